"""The limit on what a day's bids lose in the study's shock."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from dart_assets.trading.book import Book
from dart_assets.trading.limits.base import Budget, Cut, Limit, book_of, share_allowed
from dart_assets.trading.limits.rationing import TOLERANCE, Ladder
from dart_assets.trading.orders import Orders
from dart_assets.trading.shock import runs_of_hours, worst_shock

# So that a step which is expected to earn nothing is still kept where there is room for it.
_LEAST_WORTH = 1e-4


class MaxStressLoss(Limit):
    """For each side, and each run of `stress.hours` hours: MWh bid x stress.usd_per_mwh <= max_stress_loss_usd"""

    key = "max_stress_loss_usd"
    outcome_words = "what cleared would have lost {} in the study's shock"

    def used(self, orders: Orders) -> np.ndarray:
        book = book_of(orders)
        return np.array([worst_shock(book[day], self.hours.study.stress).loss_usd for day in self.hours.days])

    def cut(self, orders: Orders) -> Cut:
        ladder = self.hours.ladder(orders)
        mw = orders.mw.copy()
        for day, loss in zip(self.hours.days, self.used(orders), strict=True):
            if loss > self.allowed + TOLERANCE:
                steps = self._best_steps(ladder.part(day, 1), orders.rows[day], mw[day])
                mw[day] = self.hours.steps.as_mw(steps, mw[day])
        return Cut(replace(orders, mw=mw))

    def _best_steps(self, ladder: Ladder, rows: np.ndarray, mw: np.ndarray) -> np.ndarray:
        """The runs of hours overlap, so this is a linear programme. Its constraints give it whole-numbered corners."""
        stress = self.hours.study.stress
        allowed = np.floor(self.allowed / stress.usd_per_mwh / self.hours.steps.mw + TOLERANCE)
        bid = np.flatnonzero(mw)
        in_run = runs_of_hours(rows, stress.hours)[:, np.unravel_index(bid, mw.shape)[0]]
        is_inc = mw.ravel()[bid] > 0
        use = np.vstack([in_run & is_inc, in_run & ~is_inc])
        most = np.minimum(ladder.steps[0, bid], allowed)
        mean_worth = np.maximum(ladder.top[0, bid] - ladder.decline[0, bid] * most / 2, _LEAST_WORTH)
        best = linprog(-mean_worth, use, np.full(len(use), allowed), bounds=np.c_[0 * most, most], method="highs-ds")
        steps = np.zeros(mw.size)
        steps[bid] = np.floor(best.x + TOLERANCE)
        return np.where(steps >= ladder.least, steps, 0.0).reshape(mw.shape)

    def scaled(self, orders: Orders) -> Orders:
        mw = orders.mw.copy()
        for day, loss in zip(self.hours.days, self.used(orders), strict=True):
            mw[day] *= share_allowed(self.allowed, loss)
        return replace(orders, mw=mw)

    def budget(self, offers: Book) -> Budget:
        stress = self.hours.study.stress
        use = _sum_by_run_and_side(tuple(offers.rows - offers.rows[0]), stress.hours, offers.mw.shape[1])
        return Budget(use, self.allowed / stress.usd_per_mwh)


@cache
def _sum_by_run_and_side(rows: tuple[int, ...], hours: int, zones: int) -> sparse.csr_array:
    runs = runs_of_hours(np.array(rows), hours).astype(float)
    return sparse.csr_array(sparse.kron(runs, np.tile(np.eye(2), zones), format="csr"))
