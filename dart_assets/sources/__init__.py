"""Operator files, downloads and the simulator, each turned into tidy frames."""
