"""Backtests, their diagnostics and the sensitivity grid, all in memory. The morning imports nothing from here."""
