"""What every limit must be able to do, and what it is told of the hours that are bid."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from dart_assets.impact.coefficients import Impact
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.fees import SideFees
from dart_assets.trading.limits.rationing import TOLERANCE, MeritOrder, worth_per_mw
from dart_assets.trading.orders import Orders, expected_usd
from dart_assets.trading.segments import Segments, day_slices


@dataclass(frozen=True)
class Steps:
    """The sizes that the operator accepts: whole steps, and at least `least` of them."""

    mw: float
    least: int

    @classmethod
    def of(cls, study: Study) -> "Steps":
        rules = study.market.bid_rules
        return cls(rules.step_mw, max(math.ceil(rules.min_mw / rules.step_mw - TOLERANCE), 1))

    def as_mw(self, steps: np.ndarray, signed: np.ndarray | float = 1.0) -> np.ndarray:
        """A number of steps as MW, with the sign of `signed`."""
        return np.sign(signed) * np.round(steps * self.mw, 6) + 0.0


@dataclass(frozen=True, eq=False)
class BidHours:
    """The grid rows that one strategy bids, with the impact and the fees of each."""

    panel: Panel
    study: Study
    rows: np.ndarray
    impact: Impact
    fees: SideFees
    forecast_price: np.ndarray | None = None
    """Hours x zones, if the strategy forecasts the day-ahead price."""

    @cached_property
    def expected_price(self) -> np.ndarray:
        """The forecast or, without one, the day-ahead price of the day before. NaN where that is not held."""
        if self.forecast_price is not None:
            return self.forecast_price
        days = self.panel.hours.day
        # The last hour of a day of 25 would otherwise read its own day.
        earlier = np.minimum(self.rows - 24, np.searchsorted(days, days[self.rows]) - 1)
        return np.where(earlier[:, None] >= 0, self.panel.day_ahead[np.maximum(earlier, 0)], np.nan)

    def expected_usd(self, orders: Orders) -> np.ndarray:
        """What each segment is expected to make."""
        return expected_usd(orders, self.impact, self.fees)

    @cached_property
    def days(self) -> list[slice]:
        """The part of `rows` that lies in each day."""
        return list(day_slices(self.panel.hours, self.rows).values())

    @cached_property
    def dates(self) -> np.ndarray:
        return np.unique(self.panel.hours.day[self.rows])

    @cached_property
    def steps(self) -> Steps:
        return Steps.of(self.study)

    def by_day(self, combine: np.ufunc, hourly: np.ndarray) -> np.ndarray:
        """Hourly values combined within each day, as by `np.add` or `np.maximum`."""
        return combine.reduceat(hourly, [day.start for day in self.days]) if self.days else hourly

    def merit_order(self, orders: Orders) -> MeritOrder:
        """The orders' steps, ranked by what each adds to expected P&L."""
        first, last = worth_per_mw(orders.mw, orders.spread, self.impact, self.fees)
        steps = np.round(np.abs(orders.mw) / self.steps.mw)
        return MeritOrder(steps, first, (first - last) / np.maximum(steps, 1), self.steps.least)


@dataclass(frozen=True, eq=False)
class Cut:
    """Orders after one limit's turn."""

    orders: Orders
    priced_out: np.ndarray | None = None
    """Of the orders before the turn: the segments that are not expected to clear at their new price."""
    lacks_history: np.ndarray | None = None
    """Hours x zones: where bids were dropped for want of history."""
    used: np.ndarray | None = None
    """By day, if it was worked out anyway and no later turn can change it."""


@dataclass(frozen=True, eq=False)
class Budget:
    """Linear constraints on one day's MW: `use @ mw.ravel() <= allowed`, where `mw` is hours x zones x (INC, DEC)."""

    use: sparse.csr_array
    allowed: float


