"""Tidy tables laid out as arrays of hours x zones. What is not known is NaN."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets.clock import Hours, as_utc, instants
from dart_assets.market_data import MarketData
from dart_assets.markets import SYSTEM, Market
from dart_assets.study import Study
from dart_assets.tables import FEATURE_LOOKBACK_DAYS


def zone_columns(frame: pd.DataFrame, zones: Sequence[str]) -> np.ndarray:
    """The index in `zones` of each row's zone, or -1."""
    names = pd.Categorical(frame["zone"], copy=False)
    index_of = {zone: index for index, zone in enumerate(zones)}
    # A missing name has the code -1, and so takes the last entry.
    return np.array([*(index_of.get(name, -1) for name in names.categories), -1], np.int32)[names.codes]


def to_grid(frame: pd.DataFrame, values: np.ndarray | pd.Series, hours: Hours, zones: Sequence[str]) -> np.ndarray:
    """One value per row of a tidy frame, as hours x zones."""
    rows = hours.locate(frame["interval_start_utc"])
    columns = zone_columns(frame, zones)
    wanted = (rows >= 0) & (columns >= 0)
    grid = np.full((len(hours), len(zones)), np.nan)
    grid[rows[wanted], columns[wanted]] = np.asarray(values, float)[wanted]
    return grid


def from_grid(start: np.ndarray, zones: Sequence[str], **columns: np.ndarray) -> pd.DataFrame:
    """Hours x zones arrays as a tidy frame."""
    keys = {
        "interval_start_utc": as_utc(np.repeat(start, len(zones))),
        "zone": pd.Categorical.from_codes(np.tile(np.arange(len(zones)), len(start)), zones),
    }
    return pd.DataFrame(keys | {name: values.reshape(-1) for name, values in columns.items()})


def constant_text(value: str, length: int) -> pd.Categorical:
    return pd.Categorical.from_codes(np.zeros(length, np.int8), [value])


def nanmean(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean of the known values along an axis, which is kept. It is NaN, without a warning, where none is known."""
    known = np.isfinite(values).sum(axis=axis, keepdims=True)
    return np.nansum(values, axis=axis, keepdims=True) / np.where(known > 0, known, np.nan)


def row_mean(values: np.ndarray) -> np.ndarray:
    """The mean of each row's known values."""
    return nanmean(values, axis=1)[:, 0]


@dataclass(frozen=True, eq=False)
class Panel:
    """A market's data on one grid of hours. An index into `hours` is called a grid row.

    Price arrays have a column for each of `zones`.
    """

    data: MarketData
    hours: Hours
    zones: tuple[str, ...]

    @staticmethod
    def hours_covering(market: Market, first: date, last: date) -> Hours:
        """The hours of these days, and of the earlier ones that the first day's features read."""
        return Hours(market, first - timedelta(FEATURE_LOOKBACK_DAYS), last)

    @classmethod
    def covering(cls, data: MarketData, study: Study, first: date, last: date) -> "Panel":
        """The study's zones on the study's own clock, as data that several studies share knows no decision time."""
        return cls(data, cls.hours_covering(study.market, first, last), study.zones)

    def grid(self, table: str, column: str, zones: Sequence[str] | None = None) -> np.ndarray:
        frame = self.data.tables[table]
        return to_grid(frame, frame[column], self.hours, self.zones if zones is None else zones)

    @cached_property
    def day_ahead(self) -> np.ndarray:
        return self.grid("day_ahead_prices", "lmp")

    @cached_property
    def real_time(self) -> np.ndarray:
        return self.grid("real_time_prices", "lmp")

    @cached_property
    def dart(self) -> np.ndarray:
        """The spread: the day-ahead price minus the real-time price."""
        return self.day_ahead - self.grid("real_time_prices", "lmp")

    @cached_property
    def first_dart(self) -> np.ndarray:
        """The spread as it was first published. Bids are decided from it, and settled at `dart`."""
        preliminary = self.data.tables["real_time_prices"]["preliminary_lmp"]
        if preliminary.isna().all():
            return self.dart
        first = self.day_ahead - self.grid("real_time_prices", "preliminary_lmp")
        return np.where(np.isnan(first), self.dart, first)

    @cached_property
    def energy_price(self) -> np.ndarray:
        """The day-ahead energy component, or the mean price over zones where no components are published."""
        lmp = self.grid("day_ahead_prices", "lmp", self.data.market.zones)
        loss = self.grid("day_ahead_prices", "loss", self.data.market.zones)
        congestion = self.grid("day_ahead_prices", "congestion", self.data.market.zones)
        energy = row_mean(lmp - loss - congestion)
        energy = np.where(np.isnan(energy), row_mean(lmp), energy)
        # A user who trades nodes may hold no zone's prices at all.
        return np.where(np.isnan(energy), row_mean(self.day_ahead), energy)

    def load(self, zones: Sequence[str]) -> np.ndarray:
        return self._pick(self.grid("actual_load", "load_mw", self._load_zones), zones)

    def forecast(self, zones: Sequence[str], timing: str) -> np.ndarray:
        """The newest load forecast from before the decision or, with the paper's timing, before the day begins."""
        vintages = self.newest_vintages(timing)
        return self._pick(to_grid(vintages, vintages["load_mw"], self.hours, self._load_zones), zones)

    def newest_vintages(self, timing: str) -> pd.DataFrame:
        """The rows of `load_forecasts` behind `forecast`."""
        if timing not in self._vintages:
            frame = self.data.tables["load_forecasts"]
            rows = self.hours.locate(frame["interval_start_utc"])
            columns = zone_columns(frame, self._load_zones)
            published = instants(frame["published_at_utc"])
            deadline = self.hours.decision if timing == "gate" else self.hours.at(time(), 0)
            usable = np.flatnonzero((rows >= 0) & (columns >= 0) & (published < deadline[rows]))
            cell = rows[usable] * len(self._load_zones) + columns[usable]
            issued = published[usable].view(np.int64)
            newest = np.zeros(len(self.hours) * len(self._load_zones), np.int64)
            np.maximum.at(newest, cell, issued)
            self._vintages[timing] = frame.iloc[usable[issued == newest[cell]]]
        return self._vintages[timing]

    @cached_property
    def _vintages(self) -> dict[str, pd.DataFrame]:
        return {}

    @property
    def _load_zones(self) -> tuple[str, ...]:
        return (*dict.fromkeys(self.data.market.zones + self.zones), SYSTEM)

    def _pick(self, load: np.ndarray, zones: Sequence[str]) -> np.ndarray:
        """Columns of a load grid. A system total that is not held is the sum of all zones, if all are held."""
        load[:, -1] = np.where(np.isnan(load[:, -1]), load[:, : len(self.data.market.zones)].sum(axis=1), load[:, -1])
        return load[:, [self._load_zones.index(zone) for zone in zones]]
