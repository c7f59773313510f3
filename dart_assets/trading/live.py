"""Issued bids settled on their own terms: the limits, impact coefficients and fees recorded with them."""

import pandas as pd

from dart_assets import schemas
from dart_assets.clock import Hours
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel
from dart_assets.trading.outcomes import settle_with_terms


def settle_issued(issued: pd.DataFrame, data: MarketData) -> pd.DataFrame:
    """The rows of `live_pnl`: one for each zone and hour that was bid."""
    if issued.empty:
        return schemas.empty("live_pnl")
    market, times = data.market, issued["interval_start_utc"]
    hours = Hours(market, market.day_of(times.min()), market.day_of(times.max()))
    # The bids name their own locations, which may be the nodes of a study long since replaced.
    panel = Panel(data, hours, tuple(sorted(set(issued["zone"]))))
    labels = issued[["interval_start_utc", "strategy", "late"]].drop_duplicates("interval_start_utc")
    return settle_with_terms(issued, panel).merge(labels, on="interval_start_utc")
