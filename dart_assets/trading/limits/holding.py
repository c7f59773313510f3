"""Which limits hold each bid to its size, and which bids are hedges."""

import numpy as np

from dart_assets.trading.limits.size import MaxZoneMw
from dart_assets.trading.limits.use import LimitedOrders


def hedges(limited: LimitedOrders, counts_fees: bool = True) -> np.ndarray:
    """The segments that are bid only for what they do to the others, as their expected spread does not pay their fee.

    The paper's strategies are sized without fees, so theirs are those without any spread in their favour.
    """
    mw = limited.orders.mw
    return (mw != 0) & (np.sign(mw) * limited.orders.spread <= limited.hours.fees.on(mw) * counts_fees)


def holding_limits(limited: LimitedOrders) -> list[list[str]]:
    """For each segment with MW, in the order of the array, the limits without which it would be larger."""
    orders = limited.orders
    is_bid = orders.mw != 0
    holds = {}
    for effect in limited.effects:
        held = effect.limit.filled_segments(orders) if isinstance(effect.limit, MaxZoneMw) else effect.holds
        holds[effect.limit.key] = np.broadcast_to(held, is_bid.shape)[is_bid]
    return [[key for key, held in holds.items() if held[bid]] for bid in range(is_bid.sum())]
