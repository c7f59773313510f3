"""Issued bids settled on their own terms, and the operator's awards at the published prices."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.awards import Awards
from dart_assets.clock import Hours, among, operating_dates
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel, zone_columns
from dart_assets.trading.outcomes import settle_with_terms

FeeRates = Mapping[tuple[date, str], float]
"""$ per cleared MWh, by day and side."""

CELL = ["interval_start_utc", "zone"]
NO_STRATEGY = "none"
_MODELLED = ["mw", "gross_usd", "impact_usd", "fee_usd", "pnl_usd"]


def settle_live(issued: pd.DataFrame, awards: Awards, award_fees: FeeRates, data: MarketData) -> pd.DataFrame:
    """The rows of `live_pnl`: one for each zone and hour that was bid or awarded."""
    awarded = signed_awards(awards, award_fees).groupby(CELL, as_index=False)[["awarded_mw", "award_fee_usd"]].sum()
    if issued.empty and awarded.empty:
        return schemas.empty("live_pnl")
    panel = panel_for(data, issued, awarded)
    rows = _settled_bids(issued, panel).merge(awarded, "outer", CELL, indicator="found")
    rows["dart"] = at_cells(panel.dart, rows, panel)
    was_not_bid = rows["found"] == "right_only"
    rows.loc[was_not_bid, _MODELLED] = 0.0
    rows["pnl_usd"] = rows["pnl_usd"].mask(rows["dart"].isna())

    rows["day"] = operating_dates(data.market, rows["interval_start_utc"])
    has_awards = among(rows["day"].to_numpy("datetime64[D]"), awards.days)
    rows["awarded_mw"] = rows["awarded_mw"].fillna(0.0).where(has_awards)
    rows["awarded_pnl_usd"] = awarded_pnl(rows.fillna({"award_fee_usd": 0.0}))

    bidders = issued.groupby(operating_dates(data.market, issued["interval_start_utc"]))
    labels = bidders[["strategy", "late", "study_id"]].first().astype(object).reindex(rows["day"]).set_axis(rows.index)
    rows["strategy"] = labels["strategy"].where(labels["strategy"].notna(), NO_STRATEGY)
    rows["late"] = labels["late"].eq(True)
    rows["study_id"] = labels["study_id"]
    return schemas.conform("live_pnl", rows)


def awarded_pnl(rows: pd.DataFrame) -> pd.Series:
    """What awards make. The published prices already hold their impact."""
    # Adding zero turns a minus zero into zero.
    return rows["awarded_mw"] * rows["dart"] - rows["award_fee_usd"] + 0.0


def panel_for(data: MarketData, *frames: pd.DataFrame) -> Panel:
    """The grid of these rows' days and locations, which may be the nodes of a study long since replaced."""
    cells = pd.concat([frame[CELL].astype({"zone": str}) for frame in frames if len(frame)])
    first, last = (data.market.day_of(time) for time in cells["interval_start_utc"].agg(["min", "max"]))
    return Panel(data, Hours(data.market, first, last), tuple(sorted(set(cells["zone"]))))


def at_cells(grid: np.ndarray, frame: pd.DataFrame, panel: Panel) -> np.ndarray:
    """For each row of a frame that the panel covers, the value of an hours x zones array."""
    return grid[panel.hours.locate(frame["interval_start_utc"]), zone_columns(frame, panel.zones)]


def _settled_bids(issued: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    settled = settle_with_terms(issued, panel) if len(issued) else schemas.empty("live_pnl")
    return settled[[*CELL, *_MODELLED]].astype({"zone": str})


def signed_awards(awards: Awards, fees: FeeRates) -> pd.DataFrame:
    """The awards with any MW, each with its `awarded_mw`, which is negative for a DEC, and its `award_fee_usd`."""
    cleared = awards.cleared.astype({"zone": str, "side": str})
    days = operating_dates(awards.market, cleared["interval_start_utc"]).tolist()
    rates = np.array([fees[day, side] for day, side in zip(days, cleared["side"], strict=True)], float)
    signed = cleared["mw"].where(cleared["side"] == "INC", -cleared["mw"])
    return cleared.assign(awarded_mw=signed, award_fee_usd=rates * cleared["mw"])
