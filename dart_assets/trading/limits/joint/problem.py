"""One day's positions as a convex problem, and its solution in fractional MW.

    maximise   gain.x - sum(k_E S^2) - sum(k_z q^2) - aversion x (q'Cq + tail_charge.x)
    such that  0 <= x <= most,  and  use @ x <= 1

x holds the INC and the DEC MW of each hour and zone, q = INC - DEC, and S is an hour's sum of q.

SciPy's L-BFGS-B keeps the bounds, and an augmented Lagrangian the other constraints. It needs only products with C.
A solver that factorises a matrix would need C itself, which has 576 million entries for a thousand nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import fmin_l_bfgs_b

from dart_assets.impact.coefficients import Impact
from dart_assets.trading.limits.joint.covariance import DayRisk

SIDE_SIGNS = np.array([1.0, -1.0])
# As a multiple of the expected gain.
_MOST_TAIL_CREDIT = 3.0
_MOST_ROUNDS = 25
_MOST_ENTERING = 600
_MOST_ITERATIONS = 1000
_FIRST_PENALTY_WEIGHT = 30.0
# As a share of a constraint. Rounding to whole steps moves the MW by more, and then keeps the constraints exactly.
_CONSTRAINT_TOLERANCE = 0.02
# As shares of the objective.
_OBJECTIVE_TOLERANCE = 1e-6
_NEGLIGIBLE_SAVING = 2e-3
_NOT_CONVERGED = "the solver did not converge"

CostFunction = Callable[[np.ndarray], tuple[float, np.ndarray]]


class UnsolvedError(Exception):
    """A day's bids could not be chosen together. The message says why, as a clause."""


@dataclass(frozen=True, eq=False)
class Solution:
    mw: np.ndarray
    """Hours x zones x (INC, DEC)."""
    shadow_prices: np.ndarray
    """For each constraint: the rate at which the objective would rise with the share of it that is allowed."""


