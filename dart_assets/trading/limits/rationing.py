"""Whole MW steps handed out best first, until a limit is used up. Every limit on size works through `ration`."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dart_assets.impact.coefficients import Impact
from dart_assets.trading.fees import SideFees
from dart_assets.trading.orders import price_drops

TOLERANCE = 1e-6
# The threshold is sought as TOLERANCE x sinh(u), which is equally precise at every order of magnitude and either sign.
_WIDEST = 36.0
_BISECTIONS = 16


@dataclass(frozen=True, eq=False)
class MeritOrder:
    """The steps of MW that each segment wants, and what each step adds to expected P&L.

    worth of step n = top - decline x (n - 0.5)
    """

    steps: np.ndarray
    top: np.ndarray
    """$ per MW at a size of zero."""
    decline: np.ndarray
    """How much less each further step is worth."""
    least: int
    """A segment gets no steps, or at least this many."""

    def part(self, index: np.ndarray | slice, groups: int) -> "MeritOrder":
        """Some entries of the first axes, as groups x segments."""
        steps = self.steps[index].reshape(groups, -1)
        top = self.top[index].reshape(groups, -1)
        decline = self.decline[index].reshape(groups, -1)
        return MeritOrder(steps, top, decline, self.least)

    def worth_of_next(self, steps: np.ndarray) -> np.ndarray:
        return self.top - self.decline * (steps + 0.5)

    def steps_above(self, worth: np.ndarray) -> np.ndarray:
        """How many of each segment's steps are worth more than this."""
        steps = np.minimum(np.floor((self.top - worth) / self.decline + 0.5), self.steps)
        return np.where(steps >= self.least, steps, 0.0)


def worth_per_mw(mw: np.ndarray, spread: np.ndarray, impact: Impact, fees: SideFees) -> tuple[np.ndarray, np.ndarray]:
    """What each segment's first and last MW add to expected P&L, with the price scenarios taken as equally likely.

    The last MW is valued with all the hour's other bids in place. The first is valued alone or, if that is more, with
    the others: a position that only offsets their impact is worth nothing alone.
    """

    def over_scenarios(values: np.ndarray) -> np.ndarray:
        from_here_up = values[..., ::-1].cumsum(axis=2)[..., ::-1]
        from_here_down = values.cumsum(axis=2)
        return np.where(mw > 0, from_here_up, from_here_down) / mw.shape[2]

    chance = over_scenarios(np.ones(mw.shape))
    alone = np.sign(mw) * over_scenarios(np.nan_to_num(spread)) - chance * fees.on(mw)
    last = alone - 2 * np.sign(mw) * over_scenarios(price_drops(mw, impact))
    return np.maximum(alone, last + 2 * chance * impact.k_z[..., None] * np.abs(mw)), last


def ration(
    merit_order: MeritOrder,
    cost: np.ndarray | float,
    used: Callable[[np.ndarray], np.ndarray],
    allowed: np.ndarray | float,
) -> np.ndarray:
    """The steps that each segment keeps, so that no group of the ladder uses more than is allowed.

    `used` measures each group's steps exactly. `cost` is about what one step uses; steps rank by worth over cost.
    """
    cost = np.maximum(cost, TOLERANCE)
    merit_order = replace(
        merit_order, top=merit_order.top / cost, decline=np.maximum(merit_order.decline / cost, 1e-15)
    )
    allowed = np.asarray(allowed) + TOLERANCE

    kept = np.zeros(merit_order.steps.shape)
    too_many = merit_order.steps
    low = np.full((len(kept), 1), -_WIDEST)
    high = np.full((len(kept), 1), _WIDEST)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        steps = merit_order.steps_above(TOLERANCE * np.sinh(middle))
        fits = (used(steps) <= allowed)[:, None]
        low = np.where(fits, low, middle)
        high = np.where(fits, middle, high)
        kept = np.where(fits, steps, kept)
        too_many = np.where(fits, too_many, steps)

    # Steps of equal worth, or one that is too large, leave room. It goes to the best segment that still fits.
    groups = np.arange(len(kept))
    in_play = kept < merit_order.steps
    room = allowed - used(kept)
    while True:
        offer = np.minimum(
            kept + np.floor(room[:, None] / cost), np.where(too_many > kept, too_many, merit_order.steps)
        )
        candidates = in_play & (offer > kept) & (offer >= merit_order.least)
        if not candidates.any():
            return kept
        best = groups, np.where(candidates, merit_order.worth_of_next(kept), -np.inf).argmax(axis=1)
        steps = kept.copy()
        steps[best] = np.where(candidates[best], offer[best], kept[best])
        left = allowed - used(steps)
        fits = left >= 0
        kept = np.where(fits[:, None], steps, kept)
        room = np.where(fits, left, room)
        in_play[best] &= fits
