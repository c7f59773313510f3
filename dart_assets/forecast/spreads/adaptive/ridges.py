"""The model of `adaptive`: a ridge regression for each component of the spread, refitted every quarter."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

import numpy as np

from dart_assets.clock import Hours
from dart_assets.forecast.spreads.adaptive.features import ComponentInputs, build_components
from dart_assets.forecast.spreads.forecast import SpreadForecast, plain_values, variance_of
from dart_assets.forecast.spreads.reasons import ridge_reasons
from dart_assets.forecast.spreads.refit_schedule import MIN_HISTORY_DAYS, period_starts
from dart_assets.forecast.spreads.ridge import RidgeFit, fit_ridge, pass_through
from dart_assets.panel import Panel
from dart_assets.study import Study

# The low and high price scenarios lie this many mean absolute surprises from the expected price.
_SCENARIO_WIDTH = 1.5


@dataclass(frozen=True, eq=False)
class _Refit:
    fits: list[RidgeFit]
    hours: int
    price_step: np.ndarray
    """By zone, in units of the scale."""
    pass_through: float


def adaptive_forecast(panel: Panel, study: Study, rows: np.ndarray, explain: bool) -> SpreadForecast:
    """The forecast for the grid rows `rows`.

    Each quarter's model learns from the days that were published before its first decision.
    """
    hours = panel.hours
    components = build_components(panel, study)
    scale = np.sqrt(sum(component.scale**2 for component in components))
    usable = _usable(panel, components)
    spread, price, price_step, slope = np.full((4, len(rows), len(study.zones)), np.nan)
    reasons: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(spread.shape))

    days = hours.day[rows]
    first_day = _first_day(hours, usable)
    is_ready = days >= first_day
    refit_days = np.maximum(period_starts(days, 3), np.maximum(np.datetime64(study.test[0]), first_day))
    records = []
    for refit_day in np.unique(refit_days[is_ready]):
        is_known = hours.day <= refit_day - hours.market.price_lag_days
        refit = _refit(panel, components, scale, np.flatnonzero(usable & is_known))
        served = is_ready & (refit_days == refit_day)
        spread[served], price[served] = _predict(components, refit.fits, rows[served])
        price_step[served] = refit.price_step * scale[rows[served]]
        slope[served] = refit.pass_through
        records.append({"refit_day": str(refit_day)} | _record(refit, components))
        if explain:
            for component, fit in zip(components, refit.fits, strict=True):
                for words, term in ridge_reasons(
                    fit, component.feature_names, component.features[rows[served]], {}
                ).items():
                    reasons[words][served] += term * component.scale[rows[served]]

    record: dict[str, Any] = {"refits": records}
    if explain:
        record["inputs"] = {component.name: _plain_inputs(component, rows) for component in components}
    common, *relative = (variance_of(component.volatility[rows]) for component in components)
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


def lacks_history(panel: Panel, study: Study, forecast: SpreadForecast) -> np.ndarray:
    """For each hour of the forecast, whether it comes before the first model."""
    # The record spares us building the inputs again. Its first refit is the first day on which there was a model.
    refits = forecast.record.get("refits")
    first_day = np.datetime64(refits[0]["refit_day"]) if refits else _first_day_with_history(panel, study)
    return panel.hours.day[forecast.rows] < first_day


def _first_day_with_history(panel: Panel, study: Study) -> np.datetime64:
    """The first day that has a model. It nearly always lies in the first months, so those are tried first."""
    hours = panel.hours
    first_months = replace(hours, last_day=min(hours.last_day, hours.first_day + timedelta(4 * MIN_HISTORY_DAYS)))
    for span in (replace(panel, hours=first_months), panel):
        day = _first_day(span.hours, _usable(span, build_components(span, study)))
        if day <= span.hours.day[-1]:
            break
    return day


def _usable(panel: Panel, components: list[ComponentInputs]) -> np.ndarray:
    """The hours that can be learned from."""
    has_inputs = [
        np.isfinite(component.features).all(axis=(1, 2)) & np.isfinite(component.scale).all(axis=1)
        for component in components
    ]
    return np.logical_and.reduce(has_inputs) & np.isfinite(panel.first_dart).all(axis=1)


def _first_day(hours: Hours, usable: np.ndarray) -> np.datetime64:
    """The first day that has enough history. `usable` marks the hours that can be learned from."""
    days = hours.day[usable]
    needed = 24 * MIN_HISTORY_DAYS
    return days[needed - 1] + hours.market.price_lag_days if len(days) >= needed else np.datetime64("9999-12-31")


def _refit(panel: Panel, components: list[ComponentInputs], scale: np.ndarray, past: np.ndarray) -> _Refit:
    fits = [_fit_component(component, past) for component in components]
    spread, price = _predict(components, fits, past)
    surprise = (panel.day_ahead[past] - price) / scale[past]
    residual = (panel.first_dart[past] - spread) / scale[past]
    step = _SCENARIO_WIDTH * np.abs(surprise).mean(axis=0)
    slope = pass_through(surprise, residual, step, panel.hours.day_number[past], standard_errors=1)
    return _Refit(fits, len(past), step, slope)


def _fit_component(component: ComponentInputs, rows: np.ndarray) -> RidgeFit:
    scale = component.scale[rows]
    change = component.day_ahead[rows] - component.previous_day_ahead[rows]
    return fit_ridge(component.features[rows], component.dart[rows] / scale, change / scale, days=len(rows) / 24)


def _predict(components: list[ComponentInputs], fits: list[RidgeFit], rows: np.ndarray) -> tuple[Any, Any]:
    """The spread and the day-ahead price, each the sum of its components."""
    spreads = []
    prices = []
    for component, fit in zip(components, fits, strict=True):
        moves = fit.predict(component.features[rows]) * component.scale[rows][..., None]
        spreads.append(moves[..., 0])
        prices.append(component.previous_day_ahead[rows] + moves[..., 1])
    return sum(spreads), sum(prices)


def _record(refit: _Refit, components: list[ComponentInputs]) -> dict[str, Any]:
    record = {"hours": refit.hours, "pass_through": refit.pass_through, "price_step": refit.price_step.tolist()}
    for component, fit in zip(components, refit.fits, strict=True):
        record[component.name] = {"features": component.feature_names} | fit.record()
    return record


def _plain_inputs(component: ComponentInputs, rows: np.ndarray) -> list[dict[str, float | None]]:
    """A component's inputs for the record: an entry for each hour and column, keyed by the feature's index."""
    inputs = plain_values(component.features[rows].reshape(-1, len(component.feature_names)))
    return [{str(index): value for index, value in enumerate(row)} for row in inputs]
