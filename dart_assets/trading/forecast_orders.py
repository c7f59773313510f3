"""Any forecast of the spread, turned into up to three price-limited segments per zone and hour.

The best position is found for a low, an expected and a high day-ahead price. Each differs from its neighbour by one
segment, limited halfway between the two prices. Arrays are hours x zones, with those three scenarios as a last axis.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from dart_assets.forecast.spreads import SpreadForecast
from dart_assets.forecast.spreads.forecast import BY_ZONE
from dart_assets.impact.coefficients import Impact
from dart_assets.study import Study
from dart_assets.trading.fees import SideFees
from dart_assets.trading.orders import Orders, zone_limits
from dart_assets.trading.sizing import constrained, in_proportion, most_without_impact, with_risk

_SCENARIOS = np.array([-1.0, 0.0, 1.0])


def forecast_orders(forecast: SpreadForecast, fees: SideFees, impact: Impact | None, study: Study) -> Orders:
    """The orders that maximise the forecast's expected P&L, before any limit but the one on a zone's MW.

    `impact` and `fees` are for the forecast's rows. A zone without a forecast gets no MW.
    """
    traded = as_traded(forecast, study)
    spreads = traded.spread[..., None] + (traded.pass_through * traded.price_step)[..., None] * _SCENARIOS
    # Sizing takes one fee for both sides. It gets their mean, and the spread is tilted against the dearer side.
    mean_fee = (fees.inc + fees.dec) / 2
    tilt = (fees.inc - fees.dec) / 2
    mw = _segments(_best_positions(traded, forecast.known, spreads - tilt[:, None, None], mean_fee, impact, study))
    borders = _price_borders(traded)
    limits = np.where(mw > 0, borders[..., :3], borders[..., 1:])
    return Orders(traded.rows, mw, limits, spreads, _score(traded, spreads), _signal(forecast), impact is not None)


def offers_of(forecast: SpreadForecast, study: Study, moves_price: bool) -> Orders:
    """Two segments for `joint` to choose from: the largest INC and the largest DEC, each held in every scenario."""
    traded = as_traded(forecast, study)
    lower, upper = zone_limits(study)
    most = np.where(forecast.known, np.inf if moves_price else most_without_impact(traded.edge_per_mw), 0.0)
    mw = np.stack([np.minimum(upper, most), np.maximum(lower, -most)], axis=2)
    spread = traded.spread[..., None]
    limits = _price_borders(traded)[..., [0, -1]]
    return Orders(traded.rows, mw, limits, spread, _score(traded, spread), _signal(forecast), moves_price)


def as_traded(forecast: SpreadForecast, study: Study) -> SpreadForecast:
    """The forecast as the study trades it, with zeros in a zone that has none."""
    if not study.price_limits:
        forecast = replace(forecast, pass_through=np.zeros(forecast.spread.shape))
    known = forecast.known
    if known.all():
        return forecast
    grids: dict[str, Any] = {name: np.where(known, getattr(forecast, name), 0.0) for name in BY_ZONE}
    return replace(forecast, **grids)


def _score(traded: SpreadForecast, spreads: np.ndarray) -> np.ndarray:
    """The expected spread in standard deviations."""
    return spreads / np.sqrt(traded.common_variance[:, None] + traded.own_variance)[..., None]


def _signal(forecast: SpreadForecast) -> np.ndarray:
    return np.where(forecast.known, np.where(forecast.spread >= 0, 1.0, -1.0), 0.0)


def _best_positions(
    traded: SpreadForecast,
    known: np.ndarray,
    spreads: np.ndarray,
    fee: np.ndarray,
    impact: Impact | None,
    study: Study,
) -> np.ndarray:
    """The MW to hold in each price scenario. A zone without a forecast has no room for a position."""
    lower, upper = (np.where(known, limit, 0.0) for limit in zone_limits(study))
    scenarios = np.moveaxis(spreads, 2, 0)
    if impact is None:
        low, middle, high = (in_proportion(spread, traded.edge_per_mw, fee, lower, upper) for spread in scenarios)
    else:
        costs = with_risk(impact, study.risk_aversion, traded.common_variance, traded.own_variance)
        low, middle, high = (constrained(spread, costs, fee, lower, upper) for spread in scenarios)
    # A bid can only sell more as its own price rises.
    return np.stack([np.minimum(low, middle), middle, np.maximum(high, middle)], axis=2)


def _segments(positions: np.ndarray) -> np.ndarray:
    """Signed MW that add up to each scenario's position: INCs clear from their scenario up, DECs from theirs down."""
    inc = np.diff(np.maximum(positions, 0), axis=2, prepend=0)
    dec = -np.diff(np.maximum(-positions, 0), axis=2, append=0)
    return inc - dec


def _price_borders(traded: SpreadForecast) -> np.ndarray:
    """The four prices around the three scenarios. Where the spread does not depend on the price, they are infinite."""
    price = traded.price
    step = traded.price_step
    depends = traded.pass_through > 0
    # What is held in every scenario still stops where the edge is gone, if that lies beyond them.
    break_even = price - traded.spread / np.where(depends, traded.pass_through, np.nan)
    lowest = np.minimum(break_even, price - 1.5 * step)
    highest = np.maximum(break_even, price + 1.5 * step)
    borders = np.stack([lowest, price - step / 2, price + step / 2, highest], axis=2)
    return np.where(depends[..., None], borders.round(2), [-np.inf, -np.inf, np.inf, np.inf])
