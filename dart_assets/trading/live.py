"""Issued bids settled on their own terms: the limits, impact coefficients and fees recorded with them."""

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.impact.model import Impact
from dart_assets.panel import Panel, from_grid, zone_columns
from dart_assets.trading.orders import clear
from dart_assets.trading.settlement import settle


def settle_issued(issued: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The rows of `live_pnl`: one for each zone and hour that was bid."""
    if issued.empty:
        return schemas.empty("live_pnl")
    rows, first, hour = np.unique(
        panel.hours.locate(issued["interval_start_utc"]), return_index=True, return_inverse=True
    )
    zone, segment = zone_columns(issued, panel.zones), issued["segment"].to_numpy() - 1
    mw, limit = np.zeros((2, len(rows), len(panel.zones), segment.max() + 1))
    mw[hour, zone, segment] = np.where(issued["side"] == "INC", issued["mw"], -issued["mw"])
    limit[hour, zone, segment] = issued["price_limit"]
    k_z = np.zeros(mw.shape[:2])
    k_z[hour, zone] = issued["k_z"]
    hourly = issued.iloc[first]
    impact = Impact(hourly["k_buy"].to_numpy(), hourly["k_sell"].to_numpy(), k_z)

    cleared = clear(mw, limit, panel.day_ahead[rows], impact)
    outcome = settle(cleared, panel.dart[rows], impact, hourly["fee_per_mwh"].to_numpy())
    frame = from_grid(panel.hours.start[rows], panel.zones, **outcome)
    for name in ("strategy", "late"):
        frame[name] = hourly[name].to_numpy().repeat(len(panel.zones))
    return frame[(mw != 0).any(axis=2).ravel()]
