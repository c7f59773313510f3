"""Columns of times whose meaning is known, read as instants in UTC."""

from dataclasses import replace

import numpy as np

from dart_assets.clock import HOUR
from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.sources.tables.local_time import Written, place, readings, with_offset
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.stamps import OFFSETS, Stamps, read_hour_ending, read_stamps


def has_offsets(sheet: Sheet, column: str) -> bool:
    """Whether the column's first time says which clock it is on."""
    try:
        return bool(np.isfinite(read_stamps(sheet.take(np.arange(min(len(sheet), 1))), column).offset).all())
    except InputError:
        return False


def zoned_times(sheet: Sheet, column: str, exact: bool = False) -> np.ndarray:
    """Times that must carry their own offset."""
    stamps = read_stamps(sheet, column, month_first=False, exact=exact)
    cause = (
        "is a naive timestamp: it has no time zone. Write times with an offset, such as 2024-03-10T05:00:00+00:00, or "
        "say that they are in UTC with `ingest --timezone UTC`."
    )
    sheet.require(np.isfinite(stamps.offset) | (sheet.timezone == "UTC"), column, cause)
    return with_offset(stamps.wall, stamps.offset)


def issue_times(sheet: Sheet, column: str, timezone: str) -> np.ndarray:
    """When figures were published. In a repeated hour, the later reading cannot claim too early a publication."""
    stamps = read_stamps(sheet, column, exact=True)
    stated = np.isfinite(stamps.offset)
    seconds = stamps.wall.astype("datetime64[s]")
    later = readings(seconds, timezone)[1] + (stamps.wall - seconds)
    sheet.require(stated | ~np.isnat(later), column, "does not exist: the clocks skipped that hour.")
    return np.where(stated, with_offset(stamps.wall, stamps.offset), later)


def local_times(
    sheet: Sheet, column: str, market: Market, series: np.ndarray | None = None, stamps: Stamps | None = None
) -> np.ndarray:
    """Local times, told apart in the repeated hour by an offset, a time-zone column, or else row order.

    `series` numbers the runs of rows, such as zones, that each pass through time once.
    """
    stamps = stamps or read_stamps(sheet, column)
    offset = stamps.offset
    if marker := sheet.find("timezone", f"{column}timezone"):
        codes, texts = sheet.distinct(marker)
        sheet.require(np.array([not t or t.upper() in OFFSETS for t in texts])[codes], marker, "is not a time zone.")
        offset = np.array([OFFSETS.get(text.upper(), np.nan) for text in texts])[codes]
        earlier, later = readings(stamps.wall, market.timezone)
        exact = with_offset(stamps.wall, offset)
        sheet.require(
            np.isnan(offset) | (exact == earlier) | (exact == later), marker, "was not in force at that time."
        )
        if np.isfinite(offset).all():
            return exact
    unmarked = np.zeros(len(sheet), bool)
    written = Written(stamps.wall, offset, unmarked, None, _or_one(sheet, series), timezone=market.timezone)
    return place(sheet, column, written, on_doubt="fail")


def hour_ending_times(
    sheet: Sheet, day_column: str, hour_column: str | None, market: Market, series: np.ndarray | None = None
) -> np.ndarray:
    """The starts of hours that are named by their end, in one column or two. Without `series`, order tells nothing."""
    stamps = read_stamps(sheet, day_column)
    flag = sheet.find("repeatedhourflag", "dstflag")
    is_flagged = sheet.among(flag, "Y", "YES", "TRUE") if flag else np.zeros(len(sheet), bool)
    written = Written(
        stamps.wall,
        np.full(len(sheet), np.nan),
        stamps.marked_repeat | is_flagged,
        None,
        _or_one(sheet, series),
        is_end=True,
        timezone=market.timezone,
        marks_every_repeat=flag is not None or series is None,
    )
    if hour_column:
        hours, is_marked = read_hour_ending(sheet, hour_column)
        days = stamps.wall.astype("datetime64[D]")
        wall = (days + hours * HOUR).astype("datetime64[s]")
        written = replace(written, wall=wall, is_repeat=is_marked | is_flagged, days=days)
        sheet.require((hours < 25) | written.counted, hour_column, "is not an hour from 1 to 24.")
        # Some people number the repeated hour 25. A mark on it, or its place after hour 2, gives that away.
        doubtful = (hours == 25) & (written.is_repeat | (np.append(0, hours[:-1]) == 2))
        cause = "is ambiguous: it could be the day's last hour, or its repeated one. Write 2X."
        sheet.require(~doubtful, hour_column, cause)
    return place(sheet, hour_column or day_column, written, on_doubt="fail")


def _or_one(sheet: Sheet, series: np.ndarray | None) -> np.ndarray:
    return np.zeros(len(sheet), int) if series is None else series
