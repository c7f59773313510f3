"""Would it have made money, and was that luck? Strategies beside naive benchmarks and each other."""

from itertools import permutations

import numpy as np
import pandas as pd

from dart_assets.forecast.spikes.windows import SIGN
from dart_assets.research.backtest import Backtest
from dart_assets.research.intervals import Bootstrap
from dart_assets.research.zero_forecast import baseline_name
from dart_assets.trading import metrics

BENCHMARKS = {"always_inc": "INC", "always_dec": "DEC"}


def _unit_edges(backtest: Backtest, side: str, rows: np.ndarray) -> np.ndarray:
    """What 1 MWh on one side earns in each hour and zone, net of fees."""
    return SIGN[side] * backtest.panel.dart[rows] - backtest.decisions.fees.of(side)[rows, None]


def daily_pnl(backtest: Backtest) -> pd.DataFrame:
    """The daily P&L of each strategy, of the baselines of the user's own, and of 1 MWh on one side everywhere."""
    rows = np.flatnonzero(backtest.decisions.wanted)
    naive = {
        name: backtest.by_day(rows, np.nansum(_unit_edges(backtest, side, rows), axis=1))
        for name, side in BENCHMARKS.items()
    }
    at_zero = {baseline_name(name): backtest.at_zero_of(name)["pnl_usd"] for name in backtest.study.own_strategies}
    return backtest.daily.assign(**at_zero, **naive)


def performance(backtest: Backtest, daily: pd.DataFrame, bootstrap: Bootstrap) -> pd.DataFrame:
    mwh = {name: found["mwh"] for name, found in backtest.summary()["strategies"].items()}
    mwh |= {baseline_name(name): backtest.at_zero_of(name)["mwh"].sum() for name in backtest.study.own_strategies}
    naive_mwh = float(np.isfinite(backtest.panel.dart[backtest.decisions.wanted]).sum())
    records = []
    for name in daily:
        found = risk_and_return(daily[name].dropna().to_numpy(), bootstrap)
        records.append({"strategy": name, **found, "mwh": mwh.get(name, naive_mwh)})
    return pd.DataFrame(records)


def risk_and_return(daily: np.ndarray, bootstrap: Bootstrap) -> dict[str, float]:
    """The usual figures of a series of daily P&L, with the interval of its Sharpe ratio."""
    found = metrics.summarise(daily)
    return found | _interval("sharpe", found["sharpe"], bootstrap.of_days(len(daily)).sharpe_margin(daily))


def paired_comparison(daily: pd.DataFrame, bootstrap: Bootstrap) -> pd.DataFrame:
    """The differences in P&L and in Sharpe ratio between each series and each other one, with their intervals.

    Each pair is compared on the days that are known for both.
    """
    margins = {}
    records = []
    for one, other in permutations(daily, 2):
        own, others = daily[[one, other]].dropna().to_numpy().T
        ahead = own - others
        resamples = bootstrap.of_days(len(ahead))
        if (pair := frozenset((one, other))) not in margins:
            margins[pair] = resamples.total_margin(ahead), resamples.sharpe_margin(own, others)
        pnl_margin, sharpe_margin = margins[pair]
        sharpe = float(metrics.sharpe(own) - metrics.sharpe(others))
        records.append(
            {
                "strategy": one,
                "against": other,
                "pnl_difference": ahead.sum(),
                **_interval("pnl", ahead.sum(), pnl_margin),
                "sharpe_difference": sharpe,
                **_interval("sharpe", sharpe, sharpe_margin),
                "share_ahead": resamples.share_positive(ahead),
            }
        )
    return pd.DataFrame(records)


def _interval(name: str, estimate: float, margin: float) -> dict[str, float]:
    return {f"{name}_low": estimate - margin, f"{name}_high": estimate + margin}


def unit_daily(backtest: Backtest) -> pd.DataFrame:
    """Daily P&L of each zone's INC-only and DEC-only benchmark. Columns are (side, zone)."""
    decisions = backtest.decisions
    series = {}
    for model, signals in zip(backtest.model.classifiers, decisions.signals, strict=True):
        edges = _unit_edges(backtest, model.side, decisions.spike_rows)
        for column, zone in enumerate(backtest.study.zones):
            fires = signals.fires[:, column]
            series[model.side, zone] = backtest.by_day(decisions.spike_rows[fires], edges[fires, column])
    return pd.DataFrame(series, backtest.settled_days)


def unit_benchmarks(daily: pd.DataFrame) -> pd.DataFrame:
    """The unit benchmarks' results by side, zone and year. The year "all" is the whole test window."""
    periods = {str(year): days for year, days in daily.groupby(daily.index.year)} | {"all": daily}
    records = [
        {"side": side, "zone": zone, "year": year, **metrics.summarise(days[side, zone].dropna().to_numpy())}
        for side, zone in daily
        for year, days in periods.items()
    ]
    return pd.DataFrame(records, columns=["side", "zone", "year", *metrics.FIGURES])
