"""An estimate of what a day's bids lose on a one-in-a-hundred day, from the spreads known at their gate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets.impact.model import Impact
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.book import Book
from dart_assets.trading.fees import SideFees
from dart_assets.trading.orders import held
from dart_assets.trading.past_days import DAYS_UNTIL_KNOWN, LEAST_PRICED_SHARE, known_days

_ONE_IN = 100
_MOST_DAYS = 730
LEAST_DAYS = 14
_RECENT_DAYS = 7


def _rare_loss(pnl: np.ndarray) -> np.ndarray:
    """The one-in-a-hundred loss of each column of past days. A mean gain in the past is not counted on."""
    days = len(pnl)
    rank = max((days + 1) // _ONE_IN, 1) - 1
    loss = np.maximum(pnl.mean(axis=0), 0) - np.partition(pnl, rank, axis=0)[rank]
    # The worst of n days is a one-in-(n + 1) day. Losses are taken to grow with the square root of their rarity.
    return loss * np.sqrt(max(_ONE_IN / (days + 1), 1))


@dataclass(frozen=True, eq=False)
class DailyLoss:
    """Positions replayed on the spreads of past days since the study's first."""

    panel: Panel
    study: Study

    def gauge(self, book: Book, impact: Impact, fees: SideFees) -> tuple[np.ndarray, Callable[[np.ndarray], float]]:
        """For one day: the rare loss of each segment's MW on its own, and that of any MW in the book's shape.

        The first is NaN in a zone with too little history. The second is the worst of the price scenarios, since
        it is not known which segments will clear, and includes impact and fees.
        """
        hours = self.panel.hours
        today = hours.day_number[book.rows[0]]
        days = known_days(hours, today, max((self.study.train[0] - hours.first_day).days, 0))
        judged = book.mw.any(axis=(0, 2)) & (self._priced[days].sum(axis=0) >= LEAST_DAYS)
        days = days[self._priced[days][:, judged].all(axis=1)][-_MOST_DAYS:]
        if len(days) < LEAST_DAYS:
            return np.full(book.mw.shape, np.nan), lambda mw: np.inf if mw.any() else 0.0

        # Calm days say too little about a turbulent week, so they are scaled up. None is scaled down.
        scale = np.fmax(self._turbulence[today] / self._turbulence[days], 1)
        spreads = self._spreads[days][:, hours.hour[book.rows]] * scale[:, None, None]
        by_cell = spreads.reshape(len(days), -1)

        def loss(mw: np.ndarray) -> float:
            position = held(mw)
            net = position.sum(axis=1)
            costs = (impact.k_z[..., None] * position**2 + fees.on(position) * np.abs(position)).sum(axis=(0, 1))
            costs += (impact.energy_drop(net.T) * net.T).sum(axis=1)
            return float((_rare_loss(by_cell @ position.reshape(-1, mw.shape[2])) + costs).max())

        inc, dec = (_rare_loss(side).reshape(*spreads.shape[1:], 1) for side in (by_cell, -by_cell))
        return np.where(judged[:, None], np.where(book.mw > 0, inc, dec), np.nan), loss

    @cached_property
    def _by_day(self) -> np.ndarray:
        """Spreads as days x 24 x zones."""
        return self.panel.dart[self.panel.hours.row_by_day_and_hour]

    @cached_property
    def _priced(self) -> np.ndarray:
        """Days x zones."""
        return np.isfinite(self._by_day).mean(axis=1) >= LEAST_PRICED_SHARE

    @cached_property
    def _spreads(self) -> np.ndarray:
        """A missing hour would count as free of risk, so the day's mean spread in the zone stands in for it."""
        known = np.isfinite(self._by_day)
        mean = np.nansum(self._by_day, axis=1) / np.maximum(known.sum(axis=1), 1)
        return np.where(known, self._by_day, mean[:, None])

    @cached_property
    def _turbulence(self) -> np.ndarray:
        """For each day, the mean size of spreads over the last week that is known at its gate; NaN without any."""
        hours = self.panel.hours
        size = pd.DataFrame(np.abs(self._by_day).reshape(len(self._by_day), -1)).mean(axis=1)
        size = size.where(size.index >= (self.study.train[0] - hours.first_day).days)
        return size.rolling(_RECENT_DAYS, min_periods=1).mean().clip(lower=1).shift(DAYS_UNTIL_KNOWN).to_numpy()
