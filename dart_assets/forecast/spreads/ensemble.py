"""The forecaster `ensemble`: four forecasts, weighted by how they have done out of sample. It is frozen.

    spread = sum over components c and members m of weight[c, m] x component c of member m's forecast

The weights need not add up to one. Members that have been wrong shrink the forecast, and with it the bids.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.components import Component
from dart_assets.forecast.spreads.daily_arrays import lag
from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.forecaster import Forecaster
from dart_assets.forecast.spreads.members import SHRINKAGE_DAYS, walk_forward_ridge, walk_forward_trees
from dart_assets.forecast.spreads.out_of_sample import OUT_OF_SAMPLE_DAYS, OutOfSample
from dart_assets.forecast.spreads.reasons import USUAL_SPREAD
from dart_assets.forecast.spreads.walk_forward import WalkForward

PRIOR_WEIGHTS = {"pooled ridge": 0.3, "ridge by parts": 0.3, "boosted trees": 0.25, "long-run mean": 0.15}
_PRIOR = np.array(list(PRIOR_WEIGHTS.values()))
# The standard deviation of each weight around its prior.
_PRIOR_DEVIATION = 0.12
# Caps, in scales. They are loose, because spikes are much of what a position earns or loses.
_WEIGHTING_CAP = 15.0
_LONG_RUN_CAP = 12.0
# Without impact coefficients, each MW asks for an edge of _EDGE_PER_MW x risk^_RISK_POWER, both in $/MWh.
_EDGE_PER_MW = 0.006
_RISK_POWER = 1.5
_DAYS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class _Weights:
    """The members' weights for one component of the spread, on the days that are asked for."""

    component: Component
    by_day: np.ndarray
    """Days x members."""

    def share(self, member: int, cube: np.ndarray) -> np.ndarray:
        return self.by_day[:, member, None, None] * self.component.split(cube)


def ensemble_forecast(out_of_sample: OutOfSample, explain: bool) -> SpreadForecast:
    features = out_of_sample.features
    asked = out_of_sample.asked
    pooled = walk_forward_ridge(features, features.pooled)
    trees = walk_forward_trees(features)
    members, weights = _weighed_members(out_of_sample, pooled, trees)
    spread = _total(_blend(weights, member, cube) for member, cube in enumerate(members))

    reasons: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(spread.shape))
    if explain:
        by_parts = [walk.reasons(asked) for walk in out_of_sample.ridges]
        terms = [[pooled.reasons(asked)], by_parts, [trees.reasons(asked)], [{USUAL_SPREAD: members[-1]}]]
        for member, groups in enumerate(terms):
            for words, term in (item for group in groups for item in group.items()):
                reasons[words] += _blend(weights, member, np.where(np.isnan(spread), np.nan, term))

    record = {
        "features": list(features.pooled.cubes),
        "refits": {"ridges": pooled.record(asked), "boosted trees": trees.record(asked)},
        "weights": _weights_record(out_of_sample, weights),
    }
    del members
    edge_per_mw = features.decomposition.total.by_blocks(lambda block: _edge_per_mw(block)[asked])
    return out_of_sample.forecast(spread, edge_per_mw, reasons, record)


def _weighed_members(
    out_of_sample: OutOfSample, pooled: WalkForward, trees: WalkForward
) -> tuple[list[np.ndarray], list[_Weights]]:
    """Each member's forecast for the days that are asked for, and the weights that their past errors earn them."""
    days = out_of_sample.days
    components = out_of_sample.features.decomposition.components
    long_run = _total(component.by_blocks(lambda block: _long_run_mean(block)[days]) for component in components)
    (pooled_ridge,) = out_of_sample.predicted(["pooled_ridge"], lambda some: pooled.predict(some)[:1].copy())
    ridge_by_parts, _ = out_of_sample.ridge_forecast
    (boosted_trees,) = out_of_sample.predicted(["boosted_trees"], trees.predict)
    members = [pooled_ridge, ridge_by_parts, boosted_trees, long_run]
    weights = [_weigh(out_of_sample, component, members) for component in components]
    return list(_stacked(members, np.searchsorted(days, out_of_sample.asked))), weights


def _stacked(members: list[np.ndarray], days: np.ndarray | slice) -> np.ndarray:
    """The members' forecasts as members x these days x 24 x zones. Where one member has none, none has."""
    stacked = np.stack([member[days] for member in members])
    stacked[:, np.isnan(stacked).any(axis=0)] = np.nan
    return stacked


