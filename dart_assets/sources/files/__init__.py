"""The reading layer that all parsers share: containers, encodings, headers, numbers and dates."""
