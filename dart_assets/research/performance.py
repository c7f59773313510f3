"""Would it have made money, and was that luck? Strategies beside naive benchmarks, look-ahead and each other."""

from itertools import permutations

import numpy as np
import pandas as pd

from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.windows import SIGN
from dart_assets.markets import SIDES
from dart_assets.research.backtest import Backtest, run_backtest
from dart_assets.trading import metrics

BENCHMARKS = {"always_inc": "INC", "always_dec": "DEC"}


def _unit_edges(backtest: Backtest, side: str, rows: np.ndarray) -> np.ndarray:
    """What 1 MWh on one side earns in each hour and zone, net of fees."""
    return SIGN[side] * backtest.panel.dart[rows] - backtest.decisions.fee[rows, None]


def daily_pnl(backtest: Backtest) -> pd.DataFrame:
    """Each strategy's, and that of 1 MWh on one side in every zone and hour."""
    rows = np.flatnonzero(backtest.decisions.wanted)
    naive = {
        name: backtest.by_day(rows, np.nansum(_unit_edges(backtest, side, rows), axis=1))
        for name, side in BENCHMARKS.items()
    }
    return backtest.daily.assign(**naive)


def performance(backtest: Backtest, daily: pd.DataFrame) -> pd.DataFrame:
    resamples, figures = metrics.resampled_days(len(daily)), backtest.summary()["strategies"]
    naive_mwh = float(np.isfinite(backtest.panel.dart[backtest.decisions.wanted]).sum())
    records = []
    for name in daily:
        series = daily[name].to_numpy()
        low, high = metrics.interval(metrics.sharpe(series[resamples]))
        mwh = figures[name]["mwh"] if name in figures else naive_mwh
        records.append(
            {
                "strategy": name,
                **metrics.summarise(series),
                "sharpe_low": low,
                "sharpe_high": high,
                "mwh": mwh,
            }
        )
    return pd.DataFrame(records)


def paired_comparison(daily: pd.DataFrame) -> pd.DataFrame:
    """Differences between series under the same resampled days, so that shared luck cancels."""
    resamples = metrics.resampled_days(len(daily))
    totals, sharpes = {}, {}
    for name in daily:
        series = daily[name].to_numpy()
        totals[name], sharpes[name] = series[resamples].sum(axis=1), metrics.sharpe(series[resamples])
    records = []
    for one, other in permutations(daily, 2):
        pnl_low, pnl_high = metrics.interval(totals[one] - totals[other])
        sharpe_low, sharpe_high = metrics.interval(sharpes[one] - sharpes[other])
        records.append(
            {
                "strategy": one,
                "against": other,
                "pnl_difference": daily[one].sum() - daily[other].sum(),
                "pnl_low": pnl_low,
                "pnl_high": pnl_high,
                "sharpe_difference": float(
                    metrics.sharpe(daily[one].to_numpy()) - metrics.sharpe(daily[other].to_numpy())
                ),
                "sharpe_low": sharpe_low,
                "sharpe_high": sharpe_high,
                "share_ahead": float((totals[one] > totals[other]).mean()),
            }
        )
    return pd.DataFrame(records)


def timing_comparison(backtest: Backtest) -> tuple[pd.DataFrame, str]:
    """The spike strategies under both timings, and the reason if the other timing cannot be run."""
    study, runs, reason = backtest.study, [backtest], ""
    names = tuple(name for name in backtest.model.strategies if name != "adaptive") or ("unit",)
    for timing in ("gate", "paper"):
        if timing != study.timing or names[0] not in backtest.daily:
            variant = study.model_copy(update={"timing": timing, "strategies": names, "bid_strategy": None})
            try:
                runs.append(run_backtest(backtest.panel.data, variant, backtest.estimator))
            except StudyError as error:
                reason = str(error)
    records = [
        {"strategy": name, "timing": run.study.timing, **metrics.summarise(run.daily[name].to_numpy())}
        for run in runs
        for name in names
        if name in run.daily
    ]
    return pd.DataFrame(records), reason


def unit_daily(backtest: Backtest) -> pd.DataFrame:
    """Daily P&L of each zone's INC-only and DEC-only benchmark. Columns are (side, zone)."""
    decisions, series = backtest.decisions, {}
    for side, signals in zip(SIDES, decisions.signals, strict=True):
        edges = np.where(signals.fires, _unit_edges(backtest, side, decisions.spike_rows), 0.0)
        for column, zone in enumerate(backtest.study.zones):
            series[side, zone] = backtest.by_day(decisions.spike_rows, edges[:, column])
    return pd.DataFrame(series, backtest.settled_days)


def unit_benchmarks(daily: pd.DataFrame) -> pd.DataFrame:
    """By side, zone and year; the year "all" is the whole test window."""
    periods = {str(year): days for year, days in daily.groupby(daily.index.year)} | {"all": daily}
    return pd.DataFrame(
        {"side": side, "zone": zone, "year": year, **metrics.summarise(days[side, zone].to_numpy())}
        for side, zone in daily
        for year, days in periods.items()
    )
