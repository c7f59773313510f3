"""The 99% value at risk of a day's bids: historical, with volatility scaling, from the spreads known at the gate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.forecast.spreads.history import OUTCOME_LAG_DAYS
from dart_assets.impact.model import Impact
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.book import Book
from dart_assets.trading.fees import SideFees
from dart_assets.trading.orders import held
from dart_assets.trading.past_days import LEAST_PRICED_SHARE, known_days

_ONE_IN = 100
_MOST_DAYS = 730
_LEAST_DAYS = 14
_RECENT_DAYS = 7


def rare_loss(pnl: np.ndarray) -> np.ndarray:
    """The one-in-a-hundred loss of each row of past days. A mean gain in the past is not counted on."""
    days = pnl.shape[1]
    rank = max((days + 1) // _ONE_IN, 1) - 1
    loss = np.maximum(pnl.mean(axis=1), 0) - np.partition(pnl, rank, axis=1)[:, rank]
    # The worst of n days is a one-in-(n + 1) day. Losses are taken to grow with the square root of their rarity.
    return loss * np.sqrt(max(_ONE_IN / (days + 1), 1))


class _Replay(NamedTuple):
    """The zones and hours of a book that can be judged, and their spreads on past days."""

    hour: np.ndarray
    zone: np.ndarray
    spreads: np.ndarray


@dataclass(frozen=True, eq=False)
class DailyLoss:
    """Positions replayed on the spreads of past days, from the study's first day on.

    It holds only arrays and numbers, so that it can be sent to another process.
    """

    hours: Hours
    first_day: int
    spreads: np.ndarray
    """24 x zones x days. A missing hour would count as free of risk, so its day's mean spread stands in."""
    priced: np.ndarray
    """Days x zones."""
    turbulence: np.ndarray
    """For each day, the mean size of spreads over the last week that is known at its gate, and at least $1."""
    max_dec_price: float
    min_inc_price: float

    @classmethod
    def of(cls, panel: Panel, study: Study) -> "DailyLoss":
        first_day = max((study.train[0] - panel.hours.first_day).days, 0)
        by_day = panel.dart[panel.hours.row_by_day_and_hour]
        known = np.isfinite(by_day)
        size = pd.DataFrame(np.abs(by_day).reshape(len(by_day), -1)).mean(axis=1)
        size.iloc[:first_day] = np.nan
        turbulence = size.rolling(_RECENT_DAYS, min_periods=1).mean().clip(lower=1).shift(OUTCOME_LAG_DAYS)
        mean = np.nansum(by_day, axis=1) / np.maximum(known.sum(axis=1), 1)
        np.copyto(by_day, mean[:, None], where=~known)
        return cls(
            panel.hours,
            first_day,
            spreads=np.ascontiguousarray(by_day.transpose(1, 2, 0)),
            priced=known.mean(axis=1) >= LEAST_PRICED_SHARE,
            turbulence=turbulence.to_numpy(),
            max_dec_price=np.inf if study.max_dec_price is None else study.max_dec_price,
            min_inc_price=-np.inf if study.min_inc_price is None else study.min_inc_price,
        )

    def has_history(self, row: int) -> np.ndarray:
        """By zone: whether enough days are known at the gate of this grid row."""
        return self.priced[known_days(self.hours.day_number[row], self.first_day)].sum(axis=0) >= _LEAST_DAYS

    def estimate(self, book: Book, impact: Impact, fees: SideFees) -> float:
        """For one day's book. It is infinite if a zone that is bid has too little history."""
        replay = self._replay(book)
        if replay is None or len(replay.hour) < book.mw.any(axis=2).sum():
            return np.inf if book.mw.any() else 0.0
        return self._loss(book.mw, book, replay, impact, fees)

    def gauge(self, book: Book, impact: Impact, fees: SideFees) -> tuple[np.ndarray, Callable[[np.ndarray], float]]:
        """For one day: the rare loss of one MW of each segment alone, and a measure of any part of the book.

        The first is NaN in a zone with too little history.
        """
        replay = self._replay(book)
        alone = np.full(book.mw.shape, np.nan)
        if replay is None:
            return alone, lambda mw: np.inf if mw.any() else 0.0
        hour, zone, spreads = replay
        alone[hour, zone] = np.where(book.mw[hour, zone] > 0, rare_loss(spreads)[:, None], rare_loss(-spreads)[:, None])
        return alone, partial(self._loss, book=book, replay=replay, impact=impact, fees=fees)

    def _replay(self, book: Book) -> _Replay | None:
        today = self.hours.day_number[book.rows[0]]
        days = known_days(today, self.first_day)
        judged = book.mw.any(axis=(0, 2)) & self.has_history(book.rows[0])
        days = days[self.priced[days][:, judged].all(axis=1)][-_MOST_DAYS:]
        if len(days) < _LEAST_DAYS:
            return None
        hour, zone = np.nonzero(book.mw.any(axis=2) & judged)
        # Calm days say too little about a turbulent week, so they are scaled up to it. None is scaled down.
        scale = np.fmax(self.turbulence[today] / self.turbulence[days], 1)
        spreads = self.spreads[self.hours.hour[book.rows[hour]], zone, days[0] : days[-1] + 1]
        if spreads.shape[1] > len(days):
            spreads = spreads.take(days - days[0], axis=1)
        return _Replay(hour, zone, spreads * scale)

    def _loss(self, mw: np.ndarray, book: Book, replay: _Replay, impact: Impact, fees: SideFees) -> float:
        """With impact and fees, in the worst of the price scenarios, since nobody knows which segments will clear."""
        scenarios = [held(mw)]
        # Prices may pass a limit on price in any scenario, and leave the other side without those bids to offset it.
        at_ceiling = (book.mw < 0) & (book.limit > self.max_dec_price - 0.01)
        at_floor = (book.mw > 0) & (book.limit < self.min_inc_price + 0.01)
        scenarios += [held(np.where(failing, 0.0, mw)) for failing in (at_ceiling, at_floor) if failing.any()]
        position = np.concatenate(scenarios, axis=2)
        net = position.sum(axis=1).T
        own_costs = impact.k_z[..., None] * position**2 + fees.on(position) * np.abs(position)
        costs = own_costs.sum(axis=(0, 1)) + (impact.energy_drop(net) * net).sum(axis=1)
        return float((rare_loss(position[replay.hour, replay.zone].T @ replay.spreads) + costs).max())
