"""A table's local times placed in UTC, however its maker wrote the days on which the clocks change."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR
from dart_assets.errors import InputError
from dart_assets.sources.layouts.draft import Draft
from dart_assets.sources.reading.localise import counted_days, day_starts, readings, repeats_by_order
from dart_assets.sources.reading.sheet import Sheet

MINUTE = np.timedelta64(1, "m")


def time_of_day(wall: np.ndarray) -> np.ndarray:
    """In minutes."""
    return (wall - wall.astype("datetime64[D]")) / MINUTE


@dataclass(frozen=True)
class Written:
    """Times as a table writes them, and what has been settled about them."""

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
        return counted_days(self.days, hours, day_starts(self.days, self.timezone)[1])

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


def place(sheet: Sheet, column: str, written: Written, draft: Draft) -> np.ndarray:
    """The intervals' starts in UTC. Rows whose hour cannot be told are NaT, and are noted."""
    written = _with_hour_25_settled(sheet, column, written, draft)
    (starts, unplaced), counted = written.starts, written.counted
    by_clock = _ends_follow_the_clock(written)
    wall = np.where(by_clock, written.wall, starts)
    earlier, later = readings(wall, written.timezone)
    is_repeat, is_twice = written.is_repeat.copy(), earlier < later
    sheet.require(~is_repeat | is_twice | counted, column, "is marked as repeated, but that hour did not repeat.")

    ambiguous, days = is_twice & ~counted & np.isnan(written.offset), wall.astype("datetime64[D]")
    for day in np.unique(days[ambiguous]):
        own = ambiguous & (days == day)
        if not is_repeat[own].any():
            try:
                is_repeat |= repeats_by_order(sheet, column, wall, own, written.series)
            except InputError:
                unplaced = unplaced | own
    if unplaced.any():
        sheet.notes.append(
            f"{sheet.origin}: {unplaced.sum():,} rows were left out, from line {sheet.line[unplaced][0]}. The clocks "
            "changed in their hour, and the table does not show which hour they mean."
        )
    placed = np.where(is_repeat, later, earlier) - np.where(by_clock, written.lead, 0 * MINUTE)
    if written.days is not None and counted.any():
        midnight = day_starts(written.days, written.timezone)[0]
        placed = np.where(counted, midnight + (written.wall - written.lead - written.days), placed)
    return np.where(unplaced, np.datetime64("NaT", "s"), placed)


def _with_hour_25_settled(sheet: Sheet, column: str, written: Written, draft: Draft) -> Written:
    """Some count autumn's hours from 1 to 25, and others give the number 25 to the repeated one."""
    if written.days is None:
        return written
    since_midnight = written.wall - written.lead - written.days
    is_25th = since_midnight >= 24 * HOUR
    sheet.require(~is_25th | written.counted, column, "lies beyond the end of its day.")
    if not is_25th.any() or draft.layout.hour_25 == "last":
        return written
    first = int(is_25th.argmax())
    row_before = np.flatnonzero(written.series[:first] == written.series[first])[-1:]
    if draft.layout.hour_25 or written.is_repeat[first] or (since_midnight[row_before] == HOUR).any():
        wall = np.where(is_25th, written.wall - 23 * HOUR, written.wall)
        return replace(written, wall=wall, is_repeat=written.is_repeat | is_25th)
    draft.doubt("whether hour 25 is the last of its day, or the repeated one", "hour_25", "last", "repeated")
    return written


def _ends_follow_the_clock(written: Written) -> np.ndarray:
    """Ends may be written as the clock showed them. Mark the autumn days on which 01:00 comes twice, and not 02:00."""
    if not written.is_end:
        return np.zeros(len(written.wall), bool)
    earlier, later = readings(written.wall, written.timezone)
    second_one = (earlier < later) & (time_of_day(written.wall) % 60 == 0) & written.comes_again
    days = written.wall.astype("datetime64[D]")
    return np.isin(days, days[second_one])
