"""The desk's book: what was really bid and awarded, what it made, and what needs a trader's attention."""
