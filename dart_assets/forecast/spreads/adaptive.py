"""The forecaster behind `adaptive`: a ridge regression for each part of the spread, refitted every quarter."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.adaptive_features import Part, build_parts
from dart_assets.forecast.spreads.forecast import SpreadForecast, plain_values, variance_of
from dart_assets.forecast.spreads.history import (
    MIN_HISTORY_DAYS,
    OUTCOME_LAG_DAYS,
    period_starts,
)
from dart_assets.forecast.spreads.reasons import ridge_reasons
from dart_assets.forecast.spreads.ridge import RidgeFit, fit_ridge, pass_through
from dart_assets.panel import Panel
from dart_assets.study import Study

# The low and high price scenarios lie this many mean absolute surprises from the expected price.
_SCENARIO_WIDTH = 1.5
_LAG = np.timedelta64(OUTCOME_LAG_DAYS, "D")


@dataclass(frozen=True, eq=False)
class _Refit:
    fits: list[RidgeFit]
    hours: int
    price_step: np.ndarray
    """By zone, in units of the scale."""
    pass_through: float


def adaptive_forecast(panel: Panel, study: Study, rows: np.ndarray, explain: bool) -> SpreadForecast:
    """Each quarter's model learns from the days that ended before its first gate."""
    hours = panel.hours
    parts = build_parts(panel, study)
    scale = np.sqrt(sum(part.scale**2 for part in parts))
    usable = _usable(panel, parts)
    spread, price, price_step, slope = np.full((4, len(rows), len(study.zones)), np.nan)
    reasons: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(spread.shape))

    days = hours.day[rows]
    first_day = _first_day(hours.day[usable])
    is_ready = days >= first_day
    refit_days = np.maximum(period_starts(days, 3), np.maximum(np.datetime64(study.test[0]), first_day))
    records = []
    for refit_day in np.unique(refit_days[is_ready]):
        refit = _refit(panel, parts, scale, np.flatnonzero(usable & (hours.day <= refit_day - _LAG)))
        served = is_ready & (refit_days == refit_day)
        spread[served], price[served] = _predict(parts, refit.fits, rows[served])
        price_step[served] = refit.price_step * scale[rows[served]]
        slope[served] = refit.pass_through
        records.append({"refit_day": str(refit_day)} | _record(refit, parts))
        if explain:
            for part, fit in zip(parts, refit.fits, strict=True):
                for words, term in ridge_reasons(fit, part.feature_names, part.features[rows[served]], {}).items():
                    reasons[words][served] += term * part.scale[rows[served]]

    record: dict[str, Any] = {"refits": records}
    if explain:
        record["inputs"] = {part.name: _plain_inputs(part, rows) for part in parts}
    common, *relative = (variance_of(part.volatility[rows]) for part in parts)
    return SpreadForecast(
        rows,
        spread,
        price,
        price_step,
        slope,
        common_variance=common[:, 0],
        own_variance=relative[0] if relative else np.zeros_like(spread),
        edge_per_mw=np.zeros_like(spread),
        record=record,
        reasons={words: np.where(np.isnan(spread), np.nan, term) for words, term in reasons.items()},
    )


def first_day_with_history(panel: Panel, study: Study) -> np.datetime64:
    """The answer nearly always lies in the first months, and the inputs of all the years are costly to build."""
    hours = panel.hours
    first_months = replace(hours, last_day=min(hours.last_day, hours.first_day + timedelta(4 * MIN_HISTORY_DAYS)))
    for span in (replace(panel, hours=first_months), panel):
        day = _first_day(span.hours.day[_usable(span, build_parts(span, study))])
        if day <= span.hours.day[-1]:
            break
    return day


def _usable(panel: Panel, parts: list[Part]) -> np.ndarray:
    """The hours that can be learned from."""
    has_inputs = [np.isfinite(part.features).all(axis=(1, 2)) & np.isfinite(part.scale).all(axis=1) for part in parts]
    return np.logical_and.reduce(has_inputs) & np.isfinite(panel.dart).all(axis=1)


def _first_day(usable_hours: np.ndarray) -> np.datetime64:
    """`usable_hours` gives the day of each hour that can be learned from."""
    needed = 24 * MIN_HISTORY_DAYS
    return usable_hours[needed - 1] + _LAG if len(usable_hours) >= needed else np.datetime64("9999-12-31")


def _refit(panel: Panel, parts: list[Part], scale: np.ndarray, past: np.ndarray) -> _Refit:
    fits = [_fit_part(part, past) for part in parts]
    spread, price = _predict(parts, fits, past)
    surprise = (panel.day_ahead[past] - price) / scale[past]
    residual = (panel.dart[past] - spread) / scale[past]
    step = _SCENARIO_WIDTH * np.abs(surprise).mean(axis=0)
    slope = pass_through(surprise, residual, step, panel.hours.day_number[past], standard_errors=1)
    return _Refit(fits, len(past), step, slope)


def _fit_part(part: Part, rows: np.ndarray) -> RidgeFit:
    scale = part.scale[rows]
    change = part.day_ahead[rows] - part.previous_day_ahead[rows]
    return fit_ridge(part.features[rows], part.dart[rows] / scale, change / scale, days=len(rows) / 24)


def _predict(parts: list[Part], fits: list[RidgeFit], rows: np.ndarray) -> tuple[Any, Any]:
    """The spread and the day-ahead price, each the sum of its parts."""
    spreads = []
    prices = []
    for part, fit in zip(parts, fits, strict=True):
        moves = fit.predict(part.features[rows]) * part.scale[rows][..., None]
        spreads.append(moves[..., 0])
        prices.append(part.previous_day_ahead[rows] + moves[..., 1])
    return sum(spreads), sum(prices)


def _record(refit: _Refit, parts: list[Part]) -> dict[str, Any]:
    record = {"hours": refit.hours, "pass_through": refit.pass_through, "price_step": refit.price_step.tolist()}
    for part, fit in zip(parts, refit.fits, strict=True):
        record[part.name] = {"features": part.feature_names} | fit.record()
    return record


def _plain_inputs(part: Part, rows: np.ndarray) -> list[dict[str, float | None]]:
    """One entry per hour and column of the part, keyed by the position of the feature."""
    inputs = plain_values(part.features[rows].reshape(-1, len(part.feature_names)))
    return [{str(position): value for position, value in enumerate(row)} for row in inputs]
