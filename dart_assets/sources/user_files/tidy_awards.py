"""Awards as a tidy table: zone, interval_start_utc, side and mw."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dart_assets.errors import InputError
from dart_assets.markets import Market, plain
from dart_assets.sources.awards.statement import (
    Statement,
    award_rows,
    by_day,
    nothing_cleared,
    stated_mw,
    without_repeats,
    zones_of,
)
from dart_assets.sources.files.formats import plain_column
from dart_assets.sources.files.sheet import Sheet, UnrelatedError
from dart_assets.sources.files.time_columns import zoned_times
from dart_assets.sources.user_files.tidy import rows_of_market

NAME = "tidy awards"
_COLUMNS = ("zone", "interval_start_utc", "side", "mw")
_PLAIN_COLUMNS = frozenset(map(plain_column, _COLUMNS))
_SIDE_SPELLINGS = {
    **dict.fromkeys(("inc", "increment", "virtualsupply"), "INC"),
    **dict.fromkeys(("dec", "decrement", "virtualdemand", "virtualload"), "DEC"),
}


def is_header(names: Sequence[str]) -> bool:
    return _PLAIN_COLUMNS.issubset(names)


def is_awards(sheet: Sheet) -> bool:
    """A file whose name says so counts even if it lacks a column, so that its MW are never taken for load."""
    return is_header(list(sheet.headers)) or (_is_named_awards(sheet) and bool(sheet.find("mw", "side")))


def _is_named_awards(sheet: Sheet) -> bool:
    names = sheet.origin.names[-2:] if sheet.is_in_workbook else sheet.origin.names[-1:]
    return any("award" in name.replace("\\", "/").rpartition("/")[2].lower() for name in names)


def read(sheet: Sheet, market: Market) -> list[Statement]:
    if sheet.find("pricelimit", "strategy") and not _is_named_awards(sheet):
        raise UnrelatedError("it holds bids. If these rows are what cleared, put the word awards in its name")
    if missing := [name for name in _COLUMNS if plain_column(name) not in sheet.headers]:
        cause = ", so the sign of its MW is unclear" if "side" in missing else ""
        raise InputError(
            f"{sheet.origin}: the column {missing[0]} is missing{cause}. Awards need {', '.join(_COLUMNS)}."
        )
    if not len(sheet):
        return [nothing_cleared(sheet.origin, NAME)]
    # A file that was typed by hand often lacks its last line break, and a number that was cut off shows as a break.
    sheet = replace(rows_of_market(sheet, market), open_ended=None)
    zones = zones_of(sheet, "zone", market)
    times = zoned_times(sheet, "intervalstartutc")
    sides = _sides(sheet)
    mw = stated_mw(sheet, "mw")
    sheet.require(mw >= 0, "mw", "is negative, so its sign is unclear. The column side says INC or DEC; mw is a size.")
    bid_column = sheet.find("segment", "bidid")
    if bid_column:
        mw = mw * without_repeats(sheet, [zones, times, sides, sheet.distinct(bid_column)[0]], mw, "mw")
    rows = award_rows(sheet, zones, times, sides, mw)
    notes = []
    if len(rows) < len(sheet) and not bid_column:
        notes.append(
            f"{sheet.origin}: {len(sheet) - len(rows):,} of its rows repeat a zone, hour and side. They were taken "
            "for segments of one bid, and added up."
        )
    return by_day(sheet.origin, NAME, market, rows, notes)


def _sides(sheet: Sheet) -> np.ndarray:
    codes, texts = sheet.distinct("side")
    sides = np.array([_SIDE_SPELLINGS.get(plain(text), "") for text in texts], object)[codes]
    sheet.require(sides != "", "side", "is neither INC nor DEC, so the sign of this award is unclear.")
    return sides
