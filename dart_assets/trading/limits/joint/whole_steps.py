"""From a solution in fractional MW to sizes that the operator accepts, which keep every constraint exactly."""

from collections.abc import Callable

import numpy as np

from dart_assets.trading.limits.base import Steps
from dart_assets.trading.limits.joint.problem import DayProblem
from dart_assets.trading.limits.rationing import TOLERANCE

_MOST_MOVES = 60
_MOST_REFUSALS = 8
# As a share of the objective.
_NEGLIGIBLE_SAVING = 5e-4
_ROUNDING_ERROR = 1e-12


def rounded(problem: DayProblem, mw: np.ndarray, steps: Steps) -> np.ndarray:
    """The nearest sizes. Where they break a constraint, those that were rounded up most give way."""
    exact = mw.ravel() / steps.mw
    kept = np.where(exact > steps.least / 2, np.maximum(np.round(exact), steps.least), 0)
    kept = np.minimum(kept, _most_steps(problem, steps))
    kept[kept < steps.least] = 0
    while (row := _broken_constraint(problem, kept, steps)) is not None:
        members, _ = _members(problem, row)
        members = members[kept[members] > 0]
        giving_way = members[(kept[members] - exact[members]).argmax()]
        kept[giving_way] = kept[giving_way] - 1 if kept[giving_way] > steps.least else 0
    return steps.as_mw(kept).reshape(mw.shape)


def improved(
    problem: DayProblem, mw: np.ndarray, steps: Steps, aversion: float, fits: Callable[[np.ndarray], bool]
) -> np.ndarray:
    """Add or remove a step at a time, the best first, while that pays and the bids still fit.

    This uses the room that rounding left. A position that was spread thinly over like zones, and so was rounded away,
    comes back in one of them.
    """
    cost_and_slope = problem.cost_function(aversion)
    curvature = problem.curvature(aversion)
    kept = np.round(mw.ravel() / steps.mw)
    most = _most_steps(problem, steps)
    is_refused = np.zeros(len(kept), bool)
    for _ in range(_MOST_MOVES):
        cost, slope = cost_and_slope(kept * steps.mw)
        other_side = kept.reshape(-1, 2)[:, ::-1].ravel()
        up = np.where(kept > 0, 1, steps.least)
        down = np.where(kept > steps.least, -1, -kept)
        moves = np.where(slope < 0, up * ((kept + up <= most) & (other_side == 0)), down) * ~is_refused
        savings = -(slope + curvature * moves * steps.mw) * moves * steps.mw
        best = savings.argmax()
        if savings[best] <= _NEGLIGIBLE_SAVING * abs(cost) or is_refused.sum() >= _MOST_REFUSALS:
            break
        kept[best] += moves[best]
        if (row := _broken_constraint(problem, kept, steps)) is not None:
            kept[best] -= moves[best]
            # Nothing more is tried that would ask as much of that constraint.
            members, use = _members(problem, row)
            asked = use * up[members]
            full = members[asked >= asked[members == best]]
            most[full] = kept[full]
        elif not fits(steps.as_mw(kept).reshape(mw.shape)):
            kept[best] -= moves[best]
            is_refused[best] = True
    return steps.as_mw(kept).reshape(mw.shape)


def _most_steps(problem: DayProblem, steps: Steps) -> np.ndarray:
    return np.floor(problem.most.ravel() / steps.mw + TOLERANCE)


def _broken_constraint(problem: DayProblem, kept: np.ndarray, steps: Steps) -> int | None:
    if not problem.use.shape[0]:
        return None
    used = problem.use @ kept * steps.mw
    return int(used.argmax()) if used.max() > 1 + _ROUNDING_ERROR else None


def _members(problem: DayProblem, row: int) -> tuple[np.ndarray, np.ndarray]:
    """The variables that use one constraint, and how much of it a MW of each uses."""
    part = slice(problem.use.indptr[row], problem.use.indptr[row + 1])
    return problem.use.indices[part], problem.use.data[part]
