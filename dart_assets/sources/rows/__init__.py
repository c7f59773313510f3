"""Sheets turned into rows, and the rows of many files put together into checked tables."""
