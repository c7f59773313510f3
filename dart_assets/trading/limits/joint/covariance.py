"""The risk of a day's spreads: each zone-hour's volatility, times a covariance that is renewed each month.

    Cov(spread[h, z], spread[g, y]) = volatility[h, z] x volatility[g, y] x hours[h, g] x zones[z, y]
    zones = loadings' loadings + diag(own_variance)

No matrix of all zone-hours is ever formed, so the work grows in proportion to the number of zones.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets.forecast.spreads.components import price_level
from dart_assets.forecast.spreads.daily_arrays import coalesce, daily_mean, lag, smooth, zone_blocks
from dart_assets.forecast.spreads.refit_schedule import refit_day_numbers
from dart_assets.panel import Panel, nanmean
from dart_assets.trading.value_at_risk import value_at_risk

_MOST_DAYS = 730
_FACTORS = 12
# Half-lives in days: of the size of spreads, of their shape over the day, and of the price level against which
# yesterday's is measured.
_SIZE_HALF_LIFE = 7
_SHAPE_HALF_LIFE = 45
_LEVEL_HALF_LIFE = 14
_LEAST_SIZE_USD = 0.1
# One hour counts toward the shape as at most this multiple of its day's mean, and every hour has a little risk.
_SHAPE_CAP = 6.0
_LEAST_SHAPE = 0.05
# In volatilities. It keeps one storm from deciding the covariance for two years.
_SPREAD_CAP = 15.0
# Zones that have always moved as one may still part.
_LEAST_OWN_SHARE = 0.001


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of spreads in units of their volatility: a matrix of hours, and a factor model of zones."""

    hours: np.ndarray
    """24 x 24, with a mean of 1 on the diagonal."""
    loadings: np.ndarray
    """Factors x zones."""
    own_variance: np.ndarray
    value_at_risk: np.ndarray
    """The 99% value at risk of one MW for one hour, as 24 x zones x (INC, DEC)."""

    @classmethod
    def fit(cls, spreads: np.ndarray) -> "Covariance":
        """Estimate it from days x 24 x zones. A zone is taken to move with the others where its spread is missing."""
        from sklearn.utils.extmath import randomized_svd

        missing = np.isnan(spreads)
        spreads = np.nan_to_num(coalesce(spreads, nanmean(spreads, axis=2)), copy=False)
        losses = [np.stack([value_at_risk(sign * spreads[:, hour].T) for hour in range(24)]) for sign in (1, -1)]
        np.clip(spreads, -_SPREAD_CAP, _SPREAD_CAP, out=spreads)
        by_hour = np.einsum("dhz,dgz->hg", spreads, spreads, optimize=True)
        by_zone = spreads.reshape(-1, spreads.shape[2])
        variance = np.einsum("nz,nz->z", by_zone, by_zone) / len(by_zone)
        _, sizes, factors = randomized_svd(by_zone, min(_FACTORS, by_zone.shape[1]), random_state=0)
        loadings = sizes[:, None] * factors / np.sqrt(len(by_zone))
        own_variance = np.maximum(variance - (loadings**2).sum(axis=0), _LEAST_OWN_SHARE * variance)
        # Filling in would make a zone with little history look like a perfect hedge.
        own_variance += missing.mean(axis=(0, 1)) * variance.mean()
        return cls(by_hour / max(np.trace(by_hour) / 24, 1e-12), loadings, own_variance, np.stack(losses, axis=2))

    def for_day(self, hour: np.ndarray, volatility: np.ndarray) -> "DayRisk":
        """The covariance in $/MWh for a day's local hours, given its volatility as 24 x zones."""
        volatility = volatility[hour]
        at_risk = self.value_at_risk[hour] * volatility[..., None]
        return DayRisk(volatility, self.hours[np.ix_(hour, hour)], self.loadings, self.own_variance, at_risk)


@dataclass(frozen=True, eq=False)
class DayRisk:
    """The covariance of one day's spreads in $/MWh. Arrays are hours x zones, or else as in `Covariance`."""

    volatility: np.ndarray
    hours: np.ndarray
    loadings: np.ndarray
    own_variance: np.ndarray
    value_at_risk: np.ndarray

    def times(self, mw: np.ndarray) -> np.ndarray:
        """The covariance matrix times net positions."""
        exposure = self.hours @ (mw * self.volatility)
        return self.volatility * (exposure @ self.loadings.T @ self.loadings + exposure * self.own_variance)

    def variance(self) -> np.ndarray:
        """The variance of each zone and hour alone."""
        by_zone = (self.loadings**2).sum(axis=0) + self.own_variance
        return self.volatility**2 * np.diag(self.hours)[:, None] * by_zone


@dataclass(frozen=True, eq=False)
class RiskHistory:
    """A panel's spreads and their volatility, as days x 24 x zones. A day's volatility was known at its decision."""

    volatility: np.ndarray
    scaled_spreads: np.ndarray
    has_outcomes: np.ndarray
    refit_day: np.ndarray
    """For each day, the number of the day on which its covariance is fitted, or -1 if there is none yet."""
    lag_days: int

    @classmethod
    def of(cls, panel: Panel) -> "RiskHistory":
        slots = panel.hours.row_by_day_and_hour
        spreads = panel.first_dart.astype(np.float32)[slots]
        lag_days = panel.hours.market.price_lag_days
        level = price_level(panel.day_ahead[slots])
        blocks = [_volatility(spreads[..., zones], level, lag_days) for zones in zone_blocks(spreads.shape[2])]
        volatility = np.concatenate(blocks, axis=2)
        scaled = spreads / volatility
        has_outcomes = np.isfinite(scaled).any(axis=2).mean(axis=1) > 0.5
        refit_day = refit_day_numbers(panel.hours.day[slots[:, 0]], has_outcomes, 1, lag_days)
        return cls(volatility, scaled, has_outcomes, refit_day, lag_days)

    def known_on(self, day_number: int) -> np.ndarray:
        """The scaled spreads of the newest days that are known at that day's decision."""
        return self.scaled_spreads[np.flatnonzero(self.has_outcomes[: day_number - self.lag_days + 1])[-_MOST_DAYS:]]


def _volatility(spreads: np.ndarray, level: np.ndarray, lag_days: int) -> np.ndarray:
    """The recent size of each zone's spreads, times its shape over the day. Both follow yesterday's prices too."""
    past = np.abs(lag(spreads, lag_days))
    size = _recent_mean(daily_mean(past), _SIZE_HALF_LIFE) + _LEAST_SIZE_USD
    size *= daily_mean(level) / _recent_mean(daily_mean(level), _LEVEL_HALF_LIFE)
    shape = _recent_mean(smooth(np.minimum(past / (daily_mean(past) + _LEAST_SIZE_USD), _SHAPE_CAP)), _SHAPE_HALF_LIFE)
    shape += _LEAST_SHAPE
    shape = np.nan_to_num(shape / daily_mean(shape), nan=1.0, copy=False)
    return (size * shape * np.sqrt(level / daily_mean(level))).astype(np.float32)


def _recent_mean(cube: np.ndarray, half_life_days: int) -> np.ndarray:
    table = pd.DataFrame(cube.reshape(len(cube), -1))
    return table.ewm(halflife=half_life_days, min_periods=3).mean().to_numpy().reshape(cube.shape)
