"""The drawdown that halts bidding: how far the book has fallen from its peak since bidding was last resumed."""

from dataclasses import dataclass
from datetime import date, datetime

import numpy as np
import pandas as pd

from dart_assets.trading import metrics
from dart_assets.trading.trades import Trades


@dataclass(frozen=True)
class Drawdown:
    """A fall from the peak, and what it could not count."""

    usd: float = 0.0
    days: tuple[date, ...] = ()
    """Those since the peak."""
    last_hour: datetime | None = None
    """The start of the last hour whose P&L is known."""
    unpriced_days: tuple[date, ...] = ()
    """They still lack some prices, so the true drawdown may be larger."""


def drawdown_of(trades: Trades, after: datetime | None) -> Drawdown:
    """The drawdown of the hours after a given one, on the days that the book counts.

    The known hours of a day that still lacks prices may deepen it, but never make it good.
    """
    if not trades.days:
        return Drawdown()
    daily = trades.daily[trades.daily["has_awards"] | ~trades.daily["late"]]
    hours = trades.booked[trades.booked["day"].isin(daily.index)].dropna(subset="pnl_usd")
    if after:
        hours = hours[hours["interval_start_utc"] > after]
    unpriced = tuple(daily.index[~daily["is_settled"]])
    if hours.empty:
        return Drawdown(unpriced_days=unpriced)
    known = hours.groupby("day")["pnl_usd"].sum()
    usd, days = max(_fall(known), _fall(known.drop(list(unpriced), errors="ignore")))
    return Drawdown(usd, days, hours["interval_start_utc"].max().to_pydatetime(), unpriced)


def _fall(daily: pd.Series) -> tuple[float, tuple[date, ...]]:
    depth = np.append(0.0, metrics.drawdown(daily.to_numpy()))
    return float(depth[-1]), tuple(daily.index[np.flatnonzero(depth == 0)[-1] :])
