"""From a day's convex problem to bids in whole steps whose value at risk is within the limit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dart_assets.trading.limits.base import Steps
from dart_assets.trading.limits.joint.problem import DayProblem, Solution, UnsolvedError
from dart_assets.trading.limits.joint.whole_steps import improved, rounded

# The search ends once the bids use this share of the loss limit, or the aversion is known to within this factor.
_ENOUGH_USED = 0.95
_NARROWEST = 1.03
_ENOUGH_TRIES = 8
_MOST_TRIES = 30
_LEAST_AVERSION = 1e-9
# The room that is left under the loss limit goes to the steps that pay at this share of the aversion.
_FILLING_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Choice:
    mw: np.ndarray
    """Hours x zones x (INC, DEC)."""
    binding: np.ndarray
    """Which of the problem's constraints held the bids back."""
    loss_decided: bool
    aversion: float
    solution: Solution
    """The fractional MW at that aversion."""
    without_loss_limit: Solution


def choose(
    problem: DayProblem, steps: Steps, least_aversion: float, loss_share: Callable[[np.ndarray], float]
) -> Choice:
    """The bids at the least risk aversion at which they fit.

    `loss_share` gives their value at risk as a share of the limit.
    """
    boldest = problem.solve(least_aversion)
    aversion, solution, mw = _search(problem, steps, least_aversion, boldest, loss_share)
    filling_aversion = max(_FILLING_SHARE * aversion, least_aversion)
    mw = improved(problem, mw, steps, filling_aversion, lambda mw: loss_share(mw) <= 1)
    return Choice(mw, solution.shadow_prices > 0, aversion > least_aversion, aversion, solution, boldest)


def _search(
    problem: DayProblem, steps: Steps, aversion: float, solution: Solution, loss_share: Callable[[np.ndarray], float]
) -> tuple[float, Solution, np.ndarray]:
    """The lowest aversion found whose rounded bids fit, with its solution and those bids.

    It starts from the solution at the first aversion. The loss falls roughly in inverse proportion to the aversion,
    so the search follows secants on logarithmic axes.
    """
    found = None
    too_low = None
    high_enough = None
    for tries in range(1, _MOST_TRIES + 1):
        if tries > 1:
            solution = problem.solve(aversion, solution)
        mw = rounded(problem, solution.mw, steps)
        share = loss_share(mw)
        if share > 1:
            too_low = max(aversion, _LEAST_AVERSION), share
        else:
            high_enough = (aversion, share)
            found = (aversion, solution, mw)
        if too_low is None or (found and (tries >= _ENOUGH_TRIES or _is_close(too_low, high_enough))):
            break
        aversion = _next_aversion(too_low, high_enough)
    if found is None:
        raise UnsolvedError("no risk aversion brought them within max_daily_loss_usd")
    return found


Trial = tuple[float, float]
"""An aversion, and the share of the loss limit that its bids use."""


def _is_close(too_low: Trial, high_enough: Trial | None) -> bool:
    return high_enough is not None and (high_enough[1] >= _ENOUGH_USED or high_enough[0] < _NARROWEST * too_low[0])


def _next_aversion(too_low: Trial, high_enough: Trial | None) -> float:
    low, low_share = too_low
    if high_enough is None:
        # Limits on MW make the loss fall more slowly at first, so this step goes further.
        return low * float(np.clip(low_share, 1.1, 10) ** 2)
    high, high_share = high_enough
    target = (1 + _ENOUGH_USED) / 2
    way = np.log(min(low_share, 1e6) / target) / np.log(min(low_share, 1e6) / high_share) if high_share > 0 else 0.5
    return low * (high / low) ** float(np.clip(way, 0.15, 0.85))
