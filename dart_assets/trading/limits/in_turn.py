"""`allocation = "in_turn"`: each hour is sized alone, and then each limit takes its turn to cut the bids."""

from dataclasses import replace

import numpy as np

from dart_assets.trading.limits import limits_in_force
from dart_assets.trading.limits.base import BidHours, Limit
from dart_assets.trading.limits.price import PriceLimit
from dart_assets.trading.limits.rationing import TOLERANCE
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
    return LimitedOrders(hours, orders, _only_the_last_to_cut_decides(effects)).checked()


def take_turn(limit: Limit, orders: Orders) -> tuple[Orders, LimitEffect]:
    """The orders after one limit has cut them, and what it did."""
    hours = limit.hours
    cut = limit.cut(orders)
    taken_mwh = hours.by_day(np.add, np.abs(orders.mw).sum(axis=(1, 2)) - np.abs(cut.orders.mw).sum(axis=(1, 2)))
    has_taken = taken_mwh > TOLERANCE
    cut_mwh = np.where(has_taken, taken_mwh, 0.0)
    if cut.repriced_mw is not None:
        cut_mwh = hours.by_day(np.add, cut.repriced_mw)
    return cut.orders, LimitEffect(limit, cut_mwh, has_taken, cut_mwh > 0, cut.lacks_history, cut.used)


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


def _only_the_last_to_cut_decides(effects: list[LimitEffect]) -> list[LimitEffect]:
    cut = np.array([effect.decides for effect in effects])
    return [replace(effect, decides=cut[turn] & ~cut[turn + 1 :].any(axis=0)) for turn, effect in enumerate(effects)]
