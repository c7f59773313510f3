"""What ERCOT says of a table outside its cells: in the file's name, and around the rows of its API's answer."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd

from dart_assets.errors import InputError
from dart_assets.markets import ERCOT
from dart_assets.sources.tables.sheet import Sheet

_DOCUMENT_NAME = re.compile(r"cdr\.\d+\.\d+\.(20\d{6})\.(\d{6})")


def with_labels(sheet: Sheet) -> Sheet:
    """The sheet with the title that the API gives it, and the time of publication that is in a document's name."""
    if isinstance(report := sheet.envelope.get("report"), dict):
        names = [str(report[key]) for key in ("reportDisplayName", "reportEMIL") if key in report]
        sheet = replace(sheet, title=" ".join([sheet.title, *names]).strip())
    if stamp := next(filter(None, map(_DOCUMENT_NAME.match, sheet.origin.hints)), None):
        sheet = replace(sheet, issued=time_in_name(sheet, stamp))
    return sheet


def is_one_of_several_pages(sheet: Sheet) -> bool:
    meta = sheet.envelope.get("_meta")
    return isinstance(meta, dict) and meta.get("totalPages") not in (None, 0, 1)


def time_in_name(sheet: Sheet, stamp: re.Match[str]) -> np.datetime64:
    """A local time that was found in a file's name, as YYYYMMDD and HHMMSS."""
    try:
        wall = pd.Timestamp(datetime.strptime(stamp[1] + stamp[2], "%Y%m%d%H%M%S"))
    except ValueError:
        raise InputError(f"{sheet.origin}: {stamp[0]} in its name is not a time.") from None
    # ERCOT marks what it posts during the second pass through the repeated hour as xhr.
    is_first_pass = not any("xhr" in name.lower() for name in sheet.origin.hints)
    issued = wall.tz_localize(ERCOT.timezone, ambiguous=is_first_pass, nonexistent="shift_forward")
    return issued.tz_convert(None).to_datetime64().astype("datetime64[us]")
