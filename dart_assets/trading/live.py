"""Issued bids settled on their own terms: the limits, impact coefficients and fees recorded with them."""

import pandas as pd

from dart_assets import schemas
from dart_assets.clock import Hours
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel
from dart_assets.trading.outcomes import settle_with_terms


def panel_for(issued: pd.DataFrame, data: MarketData) -> Panel:
    """The days and locations of these bids, which may be those of studies long since replaced."""
    market, times = data.market, issued["interval_start_utc"]
    hours = Hours(market, market.day_of(times.min()), market.day_of(times.max()))
    return Panel(data, hours, tuple(sorted(set(issued["zone"]))))


def settle_issued(issued: pd.DataFrame, data: MarketData) -> pd.DataFrame:
    """The rows of `live_pnl`: one for each zone and hour that was bid."""
    if issued.empty:
        return schemas.empty("live_pnl")
    labels = issued[["interval_start_utc", "strategy", "late"]].drop_duplicates("interval_start_utc")
    return settle_with_terms(issued, panel_for(issued, data)).merge(labels, on="interval_start_utc")
