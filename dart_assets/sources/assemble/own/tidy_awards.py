"""Awards as a tidy table: zone, interval_start_utc, side and mw."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dart_assets.errors import InputError
from dart_assets.markets import Market, plain
from dart_assets.sources.assemble.awards.statement import (
    Statement,
    award_rows,
    by_day,
    nothing_cleared,
    stated_mw,
    without_repeats,
    zones_of,
)
from dart_assets.sources.assemble.own.tidy import rows_of_market
from dart_assets.sources.tables.header import plain_column
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.time_columns import zoned_times
from dart_assets.wording import counted

NAME = "tidy awards"
_COLUMNS = ("zone", "interval_start_utc", "side", "mw")
NEEDED = f"Awards need {', '.join(_COLUMNS)}"
_PLAIN_COLUMNS = frozenset(map(plain_column, _COLUMNS))
SIDE_SPELLINGS = {
    **dict.fromkeys(("inc", "increment", "virtualsupply"), "INC"),
    **dict.fromkeys(("dec", "decrement", "virtualdemand", "virtualload"), "DEC"),
}
# Beside `mw`, which may then be what was bid, such columns say what became of it.
_CLEARED_MW = re.compile(
    r"(da)?(mwh?|qty|quantity|volume)?(cleared|awarded|award|filled|executed)(mwh?|qty|quantity|volume)?"
)
_STATUS = re.compile(r"(bid|award|clear(ing)?)?(status|state|result|outcome)|(is)?(cleared|awarded|filled|won)")
_MAY_BE_EITHER = re.compile(r"clear|award|fill|execut|accept|reject|cancel|schedul|status|mw|qty|quantity|volume")
_IS_NEITHER = re.compile(r"price|lmp|usd|time|date|id$|^(bid|offer(ed)?|submitted|cumulative)|(bid|offered|submitted)$")
_HAS_CLEARED = ("CLEARED", "AWARDED", "FILLED", "WON", "YES", "Y", "TRUE")
_HAS_NOT_CLEARED = ("NOT CLEARED", "UNCLEARED", "REJECTED", "CANCELLED", "CANCELED", "LOST", "NO", "N", "FALSE")


def is_header(names: Sequence[str]) -> bool:
    return _PLAIN_COLUMNS.issubset(names)


def is_awards(sheet: Sheet) -> bool:
    """A file whose name says so counts even if it lacks a column, so that its MW are never taken for load."""
    return is_header(list(sheet.headers)) or (_is_named_awards(sheet) and bool(sheet.find("mw", "side")))


def _is_named_awards(sheet: Sheet) -> bool:
    names = sheet.origin.names[-2:] if sheet.origin.is_sheet else sheet.origin.names[-1:]
    return any("award" in name.replace("\\", "/").rpartition("/")[2].lower() for name in names)


def read(sheet: Sheet, market: Market) -> list[Statement]:
    if sheet.find("pricelimit", "strategy") and not _is_named_awards(sheet):
        raise UnrelatedError("it holds bids. If these rows are what cleared, put the word awards in its name")
    if missing := [name for name in _COLUMNS if plain_column(name) not in sheet.headers]:
        cause = ", so the sign of its MW is unclear" if "side" in missing else ""
        raise InputError(f"{sheet.origin}: the column {missing[0]} is missing{cause}. {NEEDED}.")
    if not len(sheet):
        return [nothing_cleared(sheet.origin, NAME)]
    # A file that was typed by hand often lacks its last line break, and a number that was cut off shows as a break.
    sheet = replace(rows_of_market(sheet, market), open_ended=None)
    zones = zones_of(sheet, "zone", market)
    times = zoned_times(sheet, "intervalstartutc")
    sides = _sides(sheet)
    notes: list[str] = []
    mw = _cleared_mw(sheet, notes)
    bid_column = sheet.find("segment", "bidid")
    if bid_column:
        mw = mw * without_repeats(sheet, [zones, times, sides, sheet.distinct(bid_column)[0]], mw, "mw")
    rows = award_rows(sheet, zones, times, sides, mw)
    if len(rows) < len(sheet) and not bid_column:
        notes.append(
            f"{sheet.origin}: {len(sheet) - len(rows):,} of its rows repeat a zone, hour and side. They were taken "
            "for segments of one bid, and added up."
        )
    return by_day(sheet.origin, NAME, market, rows, notes)


def _cleared_mw(sheet: Sheet, notes: list[str]) -> np.ndarray:
    """The MW that cleared. People add the result to a file of their bids, as a column of MW or of words."""
    others = [name for name in sheet.headers if name != "mw"]
    # A column that is called just `cleared` may hold either.
    sizes = [name for name in others if _CLEARED_MW.fullmatch(name) and not any(map(str.isalpha, sheet.texts(name)))]
    statuses = [name for name in others if _STATUS.fullmatch(name) and name not in sizes]
    unclear = [name for name in others if _MAY_BE_EITHER.search(name) and not _IS_NEITHER.search(name)]
    if rivals := [name for name in (*sizes[1:], *unclear) if name not in (*sizes[:1], *statuses)]:
        first, other = (sheet.headers[name] for name in (next(iter(sizes), "mw"), rivals[0]))
        raise InputError(
            f"{sheet.origin}: it has the columns {first} and {other}, so it is unclear which MW cleared. Put those in "
            f"{first}, and delete {other}."
        )
    column = next(iter(sizes), "mw")
    mw = stated_mw(sheet, column)
    sheet.require(
        mw >= 0, column, "is negative, so its sign is unclear. The column side says INC or DEC; mw is a size."
    )
    if sizes:
        if column in ("cleared", "awarded", "filled") and np.isin(mw, (0, 1)).all() and mw.any():
            sheet.fail(
                0, f"beside mw, column {column} could hold MW or yes and no. Name it cleared_mw, or write yes and no."
            )
        notes.append(f"{sheet.origin}: the MW that cleared were taken from {sheet.headers[column]}, and not from mw.")
    for status in statuses:
        has_failed = sheet.among(status, *_HAS_NOT_CLEARED)
        if sizes:
            sheet.require(~has_failed | (mw == 0), status, f"contradicts the MW in {sheet.headers[column]}.")
            continue
        cause = "does not say whether all of its mw cleared. Write cleared or not cleared, or add a column cleared_mw."
        sheet.require(has_failed | sheet.among(status, *_HAS_CLEARED), status, cause)
        mw = np.where(has_failed, 0.0, mw)
        if has_failed.any():
            notes.append(f"{sheet.origin}: {counted(int(has_failed.sum()), 'row')} did not clear, by column {status}.")
    return mw


def _sides(sheet: Sheet) -> np.ndarray:
    codes, texts = sheet.distinct("side")
    sides = np.array([SIDE_SPELLINGS.get(plain(text), "") for text in texts], object)[codes]
    sheet.require(sides != "", "side", "is neither INC nor DEC, so the sign of this award is unclear.")
    return sides
