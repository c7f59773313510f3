"""The hourly grid of an ISO: local days of 23, 24 or 25 hours, calendar buckets, and publication times."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from pandas.tseries import holiday

from dart_assets.days import days_between
from dart_assets.markets import Market, Publication
from dart_assets.tables import FEATURE_LOOKBACK_DAYS

UTC_TIME = "datetime64[us, UTC]"
HOUR = np.timedelta64(1, "h")
SEASONS = ("winter", "summer", "shoulder")
BANDS = ("peak", "off_peak")
BUCKETS = tuple((season, band) for season in SEASONS for band in BANDS)

_NERC_HOLIDAYS = (
    holiday.Holiday("New Year's Day", month=1, day=1, observance=holiday.sunday_to_monday),
    holiday.USMemorialDay,
    holiday.Holiday("Independence Day", month=7, day=4, observance=holiday.sunday_to_monday),
    holiday.USLaborDay,
    holiday.USThanksgivingDay,
    holiday.Holiday("Christmas Day", month=12, day=25, observance=holiday.sunday_to_monday),
)


def instants(times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """Zone-aware times as plain UTC datetime64 values."""
    return pd.DatetimeIndex(times).tz_convert(None).to_numpy("datetime64[us]")


def as_utc(values: np.ndarray) -> pd.DatetimeIndex:
    """The inverse of `instants`."""
    return pd.DatetimeIndex(values.astype("datetime64[us]", copy=False)).tz_localize("UTC")


def operating_dates(market: Market, times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """The ISO's local day of each time."""
    codes, distinct = pd.factorize(pd.DatetimeIndex(times))
    return distinct.tz_convert(market.timezone).tz_localize(None).to_numpy("datetime64[D]")[codes]


def moments_on(days: np.ndarray, moment_of: Callable[[date], datetime]) -> np.ndarray:
    """An instant for each of these days, such as its decision. It is worked out once for a day that repeats."""
    distinct, place = np.unique(days, return_inverse=True)
    return instants(pd.DatetimeIndex([moment_of(day) for day in distinct.tolist()], tz="UTC"))[place]


def among(days: np.ndarray, wanted: Iterable[date]) -> np.ndarray:
    return np.isin(days, np.array(list(wanted), dtype="datetime64[D]"))


@dataclass(frozen=True, eq=False)
class Hours:
    """Every hour of a run of whole local days. Arrays here have one entry per hour."""

    market: Market
    first_day: date
    last_day: date

    @cached_property
    def index(self) -> pd.DatetimeIndex:
        start = self.market.day_start(self.first_day)
        end = self.market.day_start(self.last_day + timedelta(1))
        return pd.date_range(start, end, freq="h", inclusive="left", unit="us")

    def __len__(self) -> int:
        return len(self.index)

    @cached_property
    def start(self) -> np.ndarray:
        return instants(self.index)

    @cached_property
    def local(self) -> pd.DatetimeIndex:
        return self.index.tz_convert(self.market.timezone).tz_localize(None)

    @cached_property
    def day(self) -> np.ndarray:
        return self.local.to_numpy("datetime64[D]")

    @cached_property
    def day_number(self) -> np.ndarray:
        return (self.day - self.day[0]).astype(int)

    @cached_property
    def hour(self) -> np.ndarray:
        return self.local.hour.to_numpy()

    @cached_property
    def month(self) -> np.ndarray:
        return self.local.month.to_numpy()

    @cached_property
    def year(self) -> np.ndarray:
        return self.local.year.to_numpy()

    @cached_property
    def weekend(self) -> np.ndarray:
        return self.local.dayofweek.to_numpy() >= 5

    @cached_property
    def holiday(self) -> np.ndarray:
        dates = (rule.dates(self.first_day, self.last_day) for rule in _NERC_HOLIDAYS)
        return among(self.day, (stamp.date() for found in dates for stamp in found))

    @cached_property
    def season(self) -> np.ndarray:
        """Indices into SEASONS."""
        return np.select([np.isin(self.month, (12, 1, 2)), np.isin(self.month, (6, 7, 8))], [0, 1], 2)

    @cached_property
    def bucket(self) -> np.ndarray:
        """Indices into BUCKETS."""
        peak = np.isin(self.hour, self.market.peak_hours) & ~self.weekend & ~self.holiday
        return self.season * len(BANDS) + np.where(peak, 0, 1)

    def within(self, first: date, last: date) -> np.ndarray:
        """Which hours lie between two days, both included."""
        return (self.day >= np.datetime64(first)) & (self.day <= np.datetime64(last))

    def locate(self, times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
        """The grid row of each time, or -1."""
        rows = (instants(times) - self.start[0]) // HOUR
        return np.where((rows >= 0) & (rows < len(self)), rows, -1)

    @cached_property
    def row_by_day_and_hour(self) -> np.ndarray:
        """The grid rows as days x 24, which turns an array by hour into a cube.

        The hour that spring skips points to the hour before, and the hour that autumn repeats to its first pass.
        """
        rows = np.full((self.day_number[-1] + 1, 24), len(self))
        np.minimum.at(rows, (self.day_number, self.hour), np.arange(len(self)))
        days, hours = np.nonzero(rows == len(self))
        rows[days, hours] = rows[days, hours - 1]
        return rows

    def days_earlier(self, days: int) -> np.ndarray:
        """The row of the same local hour some days before, or -1."""
        earlier = self.day_number - days
        return np.where(earlier >= 0, self.row_by_day_and_hour[np.maximum(earlier, 0), self.hour], -1)

    def hours_earlier(self, hours: int) -> np.ndarray:
        return np.maximum(np.arange(len(self)) - hours, -1)

    def at(self, local_time: time, day_offset: int) -> np.ndarray:
        """For each hour, the instant of a local time on the day `day_offset` from its own."""
        days = pd.date_range(self.first_day, self.last_day) + pd.Timedelta(days=day_offset)
        wall = days + pd.Timedelta(hours=local_time.hour, minutes=local_time.minute)
        return instants(wall.tz_localize(self.market.timezone))[self.day_number]

    @cached_property
    def decision(self) -> np.ndarray:
        """For each hour, the instant at which its bids are decided."""
        return self.decision_after(0)

    def decision_after(self, days: int) -> np.ndarray:
        """For each hour, the instant at which the bids for some days later are decided."""
        return self._decisions[self.day_number + days]

    @cached_property
    def _decisions(self) -> np.ndarray:
        days = days_between(self.first_day, self.last_day + timedelta(FEATURE_LOOKBACK_DAYS))
        return instants(pd.DatetimeIndex([self.market.decision_for(day) for day in days]))

    def newest_published(self, rule: Publication) -> np.ndarray:
        """The row of the same local hour on D-2 or, if that is published only after the decision, on D-3."""
        rows = self.days_earlier(2)
        return np.where(self.known_at(rule)[rows] <= self.decision, rows, self.days_earlier(3))

    def known_at(self, rule: Publication) -> np.ndarray:
        """For each hour, the instant at which a value that follows this rule is published."""
        ended = self.at(time(), 1) if rule.whole_day else self.start + HOUR
        return ended + np.timedelta64(rule.delay)


def take(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows of an array, missing where the row is -1."""
    taken = values[rows]
    taken[rows < 0] = np.nan
    return taken