@dataclass(frozen=True, eq=False)
class DayProblem:
    """One day's problem, in the terms of this module's docstring.

    `gain`, `most` and `tail_charge` are hours x zones x (INC, DEC).
    """

    gain: np.ndarray
    """The expected $ per MWh, after fees and before impact."""
    most: np.ndarray
    impact: Impact
    risk: DayRisk
    tail_charge: np.ndarray
    use: sparse.csr_array

    def solve(self, aversion: float, start: Solution | None = None) -> Solution:
        """The optimum at this risk aversion. `start` is a nearby solution to begin from."""
        if not all(np.isfinite(values).all() for values in (self.gain, self.tail_charge, self._variance)):
            raise UnsolvedError("the estimate of their risk is not a finite number")
        mw = np.zeros(self.most.size) if start is None else start.mw.ravel()
        shadow_prices = np.zeros(self.use.shape[0]) if start is None else start.shadow_prices
        # In these units every variable has the same curvature, which L-BFGS-B needs in order to be quick.
        unit = 1 / np.sqrt(2 * (self.curvature(aversion) + self._nominal_curvature))
        is_open = self.most.ravel() > 0
        penalty_weight = _FIRST_PENALTY_WEIGHT / np.maximum(self.use.power(2) @ (unit**2 * is_open), 1e-12)
        objective = self.cost_function(aversion)
        worst = np.inf
        for _ in range(_MOST_ROUNDS):
            mw = self._minimise(self._with_penalty(objective, shadow_prices, penalty_weight), mw, unit)
            excess = self.use @ mw - 1
            shadow_prices = np.maximum(shadow_prices + penalty_weight * excess, 0)
            previous = worst
            worst = np.abs(excess[shadow_prices > 0]).max(initial=0)
            if worst < _CONSTRAINT_TOLERANCE:
                net = mw.reshape(self.most.shape) @ SIDE_SIGNS
                return Solution(np.clip(net[..., None] * SIDE_SIGNS, 0, self.most), shadow_prices)
            if worst > previous / 4:
                penalty_weight = 4 * penalty_weight
        raise UnsolvedError(_NOT_CONVERGED)

    def cost_function(self, aversion: float) -> CostFunction:
        """The objective with its sign turned, and its slope, for the flattened x."""
        # A side whose gains are the larger tail gets a credit. It is capped, so that no bid is made for that alone.
        linear_cost = (
            np.maximum(aversion * self.tail_charge, -_MOST_TAIL_CREDIT * np.maximum(self.gain, 0)) - self.gain
        ).ravel()

        def cost_and_slope(mw: np.ndarray) -> tuple[float, np.ndarray]:
            net = (mw[0::2] - mw[1::2]).reshape(self.most.shape[:2])
            cost_per_mw = (self.impact.price_drop(net) + aversion * self.risk.times(net)).ravel()
            slope = linear_cost.copy()
            slope[0::2] += 2 * cost_per_mw
            slope[1::2] -= 2 * cost_per_mw
            return linear_cost @ mw + cost_per_mw @ net.ravel(), slope

        return cost_and_slope

    def curvature(self, aversion: float) -> np.ndarray:
        """For each variable, a change of d MW adds at most slope x d + curvature x d^2 to the cost."""
        k_e = np.maximum(self.impact.k_buy, self.impact.k_sell)
        return np.repeat(self.impact.k_z + k_e[:, None] + aversion * self._variance, 2)

    def _with_penalty(
        self, objective: CostFunction, shadow_prices: np.ndarray, penalty_weight: np.ndarray
    ) -> CostFunction:
        def cost_and_slope(mw: np.ndarray) -> tuple[float, np.ndarray]:
            cost, slope = objective(mw)
            pressure = np.maximum(shadow_prices + penalty_weight * (self.use @ mw - 1), 0)
            return cost + pressure @ (pressure / penalty_weight) / 2, slope + self._use_transposed @ pressure

        return cost_and_slope if len(penalty_weight) else objective

    def _minimise(self, cost_and_slope: CostFunction, mw: np.ndarray, unit: np.ndarray) -> np.ndarray:
        """The MW that minimise the cost.

        Most offers stay at zero, so the solver is given those that are bid and the most promising others.
        """
        most = self.most.ravel()
        in_play = np.zeros(len(mw), bool)
        for _ in range(_MOST_ROUNDS):
            cost, slope = cost_and_slope(mw)
            saving = np.where((slope < 0) & (most > 0) & ~in_play, (slope * unit) ** 2 / 2, 0.0)
            if in_play.any() and saving.sum() <= _NEGLIGIBLE_SAVING * max(abs(cost), 1):
                return mw
            entering = np.argsort(-saving, kind="stable")[: max(_MOST_ENTERING, np.count_nonzero(mw))]
            in_play[entering[saving[entering] > 0]] = True
            in_play |= mw > 0
            if not in_play.any():
                return mw
            mw = _minimise_some(cost_and_slope, mw, most, unit, np.flatnonzero(in_play))
        raise UnsolvedError(_NOT_CONVERGED)

    @cached_property
    def _variance(self) -> np.ndarray:
        return self.risk.variance()

    @cached_property
    def _nominal_curvature(self) -> float:
        """A small curvature, which sets the units where there is neither impact nor risk aversion."""
        return max(np.abs(self.gain).mean(), 1e-6) / max(self.most.max(), 1e-6) / 100

    @cached_property
    def _use_transposed(self) -> sparse.csr_array:
        return sparse.csr_array(self.use.T)


def _minimise_some(
    cost_and_slope: CostFunction, start: np.ndarray, most: np.ndarray, unit: np.ndarray, chosen: np.ndarray
) -> np.ndarray:
    """Minimise over the variables at the indices `chosen`. The others are zero."""
    mw = np.zeros(len(start))
    unit = unit[chosen]

    def in_units(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        mw[chosen] = scaled * unit
        cost, slope = cost_and_slope(mw)
        return cost, slope[chosen] * unit

    # `minimize` would run the same solver, but first convert the bounds one by one, which adds a tenth to the time.
    scaled, cost, outcome = fmin_l_bfgs_b(
        in_units,
        start[chosen] / unit,
        bounds=[(0.0, highest) for highest in (most[chosen] / unit).tolist()],
        m=5,
        factr=_OBJECTIVE_TOLERANCE / np.finfo(float).eps,
        maxiter=_MOST_ITERATIONS,
    )
    if outcome["warnflag"] or not np.isfinite(cost):
        raise UnsolvedError(_NOT_CONVERGED)
    mw[chosen] = scaled * unit
    return mw
