"""Bytes to tables of cells: containers, formats, numbers, times, and the layouts that describe a table."""
