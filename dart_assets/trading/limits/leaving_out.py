"""Taking some zones and hours out of bids that were already fitted to the limits."""

from dataclasses import replace

import numpy as np

from dart_assets.trading.limits.in_turn import take_turn
from dart_assets.trading.limits.use import LimitedOrders


def leave_out(limited: LimitedOrders, cells: np.ndarray) -> LimitedOrders:
    """The bids without these hours x zones. What is gone may have been a hedge, so each limit takes another turn.

    No other bid grows or changes unless a limit cuts it.
    """
    hours = limited.hours
    orders = replace(limited.orders, mw=np.where(cells[..., None], 0.0, limited.orders.mw))
    remaining_mwh = np.abs(orders.mw).sum()
    has_bids = hours.by_day(np.logical_or, np.asarray(orders.mw.any(axis=(1, 2))))
    effects = []
    for before in limited.effects:
        orders, again = take_turn(before.limit, orders)
        effects.append(
            replace(
                before,
                cut_mwh=before.cut_mwh + again.cut_mwh,
                # A day that the trader emptied was not emptied by a limit.
                takes_mw=(before.takes_mw & has_bids) | again.takes_mw,
                binds=before.binds | again.binds,
                cost_usd=before.cost_usd + again.cost_usd,
                holds=before.holds | again.holds,
                used=None,
            )
        )
    return replace(
        limited,
        orders=orders,
        effects=effects,
        skipped_mwh=round(float(np.abs(limited.orders.mw).sum() - remaining_mwh), 6),
        cut_after_skip_mwh=round(float(remaining_mwh - np.abs(orders.mw).sum()), 6),
    ).checked()
