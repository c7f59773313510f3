"""The command line. Commands import what they need when they run, so that --help and status answer at once."""

import atexit
import gc
import sys

from dart_assets.cli.commands import app
from dart_assets.cli.console import errors
from dart_assets.errors import DartError

# Our libraries create a million lasting objects as they load. At Python's usual 700 allocations between garbage
# collections, and once more at exit, looking through them takes a tenth of a backtest's time.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def main() -> None:
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        app(prog_name="dart-assets")
    except DartError as error:
        errors.print(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        errors.print(f"Error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
        sys.exit(1)
