"""The desk's limits, applied in turn to what a strategy wants to bid.

Each only takes MW away. That can break no earlier limit but the one on loss, where a hedge may go, so it comes last.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from dart_assets.impact.model import Impact
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.book import Book, day_slices
from dart_assets.trading.credit import Credit
from dart_assets.trading.daily_loss import DailyLoss
from dart_assets.trading.fees import SideFees
from dart_assets.trading.orders import Orders, side_totals, with_written_prices, zone_limits
from dart_assets.trading.rationing import TOLERANCE, Ladder, ration, worth_per_mw

DOLLAR_LIMITS = ("max_credit_usd", "max_daily_loss_usd")

Measure = Callable[[np.ndarray], float]


@dataclass(frozen=True, eq=False)
class Limited:
    """Orders as they are written, and what the limits did to them: by study key, in the order of their turns."""

    orders: Orders
    cut: dict[str, np.ndarray]
    """Hours x zones: the MW taken away or, by max_dec_price, given a lower price."""
    unjudged: dict[str, np.ndarray]
    """Hours x zones: where bids were dropped because a dollar limit had too little history."""
    used_usd: dict[str, np.ndarray]
    """For each day of the orders, the estimate for its final bids."""


@dataclass(frozen=True, eq=False)
class Limits:
    """A study's limits for one strategy's orders. `impact` and `fees` are for the hours of those orders."""

    panel: Panel
    study: Study
    wanted: Orders
    impact: Impact
    fees: SideFees

    @cached_property
    def in_steps(self) -> Limited:
        """The ISO's steps that are nearest to what is wanted or, where those break a limit, the best that fit."""
        orders, repriced = self._priced
        cut, unjudged, used_usd = {"max_dec_price": repriced}, {}, {}
        mw = self._rounded(orders.mw)
        for key, within in (("max_zone_mw", self._within_zones), ("max_total_mw", self._within_total)):
            before, mw = mw, within(mw)
            cut[key] = np.abs(before - mw).sum(axis=2)
        for key, allowed in self._dollar_limits.items():
            before = mw
            mw, unjudged[key], used_usd[key] = self._within_dollars(mw, key, allowed)
            cut[key] = np.abs(before - mw).sum(axis=2)
        if "max_credit_usd" in used_usd:
            # The loss limit may have freed some since.
            used_usd["max_credit_usd"] = self._credit.by_day(self._book(mw)).to_numpy()
        return Limited(replace(orders, mw=mw), cut, unjudged, used_usd)

    def scaled(self) -> np.ndarray:
        """Hours x zones: what is wanted, scaled down in proportion and not rounded. For the paper's q* alone."""
        mw = self._priced[0].mw
        (lower, upper), (inc, dec) = zone_limits(self.study), side_totals(mw)
        mw = mw * np.where(mw > 0, _share(upper, inc)[..., None], _share(-lower, dec)[..., None])
        if self.study.max_total_mw is not None:
            mw *= _share(self.study.max_total_mw, np.abs(mw).sum(axis=(1, 2)))[:, None, None]
        for key, allowed in self._dollar_limits.items():
            for day in self._days:
                per_mw, measure = self._gauge(key, mw, day)
                mw[day] = np.where(np.isnan(per_mw), 0.0, mw[day])
                mw[day] *= _share(allowed, measure(mw[day]))
        return mw.sum(axis=2) + 0.0

    @cached_property
    def _priced(self) -> tuple[Orders, np.ndarray]:
        """The sides that the study trades, at the prices that are written; and the MW whose price was lowered."""
        orders, (lower, upper) = with_written_prices(self.wanted, self.panel.hours), zone_limits(self.study)
        room_on_its_side = np.where(orders.mw > 0, upper[:, None], lower[:, None])
        mw = np.where(room_on_its_side == 0, 0.0, orders.mw)
        if self.study.max_dec_price is None:
            return replace(orders, mw=mw), np.zeros(mw.shape[:2])

        ceiling = math.floor(self.study.max_dec_price * 100 + TOLERANCE) / 100
        too_high = (mw < 0) & (orders.limit > ceiling)
        lowered = np.where(too_high, mw, 0.0).sum(axis=2)
        # Segments that now share a price become one, in the place of the one that had the highest.
        highest = too_high & (too_high[..., ::-1].cumsum(axis=2)[..., ::-1] == 1)
        floor, _ = self.study.market.bid_rules.price_range(self.panel.hours.day[orders.rows, None, None])
        mw = np.where(too_high, np.where(highest & (ceiling >= floor), lowered[..., None], 0.0), mw)
        return replace(orders, mw=mw, limit=np.where(too_high, ceiling, orders.limit)), -lowered

    def _rounded(self, mw: np.ndarray) -> np.ndarray:
        """To the nearest step. Segments that fill a zone's limit are rounded up, so that none of it is lost."""
        (lower, upper), (inc, dec) = zone_limits(self.study), side_totals(mw)
        full = np.where(mw > 0, (inc > upper - TOLERANCE)[..., None], (dec > -lower - TOLERANCE)[..., None])
        exact = np.abs(mw) / self._step
        steps = np.where(full, np.ceil(exact - TOLERANCE), np.round(exact))
        # Unit size stands for the smallest trade, so it is not lost in a market whose least bid is above 1 MW.
        at_unit_size = not self.wanted.moves_price
        too_small = np.where((exact > TOLERANCE) & (full | at_unit_size), self._least_steps, 0.0)
        return self._as_mw(np.where(steps >= self._least_steps, steps, too_small), mw)

    def _within_zones(self, mw: np.ndarray) -> np.ndarray:
        (lower, upper), (inc, dec) = zone_limits(self.study), side_totals(mw)
        for sign, total, limit in ((1, inc, upper), (-1, dec, -lower)):
            if (over := total > limit + TOLERANCE).any():
                on_side = over[..., None] & (np.sign(mw) == sign)
                ladder = self._ladder(mw)
                ladder = replace(ladder, steps=np.where(on_side, ladder.steps, 0.0))
                steps = np.zeros(mw.shape)
                steps[over] = self._best_mw(ladder.part(over, over.sum()), np.broadcast_to(limit, over.shape)[over])
                mw = np.where(on_side, self._as_mw(steps, mw), mw)
        return mw

    def _within_total(self, mw: np.ndarray) -> np.ndarray:
        allowed = self.study.max_total_mw
        if allowed is None:
            return mw
        over = np.abs(mw).sum(axis=(1, 2)) > allowed + TOLERANCE
        if not over.any():
            return mw
        ladder = self._ladder(mw)
        steps = ladder.steps.copy()
        steps[over] = self._best_mw(ladder.part(over, over.sum()), allowed).reshape(-1, *mw.shape[1:])
        return self._as_mw(steps, mw)

    def _best_mw(self, ladder: Ladder, allowed: np.ndarray | float) -> np.ndarray:
        return ration(ladder, 1.0, partial(np.sum, axis=1), allowed / self._step)

    def _within_dollars(self, mw: np.ndarray, key: str, allowed: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The MW that are kept, the hours and zones that could not be judged, and what each day then uses."""
        ladder, kept, unjudged, used = self._ladder(mw), mw.copy(), np.zeros(mw.shape, bool), []
        for day in self._days:
            per_mw, measure = self._gauge(key, mw, day)
            unjudged[day] = np.isnan(per_mw) & (mw[day] != 0)
            kept[day] = np.where(unjudged[day], 0.0, mw[day])
            if measure(kept[day]) > allowed:
                kept[day] = self._best_dollars(ladder.part(day, 1), kept[day], per_mw, measure, allowed)
            used.append(measure(kept[day]))
        return kept, np.asarray(unjudged.any(axis=2)), np.array(used)

    def _best_dollars(
        self, ladder: Ladder, mw: np.ndarray, per_mw: np.ndarray, measure: Measure, allowed: float
    ) -> np.ndarray:
        def used(steps: np.ndarray) -> np.ndarray:
            return np.array([measure(self._as_mw(steps.reshape(mw.shape), mw))])

        ladder = replace(ladder, steps=np.where(mw.ravel() != 0, ladder.steps, 0.0))
        steps = ration(ladder, np.nan_to_num(per_mw).ravel() * self._step, used, allowed)
        return self._as_mw(steps.reshape(mw.shape), mw)

    def _gauge(self, key: str, mw: np.ndarray, day: slice) -> tuple[np.ndarray, Measure]:
        """The $ that a MW of each of the day's segments uses, NaN if that is unknown; and a measure of any MW."""
        book = self._book(mw)[day]
        if key == "max_daily_loss_usd":
            return self._loss.gauge(book, self.impact[day], self.fees[day])
        per_mwh = self._credit.per_mwh(book)
        return per_mwh, partial(self._credit.total, per_mwh=per_mwh)

    def _ladder(self, mw: np.ndarray) -> Ladder:
        first, last = worth_per_mw(mw, self.wanted.spread, self.impact, self.fees)
        steps = np.round(np.abs(mw) / self._step)
        return Ladder(steps, first, (first - last) / np.maximum(steps, 1), self._least_steps)

    def _as_mw(self, steps: np.ndarray, signed: np.ndarray) -> np.ndarray:
        return np.sign(signed) * np.round(steps * self._step, 6) + 0.0

    def _book(self, mw: np.ndarray) -> Book:
        return Book(self.wanted.rows, mw, self._priced[0].limit)

    @cached_property
    def _step(self) -> float:
        return self.study.market.bid_rules.step_mw

    @cached_property
    def _least_steps(self) -> int:
        return max(math.ceil(self.study.market.bid_rules.min_mw / self._step - TOLERANCE), 1)

    @cached_property
    def _dollar_limits(self) -> dict[str, float]:
        return {key: getattr(self.study, key) for key in DOLLAR_LIMITS if getattr(self.study, key) is not None}

    @cached_property
    def _days(self) -> list[slice]:
        return list(day_slices(self.panel.hours, self.wanted.rows).values())

    @cached_property
    def _credit(self) -> Credit:
        return Credit(self.panel, self.study)

    @cached_property
    def _loss(self) -> DailyLoss:
        return DailyLoss(self.panel, self.study)


def _share(limit: float | np.ndarray, amount: float | np.ndarray) -> np.ndarray:
    return np.where(amount > limit, limit / np.maximum(amount, 1e-12), 1.0)
