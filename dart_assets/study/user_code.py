"""The user's own code that a study names as "module:attribute", and errors that point to its line at fault."""

import importlib
import os
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import reduce
from pathlib import Path
from typing import Any

from dart_assets.errors import StudyError

SOURCE_FORM = r"[\w.]+:[\w.]+"
_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_IMPORT_ADVICE: dict[type, str] = {
    ModuleNotFoundError: " Put its module beside the study file, in the warehouse's studies folder or in the working "
    "directory.",
    AttributeError: " If Python or an installed package has a module of the same name, such as signal, rename yours.",
}
_SECRET_VARIABLE = re.compile("KEY|TOKEN|SECRET|PASS", re.IGNORECASE)
_SHORTEST_SECRET = 6
# What follows the path of an address, and what precedes its host.
_SECRET_OF_ADDRESS = re.compile(r"(?<=\?)[^\s'\"]+=[^\s'\"]*|(?<=://)[^\s/@]+(?=@)")


def import_source(subject: str, source: str) -> Any:
    """The object that "module:attribute" names. `subject` opens an error, as in "The forecaster 'mine'"."""
    module, _, attribute = source.partition(":")
    # A console script, unlike `python`, leaves the working directory off the path.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    with blamed_on(subject, f"could not be imported from {source!r}", _IMPORT_ADVICE):
        return reduce(getattr, attribute.split("."), importlib.import_module(module))


def call_feed(source: str, first_day: date, last_day: date) -> Any:
    """What a feed returns, as a frame."""
    import pandas as pd

    subject = f"The feed {source}"
    feed = import_source(subject, source)
    with blamed_on(subject, "failed"):
        rows = feed(first_day, last_day)
    if not isinstance(rows, pd.DataFrame | list):
        raise StudyError(f"{subject} must return a pandas DataFrame, and it returned {type(rows).__name__}.")
    return pd.DataFrame(rows)


@contextmanager
def blamed_on(subject: str, failure: str, advice: dict[type, str] | None = None) -> Iterator[None]:
    """Turn whatever the user's code raises into an error that names it, and the line at fault."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(frame.filename)]
        place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
        cause = f"{type(error).__name__}: {_without_secrets(str(error)).strip().rstrip('.')}{place}"
        raise StudyError(f"{subject} {failure}: {cause}.{(advice or {}).get(type(error), '')}") from error


def is_users_file(filename: str) -> bool:
    return filename.endswith(".py") and not filename.startswith((sys.prefix, sys.base_prefix, "<frozen", _PACKAGE))


def _without_secrets(message: str) -> str:
    """An HTTP error quotes its address, with any key in it, and our messages go to records and to the webhook."""
    for name, value in os.environ.items():
        if _SECRET_VARIABLE.search(name) and len(value) >= _SHORTEST_SECRET:
            message = message.replace(value, "...")
    return _SECRET_OF_ADDRESS.sub("...", message)
