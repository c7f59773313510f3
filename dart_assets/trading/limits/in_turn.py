"""`allocation = "in_turn"`: each hour is sized alone, and then each limit takes its turn to cut the bids."""

from dataclasses import replace

import numpy as np

from dart_assets.forecast.spreads import SpreadForecast
from dart_assets.trading.forecast_orders import forecast_orders
from dart_assets.trading.limits import limits_in_force
from dart_assets.trading.limits.base import BidHours, Limit
from dart_assets.trading.limits.price import PriceLimit
from dart_assets.trading.limits.rationing import TOLERANCE
from dart_assets.trading.limits.size import MaxZoneMw
from dart_assets.trading.limits.use import LimitedOrders, LimitEffect
from dart_assets.trading.orders import Orders, side_totals, with_written_prices, zone_limits


def in_turn(hours: BidHours, wanted: Orders) -> LimitedOrders:
    """The wanted orders, rounded to the operator's steps and then cut by each limit in turn."""
    orders = _tradable(hours, wanted)
    is_rounded = False
    effects = []
    for limit in limits_in_force(hours):
        # The limits on price come first and merge segments, so rounding waits for them.
        if not is_rounded and not isinstance(limit, PriceLimit):
            orders = _rounded(hours, orders)
            is_rounded = True
        orders, effect = take_turn(limit, orders)
        effects.append(effect)
    return LimitedOrders(hours, orders, effects).checked()


def forecast_in_turn(hours: BidHours, forecast: SpreadForecast, moves_price: bool) -> LimitedOrders:
    """A forecast's orders. Their sizing keeps the limit on a zone already, so its cost takes a sizing without it."""
    hours = replace(hours, forecast_price=forecast.price)
    impact = hours.impact if moves_price else None
    wanted = forecast_orders(forecast, hours.fees, impact, hours.study)
    limited = in_turn(hours, wanted)
    is_full = MaxZoneMw(hours).is_filled(wanted) if hours.days else np.zeros(0, bool)
    if not (MaxZoneMw.is_set(hours.study) and is_full.any()):
        return limited
    unlimited = forecast_orders(forecast, hours.fees, impact, hours.study.model_copy(update={"max_zone_mw": None}))
    more_usd = _by_day(hours, hours.expected_usd(_tradable(hours, unlimited)) - hours.expected_usd(wanted))
    more_mwh = _by_day(hours, np.abs(_tradable(hours, unlimited).mw) - np.abs(wanted.mw))
    (effect,) = (effect for effect in limited.effects if isinstance(effect.limit, MaxZoneMw))
    effect.binds[is_full] = True
    effect.cost_usd[is_full] += np.maximum(more_usd, 0.0)[is_full]
    effect.cut_mwh[is_full] += np.maximum(more_mwh, 0.0)[is_full]
    return limited


def take_turn(limit: Limit, orders: Orders) -> tuple[Orders, LimitEffect]:
    """The orders after one limit has cut them, and what it did."""
    hours = limit.hours
    cut = limit.cut(orders)
    taken_mw = np.abs(orders.mw) - np.abs(cut.orders.mw)
    taken_mwh = _by_day(hours, taken_mw)
    has_taken = taken_mwh > TOLERANCE
    cut_mwh = np.where(has_taken, taken_mwh, 0.0)
    if cut.priced_out is not None:
        cut_mwh = _by_day(hours, np.where(cut.priced_out, np.abs(orders.mw), 0.0))
    cost_usd = np.zeros(len(cut_mwh))
    if cut_mwh.any():
        before = hours.expected_usd(orders)
        lost = before - hours.expected_usd(cut.orders) if cut.priced_out is None else before * cut.priced_out
        cost_usd = np.where(cut_mwh > 0, np.maximum(_by_day(hours, lost), 0.0), 0.0)
    holds = taken_mw > TOLERANCE if has_taken.any() else np.zeros((len(taken_mw), 1, 1), bool)
    effect = LimitEffect(limit, cut_mwh, has_taken, cut_mwh > 0, cost_usd, holds, cut.lacks_history, cut.used)
    return cut.orders, effect


def _by_day(hours: BidHours, by_segment: np.ndarray) -> np.ndarray:
    return hours.by_day(np.add, by_segment.sum(axis=(1, 2)))


def scaled(hours: BidHours, wanted: Orders) -> np.ndarray:
    """The wanted MW as hours x zones, scaled down to the limits and not rounded. Only the paper's q* uses it."""
    orders = _tradable(hours, wanted)
    for limit in limits_in_force(hours):
        orders = limit.scaled(orders)
    return orders.mw.sum(axis=2) + 0.0


def _tradable(hours: BidHours, wanted: Orders) -> Orders:
    """The orders on the sides that the study trades, at prices that the operator accepts."""
    orders = with_written_prices(wanted, hours.panel.hours)
    lower, upper = zone_limits(hours.study)
    room_on_its_side = np.where(orders.mw > 0, upper[:, None], lower[:, None])
    return replace(orders, mw=np.where(room_on_its_side == 0, 0.0, orders.mw))


def _rounded(hours: BidHours, orders: Orders) -> Orders:
    """The orders rounded to the nearest step.

    Segments that fill a zone's limit are rounded up, so none of it is lost.
    """
    lower, upper = zone_limits(hours.study)
    inc, dec = side_totals(orders.mw)
    full = np.where(orders.mw > 0, (inc > upper - TOLERANCE)[..., None], (dec > -lower - TOLERANCE)[..., None])
    exact = np.abs(orders.mw) / hours.steps.mw
    least = hours.steps.least
    steps = np.where(full, np.ceil(exact - TOLERANCE), np.round(exact))
    # Unit size stands for the smallest trade, so it is not lost in a market whose least bid is above 1 MW.
    at_unit_size = not orders.moves_price
    too_small = np.where((exact > TOLERANCE) & (full | at_unit_size), least, 0.0)
    return replace(orders, mw=hours.steps.as_mw(np.where(steps >= least, steps, too_small), orders.mw))
