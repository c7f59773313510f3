"""The 99% value at risk of a day's bids: historical, with volatility scaling, from the spreads known by then."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.impact.coefficients import Impact
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.fees import SideFees
from dart_assets.trading.orders import net_positions
from dart_assets.trading.past_days import LEAST_PRICED_SHARE, known_days
from dart_assets.trading.segments import Segments

_ONE_IN = 100
_MOST_DAYS = 730
_LEAST_DAYS = 14
_RECENT_DAYS = 7


def value_at_risk(pnl: np.ndarray) -> np.ndarray:
    """The 99% historical value at risk of each row of daily P&L, as a positive loss.

        VaR = max(mean, 0) - the first percentile

    The first term means that a mean gain in the past is not counted on.
    """
    days = pnl.shape[1]
    rank = max((days + 1) // _ONE_IN, 1) - 1
    loss = np.maximum(pnl.mean(axis=1), 0) - np.partition(pnl, rank, axis=1)[:, rank]
    # The worst of n days is a one-in-(n + 1) day. Losses are taken to grow with the square root of their rarity.
    return loss * np.sqrt(max(_ONE_IN / (days + 1), 1))


class _Window(NamedTuple):
    """The zones with enough history among those that are bid on a day, their past days, and each day's scale."""

    zones: np.ndarray
    days: np.ndarray
    scale: np.ndarray


class _Replay(NamedTuple):
    """The hours and zones of the segments that have enough history, and their spreads on past days."""

    hour: np.ndarray
    zone: np.ndarray
    spreads: np.ndarray


@dataclass(frozen=True, eq=False)
class ValueAtRisk:
    """Estimates a day's value at risk by replaying its positions on the spreads of past days.

    It holds only arrays and numbers, so that it can be sent to another process.
    """

    hours: Hours
    first_day: int
    spreads: np.ndarray
    """24 x zones x days. A missing hour would count as free of risk, so its day's mean spread stands in."""
    priced: np.ndarray
    """Days x zones."""
    volatility: np.ndarray
    """For each day, the mean size of spreads over the last week that is known at its decision, and at least $1."""
    max_dec_price: float
    min_inc_price: float
    _last_window: dict[tuple[int, bytes], _Window] = field(default_factory=dict)

    @classmethod
    def of(cls, panel: Panel, study: Study) -> "ValueAtRisk":
        first_day = max((study.train[0] - panel.hours.first_day).days, 0)
        by_day = panel.first_dart[panel.hours.row_by_day_and_hour]
        known = np.isfinite(by_day)
        size = pd.DataFrame(np.abs(by_day).reshape(len(by_day), -1)).mean(axis=1)
        size.iloc[:first_day] = np.nan
        volatility = size.rolling(_RECENT_DAYS, min_periods=1).mean().clip(lower=1).shift(study.market.price_lag_days)
        mean = np.nansum(by_day, axis=1) / np.maximum(known.sum(axis=1), 1)
        np.copyto(by_day, mean[:, None], where=~known)
        return cls(
            panel.hours,
            first_day,
            spreads=np.ascontiguousarray(by_day.transpose(1, 2, 0)),
            priced=known.mean(axis=1) >= LEAST_PRICED_SHARE,
            volatility=volatility.to_numpy(),
            max_dec_price=np.inf if study.max_dec_price is None else study.max_dec_price,
            min_inc_price=-np.inf if study.min_inc_price is None else study.min_inc_price,
        )

    def has_history(self, row: int) -> np.ndarray:
        """For each zone, whether enough days are known when this grid row is decided."""
        days = known_days(self.hours, self.hours.day_number[row], self.first_day)
        return self.priced[days].sum(axis=0) >= _LEAST_DAYS

    def estimate(self, segments: Segments, impact: Impact, fees: SideFees) -> float:
        """The value at risk of one day's segments. It is infinite if a zone that is bid has too little history."""
        replay = self._replay(segments)
        if replay is None or len(replay.hour) < segments.mw.any(axis=2).sum():
            return np.inf if segments.mw.any() else 0.0
        return self._loss(segments.mw, segments, replay, impact, fees)

    def measures(
        self, segments: Segments, impact: Impact, fees: SideFees
    ) -> tuple[np.ndarray, Callable[[np.ndarray], float]]:
        """The value at risk of one MW of each of a day's segments alone, and a function that gives it for any MW.

        The first is NaN in a zone with too little history.
        """
        replay = self._replay(segments)
        alone = np.full(segments.mw.shape, np.nan)
        if replay is None:
            return alone, lambda mw: np.inf if mw.any() else 0.0
        hour, zone, spreads = replay
        alone[hour, zone] = np.where(
            segments.mw[hour, zone] > 0, value_at_risk(spreads)[:, None], value_at_risk(-spreads)[:, None]
        )
        return alone, partial(self._loss, segments=segments, replay=replay, impact=impact, fees=fees)

    def _replay(self, segments: Segments) -> _Replay | None:
        is_bid = np.asarray(segments.mw.any(axis=2))
        has_history, days, scale = self._window(segments.rows[0], np.asarray(is_bid.any(axis=0)))
        if len(days) < _LEAST_DAYS:
            return None
        hour, zone = np.nonzero(is_bid & has_history)
        spreads = self.spreads[self.hours.hour[segments.rows[hour]], zone, days[0] : days[-1] + 1]
        if spreads.shape[1] > len(days):
            spreads = spreads.take(days - days[0], axis=1)
        spreads *= scale
        return _Replay(hour, zone, spreads)

    def _window(self, row: int, zones: np.ndarray) -> _Window:
        """The last one is remembered, since a search asks for it dozens of times."""
        key = row, zones.tobytes()
        if (window := self._last_window.get(key)) is None:
            today = self.hours.day_number[row]
            days = known_days(self.hours, today, self.first_day)
            has_history = zones & self.has_history(row)
            days = days[self.priced[days][:, has_history].all(axis=1)][-_MOST_DAYS:]
            # Calm days say too little about a volatile week, so they are scaled up to it. None is scaled down.
            window = _Window(has_history, days, np.fmax(self.volatility[today] / self.volatility[days], 1))
            self._last_window.clear()
            self._last_window[key] = window
        return window

    def _loss(self, mw: np.ndarray, segments: Segments, replay: _Replay, impact: Impact, fees: SideFees) -> float:
        """The value at risk with impact and fees, in the worst price scenario, as nobody knows what will clear."""
        scenarios = [net_positions(mw)]
        # Prices may pass a limit on price in any scenario, and leave the other side without those bids to offset it.
        at_ceiling = (segments.mw < 0) & (segments.limit > self.max_dec_price - 0.01)
        at_floor = (segments.mw > 0) & (segments.limit < self.min_inc_price + 0.01)
        scenarios += [net_positions(np.where(failing, 0.0, mw)) for failing in (at_ceiling, at_floor) if failing.any()]
        position = np.concatenate(scenarios, axis=2)
        net = position.sum(axis=1).T
        own_costs = impact.k_z[..., None] * position**2 + fees.on(position) * np.abs(position)
        costs = own_costs.sum(axis=(0, 1)) + (impact.energy_drop(net) * net).sum(axis=1)
        return float((value_at_risk(position[replay.hour, replay.zone].T @ replay.spreads) + costs).max())
