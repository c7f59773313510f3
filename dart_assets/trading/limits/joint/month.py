"""One month of `joint`: a covariance is fitted, and each day's bids are chosen. It can run in another process."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from dart_assets.impact.model import Impact
from dart_assets.trading.book import Book
from dart_assets.trading.daily_loss import DailyLoss
from dart_assets.trading.fees import SideFees
from dart_assets.trading.limits.base import Budget, Steps
from dart_assets.trading.limits.joint.covariance import Covariance
from dart_assets.trading.limits.joint.problem import SIDE_SIGNS, DayProblem, UnsolvedError
from dart_assets.trading.limits.joint.search import choose

# Variance takes a gain for as much of a risk as a loss, and trusts every hedge. So each MW is also charged these
# shares of its own rare loss and of its rare gain, times the size of the loss that the desk can bear.
_RARE_LOSS_SHARE = 0.02
_RARE_GAIN_SHARE = -0.016


@dataclass(frozen=True, eq=False)
class Day:
    """What is known of one day at its gate. Arrays are hours x zones."""

    offers: Book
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


@dataclass(frozen=True, eq=False)
class Month:
    past_spreads: np.ndarray
    """In volatilities."""
    days: Sequence[Day]
    steps: Steps
    least_aversion: float
    bearable_loss_usd: float
    loss: DailyLoss | None
    max_loss_usd: float


@dataclass(frozen=True, eq=False)
class DayBids:
    mw: np.ndarray
    """Net, as hours x zones."""
    pressed_budgets: frozenset[str]
    loss_decided: bool


def choose_month(month: Month) -> list[DayBids | UnsolvedError]:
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
    """A morning must still have bids if a numerical library gives up."""
    try:
        yield
    except (ArithmeticError, RuntimeError, ValueError) as error:
        raise UnsolvedError(f"the solver failed with {type(error).__name__} ({error})") from error


def _choose_day(month: Month, day: Day, covariance: Covariance) -> DayBids:
    def loss_share(mw: np.ndarray) -> float:
        if month.loss is None:
            return 0.0
        book = replace(day.offers, mw=mw * SIDE_SIGNS)
        return month.loss.estimate(book, day.impact, day.fees) / month.max_loss_usd

    choice = choose(
        _problem_of(day, covariance, month.bearable_loss_usd), month.steps, month.least_aversion, loss_share
    )
    keys = [key for key, budget in day.budgets.items() for _ in range(budget.use.shape[0])]
    pressed = frozenset(key for key, is_pressed in zip(keys, choice.pressed, strict=True) if is_pressed)
    return DayBids(choice.mw @ SIDE_SIGNS + 0.0, pressed, choice.loss_decided)


def _problem_of(day: Day, covariance: Covariance, bearable_loss_usd: float) -> DayProblem:
    risk = covariance.for_day(day.hour, day.volatility)
    gain = day.spread[..., None] * SIDE_SIGNS - np.stack([day.fees.inc, day.fees.dec], axis=1)[:, None]
    tail_charge = _RARE_LOSS_SHARE * risk.rare_loss + _RARE_GAIN_SHARE * risk.rare_loss[..., ::-1]
    shares = [budget.use / budget.allowed for budget in day.budgets.values()]
    use = sparse.vstack(shares, format="csr") if shares else sparse.csr_array((0, gain.size))
    use.eliminate_zeros()
    impact = replace(day.impact, k_z=day.impact.k_z + day.size_cost)
    return DayProblem(gain, np.abs(day.offers.mw), impact, risk, bearable_loss_usd * tail_charge, use)
