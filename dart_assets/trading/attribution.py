"""P&L by zone, year and side: the side traded (execution view), or the side signalled (prediction view)."""

import pandas as pd

from dart_assets.clock import operating_dates
from dart_assets.markets import Market
from dart_assets.trading.orders import side_of

VIEWS = ("execution", "prediction")


def settled_trades(pnl: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The rows with a position and an outcome, with their day and their side in each view."""
    trades = pnl[(pnl["mw"] != 0) & pnl["pnl_usd"].notna()]
    return trades.assign(
        day=operating_dates(market, trades["interval_start_utc"]),
        mwh=trades["mw"].abs(),
        execution=side_of(trades["mw"].to_numpy()),
        prediction=trades["signal"],
    )


def attribute(pnl: pd.DataFrame, market: Market) -> pd.DataFrame:
    """The rows of `pnl_attribution`."""
    trades = settled_trades(pnl, market)
    trades["year"] = trades["day"].dt.year
    views = [
        trades.groupby(["strategy", "zone", "year", view], observed=True)
        .agg(active_hours=("mwh", "size"), mwh=("mwh", "sum"), pnl_usd=("pnl_usd", "sum"))
        .reset_index()
        .rename(columns={view: "side"})
        .assign(view=view)
        .astype({"side": str})
        for view in VIEWS
    ]
    return pd.concat(views, ignore_index=True)
