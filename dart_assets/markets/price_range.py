"""The prices that a bid may carry. It needs NumPy, so the package itself does not import it."""

import numpy as np

from dart_assets.markets.market import Market


def price_range(market: Market, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The floor and the cap of a bid's price on each delivery day."""
    rules = market.bid_rules
    floor = np.full(days.shape, float(rules.price_floor))
    cap = np.full(days.shape, float(rules.price_cap))
    for prices in sorted(rules.earlier, key=lambda prices: prices.last_day, reverse=True):
        then = days <= np.datetime64(prices.last_day)
        floor[then] = prices.floor
        cap[then] = prices.cap
    return floor, cap
