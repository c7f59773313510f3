"""The limits on what is estimated from past prices: credit, and value at risk."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from dart_assets.study import Study
from dart_assets.trading.credit import Credit
from dart_assets.trading.limits.base import Budget, Cut, Limit, higher_terms, loosening, segments_of, share_allowed
from dart_assets.trading.limits.rationing import TOLERANCE, MeritOrder, ration
from dart_assets.trading.orders import Orders
from dart_assets.trading.segments import Segments
from dart_assets.trading.value_at_risk import ValueAtRisk

Measure = Callable[[np.ndarray], float]


class EstimatedLimit(Limit):
    """A limit in dollars on a whole day's bids. A zone with too little history for the estimate is not bid."""

    @abstractmethod
    def _measures(self, segments: Segments, day: slice) -> tuple[np.ndarray, Measure]:
        """The $ that a MW of each of the day's segments uses, NaN if that is unknown; and a measure of any MW."""

    def cut(self, orders: Orders) -> Cut:
        merit_order = self.hours.merit_order(orders)
        segments = segments_of(orders)
        kept = orders.mw.copy()
        lacks_history = np.zeros(kept.shape, bool)
        used = []
        for day in self.hours.days:
            per_mw, measure = self._measures(segments[day], day)
            lacks_history[day] = np.isnan(per_mw) & (kept[day] != 0)
            kept[day] = np.where(lacks_history[day], 0.0, kept[day])
            while (usd := measure(kept[day])) > self.allowed + TOLERANCE:
                kept[day] = self._best_mw(merit_order.part(day, 1), kept[day], per_mw, measure)
                # Only past days with prices in every zone that is bid count, so dropping a zone changes the measure.
                per_mw, measure = self._measures(replace(segments[day], mw=kept[day]), day)
            used.append(usd)
        return Cut(replace(orders, mw=kept), lacks_history=np.asarray(lacks_history.any(axis=2)), used=np.array(used))

    def _best_mw(self, merit_order: MeritOrder, mw: np.ndarray, per_mw: np.ndarray, measure: Measure) -> np.ndarray:
        """The MW that are kept within the limit. Steps rank by their worth per dollar that they would use alone."""
        steps = self.hours.steps

        def used(kept: np.ndarray) -> np.ndarray:
            return np.array([measure(steps.as_mw(kept.reshape(mw.shape), mw))])

        merit_order = replace(merit_order, steps=np.where(mw.ravel() != 0, merit_order.steps, 0.0))
        kept = ration(merit_order, np.nan_to_num(per_mw).ravel() * steps.mw, used, self.allowed)
        return steps.as_mw(kept.reshape(mw.shape), mw)

    def scaled(self, orders: Orders) -> Orders:
        mw = orders.mw.copy()
        segments = segments_of(orders)
        for day in self.hours.days:
            per_mw, measure = self._measures(segments[day], day)
            mw[day] = np.where(np.isnan(per_mw), 0.0, mw[day])
            mw[day] *= share_allowed(self.allowed, measure(mw[day]))
        return replace(orders, mw=mw)


class MaxCredit(EstimatedLimit):
    """For each day: sum of MW x the operator's credit rate <= max_credit_usd. `Credit` has the rates."""

    key = "max_credit_usd"

    @classmethod
    def loosenings(cls, study: Study, desk: Study) -> Iterator[str]:
        """So does any change to the terms of credit that may lower a rate."""
        yield from super().loosenings(study, desk)
        for term, of_desk in desk.credit:
            own = getattr(study.credit, term)
            is_higher = isinstance(own, float) and isinstance(of_desk, float) and own > of_desk
            if own != of_desk and not is_higher:
                yield loosening(f"credit.{term}", own, of_desk)

    @classmethod
    def tighter_of(cls, study: Study, other: Study) -> dict[str, Any]:
        return super().tighter_of(study, other) | higher_terms("credit", study, other)

    @cached_property
    def _credit(self) -> Credit:
        return Credit(self.hours.panel, self.hours.study)

    def _measures(self, segments: Segments, day: slice) -> tuple[np.ndarray, Measure]:
        per_mwh = self._credit.per_mwh(segments)
        return per_mwh, partial(self._credit.total, per_mwh=per_mwh)

    def used(self, orders: Orders) -> np.ndarray:
        return self._credit.by_day(segments_of(orders)).to_numpy()

    def cut(self, orders: Orders) -> Cut:
        # A later turn may free some credit.
        return replace(super().cut(orders), used=None)

    def closed(self, offers: Orders, expected_price: np.ndarray) -> np.ndarray:
        segments = segments_of(offers)
        return np.concatenate([np.isnan(self._credit.per_mwh(segments[day])) for day in self.hours.days])

    def budget(self, offers: Segments) -> Budget:
        return Budget(sparse.csr_array(np.nan_to_num(self._credit.per_mwh(offers)).reshape(1, -1)), self.allowed)


class MaxDailyLoss(EstimatedLimit):
    """For each day: one-day 99% value at risk, with impact and fees <= max_daily_loss_usd. `ValueAtRisk` estimates it.

    It is not linear in the MW. `joint` keeps it by raising its risk aversion.
    """

    key = "max_daily_loss_usd"
    outcome_words = "the day lost {}"

    @cached_property
    def loss(self) -> ValueAtRisk:
        return ValueAtRisk.of(self.hours.panel, self.hours.study)

    def _measures(self, segments: Segments, day: slice) -> tuple[np.ndarray, Measure]:
        return self.loss.measures(segments, self.hours.impact[day], self.hours.fees[day])

    def used(self, orders: Orders) -> np.ndarray:
        segments = segments_of(orders)
        hours = self.hours
        return np.array([self.loss.estimate(segments[day], hours.impact[day], hours.fees[day]) for day in hours.days])

    def outcome(self, cleared: Orders, pnl_usd: np.ndarray) -> np.ndarray:
        return np.maximum(-pnl_usd, 0.0)

    def closed(self, offers: Orders, expected_price: np.ndarray) -> np.ndarray:
        closed = np.zeros(offers.mw.shape, bool)
        for day in self.hours.days:
            closed[day] = ~self.loss.has_history(offers.rows[day.start])[:, None]
        return closed
