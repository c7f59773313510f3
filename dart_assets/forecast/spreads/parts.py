"""A market's prices as cubes, whole and in two parts: the mean over zones, and each zone's difference from it.

This is the ground of `ensemble` and of the user's own forecasters. Gaps are tolerated: a zone can be forecast if any
of its day-ahead prices of D-1 are held, and a week of its spreads in the four weeks before.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dart_assets.clock import Hours
from dart_assets.forecast.spreads.cubes import daily, first_held, lag, mean_of_held, rolling, smooth, zone_blocks
from dart_assets.panel import Panel

# Floors, in $/MWh, that keep a quiet month from shrinking the scale to nothing.
MIN_PRICE_LEVEL = 5.0
MIN_VOLATILITY = 0.5


def whole(cube: np.ndarray) -> np.ndarray:
    return cube


def common(cube: np.ndarray) -> np.ndarray:
    return mean_of_held(cube, axis=-1)


def relative(cube: np.ndarray) -> np.ndarray:
    return cube - common(cube)


@dataclass(frozen=True, eq=False)
class Part:
    """`day_ahead` and `dart` are outcomes. All else in a day's slice was known on the morning before."""

    hours: Hours
    split: Callable[[np.ndarray], np.ndarray]
    day_ahead: np.ndarray
    dart: np.ndarray
    level: np.ndarray
    """The size of the last day-ahead prices over all zones."""

    @property
    def name(self) -> str:
        return self.split.__name__

    def blocks(self) -> Iterator["Part"]:
        """Itself or, if it has many zones, a part for each block of them, which is made afresh each time."""
        if not self._is_wide:
            yield self
            return
        for zones in zone_blocks(self.dart.shape[2]):
            yield replace(self, day_ahead=self.day_ahead[..., zones].copy(), dart=self.dart[..., zones].copy())

    def by_blocks(self, work: Callable[["Part"], np.ndarray]) -> np.ndarray:
        """A cube in which no zone depends on another."""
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
        by_hour = rolling(np.abs(lag(self.dart, 2)), 28)
        return (first_held(smooth(by_hour), daily(by_hour)) + daily(by_hour)) / 2 + MIN_VOLATILITY

    @cached_property
    def volatility_now(self) -> np.ndarray:
        """That of the last three days."""
        return rolling(daily(np.abs(lag(self.dart, 2))), 3)

    @cached_property
    def scale(self) -> np.ndarray:
        """The size of a typical move. Prices are divided by it, so that calm and wild months weigh alike."""
        return self.by_blocks(lambda block: np.sqrt(block.level * block.volatility))

    @cached_property
    def known(self) -> np.ndarray:
        """What can be forecast."""
        return np.isfinite(self.scale + daily(lag(self.day_ahead, 1)))

    @cached_property
    def settled(self) -> np.ndarray:
        """What can be learned from, two days later."""
        return self.known & np.isfinite(self.dart)


@dataclass(frozen=True, eq=False)
class Parts:
    whole: Part
    pieces: tuple[Part, ...]
    """They add up to the whole: the common part and, with several zones, the relative one."""

    @classmethod
    def of(cls, panel: Panel) -> "Parts":
        slots = panel.hours.row_by_day_and_hour
        day_ahead = panel.day_ahead[slots]
        dart = panel.dart[slots]
        level = price_level(day_ahead)
        splits = (whole, common, relative) if len(panel.zones) > 1 else (common,)
        first, *others = (Part(panel.hours, split, split(day_ahead), split(dart), level) for split in splits)
        return cls(first, tuple(others) or (first,))

    @cached_property
    def days(self) -> np.ndarray:
        hours = self.whole.hours
        return hours.day[hours.row_by_day_and_hour[:, 0]]

    @cached_property
    def has_outcomes(self) -> np.ndarray:
        """By day."""
        return np.asarray(self.whole.settled.any(axis=(1, 2)))


def price_level(day_ahead: np.ndarray) -> np.ndarray:
    """The size of D-1's day-ahead prices over all zones: the mean of each hour's and of the whole day's."""
    level = _day_before(np.abs(common(day_ahead)))
    return np.maximum((level + daily(level)) / 2, MIN_PRICE_LEVEL)


def _day_before(cube: np.ndarray) -> np.ndarray:
    """An hour that D-1 lacks is read from D-2, or else from D-1's other hours."""
    yesterday = lag(cube, 1)
    return first_held(yesterday, first_held(lag(cube, 2), daily(yesterday)))
