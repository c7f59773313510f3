"""The limit on what a day's bids lose in the study's shock."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from dart_assets.errors import DartError
from dart_assets.study import Study
from dart_assets.trading.limits.base import Budget, Cut, Limit, higher_terms, loosening, segments_of, share_allowed
from dart_assets.trading.limits.rationing import TOLERANCE, MeritOrder
from dart_assets.trading.orders import Orders
from dart_assets.trading.segments import Segments
from dart_assets.trading.shock import runs_of_hours, worst_shock

# So that a step which is expected to earn nothing is still kept where there is room for it.
_LEAST_WORTH = 1e-4


class MaxStressLoss(Limit):
    """For each side, and each run of `stress.hours` hours: MWh bid x stress.usd_per_mwh <= max_stress_loss_usd"""

    key = "max_stress_loss_usd"
    outcome_words = "what cleared would have lost {} in the study's shock"

    @classmethod
    def loosenings(cls, study: Study, desk: Study) -> Iterator[str]:
        """A smaller or shorter shock loosens the limit too."""
        yield from super().loosenings(study, desk)
        for term, of_desk in desk.stress:
            if (own := getattr(study.stress, term)) < of_desk:
                yield loosening(f"stress.{term}", own, of_desk)

    @classmethod
    def tighter_of(cls, study: Study, other: Study) -> dict[str, Any]:
        return super().tighter_of(study, other) | higher_terms("stress", study, other)

    def used(self, orders: Orders) -> np.ndarray:
        segments = segments_of(orders)
        return np.array([worst_shock(segments[day], self.hours.study.stress).loss_usd for day in self.hours.days])

    def cut(self, orders: Orders) -> Cut:
        merit_order = self.hours.merit_order(orders)
        mw = orders.mw.copy()
        for day, loss in zip(self.hours.days, self.used(orders), strict=True):
            if loss > self.allowed + TOLERANCE:
                steps = self._best_steps(merit_order.part(day, 1), orders.rows[day], mw[day])
                mw[day] = self.hours.steps.as_mw(steps, mw[day])
        return Cut(replace(orders, mw=mw))

    def _best_steps(self, merit_order: MeritOrder, rows: np.ndarray, mw: np.ndarray) -> np.ndarray:
        """The steps that are worth most within the limit.

        The runs of hours overlap, so this is a linear programme. Its constraints give it whole-numbered corners.
        """
        stress = self.hours.study.stress
        allowed = np.floor(self.allowed / stress.usd_per_mwh / self.hours.steps.mw + TOLERANCE)
        bid = np.flatnonzero(mw)
        in_run = runs_of_hours(rows, stress.hours)[:, np.unravel_index(bid, mw.shape)[0]]
        is_inc = mw.ravel()[bid] > 0
        use = np.vstack([in_run & is_inc, in_run & ~is_inc])
        most = np.minimum(merit_order.steps[0, bid], allowed)
        mean_worth = np.maximum(merit_order.top[0, bid] - merit_order.decline[0, bid] * most / 2, _LEAST_WORTH)
        best = linprog(-mean_worth, use, np.full(len(use), allowed), bounds=np.c_[0 * most, most], method="highs-ds")
        if not best.success:
            raise DartError(f"The bids could not be fitted to {self.key}, as the solver failed: {best.message}")
        steps = np.zeros(mw.size)
        steps[bid] = np.floor(best.x + TOLERANCE)
        return np.where(steps >= merit_order.least, steps, 0.0).reshape(mw.shape)

    def scaled(self, orders: Orders) -> Orders:
        mw = orders.mw.copy()
        for day, loss in zip(self.hours.days, self.used(orders), strict=True):
            mw[day] *= share_allowed(self.allowed, loss)
        return replace(orders, mw=mw)

    def budget(self, offers: Segments) -> Budget:
        stress = self.hours.study.stress
        use = _sum_by_run_and_side(tuple(offers.rows - offers.rows[0]), stress.hours, offers.mw.shape[1])
        return Budget(use, self.allowed / stress.usd_per_mwh)


@cache
def _sum_by_run_and_side(rows: tuple[int, ...], hours: int, zones: int) -> sparse.csr_array:
    runs = runs_of_hours(np.array(rows), hours).astype(float)
    return sparse.csr_array(sparse.kron(runs, np.tile(np.eye(2), zones), format="csr"))
