"""The expected spread per zone and hour, refitted walk-forward, and how it depends on the day-ahead price.

    E[DART | day-ahead price p] = spread + pass_through x (p - price)

`spread` and `price` are ridge regressions. The settings below were chosen inside training and validation windows.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.ridge_features import Part, build_parts
from dart_assets.panel import Panel
from dart_assets.study import Study

# The prior that there is no edge weighs as much as this many days of data.
PRIOR_DAYS = 1000.0
MIN_HISTORY_DAYS = 28
_PRICE_RIDGE = 0.01
_FEATURE_TAIL = 0.01
# Outcomes are capped at multiples of their mean size: tightly for slopes, loosely for the mean, which spikes decide.
_SLOPE_CAP = 12.0
_MEAN_CAP = 30.0
# The low and high price scenarios lie this many mean absolute surprises from the expected price.
_SCENARIO_WIDTH = 1.5
# A spread's standard deviation is about twice its mean absolute value.
_DEVIATION_RATIO = 2.0


@dataclass(frozen=True, eq=False)
class _PartFit:
    low: np.ndarray
    high: np.ndarray
    weights: np.ndarray
    """Features x (spread, day-ahead change), both in units of the part's scale."""
    intercepts: np.ndarray

    def predict(self, part: Part, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scaled = np.clip(part.features[rows], self.low, self.high) @ self.weights + self.intercepts
        scale = part.scale[rows]
        return scaled[..., 0] * scale, part.previous_day_ahead[rows] + scaled[..., 1] * scale


def forecast_edge(panel: Panel, study: Study, rows: np.ndarray) -> SpreadForecast:
    """The edge for the given grid rows. Each quarter's model learns from the days that ended before its first gate."""
    hours, parts = panel.hours, build_parts(panel, study)
    scale = np.sqrt(sum(part.scale**2 for part in parts))
    usable = np.logical_and.reduce([np.isfinite(part.features).all(axis=(1, 2)) for part in parts])
    usable &= np.isfinite(scale + panel.dart).all(axis=1)
    spread, price, price_step, pass_through = np.full((4, len(rows), len(study.zones)), np.nan)

    refit_days, refits = _refit_days(hours.day[rows], study.test[0]), []
    for refit_day in np.unique(refit_days):
        past = np.flatnonzero(usable & (hours.day <= refit_day - np.timedelta64(2, "D")))
        if len(past) < 24 * MIN_HISTORY_DAYS:
            continue
        fits = [_fit_part(part, past) for part in parts]
        past_spread, past_price = _predict(parts, fits, past)
        surprise = (panel.day_ahead[past] - past_price) / scale[past]
        step = _SCENARIO_WIDTH * np.abs(surprise).mean(axis=0)
        slope = _pass_through(surprise, (panel.dart[past] - past_spread) / scale[past], step, hours.day_number[past])

        served = refit_days == refit_day
        spread[served], price[served] = _predict(parts, fits, rows[served])
        price_step[served], pass_through[served] = step * scale[rows[served]], slope
        record = {
            "refit_day": str(refit_day),
            "hours": len(past),
            "pass_through": slope,
            "price_step": step.tolist(),
        }
        for part, fit in zip(parts, fits, strict=True):
            record[part.name] = {"features": part.feature_names} | {k: v.tolist() for k, v in vars(fit).items()}
        refits.append(record)

    common, *relative = ((_DEVIATION_RATIO * part.volatility[rows]) ** 2 for part in parts)
    own = relative[0] if relative else np.zeros_like(spread)
    return SpreadForecast(rows, spread, price, price_step, pass_through, common[:, 0], own, {"refits": refits})


def _refit_days(days: np.ndarray, first_test_day: date) -> np.ndarray:
    months = days.astype("datetime64[M]").astype(int)
    quarters = (months - months % 3).astype("datetime64[M]").astype("datetime64[D]")
    return np.maximum(quarters, np.datetime64(first_test_day))


def _predict(parts: list[Part], fits: list[_PartFit], rows: np.ndarray) -> tuple[Any, Any]:
    spreads, prices = zip(*(fit.predict(part, rows) for part, fit in zip(parts, fits, strict=True)), strict=True)
    return sum(spreads), sum(prices)


def _capped(values: np.ndarray, multiple: float) -> np.ndarray:
    cap = multiple * np.abs(values).mean()
    return np.clip(values, -cap, cap)


def _fit_part(part: Part, rows: np.ndarray) -> _PartFit:
    inputs = part.features[rows]
    # Every seventh hour is enough to place the tails, and visits all hours of the day.
    low, high = np.quantile(inputs[::7], [_FEATURE_TAIL, 1 - _FEATURE_TAIL], axis=(0, 1))
    inputs = inputs.reshape(-1, inputs.shape[-1]).astype(float)
    np.clip(inputs, low, high, out=inputs)
    mean = inputs.mean(axis=0)
    inputs -= mean
    covariance = inputs.T @ inputs / len(inputs)
    variance = np.diag(np.diag(covariance) + 1e-12)

    def ridge(target: np.ndarray, strength: float) -> np.ndarray:
        return np.linalg.solve(covariance + strength * variance, _capped(target, _SLOPE_CAP) @ inputs / len(inputs))

    spread = (part.dart[rows] / part.scale[rows]).ravel()
    change = ((part.day_ahead[rows] - part.previous_day_ahead[rows]) / part.scale[rows]).ravel()
    doubt = PRIOR_DAYS / (len(rows) / 24)
    weights = np.column_stack([ridge(spread, doubt), ridge(change, _PRICE_RIDGE)])
    means = np.array([_capped(spread, _MEAN_CAP).mean() / (1 + doubt), _capped(change, _SLOPE_CAP).mean()])
    return _PartFit(low, high, weights, means - mean @ weights)


def _pass_through(surprise: np.ndarray, residual: np.ndarray, step: np.ndarray, day: np.ndarray) -> float:
    """The share of a day-ahead price surprise that real time does not follow, shrunk by its standard error.

    A negative share is dropped: a limit order cannot sell more as the price falls.
    """
    scenario = np.where(np.abs(surprise) > step / 2, np.sign(surprise) * step, 0.0)
    moved = np.bincount(day, (scenario * _capped(residual, _MEAN_CAP)).sum(axis=1))
    size = np.bincount(day, (scenario**2).sum(axis=1))
    if moved.sum() <= 0:
        return 0.0
    slope = moved.sum() / size.sum()
    error_variance = ((moved - slope * size) ** 2).sum() / size.sum() ** 2
    return float(np.clip(slope - error_variance / slope, 0, 1))
