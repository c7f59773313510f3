"""Runs the command line as `python -m dart_assets`."""

from dart_assets.cli import main

main()
