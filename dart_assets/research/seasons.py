"""P&L by season and by month of the year, each added up over all the years of the test window."""

import numpy as np
import pandas as pd

from dart_assets.clock import SEASONS
from dart_assets.markets import SIDES
from dart_assets.research.backtest import Backtest
from dart_assets.trading.attribution import settled_trades


def pnl_by_season(backtest: Backtest) -> pd.DataFrame:
    table = _pnl_by("season", backtest.panel.hours.season, backtest)
    return table.assign(season=np.array(SEASONS)[table["season"]])


def pnl_by_month(backtest: Backtest) -> pd.DataFrame:
    """The P&L of each strategy and month of the year. January is month 1."""
    return _pnl_by("month", backtest.panel.hours.month, backtest)


def _pnl_by(name: str, period_of_hour: np.ndarray, backtest: Backtest) -> pd.DataFrame:
    """A row for each strategy and each period that has a test day with prices, whether it traded then or not."""
    hours = backtest.panel.hours
    period_of_day = pd.Series(period_of_hour).groupby(hours.day).first()
    periods = period_of_day.loc[backtest.settled_days].to_numpy()
    tables = []
    for strategy in backtest.model.strategies:
        trades = settled_trades(backtest.pnl_of(strategy), backtest.study.market)
        daily = {
            "days": backtest.daily[strategy].notna().to_numpy(int),
            "mwh": backtest.by_day(hours.locate(trades["interval_start_utc"]), trades["mwh"].to_numpy()),
            **{f"{side.lower()}_pnl_usd": backtest.daily_of(trades[trades["execution"] == side]) for side in SIDES},
            "pnl_usd": backtest.daily[strategy].to_numpy(),
        }
        table = pd.DataFrame(daily).groupby(periods).sum().rename_axis(name).reset_index()
        table.insert(0, "strategy", strategy)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
