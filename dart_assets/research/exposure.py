"""A backtest in a desk's terms: the credit that it used, its losses past the limit, and the limits that bound."""

import numpy as np
import pandas as pd

from dart_assets.research.backtest import Backtest
from dart_assets.trading.credit import Credit
from dart_assets.trading.limits import sets_limits
from dart_assets.trading.metrics import DAYS_PER_YEAR
from dart_assets.trading.segments import Segments


def daily_credit(backtest: Backtest) -> pd.DataFrame:
    """The estimated credit in $, as days x strategies. It is zero without bids, and NaN with too little history."""
    days = pd.date_range(*backtest.study.test_window, name="operating_date")
    # One `Credit` serves every strategy, since working out its rates is most of the cost.
    credit = Credit(backtest.panel, backtest.study)
    by_strategy = {
        name: Segments.of(backtest.rows_of("bids", name), backtest.panel) for name in backtest.model.strategies
    }
    return pd.DataFrame(
        {name: credit.by_day(segments).reindex(days, fill_value=0.0) for name, segments in by_strategy.items()}
    )


def exposure(backtest: Backtest, credit: pd.DataFrame) -> pd.DataFrame:
    """Each strategy's peak credit, return on it, and worst day. All are those of the bids as written."""
    records = []
    statistics = backtest.summary()["strategies"]
    for name in backtest.model.strategies:
        daily = backtest.bids_daily[name].dropna()
        peak = credit[name].max()
        earned = daily.sum() / peak if peak > 0 else np.nan
        years = len(daily) / DAYS_PER_YEAR
        records.append(
            {
                "strategy": name,
                "peak_credit_usd": peak,
                "days_without_estimate": int(credit[name].isna().sum()),
                "return_on_credit": earned,
                # A few good weeks are not stretched into a year.
                "yearly_return_on_credit": earned / years if years >= 1 else np.nan,
                "worst_day_usd": daily.min(),
                "break_even_fee_per_mwh": statistics[name]["break_even_fee_per_mwh"],
            }
        )
    return pd.DataFrame(records).astype({"break_even_fee_per_mwh": float})


def loss_breaches(backtest: Backtest) -> pd.DataFrame:
    """Each day on which a strategy's bids lost more than `max_daily_loss_usd`, the worst first."""
    limit = backtest.study.max_daily_loss_usd or np.inf
    days = backtest.bids_daily.reset_index().melt("operating_date", var_name="strategy", value_name="pnl_usd")
    return days[days["pnl_usd"] < -limit].sort_values("pnl_usd", kind="stable", ignore_index=True)


def binding_limits(backtest: Backtest) -> pd.DataFrame:
    """For each strategy and limit that the study sets, on how many days it bound and how much it took away."""
    records = []
    for name in backtest.model.strategies if sets_limits(backtest.study) else ():
        use = backtest.rows_of("limit_use", name).sort_values("turn")
        for limit, days in use.groupby("limit", observed=True, sort=False):
            sums = days[["cut_mwh", "cost_usd"]].sum(min_count=1)
            records.append((name, limit, int(days["binds"].sum()), *sums, int(days["cost_usd"].isna().sum())))
    columns = ["strategy", "limit", "days_bound", "cut_mwh", "expected_cost_usd", "days_without_cost"]
    return pd.DataFrame(records, columns=columns)
