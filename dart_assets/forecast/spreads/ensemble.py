"""The forecaster behind `ensemble`: four forecasts, weighted by their own out-of-sample record.

The weights need not add up to one. Members that have been wrong shrink the forecast, and with it the bids.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression

from dart_assets.forecast.spreads.cubes import lag
from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.history import OUTCOME_LAG_DAYS
from dart_assets.forecast.spreads.members import DOUBT_DAYS, ridge_walk, trees_walk
from dart_assets.forecast.spreads.parts import Part
from dart_assets.forecast.spreads.reasons import USUAL_SPREAD
from dart_assets.forecast.spreads.track import RECORD_DAYS, Track
from dart_assets.forecast.spreads.walk import Walk

PRIOR_WEIGHTS = {"pooled ridge": 0.3, "ridge by parts": 0.3, "boosted trees": 0.25, "long-run mean": 0.15}
_PRIOR = np.array(list(PRIOR_WEIGHTS.values()))
# The standard deviation of each weight around its prior.
_PRIOR_DEVIATION = 0.12
# Caps, in scales. They are loose, because spikes are much of what a position earns or loses.
_RECORD_CAP = 15.0
_LONG_RUN_CAP = 12.0
# Without impact coefficients, each MW asks for an edge of _EDGE_PER_MW x risk^_RISK_POWER, both in $/MWh.
_EDGE_PER_MW = 0.006
_RISK_POWER = 1.5
_DAYS_AT_ONCE = 32


@dataclass(frozen=True, eq=False)
class _Weights:
    """How one piece of the spread is put together, for the days that are asked for."""

    part: Part
    by_day: np.ndarray
    """Days x members."""

    def share(self, member: int, cube: np.ndarray) -> np.ndarray:
        return self.by_day[:, member, None, None] * self.part.split(cube)


def ensemble_forecast(track: Track, explain: bool) -> SpreadForecast:
    features = track.features
    asked = track.asked
    pooled = ridge_walk(features, features.pooled)
    trees = trees_walk(features)
    members, weights = _weighed_members(track, pooled, trees)
    spread = _total(_blend(weights, member, cube) for member, cube in enumerate(members))

    reasons: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(spread.shape))
    if explain:
        by_parts = [walk.reasons(asked) for walk in track.ridges]
        terms = [[pooled.reasons(asked)], by_parts, [trees.reasons(asked)], [{USUAL_SPREAD: members[-1]}]]
        for member, groups in enumerate(terms):
            for words, term in (item for group in groups for item in group.items()):
                reasons[words] += _blend(weights, member, np.where(np.isnan(spread), np.nan, term))

    record = {
        "features": list(features.pooled.cubes),
        "refits": {"ridges": pooled.record(asked), "boosted trees": trees.record(asked)},
        "weights": _weights_record(track, weights),
    }
    del members
    edge_per_mw = features.parts.whole.by_blocks(lambda block: _edge_per_mw(block)[asked])
    return track.forecast(spread, edge_per_mw, reasons, record)


def _weighed_members(track: Track, pooled: Walk, trees: Walk) -> tuple[list[np.ndarray], list[_Weights]]:
    """Each member's forecast for the days that are asked for, and the weights that their records earn them."""
    days = track.days
    pieces = track.features.parts.pieces
    long_run = _total(part.by_blocks(lambda block: _long_run_mean(block)[days]) for part in pieces)
    members = [pooled.predict(days)[0].copy(), track.ridge_forecast[0], trees.predict(days)[0], long_run]
    weights = [_weigh(track, part, members) for part in pieces]
    return list(_stacked(members, np.searchsorted(days, track.asked))), weights


def _stacked(members: list[np.ndarray], days: np.ndarray | slice) -> np.ndarray:
    """Members x these days x 24 x zones. Where one member has no forecast, none has."""
    stacked = np.stack([member[days] for member in members])
    stacked[:, np.isnan(stacked).any(axis=0)] = np.nan
    return stacked


def _total(cubes: Iterable[np.ndarray]) -> np.ndarray:
    return reduce(np.add, cubes)


def _blend(weights: list[_Weights], member: int, cube: np.ndarray) -> np.ndarray:
    """What a member's forecast, or a term of it, adds to the ensemble's."""
    return _total(piece.share(member, cube) for piece in weights)


def _long_run_mean(part: Part) -> np.ndarray:
    """The mean spread of each zone and hour over three years, at today's scale."""
    past = lag(np.clip(part.dart / part.scale, -_LONG_RUN_CAP, _LONG_RUN_CAP), OUTCOME_LAG_DAYS)
    total, count = (
        running - np.nan_to_num(lag(running, RECORD_DAYS))
        for running in (np.nancumsum(past, axis=0), np.isfinite(past).cumsum(axis=0, dtype=float))
    )
    return part.scale * total / (count + DOUBT_DAYS)


def _weigh(track: Track, part: Part, members: list[np.ndarray]) -> _Weights:
    products = np.zeros((len(track.days), len(members), len(members)))
    hits = np.zeros((len(track.days), len(members)))
    for start in range(0, len(track.days), _DAYS_AT_ONCE):
        days = slice(start, start + _DAYS_AT_ONCE)
        scale = part.scale[track.days[days]]
        outcome = np.clip(part.dart[track.days[days]] / scale, -_RECORD_CAP, _RECORD_CAP)
        forecasts = part.split(_stacked(members, days)) / scale
        is_held = np.isfinite(forecasts[0] + outcome)
        forecasts = np.where(is_held, forecasts, 0.0)
        outcome = np.where(is_held, outcome, 0.0)
        products[days] = np.einsum("mdhz,ndhz->dmn", forecasts, forecasts)
        hits[days] = np.einsum("mdhz,dhz->dm", forecasts, outcome)
    by_day = np.tile(_PRIOR, (len(track.days), 1))
    for review in track.reviews:
        by_day[review.served] = fit_weights(products[review.record], hits[review.record])
    return _Weights(part, track.of_asked(by_day))


def fit_weights(products: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """Least squares, not negative, shrunk toward the prior, from each day's sums of forecast x forecast and x outcome.

    A day's hours and zones err together, so the noise is measured from whole days.
    """
    size = products.sum()
    errors = (hits - products @ _PRIOR).sum(axis=1)
    if size <= 0 or not errors.any():
        return _PRIOR
    noise = (errors**2).sum() / size
    precision = products.sum(axis=0) / noise + np.eye(len(_PRIOR)) / _PRIOR_DEVIATION**2
    pull = hits.sum(axis=0) / noise + _PRIOR / _PRIOR_DEVIATION**2
    # These few rows have the same normal equations as the record and the prior together.
    root = np.linalg.cholesky(precision)
    return LinearRegression(fit_intercept=False, positive=True).fit(root.T, np.linalg.solve(root, pull)).coef_


def _edge_per_mw(part: Part) -> np.ndarray:
    """The risk is the scale, but answers within days when spreads turn wild."""
    risk = np.sqrt(part.level * np.fmax(part.volatility, part.volatility_now))
    return _EDGE_PER_MW * risk**_RISK_POWER


def _weights_record(track: Track, weights: list[_Weights]) -> list[Mapping[str, Any]]:
    """An entry for each part on the first day that is asked for, and on each day on which its weights change."""
    days = track.features.parts.days[track.asked]
    return [
        {
            "day": str(days[day]),
            "part": piece.part.name,
            **dict(zip(PRIOR_WEIGHTS, piece.by_day[day].tolist(), strict=True)),
        }
        for piece in weights
        for day in np.flatnonzero(np.diff(piece.by_day, axis=0, prepend=np.nan).any(axis=1))
    ]
