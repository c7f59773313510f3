"""The `adaptive` strategy: an expected edge turned into up to three price-limited segments.

The optimum is found for a low, an expected and a high day-ahead price. Each differs from its neighbour by one
segment, limited halfway between the two prices.
"""

import numpy as np

from dart_assets.forecast.spreads import SpreadForecast
from dart_assets.impact.model import Impact
from dart_assets.study import Study
from dart_assets.trading.orders import Orders, zone_limits
from dart_assets.trading.sizing import constrained, with_risk

DEFAULT_RISK_AVERSION = 1e-5
_SCENARIOS = np.array([-1.0, 0.0, 1.0])


def forecast_orders(edge: SpreadForecast, fee: np.ndarray, impact: Impact | None, study: Study) -> Orders:
    """`impact` and `fee` are for the forecast's rows. Hours without an edge in every zone are left out."""
    known = np.isfinite(edge.spread + edge.price + edge.price_step).all(axis=1)
    spread, price, step, fee = edge.spread[known], edge.price[known], edge.price_step[known], fee[known]
    slope = edge.pass_through[known] * study.price_limits
    common_variance, own_variance = edge.common_variance[known], edge.own_variance[known]
    spreads = spread[..., None] + (slope * step)[..., None] * _SCENARIOS
    lower, upper = zone_limits(study)

    if impact is None:
        levels = np.sign(spreads) * (np.abs(spreads) > fee[:, None, None])
        levels = np.clip(levels, lower[:, None], upper[:, None])
    else:
        impact = impact[known]
        aversion = DEFAULT_RISK_AVERSION if study.risk_aversion is None else study.risk_aversion
        costs = with_risk(impact, aversion, common_variance, own_variance)
        low, middle, high = (
            constrained(spreads[..., scenario], costs, fee, lower, upper, study.max_total_mw) for scenario in range(3)
        )
        # A bid can only sell more as its own price rises.
        ordered = np.minimum(low, middle), middle, np.maximum(high, middle)
        levels = np.stack(ordered, axis=2)

    inc = np.diff(np.maximum(levels, 0), axis=2, prepend=0)
    dec = -np.diff(np.maximum(-levels, 0), axis=2, append=0)
    mw = inc - dec
    # What is held in every scenario still stops where the edge is gone, if that lies beyond them.
    sloped = slope > 0
    break_even = price - spread / np.where(sloped, slope, np.nan)
    bounds = np.minimum(break_even, price - 1.5 * step), price - step / 2, price + step / 2
    edges = np.stack([*bounds, np.maximum(break_even, price + 1.5 * step)], axis=2)
    edges = np.where(sloped[..., None], edges, [-np.inf, -np.inf, np.inf, np.inf])
    limit = np.where(mw > 0, edges[..., :3], edges[..., 1:]).round(2)

    deviation = np.sqrt(common_variance[:, None] + own_variance)[..., None]
    signal = np.where(spread >= 0, 1.0, -1.0)
    return Orders(edge.rows[known], mw, limit, spreads, spreads / deviation, signal, moves_price=impact is not None)
