"""A study from end to end, in memory: calibration, backtest, sensitivity and diagnostics."""
