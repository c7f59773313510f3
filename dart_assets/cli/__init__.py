"""The command line. Commands import what they need when they run, so that --help and status answer at once."""

import atexit
import gc
import os
import sys

from dart_assets.cli.commands import app
from dart_assets.cli.console import errors
from dart_assets.errors import DartError

# Our libraries create many lasting objects as they load. The garbage collector would look through them again and again
# at its usual threshold of 700 allocations, and once more at exit.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


def main() -> None:
    # OpenBLAS keeps its idle threads spinning for a while after each product, and ours come in small bursts.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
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