@dataclass(frozen=True, eq=False)
class Limit(ABC):
    """One limit on a strategy's bids. No limit adds MW, and none reads what became known after the decision."""

    key: ClassVar[str]
    """Its key in a study."""
    outcome_words: ClassVar[str] = ""
    """How a sentence gives its `outcome`, which goes in the braces."""

    hours: BidHours

    @classmethod
    def is_set(cls, study: Study) -> bool:
        return getattr(study, cls.key) is not None

    @classmethod
    def loosenings(cls, study: Study, desk: Study) -> Iterator[str]:
        """Phrases for how a study allows more than the desk's, which sets this limit."""
        own = getattr(study, cls.key)
        if own is None or cls._is_looser(own, getattr(desk, cls.key)):
            yield loosening(cls.key, own, getattr(desk, cls.key))

    @classmethod
    def tighter_of(cls, study: Study, other: Study) -> dict[str, Any]:
        """The keys to change so that a study keeps the other's limit too, which is set."""
        own = getattr(study, cls.key)
        theirs = getattr(other, cls.key)
        return {cls.key: theirs} if own is None or cls._is_looser(own, theirs) else {}

    @classmethod
    def _is_looser(cls, one: float, other: float) -> bool:
        return one > other

    @property
    def allowed(self) -> float:
        return getattr(self.hours.study, self.key)

    @abstractmethod
    def used(self, orders: Orders) -> np.ndarray:
        """How much of the limit each day's orders use, in the unit of `allowed`."""

    def outcome(self, cleared: Orders, pnl_usd: np.ndarray) -> np.ndarray | None:
        """How much of the limit each real day used, given what cleared and its P&L. None if it applies only to bids."""
        return self.used(cleared) if self.outcome_words else None

    def allowed_by_day(self, orders: Orders) -> np.ndarray:
        return np.full(len(self.hours.days), float(self.allowed))

    def is_filled(self, orders: Orders) -> np.ndarray:
        """The days on which the orders stand exactly at a limit on MW. A limit of another kind is not met exactly."""
        return np.zeros(len(self.hours.days), bool)

    def is_exceeded(self, orders: Orders) -> np.ndarray:
        """For each day, whether the orders exceed the limit, or cannot be shown to keep it."""
        return ~(self.used(orders) <= self.allowed_by_day(orders) + TOLERANCE)

    @abstractmethod
    def cut(self, orders: Orders) -> Cut:
        """The orders within the limit, for `in_turn`. The whole steps that are worth most are kept."""

    @abstractmethod
    def scaled(self, orders: Orders) -> Orders:
        """The orders within the limit, for the paper's fractional q*. They shrink in proportion."""

    def closed(self, offers: Orders, expected_price: np.ndarray) -> np.ndarray:
        """Which of the offers `joint` may not bid at all. Offers are hours x zones x (INC, DEC)."""
        return np.zeros(offers.mw.shape, bool)

    def budget(self, offers: Segments) -> Budget | None:
        """The limit as linear constraints on one day's offers, for `joint`. None if it is not linear in their MW."""
        return None


def loosening(key: str, own: object, of_desk: object) -> str:
    def shown(value: object) -> str:
        return "not set" if value is None else f"{value:,.10g}" if isinstance(value, float) else str(value)

    return f"{key} is {shown(own)}, where the working study's is {shown(of_desk)}"


def higher_terms(table: str, study: Study, other: Study) -> dict[str, Any]:
    """A study's [stress] or [credit] table with each number raised to the other's, if that changes any."""
    own = study.settings()[table]
    higher = {
        term: value
        for term, value in other.settings()[table].items()
        if isinstance(value, int | float) and own[term] is not None and value > own[term]
    }
    return {table: own | higher} if higher else {}


def share_allowed(allowed: float | np.ndarray, amount: float | np.ndarray) -> np.ndarray:
    """What an amount must be multiplied by to fit, which is at most 1."""
    return np.where(amount > allowed, allowed / np.maximum(amount, 1e-12), 1.0)


def segments_of(orders: Orders) -> Segments:
    return Segments(orders.rows, orders.mw, orders.limit)
