"""One table's figures as an array of days x hours x zones."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dart_assets.markets import Market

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
    """Only load forecasts have it."""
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
        """
        midnights = np.array([market.day_start(day).timestamp() for day in days], np.int64)
        day = midnights.searchsorted(rows.start, "right") - 1
        hour = (rows.start - midnights[day]) // _HOUR_SECONDS
        used = np.arange(len(day))
        if rows.published is not None:
            decisions = np.array([market.decision_for(each).timestamp() for each in days], np.int64)
            used = np.flatnonzero(rows.published < decisions[day])
            used = used[np.argsort(rows.published[used], kind="stable")]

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
