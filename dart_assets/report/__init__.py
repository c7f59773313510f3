"""The HTML report: one file, with its figures and their library inside."""
