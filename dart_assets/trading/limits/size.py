"""The limits on MW."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from dart_assets.study import Study, for_zone
from dart_assets.trading.limits.base import Budget, Cut, Limit, loosening, share_allowed
from dart_assets.trading.limits.rationing import TOLERANCE, MeritOrder, ration
from dart_assets.trading.orders import Orders, side_totals, zone_limits
from dart_assets.trading.segments import Segments


class _MwLimit(Limit):
    def is_filled(self, orders: Orders) -> np.ndarray:
        used = self.used(orders)
        return (used > 0) & (used > self.allowed_by_day(orders) - TOLERANCE)


class MaxZoneMw(_MwLimit):
    """For each zone, hour and side: sum of MW over segments <= max_zone_mw, or the operator's own limit if lower.

    `joint` keeps it by offering no more than that.
    """

    key = "max_zone_mw"
    outcome_words = "{} cleared in one zone and hour"

    def used(self, orders: Orders) -> np.ndarray:
        return self._fullest_zone(orders)[0]

    def allowed_by_day(self, orders: Orders) -> np.ndarray:
        return self._fullest_zone(orders)[1]

    def filled_segments(self, orders: Orders) -> np.ndarray:
        """The segments whose side of their zone has no room for another step."""
        lower, upper = zone_limits(self.hours.study)
        inc, dec = side_totals(orders.mw)
        room = np.where(orders.mw > 0, (upper - inc)[..., None], (-lower - dec)[..., None])
        return room < self.hours.steps.mw - TOLERANCE

    def is_exceeded(self, orders: Orders) -> np.ndarray:
        lower, upper = zone_limits(self.hours.study)
        inc, dec = side_totals(orders.mw)
        is_within = (inc <= upper + TOLERANCE) & (dec <= TOLERANCE - lower)
        return self.hours.by_day(np.logical_or, ~is_within.all(axis=1))

    @classmethod
    def loosenings(cls, study: Study, desk: Study) -> Iterator[str]:
        if not isinstance(study.max_zone_mw, dict) and not isinstance(desk.max_zone_mw, dict):
            yield from super().loosenings(study, desk)
            return
        for zone in study.zones:
            own = for_zone(study.max_zone_mw, zone)
            of_desk = for_zone(desk.max_zone_mw, zone)
            if of_desk is None and zone not in desk.zones:
                # A desk that limits its zones one by one has allowed nothing in any other.
                of_desk = 0.0
            if of_desk is not None and (own is None or own > of_desk):
                yield loosening(f"{cls.key}.{zone}", own, of_desk)

    @classmethod
    def tighter_of(cls, study: Study, other: Study) -> dict[str, Any]:
        if not isinstance(study.max_zone_mw, dict) and not isinstance(other.max_zone_mw, dict):
            return super().tighter_of(study, other)
        own = {zone: for_zone(study.max_zone_mw, zone) for zone in study.zones}
        least = {}
        for zone in study.zones:
            if limits := [mw for mw in (own[zone], for_zone(other.max_zone_mw, zone)) if mw is not None]:
                least[zone] = min(limits)
        return {cls.key: least} if any(own[zone] != mw for zone, mw in least.items()) else {}

    def _fullest_zone(self, orders: Orders) -> tuple[np.ndarray, np.ndarray]:
        """For each day, the MW and the limit of the zone that is nearest to its limit."""
        lower, upper = zone_limits(self.hours.study)
        limits = np.maximum(upper, -lower)
        by_zone = self.hours.by_day(np.maximum, np.maximum(*side_totals(orders.mw)))
        fullest = np.where(limits > 0, by_zone / np.maximum(limits, TOLERANCE), -1).argmax(axis=1)
        return by_zone[np.arange(len(by_zone)), fullest], limits[fullest]

    def cut(self, orders: Orders) -> Cut:
        lower, upper = zone_limits(self.hours.study)
        inc, dec = side_totals(orders.mw)
        for sign, total, limit in ((1, inc, upper), (-1, dec, -lower)):
            over = total > limit + TOLERANCE
            if over.any():
                on_side = over[..., None] & (np.sign(orders.mw) == sign)
                merit_order = self.hours.merit_order(orders)
                merit_order = replace(merit_order, steps=np.where(on_side, merit_order.steps, 0.0))
                allowed_steps = np.broadcast_to(limit, over.shape)[over] / self.hours.steps.mw
                steps = np.zeros(orders.mw.shape)
                steps[over] = _best_steps(merit_order.part(over, over.sum()), allowed_steps)
                orders = replace(orders, mw=np.where(on_side, self.hours.steps.as_mw(steps, orders.mw), orders.mw))
        return Cut(orders)

    def scaled(self, orders: Orders) -> Orders:
        lower, upper = zone_limits(self.hours.study)
        inc, dec = side_totals(orders.mw)
        share = np.where(orders.mw > 0, share_allowed(upper, inc)[..., None], share_allowed(-lower, dec)[..., None])
        return replace(orders, mw=orders.mw * share)


class MaxTotalMw(_MwLimit):
    """For each hour: sum of MW over zones, sides and segments <= max_total_mw"""

    key = "max_total_mw"
    outcome_words = "{} cleared in one hour"

    def used(self, orders: Orders) -> np.ndarray:
        return self.hours.by_day(np.maximum, _hourly_mw(orders))

    def cut(self, orders: Orders) -> Cut:
        over = _hourly_mw(orders) > self.allowed + TOLERANCE
        if not over.any():
            return Cut(orders)
        merit_order = self.hours.merit_order(orders)
        steps = merit_order.steps.copy()
        kept = _best_steps(merit_order.part(over, over.sum()), self.allowed / self.hours.steps.mw)
        steps[over] = kept.reshape(-1, *steps.shape[1:])
        return Cut(replace(orders, mw=self.hours.steps.as_mw(steps, orders.mw)))

    def scaled(self, orders: Orders) -> Orders:
        return replace(orders, mw=orders.mw * share_allowed(self.allowed, _hourly_mw(orders))[:, None, None])

    def budget(self, offers: Segments) -> Budget:
        return Budget(_sum_by_hour(len(offers.rows), offers.mw[0].size), self.allowed)


def _hourly_mw(orders: Orders) -> np.ndarray:
    return np.abs(orders.mw).sum(axis=(1, 2))


def _best_steps(merit_order: MeritOrder, allowed_steps: np.ndarray | float) -> np.ndarray:
    return ration(merit_order, 1.0, partial(np.sum, axis=1), allowed_steps)


@cache
def _sum_by_hour(hours: int, offers_per_hour: int) -> sparse.csr_array:
    return sparse.csr_array(sparse.kron(sparse.eye_array(hours), np.ones((1, offers_per_hour))))
