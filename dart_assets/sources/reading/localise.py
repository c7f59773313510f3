"""Wall-clock times placed in UTC, through the hour that autumn repeats and the one that spring skips."""

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR
from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.sources.reading.sheet import Sheet
from dart_assets.sources.reading.stamps import OFFSETS, Stamps, read_hour_ending, read_stamps


def readings(wall: np.ndarray, timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later instant that each wall time can mean; NaT if it never happened."""
    codes, distinct = pd.factorize(wall)
    earlier, later = (
        pd.DatetimeIndex(distinct)
        .tz_localize(timezone, ambiguous=np.full(len(distinct), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[s]")[codes]
        for summer in (True, False)
    )
    return earlier, later


def with_offset(wall: np.ndarray, offset: np.ndarray) -> np.ndarray:
    return wall - np.nan_to_num(offset).astype("timedelta64[m]") if offset.any() else wall


def has_offsets(sheet: Sheet, column: str) -> bool:
    """Whether the column's first time says which clock it is on."""
    try:
        return bool(np.isfinite(read_stamps(sheet.take(np.arange(min(len(sheet), 1))), column).offset).all())
    except InputError:
        return False


def zoned_times(sheet: Sheet, column: str, exact: bool = False) -> np.ndarray:
    """Times that must carry their own offset."""
    stamps = read_stamps(sheet, column, month_first=False, exact=exact)
    cause = "is a naive timestamp: it has no time zone. Write times with an offset, such as 2024-03-10T05:00:00+00:00."
    sheet.require(np.isfinite(stamps.offset), column, cause)
    return with_offset(stamps.wall, stamps.offset)


def issue_times(sheet: Sheet, column: str, timezone: str) -> np.ndarray:
    """When figures were published. In a repeated hour, the later reading cannot claim too early an issue."""
    stamps = read_stamps(sheet, column, exact=True)
    stated, seconds = np.isfinite(stamps.offset), stamps.wall.astype("datetime64[s]")
    later = readings(seconds, timezone)[1] + (stamps.wall - seconds)
    sheet.require(stated | ~np.isnat(later), column, "does not exist: the clocks skipped that hour.")
    return np.where(stated, with_offset(stamps.wall, stamps.offset), later)


def day_starts(days: np.ndarray, timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """The instant at which each local day starts, and its length in hours."""
    start, end = (readings((days + shift).astype("datetime64[s]"), timezone)[0] for shift in (0, 1))
    return start, (end - start) / HOUR


def counted_days(days: np.ndarray, hours: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Mark the rows of clock-change days whose hours are counted, 1 to 23 or 1 to 25, and not named by the clock."""
    counted = np.zeros(len(days), bool)
    for day in np.unique(days[lengths != 24]):
        own = days == day
        held, length = set(hours[own]), lengths[own][0]
        if max(held) == length and (length == 25 or {2, 3} <= held):
            counted |= own
    return counted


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
    stated, exact = np.isfinite(offset), with_offset(stamps.wall, offset)
    if marker:
        sheet.require(~stated | (exact == earlier) | (exact == later), marker, "was not in force at that time.")
    sheet.require(stated | ~np.isnat(earlier), column, "does not exist: the clocks skipped that hour.")
    repeat = repeats_by_order(sheet, column, stamps.wall, ~stated & (earlier != later), series)
    return np.where(stated, exact, np.where(repeat, later, earlier))


def hour_ending_times(
    sheet: Sheet, day_column: str, hour_column: str | None, market: Market, series: np.ndarray | None = None
) -> np.ndarray:
    """The starts of hours that are named by their end, in one column or two."""
    stamps = read_stamps(sheet, day_column)
    if hour_column:
        hours, repeat = read_hour_ending(sheet, hour_column)
        days = stamps.wall.astype("datetime64[D]")
        wall = days + (hours - 1) * HOUR
        midnight, lengths = day_starts(days, market.timezone)
        sheet.require((hours < 25) | (lengths == 25), hour_column, "is not an hour from 1 to 24.")
        if (counted := counted_days(days, hours, lengths)).any():
            times = midnight + (hours - 1) * HOUR
            _require_25_last(sheet, hour_column, hours, repeat & counted)
            rest = ~counted
            others = None if series is None else series[rest]
            times[rest] = hour_ending_times(sheet.where(rest), day_column, hour_column, market, others)
            return times
    else:
        wall, repeat = stamps.wall - HOUR, stamps.marked_repeat
    if flag := sheet.find("repeatedhourflag", "dstflag"):
        repeat = repeat | sheet.among(flag, "Y", "YES", "TRUE")
    # Spring's second hour ends at 02:00 by the old clock and at 03:00 by the new, and reports use both names.
    wall = np.where(np.isnat(readings(wall, market.timezone)[0]), wall - HOUR, wall).astype("datetime64[s]")
    earlier, later = readings(wall, market.timezone)
    place = hour_column or day_column
    if (misplaced := repeat & (earlier == later)).any():
        day = wall[misplaced.argmax()].astype("datetime64[D]").item()
        cause = (
            f"only hour ending 02:00 repeats on {day}" if market.hours_in(day) == 25 else f"no hour repeats on {day}"
        )
        sheet.require(~misplaced, place, f"is marked as repeated, but {cause}.")
    if not flag and not repeat.any() and series is not None:
        repeat = repeats_by_order(sheet, place, wall, earlier != later, series)
    return np.where(repeat, later, earlier)


def _require_25_last(sheet: Sheet, column: str, hours: np.ndarray, marked: np.ndarray) -> None:
    """Some people number the repeated hour 25. A mark on it, or its place after hour 2, gives that away."""
    if flag := sheet.find("repeatedhourflag", "dstflag"):
        marked = marked | sheet.among(flag, "Y", "YES", "TRUE")
    doubtful = (hours == 25) & (marked | (np.append(0, hours[:-1]) == 2))
    sheet.require(~doubtful, column, "is ambiguous: it could be the day's last hour, or its repeated one. Write 2X.")


def repeats_by_order(
    sheet: Sheet, column: str, wall: np.ndarray, ambiguous: np.ndarray, series: np.ndarray | None
) -> np.ndarray:
    """Mark the second pass through the repeated hour, where a series' rows for that day are still in time order."""
    repeat = np.zeros(len(wall), bool)
    if not ambiguous.any():
        return repeat
    day = wall.astype("datetime64[D]")
    rows = np.flatnonzero(np.isin(day, np.unique(day[ambiguous])))
    keys = [sheet.file[rows], day[rows], np.zeros(len(rows)) if series is None else series[rows]]
    for _, group in pd.Series(rows).groupby(keys):
        own = group.to_numpy()
        # The same day pasted twice starts again from its first time.
        restarts = np.flatnonzero((wall[own] == wall[own[0]]) & ~ambiguous[own])[1:]
        for run in np.split(own, restarts):
            if not ambiguous[run].any():
                continue
            step = np.diff(wall[run]).astype(int)
            inside = ambiguous[run][:-1] & ambiguous[run][1:]
            turns = np.flatnonzero(inside & (step <= 0))
            if len(turns) > 1:
                turns = np.flatnonzero(inside & (step < 0))
            stops_inside = not len(turns) and ambiguous[run[-1]] and not ambiguous[run[0]] and step[inside].all()
            if (step[~inside] < 0).any() or not (len(turns) == 1 or stops_inside):
                sheet.fail(
                    run[ambiguous[run]][0],
                    f"the repeated hour of {day[run[0]]} is ambiguous. Only row order tells its two passes apart in "
                    f"column {column}, and rows were sorted or removed. Use the file as it was published.",
                )
            if len(turns):
                repeat[run[turns[0] + 1 :]] = True
    return repeat & ambiguous