def _total(cubes: Iterable[np.ndarray]) -> np.ndarray:
    return reduce(np.add, cubes)


def _blend(weights: list[_Weights], member: int, cube: np.ndarray) -> np.ndarray:
    """What a member's forecast, or a term of it, adds to the ensemble's."""
    return _total(each.share(member, cube) for each in weights)


def _long_run_mean(component: Component) -> np.ndarray:
    """The mean spread of each zone and hour over three years, at today's scale."""
    past = lag(np.clip(component.dart / component.scale, -_LONG_RUN_CAP, _LONG_RUN_CAP), component.lag_days)
    total, count = (
        running - np.nan_to_num(lag(running, OUT_OF_SAMPLE_DAYS))
        for running in (np.nancumsum(past, axis=0), np.isfinite(past).cumsum(axis=0, dtype=float))
    )
    return component.scale * total / (count + SHRINKAGE_DAYS)


def _weigh(out_of_sample: OutOfSample, component: Component, members: list[np.ndarray]) -> _Weights:
    """Fit one component's weights for each month, on the forecasts and outcomes of its window."""
    products = np.zeros((len(out_of_sample.days), len(members), len(members)))
    hits = np.zeros((len(out_of_sample.days), len(members)))
    for start in range(0, len(out_of_sample.days), _DAYS_AT_ONCE):
        days = slice(start, start + _DAYS_AT_ONCE)
        scale = component.scale[out_of_sample.days[days]]
        outcome = np.clip(component.dart[out_of_sample.days[days]] / scale, -_WEIGHTING_CAP, _WEIGHTING_CAP)
        forecasts = component.split(_stacked(members, days)) / scale
        is_known = np.isfinite(forecasts[0] + outcome)
        forecasts = np.where(is_known, forecasts, 0.0)
        outcome = np.where(is_known, outcome, 0.0)
        products[days] = np.einsum("mdhz,ndhz->dmn", forecasts, forecasts)
        hits[days] = np.einsum("mdhz,dhz->dm", forecasts, outcome)
    by_day = np.tile(_PRIOR, (len(out_of_sample.days), 1))
    for monthly_fit in out_of_sample.monthly_fits:
        by_day[monthly_fit.served] = fit_weights(products[monthly_fit.window], hits[monthly_fit.window])
    return _Weights(component, out_of_sample.of_asked(by_day))


def fit_weights(products: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """The members' weights, by non-negative least squares with shrinkage toward the prior.

    `products` holds each day's sums of forecast x forecast, and `hits` those of forecast x outcome. A day's hours and
    zones err together, so the noise is measured from whole days.
    """
    from sklearn.linear_model import LinearRegression

    size = products.sum()
    errors = (hits - products @ _PRIOR).sum(axis=1)
    if size <= 0 or not errors.any():
        return _PRIOR
    noise = (errors**2).sum() / size
    precision = products.sum(axis=0) / noise + np.eye(len(_PRIOR)) / _PRIOR_DEVIATION**2
    pull = hits.sum(axis=0) / noise + _PRIOR / _PRIOR_DEVIATION**2
    # These few rows have the same normal equations as the past days and the prior together.
    root = np.linalg.cholesky(precision)
    return LinearRegression(fit_intercept=False, positive=True).fit(root.T, np.linalg.solve(root, pull)).coef_


def _edge_per_mw(component: Component) -> np.ndarray:
    """The edge that earns each MW where there are no impact coefficients: 0.006 x risk^1.5.

    The risk is like the scale, but rises within days when spreads turn wild.
    """
    risk = np.sqrt(component.level * np.fmax(component.volatility, component.volatility_now))
    return _EDGE_PER_MW * risk**_RISK_POWER


def _weights_record(out_of_sample: OutOfSample, weights: list[_Weights]) -> list[Mapping[str, Any]]:
    """An entry for each component on the first day asked for, and on each day on which its weights change."""
    days = out_of_sample.features.decomposition.days[out_of_sample.asked]
    return [
        {
            "day": str(days[day]),
            "part": each.component.name,
            **dict(zip(PRIOR_WEIGHTS, each.by_day[day].tolist(), strict=True)),
        }
        for each in weights
        for day in np.flatnonzero(np.diff(each.by_day, axis=0, prepend=np.nan).any(axis=1))
    ]


ENSEMBLE = Forecaster("ensemble", ensemble_forecast, members=tuple(PRIOR_WEIGHTS), sizes_without_impact=True)
