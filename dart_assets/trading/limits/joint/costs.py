"""What each limit costs one day's joint bids: the expected dollars that they would gain if it alone were lifted.

It is an estimate in fractional MW, from one more solution for each limit. It never changes a bid.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dart_assets.impact.coefficients import Impact
from dart_assets.trading.limits.dollars import MaxDailyLoss
from dart_assets.trading.limits.joint.problem import SIDE_SIGNS, DayProblem, Solution, UnsolvedError
from dart_assets.trading.limits.joint.search import Choice
from dart_assets.trading.limits.rationing import TOLERANCE


def limit_costs(
    problem: DayProblem,
    choice: Choice,
    impact: Impact,
    row_keys: Sequence[str],
    most_without: Mapping[str, np.ndarray],
    loss_share: Callable[[np.ndarray], float],
) -> dict[str, float]:
    """The cost of each limit that is in the bids' way, or NaN if that cannot be solved.

    `row_keys` names the limit of each constraint, and `most_without` has the offers' sizes without each other limit.
    """

    def expected_usd(mw: np.ndarray) -> float:
        net = mw @ SIDE_SIGNS
        return float((problem.gain * mw).sum() - (impact.price_drop(net) * net).sum())

    chosen = choice.solution
    with_all = expected_usd(chosen.mw)
    costs = {MaxDailyLoss.key: expected_usd(choice.without_loss_limit.mw) - with_all}
    for key, (relaxed, start) in _relaxations(problem, chosen, row_keys, most_without).items():
        try:
            mw = relaxed.solve(choice.aversion, start).mw
        except (UnsolvedError, ArithmeticError, RuntimeError, ValueError):
            costs[key] = np.nan
            continue
        # The loss limit still holds, and value at risk shrinks with the bids.
        excess = max(loss_share(mw), TOLERANCE) / max(loss_share(chosen.mw), 1.0)
        costs[key] = expected_usd(mw / max(excess, 1.0)) - with_all
    return {key: float(np.maximum(cost, 0.0)) for key, cost in costs.items()}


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
