"""One month of `joint`: a covariance is fitted, and each day's bids are chosen. It can run in another process."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from dart_assets.impact.coefficients import Impact
from dart_assets.trading.fees import SideFees
from dart_assets.trading.limits.base import Budget, Steps
from dart_assets.trading.limits.joint.costs import lift_each_limit
from dart_assets.trading.limits.joint.covariance import Covariance
from dart_assets.trading.limits.joint.problem import SIDE_SIGNS, DayProblem, UnsolvedError
from dart_assets.trading.limits.joint.search import choose
from dart_assets.trading.segments import Segments
from dart_assets.trading.value_at_risk import ValueAtRisk

# Variance takes a gain for as much of a risk as a loss, and trusts every hedge. So each MW is also charged these
# shares of its own 99% value at risk and of its 99th percentile of gain, times the desk's loss tolerance.
_LOSS_TAIL_SHARE = 0.02
_GAIN_TAIL_SHARE = -0.016


@dataclass(frozen=True, eq=False)
class Day:
    """What is known of one day at its decision. Arrays are hours x zones."""

    offers: Segments
    """With two segments: the most that may be bid as an INC, and as a DEC."""
    hour: np.ndarray
    spread: np.ndarray
    volatility: np.ndarray
    """24 x zones."""
    impact: Impact
    fees: SideFees
    size_cost: np.ndarray
    """Added to k_z in sizing alone."""
    budgets: Mapping[str, Budget]
    most_without: Mapping[str, np.ndarray]
    """By limit: the MW of the offers if that one were lifted."""


@dataclass(frozen=True, eq=False)
class Month:
    """All that is needed to choose one month's bids."""

    past_spreads: np.ndarray
    """In volatilities."""
    days: Sequence[Day]
    steps: Steps
    least_aversion: float
    loss_tolerance_usd: float
    loss: ValueAtRisk | None
    max_loss_usd: float


@dataclass(frozen=True, eq=False)
class DayBids:
    """One day's chosen positions, and the limits that bound them."""

    mw: np.ndarray
    """Net, as hours x zones."""
    binding_budgets: frozenset[str]
    loss_decided: bool
    costs_usd: Mapping[str, float]
    holds: Mapping[str, np.ndarray]
    """By limit, as hours x zones: the positions that would round to more steps without it."""


def choose_month(month: Month) -> list[DayBids | UnsolvedError]:
    """Each day's bids, or the reason why they could not be chosen."""
    # Sums over threads depend on their number, and the bids must not.
    with threadpool_limits(1):
        try:
            with _numerical_faults_as_unsolved():
                covariance = Covariance.fit(month.past_spreads.astype(float))
        except UnsolvedError as error:
            return [error] * len(month.days)
        chosen: list[DayBids | UnsolvedError] = []
        for day in month.days:
            try:
                with _numerical_faults_as_unsolved():
                    chosen.append(_choose_day(month, day, covariance))
            except UnsolvedError as error:
                chosen.append(error)
        return chosen


@contextmanager
def _numerical_faults_as_unsolved() -> Iterator[None]:
    """Turn a numerical library's failure into an unsolved day, since a morning must still have bids."""
    try:
        yield
    except (ArithmeticError, RuntimeError, ValueError) as error:
        raise UnsolvedError(f"the solver failed with {type(error).__name__} ({error})") from error


def _choose_day(month: Month, day: Day, covariance: Covariance) -> DayBids:
    def loss_share(mw: np.ndarray) -> float:
        if month.loss is None:
            return 0.0
        segments = replace(day.offers, mw=mw * SIDE_SIGNS)
        return month.loss.estimate(segments, day.impact, day.fees) / month.max_loss_usd

    problem = _problem_of(day, covariance, month.loss_tolerance_usd)
    choice = choose(problem, month.steps, month.least_aversion, loss_share)
    keys = [key for key, budget in day.budgets.items() for _ in range(budget.use.shape[0])]
    binding = frozenset(key for key, is_binding in zip(keys, choice.binding, strict=True) if is_binding)
    lifted = lift_each_limit(problem, choice, day.impact, keys, day.most_without, loss_share)
    mw = choice.mw @ SIDE_SIGNS + 0.0
    costs = {key: each.more_usd for key, each in lifted.items()}
    holds = {key: np.sign(mw) * (each.mw - mw) > month.steps.mw / 2 for key, each in lifted.items()}
    return DayBids(mw, binding, choice.loss_decided, costs, holds)


def _problem_of(day: Day, covariance: Covariance, loss_tolerance_usd: float) -> DayProblem:
    risk = covariance.for_day(day.hour, day.volatility)
    gain = day.spread[..., None] * SIDE_SIGNS - np.stack([day.fees.inc, day.fees.dec], axis=1)[:, None]
    tail_charge = _LOSS_TAIL_SHARE * risk.value_at_risk + _GAIN_TAIL_SHARE * risk.value_at_risk[..., ::-1]
    shares = [budget.use / budget.allowed for budget in day.budgets.values()]
    use = sparse.vstack(shares, format="csr") if shares else sparse.csr_array((0, gain.size))
    use.eliminate_zeros()
    impact = replace(day.impact, k_z=day.impact.k_z + day.size_cost)
    return DayProblem(gain, np.abs(day.offers.mw), impact, risk, loss_tolerance_usd * tail_charge, use)
