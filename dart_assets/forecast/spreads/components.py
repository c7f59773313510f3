"""The spread as the mean over zones (the common component) plus each zone's basis (the relative component).

`ensemble` and the user's own forecasters build on these cubes. Gaps are tolerated: a zone can be forecast if any of its
day-ahead prices of D-1 are known, and a week of its spreads in the four weeks before.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dart_assets.clock import Hours
from dart_assets.forecast.spreads.daily_arrays import coalesce, daily_mean, lag, rolling, smooth, zone_blocks
from dart_assets.forecast.spreads.refit_schedule import refit_day_numbers
from dart_assets.panel import Panel, nanmean

# Floors, in $/MWh, that keep a quiet month from shrinking the scale to nothing.
MIN_PRICE_LEVEL = 5.0
MIN_VOLATILITY = 0.5


def total(cube: np.ndarray) -> np.ndarray:
    return cube


def common(cube: np.ndarray) -> np.ndarray:
    """The mean over zones."""
    return nanmean(cube, axis=-1)


def relative(cube: np.ndarray) -> np.ndarray:
    """Each zone's basis, which is its difference from the mean over zones."""
    return cube - common(cube)


@dataclass(frozen=True, eq=False)
class Component:
    """The prices of one component, or of the total, and the measures of their size.

    `day_ahead` and `dart` are outcomes. Everything else in a day's slice was known when its bids were decided.
    """

    hours: Hours
    split: Callable[[np.ndarray], np.ndarray]
    day_ahead: np.ndarray
    dart: np.ndarray
    level: np.ndarray
    """The size of the last day-ahead prices over all zones."""

    @property
    def name(self) -> str:
        return self.split.__name__

    @property
    def lag_days(self) -> int:
        return self.hours.market.price_lag_days

    @property
    def past_dart(self) -> np.ndarray:
        """For each day, the spreads of the newest day that is wholly published when its bids are decided."""
        return lag(self.dart, self.lag_days)

    def blocks(self) -> Iterator["Component"]:
        """The component itself or, if it has many zones, a fresh copy of each block of them."""
        if not self._is_wide:
            yield self
            return
        for zones in zone_blocks(self.dart.shape[2]):
            yield replace(self, day_ahead=self.day_ahead[..., zones].copy(), dart=self.dart[..., zones].copy())

    def by_blocks(self, work: Callable[["Component"], np.ndarray]) -> np.ndarray:
        """The result of `work`, done block by block to save memory. In it, no zone may depend on another."""
        return np.concatenate(list(map(work, self.blocks())), axis=2) if self._is_wide else work(self)

    @property
    def _is_wide(self) -> bool:
        return len(zone_blocks(self.dart.shape[2])) > 1

    @property
    def last_day_ahead(self) -> np.ndarray:
        return self.by_blocks(lambda block: block._last_day_ahead)

    @property
    def volatility(self) -> np.ndarray:
        """The mean absolute spread of the last four weeks."""
        return self.by_blocks(lambda block: block._volatility)

    @cached_property
    def _last_day_ahead(self) -> np.ndarray:
        return _day_before(self.day_ahead)

    @cached_property
    def _volatility(self) -> np.ndarray:
        by_hour = rolling(np.abs(self.past_dart), 28)
        return (coalesce(smooth(by_hour), daily_mean(by_hour)) + daily_mean(by_hour)) / 2 + MIN_VOLATILITY

    @cached_property
    def volatility_now(self) -> np.ndarray:
        """The mean absolute spread of the last three known days."""
        return rolling(daily_mean(np.abs(self.past_dart)), 3)

    @cached_property
    def scale(self) -> np.ndarray:
        """The size of a typical move, in $/MWh: sqrt(price level x volatility).

        Prices are divided by it, so that calm and wild months weigh alike.
        """
        return self.by_blocks(lambda block: np.sqrt(block.level * block.volatility))

    @cached_property
    def can_forecast(self) -> np.ndarray:
        """Where the inputs of a forecast are known."""
        return np.isfinite(self.scale + daily_mean(lag(self.day_ahead, 1)))

    @cached_property
    def can_train(self) -> np.ndarray:
        """Where the outcome is known too, so that a later model can learn from it."""
        return self.can_forecast & np.isfinite(self.dart)


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The whole spread and its components."""

    total: Component
    components: tuple[Component, ...]
    """They add up to the total: the common component and, with several zones, the relative one."""

    @classmethod
    def of(cls, panel: Panel) -> "Decomposition":
        slots = panel.hours.row_by_day_and_hour
        day_ahead = panel.day_ahead[slots]
        dart = panel.first_dart[slots]
        level = price_level(day_ahead)
        splits = (total, common, relative) if len(panel.zones) > 1 else (common,)
        first, *others = (Component(panel.hours, split, split(day_ahead), split(dart), level) for split in splits)
        return cls(first, tuple(others) or (first,))

    @cached_property
    def days(self) -> np.ndarray:
        """The date of each slice of the cubes."""
        hours = self.total.hours
        return hours.day[hours.row_by_day_and_hour[:, 0]]

    @cached_property
    def has_outcomes(self) -> np.ndarray:
        """For each day, whether a model can learn from any of it."""
        return np.asarray(self.total.can_train.any(axis=(1, 2)))

    def refit_days(self, months: int) -> np.ndarray:
        """For each day, the number of the day on which its model was fitted, or -1."""
        return refit_day_numbers(self.days, self.has_outcomes, months, self.total.lag_days)


def price_level(day_ahead: np.ndarray) -> np.ndarray:
    """The size of D-1's day-ahead prices over all zones: the mean of each hour's and of the whole day's."""
    level = _day_before(np.abs(common(day_ahead)))
    return np.maximum((level + daily_mean(level)) / 2, MIN_PRICE_LEVEL)


def _day_before(cube: np.ndarray) -> np.ndarray:
    """The values of D-1. An hour that D-1 lacks is read from D-2, or else from D-1's other hours."""
    yesterday = lag(cube, 1)
    return coalesce(yesterday, coalesce(lag(cube, 2), daily_mean(yesterday)))
