"""An estimate of what a day's bids lose on a one-in-a-hundred day, from the spreads known at their gate."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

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


@dataclass(frozen=True, eq=False)
class DailyLoss:
    """Positions replayed on the spreads of past days, from the study's first day on."""

    panel: Panel
    study: Study

    def gauge(self, book: Book, impact: Impact, fees: SideFees) -> tuple[np.ndarray, Callable[[np.ndarray], float]]:
        """For one day: the rare loss of one MW of each segment alone, and a measure of any part of the book.

        The first is NaN in a zone with too little history. The second includes impact and fees, and takes the worst
        of the price scenarios, since nobody knows which segments will clear.
        """
        hours = self.panel.hours
        today = hours.day_number[book.rows[0]]
        days = known_days(today, self._first_day)
        judged = book.mw.any(axis=(0, 2)) & (self._priced[days].sum(axis=0) >= _LEAST_DAYS)
        days = days[self._priced[days][:, judged].all(axis=1)][-_MOST_DAYS:]
        alone = np.full(book.mw.shape, np.nan)
        if len(days) < _LEAST_DAYS:
            return alone, lambda mw: np.inf if mw.any() else 0.0

        hour, zone = np.nonzero(book.mw.any(axis=2) & judged)
        # Calm days say too little about a turbulent week, so they are scaled up to it. None is scaled down.
        scale = np.fmax(self._turbulence[today] / self._turbulence[days], 1)
        spreads = self._spreads[hours.hour[book.rows[hour]], zone].take(days, axis=1) * scale
        alone[hour, zone] = np.where(book.mw[hour, zone] > 0, rare_loss(spreads)[:, None], rare_loss(-spreads)[:, None])

        ceiling = np.inf if self.study.max_dec_price is None else self.study.max_dec_price
        at_ceiling = (book.mw < 0) & (book.limit > ceiling - 0.01)

        def loss(mw: np.ndarray) -> float:
            position = held(mw)
            if at_ceiling.any():
                # Prices may pass max_dec_price in any scenario, and leave the INCs without those DECs to offset them.
                position = np.concatenate([position, held(np.where(at_ceiling, 0.0, mw))], axis=2)
            net = position.sum(axis=1).T
            own_costs = impact.k_z[..., None] * position**2 + fees.on(position) * np.abs(position)
            costs = own_costs.sum(axis=(0, 1)) + (impact.energy_drop(net) * net).sum(axis=1)
            return float((rare_loss(position[hour, zone].T @ spreads) + costs).max())

        return alone, loss

    @cached_property
    def _first_day(self) -> int:
        return max((self.study.train[0] - self.panel.hours.first_day).days, 0)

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
        """24 x zones x days. A missing hour would count as free of risk, so its day's mean spread stands in."""
        known = np.isfinite(self._by_day)
        mean = np.nansum(self._by_day, axis=1) / np.maximum(known.sum(axis=1), 1)
        return np.ascontiguousarray(np.where(known, self._by_day, mean[:, None]).transpose(1, 2, 0))

    @cached_property
    def _turbulence(self) -> np.ndarray:
        """For each day, the mean size of spreads over the last week that is known at its gate, and at least $1."""
        size = pd.DataFrame(np.abs(self._by_day).reshape(len(self._by_day), -1)).mean(axis=1)
        size.iloc[: self._first_day] = np.nan
        return size.rolling(_RECENT_DAYS, min_periods=1).mean().clip(lower=1).shift(OUTCOME_LAG_DAYS).to_numpy()
