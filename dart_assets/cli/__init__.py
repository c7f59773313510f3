"""The command line. Commands import what they need when they run, so that --help and status answer at once."""

import sys

from dart_assets.cli.commands import app
from dart_assets.cli.console import errors
from dart_assets.errors import DartError


def main() -> None:
    try:
        app(prog_name="dart-assets")
    except DartError as error:
        errors.print(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        errors.print(f"Error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
        sys.exit(1)
