"""One table's figures as an array of days x hours x zones."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dart_assets.markets import Market

# A zone's usual level is its median over this many days, of which some must be held.
USUAL_DAYS = 28
LEAST_USUAL_DAYS = 7
_MOST_HOURS_IN_DAY = 25
_HOUR_SECONDS = 3600


class Columns(NamedTuple):
    """A table's rows as plain arrays. Times are in seconds since 1970."""

    zones: tuple[str, ...]
    zone_number: np.ndarray
    start: np.ndarray
    value: np.ndarray
    loss: np.ndarray | None = None
    """Only day-ahead prices have it."""
    published: np.ndarray | None = None
    """Only forecasts and drivers have it."""
    preliminary: np.ndarray | None = None
    """Only real-time prices have it."""


@dataclass(frozen=True, eq=False)
class DayGrid:
    """One table as days x hours x zones, in which NaN is not known.

    Hours are counted from the local midnight, so most days leave the last of the 25 empty.
    """

    market: Market
    table: str
    days: list[date]
    zones: tuple[str, ...]
    values: np.ndarray
    losses: np.ndarray | None

    @classmethod
    def of(cls, market: Market, table: str, rows: Columns, days: list[date]) -> "DayGrid":
        """The grid of these rows.

        `days` follow one another, and hold every row. Of a forecast, the last vintage before the decision is taken.
        A driver may come only afterwards, and then its last vintage is.
        """
        midnights = np.array([market.day_start(day).timestamp() for day in days], np.int64)
        day = midnights.searchsorted(rows.start, "right") - 1
        hour = (rows.start - midnights[day]) // _HOUR_SECONDS
        used = np.arange(len(day))
        if rows.published is not None:
            decisions = np.array([market.decision_for(each).timestamp() for each in days], np.int64)
            is_in_time = rows.published < decisions[day]
            # Of the rows for one cell, the last is the one that stays in the grid.
            used = np.lexsort((rows.published, is_in_time))
            used = used if table == "drivers" else used[is_in_time[used]]

        def laid_out(column: np.ndarray) -> np.ndarray:
            grid = np.full((len(days), _MOST_HOURS_IN_DAY, len(rows.zones)), np.nan)
            grid[day[used], hour[used], rows.zone_number[used]] = column[used]
            return grid

        losses = None if rows.loss is None else laid_out(rows.loss)
        return cls(market, table, days, rows.zones, laid_out(rows.value), losses)

    @cached_property
    def hours_held(self) -> np.ndarray:
        """Days x zones."""
        return np.isfinite(self.values).sum(axis=1)

    @cached_property
    def sorted_sizes(self) -> np.ndarray:
        """Each day's absolute values from the smallest up, with the unknown ones last."""
        return np.sort(np.abs(self.values), axis=1)

    def size_at(self, share: float) -> np.ndarray:
        """Days x zones: the absolute value that this share of the day's hours lies below."""
        position = share * np.maximum(self.hours_held - 1, 0)[:, None, :]
        below, above = (
            np.take_along_axis(self.sorted_sizes, each(position).astype(int), 1) for each in (np.floor, np.ceil)
        )
        return ((below + above) / 2).squeeze(1)

    def values_at(self, zones: tuple[str, ...]) -> np.ndarray:
        padded = np.concatenate([self.values, np.full((*self.values.shape[:2], 1), np.nan)], axis=2)
        return padded[:, :, [self.zones.index(zone) if zone in self.zones else -1 for zone in zones]]

    def hour_start(self, day: int, hour: int) -> datetime:
        return self.market.day_start(self.days[day]).astimezone(UTC) + timedelta(hours=hour)

    def fingerprint(self, day: int, zone: int) -> str:
        """A short hash of one zone's day, which changes when any of its values does."""
        figures = np.nan_to_num(self.values[day, :, zone].round(2), nan=np.inf) + 0.0
        return hashlib.sha256(figures.tobytes()).hexdigest()[:12]


def median(values: np.ndarray, axis: int) -> np.ndarray:
    """The median of the known values, or NaN where none is. It sorts once, which is far quicker than nanmedian."""
    ordered = np.sort(values, axis=axis)
    known = np.isfinite(ordered).sum(axis=axis, keepdims=True)
    lower = np.take_along_axis(ordered, np.maximum(known - 1, 0) // 2, axis)
    upper = np.take_along_axis(ordered, known // 2, axis)
    return ((lower + upper) / 2).squeeze(axis)


def days_before(daily: np.ndarray, days: int) -> np.ndarray:
    """For each row of days x zones, the rows before it, along a new last axis."""
    padded = np.concatenate([np.full((days, *daily.shape[1:]), np.nan), daily[:-1]])
    return np.lib.stride_tricks.sliding_window_view(padded, days, axis=0)


def usual(daily: np.ndarray) -> np.ndarray:
    """Each day's median over the weeks before it, or NaN where too few of those days are known."""
    before = days_before(daily, USUAL_DAYS)
    return np.where(np.isfinite(before).sum(axis=-1) >= LEAST_USUAL_DAYS, median(before, axis=-1), np.nan)


def run_lengths(is_same: np.ndarray) -> np.ndarray:
    """Along the first axis, how many entries running are marked, up to and with each one."""
    counts = np.cumsum(is_same, axis=0, dtype=np.int32)
    return counts - np.maximum.accumulate(np.where(is_same, 0, counts), axis=0)


class Suspicion(NamedTuple):
    """A zone's day that looks wrong, by its indices in the grid."""

    day: int
    zone: int
    reason: str


Suspicions = Iterator[Suspicion]
Grids = Mapping[str, DayGrid]
