"""Which limits hold each of one day's bids to its size."""

from dataclasses import replace

import numpy as np

from dart_assets.trading.limits.base import Limit
from dart_assets.trading.limits.dollars import MaxDailyLoss
from dart_assets.trading.limits.price import PriceLimit
from dart_assets.trading.limits.use import LimitedOrders
from dart_assets.trading.orders import Orders


def hedges(limited: LimitedOrders) -> np.ndarray:
    """The segments whose expected spread does not pay their fee. They are bid for what they do to the other bids."""
    mw = limited.orders.mw
    return (mw != 0) & (np.sign(mw) * limited.orders.spread < limited.hours.fees.on(mw))


def holding_limits(limited: LimitedOrders) -> list[list[str]]:
    """For each segment with MW, in the order of the array, the binding limits that have no room for one more step.

    `joint` keeps the daily loss by making all its bids more cautious, so there that limit holds all but the hedges.
    """
    orders = limited.orders
    binding = [effect for effect in limited.effects if effect.binds.any() and not isinstance(effect.limit, PriceLimit)]
    is_hedge = hedges(limited)
    return [
        [
            effect.limit.key
            for effect in binding
            if (
                not is_hedge[cell]
                if isinstance(effect.limit, MaxDailyLoss) and np.isnan(effect.cut_mwh).all()
                else _is_full(effect.limit, orders, cell)
            )
        ]
        for cell in zip(*np.nonzero(orders.mw), strict=True)
    ]


def _is_full(limit: Limit, orders: Orders, cell: tuple[int, ...]) -> bool:
    mw = orders.mw.copy()
    mw[cell] += np.sign(mw[cell]) * limit.hours.steps.mw
    return bool(limit.is_exceeded(replace(orders, mw=mw)).any())
