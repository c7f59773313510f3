"""Wall-clock times placed in UTC, through the hour that autumn repeats and the one that spring skips."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR
from dart_assets.errors import InputError
from dart_assets.sources.tables.sheet import Sheet

MINUTE = np.timedelta64(1, "m")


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


def day_starts(days: np.ndarray, timezone: str) -> tuple[np.ndarray, np.ndarray]:
    """The instant at which each local day starts, and its length in hours."""
    start = readings((days + 0).astype("datetime64[s]"), timezone)[0]
    end = readings((days + 1).astype("datetime64[s]"), timezone)[0]
    return start, (end - start) / HOUR


def _counted_days(days: np.ndarray, hours: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Mark the rows of clock-change days whose hours are counted, 1 to 23 or 1 to 25, and not named by the clock."""
    counted = np.zeros(len(days), bool)
    for day in np.unique(days[lengths != 24]):
        own = days == day
        held = set(hours[own])
        length = lengths[own][0]
        if max(held) == length and (length == 25 or {2, 3} <= held):
            counted |= own
    return counted


def time_of_day(wall: np.ndarray) -> np.ndarray:
    """The minutes since midnight."""
    return (wall - wall.astype("datetime64[D]")) / MINUTE


@dataclass(frozen=True)
class Written:
    """Times as a table writes them, and what is known about them."""

    wall: np.ndarray
    offset: np.ndarray
    is_repeat: np.ndarray
    days: np.ndarray | None
    """The dates, where they have a column apart from the hours."""
    series: np.ndarray
    """Numbers the runs of rows, such as zones, that each pass through time once."""
    minutes: int = 60
    is_end: bool = False
    timezone: str = "UTC"
    marks_every_repeat: bool = False
    """If so, a row without a mark is of the first pass through the repeated hour, whatever the order of the rows."""

    @property
    def lead(self) -> np.timedelta64:
        """How far a stamp lies after its interval's start."""
        return np.timedelta64(self.minutes if self.is_end else 0, "m")

    @cached_property
    def counted(self) -> np.ndarray:
        """The rows whose hours are counted from midnight, and not named by the clock."""
        if self.days is None or self.minutes != 60:
            return np.zeros(len(self.wall), bool)
        hours = (self.wall - self.lead - self.days) // HOUR + 1
        return _counted_days(self.days, hours, day_starts(self.days, self.timezone)[1])

    @cached_property
    def starts(self) -> tuple[np.ndarray, np.ndarray]:
        """The intervals' starts by the wall clock, and which of them the skipped hour makes impossible."""
        starts = self.wall - self.lead
        skipped = np.isnat(readings(starts, self.timezone)[0])
        if self.is_end and skipped.any():
            # Spring's second hour ends at 02:00 by the old clock and at 03:00 by the new. Only one of them may be used.
            starts = np.where(skipped, starts - HOUR, starts)
            skipped = np.isin(starts, np.intersect1d(starts[skipped], starts[~skipped]))
        return starts, skipped & ~self.counted & np.isnan(self.offset)

    @cached_property
    def comes_again(self) -> np.ndarray:
        """The rows whose series has had their stamp before."""
        return pd.DataFrame({"wall": self.wall, "series": self.series}).duplicated().to_numpy()


def place(sheet: Sheet, column: str, written: Written, on_doubt: Literal["fail", "drop"]) -> np.ndarray:
    """The intervals' starts in UTC.

    In an operator's report, a row whose hour cannot be told is a fault. In a user's table it is NaT, and is noted.
    """
    if (placed := _on_ordinary_days(written)) is not None:
        return placed
    starts, unplaced = written.starts
    if on_doubt == "fail":
        sheet.require(~unplaced, column, "does not exist: the clocks skipped that hour.")
    by_clock = _ends_follow_the_clock(written) if on_doubt == "drop" else np.zeros(len(starts), bool)
    wall = np.where(by_clock, written.wall, starts)
    earlier, later = readings(wall, written.timezone)
    is_twice = earlier < later
    _require_repeats_in_place(sheet, column, wall, written.is_repeat & ~is_twice & ~written.counted, written.timezone)

    is_repeat = written.is_repeat.copy()
    has_offset = np.isfinite(written.offset)
    ambiguous = is_twice & ~written.counted & ~has_offset & (not written.marks_every_repeat)
    days = wall.astype("datetime64[D]")
    for day in np.unique(days[ambiguous]):
        own = ambiguous & (days == day)
        if not is_repeat[own].any():
            try:
                is_repeat |= _repeats_by_order(sheet, column, wall, own, written.series)
            except InputError:
                if on_doubt == "fail":
                    raise
                unplaced = unplaced | own
    placed = np.where(is_repeat, later, earlier) - np.where(by_clock, written.lead, 0 * MINUTE)
    if written.days is not None and written.counted.any():
        midnight = day_starts(written.days, written.timezone)[0]
        placed = np.where(written.counted, midnight + (written.wall - written.lead - written.days), placed)
    if has_offset.any():
        placed = np.where(has_offset, with_offset(written.wall, written.offset) - written.lead, placed)
    if unplaced.any():
        sheet.notes.append(
            f"{sheet.origin}: {unplaced.sum():,} rows were left out, from line {sheet.line[unplaced][0]}. The clocks "
            "changed in their hour, and the table does not show which hour they mean."
        )
    return np.where(unplaced, np.datetime64("NaT", "s"), placed)


def _on_ordinary_days(written: Written) -> np.ndarray | None:
    """Most files cross no change of the clocks, and then need none of the rules for one."""
    if written.is_repeat.any() or np.isfinite(written.offset).any() or written.is_end or written.days is not None:
        return None
    earlier, later = readings(written.wall, written.timezone)
    return earlier if (earlier == later).all() else None


def _require_repeats_in_place(sheet: Sheet, column: str, wall: np.ndarray, misplaced: np.ndarray, zone: str) -> None:
    if misplaced.any():
        day = wall[misplaced].astype("datetime64[D]")[:1]
        repeats = "only hour ending 02:00" if day_starts(day, zone)[1][0] == 25 else "no hour"
        sheet.require(~misplaced, column, f"is marked as repeated, but {repeats} repeats on {day[0]}.")


def _ends_follow_the_clock(written: Written) -> np.ndarray:
    """Marks the autumn days whose ends are written as the clock showed them: 01:00 comes twice, and not 02:00."""
    if not written.is_end:
        return np.zeros(len(written.wall), bool)
    earlier, later = readings(written.wall, written.timezone)
    second_one = (earlier < later) & (time_of_day(written.wall) % 60 == 0) & written.comes_again
    days = written.wall.astype("datetime64[D]")
    return np.isin(days, days[second_one])


def _repeats_by_order(
    sheet: Sheet, column: str, wall: np.ndarray, ambiguous: np.ndarray, series: np.ndarray
) -> np.ndarray:
    """Mark the second pass through the repeated hour, where a series' rows for that day are still in time order."""
    repeat = np.zeros(len(wall), bool)
    if not ambiguous.any():
        return repeat
    day = wall.astype("datetime64[D]")
    rows = np.flatnonzero(np.isin(day, np.unique(day[ambiguous])))
    keys = [sheet.file[rows], day[rows], series[rows]]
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
