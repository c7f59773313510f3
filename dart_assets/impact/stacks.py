"""One hour's day-ahead supply and demand curves, and what an extra bid does to their clearing price."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc, instants
from dart_assets.impact.load_slope import SELL_TO_BUY_RATIO
from dart_assets.market_data import MarketData

# Blocks priced beyond this take any price: they can be crossed, but cannot set a price.
PRICE_TAKING = 90_000.0
_HOURS_PER_READ = 1000
# Curves cross near the published price if they miss it by no more than the larger of these.
_NEAR_USD = 5.0
_NEAR_SHARE = 0.3
# The shares of a shift that are tried, where a curve ends before the whole of it.
_SHARES_OF_SHIFT = np.arange(10, 0, -1) / 10


@dataclass(frozen=True, eq=False)
class Curve:
    """A supply or demand curve, as blocks in merit order: rising prices for supply, and falling for demand."""

    price: np.ndarray
    cumulative_mw: np.ndarray

    def price_at(self, mw: float) -> float:
        """The price of the block that holds this MW; NaN off the curve's priced part."""
        block = int(np.searchsorted(self.cumulative_mw, mw - 1e-6))
        if mw <= 0 or block >= len(self.price) or abs(self.price[block]) > PRICE_TAKING:
            return np.nan
        return float(self.price[block])

    def mw_through(self, blocks: np.ndarray | np.intp) -> np.ndarray:
        return np.append(0.0, self.cumulative_mw)[blocks]


@dataclass(frozen=True, eq=False)
class Stack:
    """One hour's supply and demand curves.

    Without demand bids, demand is taken as fixed at what supply offers up to the published energy price.
    """

    supply: Curve
    demand: Curve | None
    energy_price: float

    @cached_property
    def _crossing(self) -> tuple[float, float] | None:
        if self.demand is None:
            return None
        mw, price = self._cross(self.demand, 0.0)
        return None if np.isnan(price) else (mw, price)

    @property
    def has_demand(self) -> bool:
        return self._crossing is not None

    @property
    def misses_published_price(self) -> bool:
        """Whether the curves fail to cross near it, which shows that they are only part of the market."""
        if self.demand is None or np.isnan(self.energy_price):
            return False
        near = max(_NEAR_USD, _NEAR_SHARE * abs(self.energy_price))
        return self._crossing is None or abs(self._crossing[1] - self.energy_price) > near

    @cached_property
    def clearing(self) -> tuple[float, float]:
        """The cleared MW and price."""
        if self._crossing:
            return self._crossing
        if np.isnan(self.energy_price):
            return np.nan, np.nan
        mw = float(self.supply.mw_through(np.searchsorted(self.supply.price, self.energy_price, "right")))
        return mw, self.energy_price

    def _cross(self, demand: Curve, extra_demand_mw: float) -> tuple[float, float]:
        """The lowest price at which supply covers all the demand that bid above it."""
        prices = np.union1d(self.supply.price, demand.price)
        offered = self.supply.mw_through(np.searchsorted(self.supply.price, prices, "right"))
        above = demand.mw_through(np.searchsorted(-demand.price, -prices, "left")) + extra_demand_mw
        first = int(np.argmax(offered >= above - 1e-6))
        if offered[first] < above[first] - 1e-6 or abs(prices[first]) > PRICE_TAKING:
            return np.nan, np.nan
        wanted = demand.mw_through(np.searchsorted(-demand.price, -prices[first], "right")) + extra_demand_mw
        return float(min(offered[first], wanted)), float(prices[first])

    def recleared_move(self, extra_demand_mw: float) -> float:
        """The price change when demand shifts; a negative shift is extra supply. NaN off the curves."""
        mw, price = self.clearing
        if self.demand is not None and self.has_demand:
            return self._cross(self.demand, extra_demand_mw)[1] - price
        return self.supply.price_at(mw + extra_demand_mw) - price if extra_demand_mw else 0.0

    def recleared_moves(self, mw: float) -> tuple[float, float]:
        """The rise for this much more demand, and the fall for this much more supply."""
        return _scaled_move(self.recleared_move, mw), -_scaled_move(self.recleared_move, -mw)

    def one_sided_moves(self, mw: float) -> tuple[float, float]:
        """The paper's reading: the rise along the supply curve, and the fall along the demand curve.

        Without priced demand beyond the clearing point, the fall is a cautious multiple of the rise. Read back down the
        supply curve, it would be a tenth of the paper's.
        """
        rise = self._move_along(self.supply, mw)
        fall = self.fall_along_demand(mw)
        return rise, SELL_TO_BUY_RATIO * rise if np.isnan(fall) else fall

    def fall_along_demand(self, mw: float) -> float:
        return -self._move_along(self.demand, mw) if self.demand is not None and self.has_demand else np.nan

    def _move_along(self, curve: Curve, mw: float) -> float:
        cleared, price = self.clearing
        return _scaled_move(lambda shift: curve.price_at(cleared + shift) - price, mw)


def _scaled_move(move: Callable[[float], float], mw: float) -> float:
    """The price move for a shift. If the curve ends sooner, it is taken to go on at the slope of the part that it has.

    The hours that run off a curve are the steepest, so to drop them would make k_E too small.
    """
    moves = (move(share * mw) / share for share in _SHARES_OF_SHIFT)
    return next((float(found) for found in moves if np.isfinite(found)), np.nan)


def stacks_for(data: MarketData, hours: np.ndarray, energy_prices: np.ndarray) -> Iterator[tuple[int, Stack]]:
    """The stack of each of these hours that has one, with the hour's index."""
    stored = np.flatnonzero(np.isin(hours, instants(data.stack_hours)))
    for start in range(0, len(stored), _HOURS_PER_READ):
        indices = stored[start : start + _HOURS_PER_READ]
        blocks = data.read_stacks(as_utc(hours[indices]))
        blocks = blocks.sort_values(["interval_start_utc", "price"])
        times = instants(blocks["interval_start_utc"])
        price = blocks["price"].to_numpy()
        mw = blocks["mw"].to_numpy()
        is_supply = (blocks["side"] == "supply").to_numpy()
        for index in indices:
            rows = np.arange(np.searchsorted(times, hours[index]), np.searchsorted(times, hours[index], "right"))
            offers = rows[is_supply[rows]]
            bids = rows[~is_supply[rows]][::-1]
            demand = Curve(price[bids], mw[bids].cumsum()) if len(bids) else None
            yield (
                int(index),
                Stack(Curve(price[offers], mw[offers].cumsum()), demand, energy_prices[index]),
            )


def realised_impact(data: MarketData, hours: np.ndarray, energy_prices: np.ndarray, net_mw: np.ndarray) -> pd.DataFrame:
    """The clearing price and its move, for each hour that has a stack and a net position, by index in `hours`."""
    traded = np.flatnonzero(np.abs(net_mw) > 1e-9)
    records = {
        traded[index]: (stack.clearing[1], stack.recleared_move(-net_mw[traded[index]]))
        for index, stack in stacks_for(data, hours[traded], energy_prices[traded])
        if not stack.misses_published_price
    }
    moves = np.array(list(records.values())).reshape(-1, 2)
    return pd.DataFrame(moves, np.array(list(records), int), ["price", "realised_move"]).dropna()
