"""The limits on a bid's price."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from dart_assets.markets.price_range import price_range
from dart_assets.trading.limits.base import Cut, Limit
from dart_assets.trading.limits.rationing import TOLERANCE
from dart_assets.trading.orders import Orders


class PriceLimit(Limit):
    """The worst price that one side's bids may take. Segments that come to share that price become one."""

    sign: ClassVar[int]
    """That of the side's MW. Prices are multiplied by it here, so that on both sides a lower one is worse."""

    @property
    def _worst(self) -> float:
        return math.ceil(self.sign * self.allowed * 100 - TOLERANCE) / 100

    def used(self, orders: Orders) -> np.ndarray:
        prices = np.where(self.sign * orders.mw > 0, self.sign * orders.limit, np.nan)
        return self.sign * self.hours.by_day(np.fmin, np.fmin.reduce(prices, axis=(1, 2)))

    def is_exceeded(self, orders: Orders) -> np.ndarray:
        return self.sign * self.used(orders) < self.sign * self.allowed - TOLERANCE

    @classmethod
    def _is_looser(cls, one: float, other: float) -> bool:
        return cls.sign * one < cls.sign * other

    def cut(self, orders: Orders) -> Cut:
        price = self.sign * self._worst + 0.0
        too_bad = (self.sign * orders.mw > 0) & (self.sign * orders.limit < self._worst)
        repriced = np.where(too_bad, orders.mw, 0.0).sum(axis=2)
        # The merged segment takes the place of the one that had the worst price: the first INC, or the last DEC.
        is_worst = too_bad & (too_bad[..., :: self.sign].cumsum(axis=2)[..., :: self.sign] == 1)
        days = self.hours.panel.hours.day[orders.rows, None, None]
        floor, cap = price_range(self.hours.study.market, days)
        can_be_bid = price <= cap if self.sign > 0 else price >= floor
        mw = np.where(too_bad, np.where(is_worst & can_be_bid, repriced[..., None], 0.0), orders.mw)
        limited = replace(orders, mw=mw, limit=np.where(too_bad, price, orders.limit))
        return Cut(limited, priced_out=too_bad & (self.closed(orders, self.hours.expected_price) | ~can_be_bid))

    def scaled(self, orders: Orders) -> Orders:
        return self.cut(orders).orders

    def closed(self, offers: Orders, expected_price: np.ndarray) -> np.ndarray:
        """The offers that are not expected to clear at the limit, and so must not be counted on as a hedge."""
        return (self.sign * offers.mw > 0) & (self.sign * expected_price[..., None] <= self._worst)


class MaxDecPrice(PriceLimit):
    """For every DEC: price limit <= max_dec_price."""

    key = "max_dec_price"
    sign = -1


class MinIncPrice(PriceLimit):
    """For every INC: price limit >= min_inc_price."""

    key = "min_inc_price"
    sign = 1
