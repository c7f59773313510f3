"""Alerts: a limit that a real day exceeded, and live P&L far outside what the backtest allows.

For a stretch of n days, the backtest allows its mean times n, less the larger of
    a multiple of the furthest that any n of its own days running fell below that, and
    4 standard deviations of its daily P&L, times the square root of n.
Gains are questioned only for a single day, where they point to a wrong price or a wrong award.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from dart_assets.desk import words
from dart_assets.desk.book.backtested import Backtested
from dart_assets.desk.book.limit_use import outcomes
from dart_assets.trading.limits import LIMITS
from dart_assets.trading.trades import Trades
from dart_assets.wording import counted, dollars

# By the days in a stretch. Short stretches have the heaviest tails. benchmarks/false_alerts.py measures these.
_TIMES_THE_WORST = {1: 3.0, 5: 2.5, 20: 2.0, 60: 1.5}
_TIMES_THE_BEST_DAY = 5.0
STRETCH_DAYS = tuple(_TIMES_THE_WORST)
# A backtest must have seen every season. A year of test days loses some to gaps, and to prices that are not out yet.
LEAST_BACKTEST_DAYS = 330
_DEVIATIONS = 4
_OUTCOME_WORDS = {limit.key: limit.outcome_words for limit in LIMITS}


@dataclass(frozen=True, order=True)
class Alert:
    """Something about one day that the desk must look into. `key` tells it from the others, so that it is sent once."""

    day: date
    key: str
    """It stays the same when a correction moves the figures, so that nobody is called twice."""
    text: str


def find_alerts(trades: Trades, backtested: Backtested | None) -> list[Alert]:
    """Newest first."""
    alerts = list(_breaches(trades))
    if backtested:
        alerts += _outside_backtest(trades, backtested)
    return sorted(alerts, reverse=True)


def _breaches(trades: Trades) -> Iterator[Alert]:
    found = outcomes(trades)
    for row in found[found["is_exceeded"]].itertuples():
        what = _OUTCOME_WORDS[row.limit].format(words.limit_amount(row.limit, row.outcome))
        times = f"{row.outcome / row.allowed:,.1f} times"
        size = "just over" if times == "1.0 times" else times
        allowed = words.limit_amount(row.limit, row.allowed)
        text = f"Breach of {row.limit} on {row.day}: {what}, {size} the limit of {allowed}."
        yield Alert(row.day, f"{row.day} {row.limit}", text + _caveats(trades.daily.loc[[row.day]]))


def _caveats(days: pd.DataFrame) -> str:
    caveats = ""
    if not days["is_settled"].all():
        caveats += " Some hours still lack their prices."
    if (days["late"] & ~days["has_awards"]).any():
        caveats += " This counts bids that came after their gate, and may never have been submitted."
    elif not days["has_awards"].all():
        caveats += " This is modelled from the bids, where no awards are loaded."
    return caveats


def allowed_range(backtest_pnl: np.ndarray, days: int) -> tuple[float, float] | None:
    """The lowest and highest P&L of so many days running. None if the backtest is too short to say."""
    if len(backtest_pnl) < LEAST_BACKTEST_DAYS or not backtest_pnl.std():
        return None
    usual = days * backtest_pnl.mean()
    strayed = np.convolve(backtest_pnl, np.ones(days), "valid") - usual
    least_margin = _DEVIATIONS * backtest_pnl.std(ddof=1) * np.sqrt(days)
    below = max(-_TIMES_THE_WORST[days] * strayed.min(), least_margin)
    above = max(_TIMES_THE_BEST_DAY * strayed.max(), least_margin) if days == 1 else np.inf
    return usual - below, usual + above


def why_unjudged(days: pd.DataFrame, backtested: Backtested | None) -> str:
    """Why some of these rows of `Trades.daily` can raise no alert about the backtest. Empty if all can."""
    causes = []
    for study_id, strategy in days.dropna(subset="study_id").groupby("study_id")["strategy"].last().items():
        if not backtested or backtested.study_id != study_id:
            causes.append(f"the warehouse holds no backtest of the study {study_id}")
        elif (tested := len(pnl := backtested.of(strategy)["pnl_usd"].to_numpy())) < LEAST_BACKTEST_DAYS:
            causes.append(f"the backtest has {counted(tested, 'day')}, and it takes {LEAST_BACKTEST_DAYS}")
        elif not pnl.std():
            causes.append("the backtest's P&L never varies")
    return f"We cannot tell whether live results are far from the backtest: {'; '.join(causes)}." if causes else ""


def _outside_backtest(trades: Trades, backtested: Backtested) -> Iterator[Alert]:
    """Every single day that is outside, and in each month the first longer stretch that no such day explains."""
    live = trades.daily[(trades.daily["study_id"] == backtested.study_id) & trades.daily["is_settled"]]
    if live.empty:
        return
    backtest_pnl = backtested.of(live["strategy"].iloc[-1])["pnl_usd"].to_numpy()
    ranges = {days: allowed for days in STRETCH_DAYS if (allowed := allowed_range(backtest_pnl, days))}
    pnl = live["pnl_usd"].to_numpy()
    is_outlier = np.zeros(len(live), bool)
    keys = set()
    for last, day in enumerate(live.index):
        for days, (lowest, highest) in ranges.items():
            stretch = slice(last + 1 - days, last + 1)
            if stretch.start < 0 or is_outlier[stretch].any() or lowest <= pnl[stretch].sum() <= highest:
                continue
            is_outlier[last] = days == 1
            direction = "below" if pnl[stretch].sum() < lowest else "above"
            key = f"{day if days == 1 else day.strftime('%Y-%m')} {direction} the backtest"
            if key not in keys:
                keys.add(key)
                yield Alert(day, key, _describe(live.iloc[stretch], direction, lowest, highest))


def _describe(stretch: pd.DataFrame, direction: str, lowest: float, highest: float) -> str:
    days = f"the {len(stretch)} days to {stretch.index[-1]}" if len(stretch) > 1 else str(stretch.index[0])
    if direction == "above":
        allowed = f"at most {dollars(highest)}. Check the prices and the awards before you trust it"
    else:
        allowed = f"no less than {dollars(lowest)}"
    return (
        f"Live results are far {direction} the backtest: {days} made {dollars(stretch['pnl_usd'].sum())}, where "
        f"the backtest allows {allowed}.{_caveats(stretch)}"
    )
