"""What each limit costs one day's joint bids: the expected dollars that they would gain if it alone were lifted.

It is an estimate in fractional MW, from one more solution for each limit. It never changes a bid.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dart_assets.impact.coefficients import Impact
from dart_assets.trading.limits.dollars import MaxDailyLoss
from dart_assets.trading.limits.joint.problem import SIDE_SIGNS, DayProblem, Solution, UnsolvedError
from dart_assets.trading.limits.joint.search import Choice
from dart_assets.trading.limits.rationing import TOLERANCE


@dataclass(frozen=True, eq=False)
class Lifted:
    """A day's positions without one limit."""

    mw: np.ndarray
    """Net, as hours x zones."""
    more_usd: float
    """NaN if the day could not be solved so."""


def lift_each_limit(
    problem: DayProblem,
    choice: Choice,
    impact: Impact,
    row_keys: Sequence[str],
    most_without: Mapping[str, np.ndarray],
    loss_share: Callable[[np.ndarray], float],
) -> dict[str, Lifted]:
    """For each limit that is in the bids' way.

    `row_keys` names the limit of each constraint, and `most_without` has the offers' sizes without each other limit.
    """
    chosen = choice.solution

    def expected_usd(mw: np.ndarray) -> float:
        net = mw @ SIDE_SIGNS
        return float((problem.gain * mw).sum() - (impact.price_drop(net) * net).sum())

    def lifted(mw: np.ndarray) -> Lifted:
        return Lifted(mw @ SIDE_SIGNS, max(expected_usd(mw) - expected_usd(chosen.mw), 0.0))

    found = {MaxDailyLoss.key: lifted(choice.without_loss_limit.mw)} if choice.loss_decided else {}
    for key, (relaxed, start) in _relaxations(problem, chosen, row_keys, most_without).items():
        try:
            mw = relaxed.solve(choice.aversion, start).mw
        except (UnsolvedError, ArithmeticError, RuntimeError, ValueError):
            found[key] = Lifted(chosen.mw @ SIDE_SIGNS, np.nan)
        else:
            # The loss limit still holds, and value at risk shrinks with the bids.
            found[key] = lifted(mw / max(loss_share(mw) / max(loss_share(chosen.mw), 1.0), 1.0))
    return found


def _relaxations(
    problem: DayProblem, chosen: Solution, row_keys: Sequence[str], most_without: Mapping[str, np.ndarray]
) -> dict[str, tuple[DayProblem, Solution]]:
    """The problem without each limit that the solution stands at, and where to start solving it."""
    keys = np.array(row_keys, object)
    relaxed = {}
    for key in set(keys[chosen.shadow_prices > 0]):
        kept = np.flatnonzero(keys != key)
        relaxed[key] = replace(problem, use=problem.use[kept]), Solution(chosen.mw, chosen.shadow_prices[kept])
    is_full = chosen.mw > problem.most - TOLERANCE
    for key, most in most_without.items():
        if (is_full & (most > problem.most)).any():
            relaxed[key] = replace(problem, most=most), chosen
    return relaxed
