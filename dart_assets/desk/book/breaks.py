"""Breaks: the awards that the issued bids and the published day-ahead prices do not explain.

A published price already holds our own impact, so a segment should have cleared if that price is past its limit.
One whose limit is the price itself may clear in any part, and so may any segment while the price is not known.
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from dart_assets.desk import words
from dart_assets.trading.live import at_cells, panel_for
from dart_assets.trading.trades import POSITION, Trades
from dart_assets.wording import counted, describe_days

NO_BID = "award without a bid"
NOT_CLEARED = "should have cleared, and did not"
OTHER_MW = "different MW"
COLUMNS = [*POSITION, "kind", "hours", "bid_mwh", "due_mwh", "awarded_mwh", "difference_usd"]

_KEY = ["interval_start_utc", *POSITION]
# Half of the cent and of the tenth of a MW that operators round to.
_PRICE_ROUNDING = 0.005
_MW_ROUNDING = 0.05
# Enough to span a weekend.
_NEWEST_DAYS = 4


def find_breaks(trades: Trades) -> pd.DataFrame:
    """A row for each day, zone, side and kind of break, newest day first. Days without awards have none.

    `due_mwh` should have cleared. `difference_usd` is what the awards made beyond that, before fees.
    """
    hourly = _hourly_breaks(trades)
    if hourly.empty:
        return pd.DataFrame(columns=COLUMNS)
    breaks = []
    for (day, zone, side, kind), hours in hourly.groupby([*POSITION, "kind"]):
        spans = words.hour_spans(trades.market, day, hours["interval_start_utc"])
        amounts = hours[["bid", "due", "awarded", "difference_usd"]].sum(skipna=False)
        breaks.append([day, zone, side, kind, spans, *amounts])
    return pd.DataFrame(breaks, columns=COLUMNS).sort_values("day", ascending=False, kind="stable", ignore_index=True)


def unchecked_days(trades: Trades) -> list[date]:
    """The days with awards on which a bid lacks its day-ahead price, so that finding no break shows nothing."""
    bids = trades.with_days(trades.bids)
    bids = bids[bids["day"].isin(trades.awards.days)]
    if bids.empty:
        return []
    panel = panel_for(trades.data, bids)
    return sorted(set(bids.loc[np.isnan(at_cells(panel.day_ahead, bids, panel)), "day"]))


def describe_breaks(breaks: pd.DataFrame) -> str:
    return f"{counted(len(breaks), 'break')} between the awards and the bids, on {describe_days(set(breaks['day']))}"


def describe_newest_breaks(breaks: pd.DataFrame, delivery_day: date) -> str:
    """The breaks of the last few days before a morning, in words. It is empty if there are none."""
    newest = breaks[breaks["day"] >= delivery_day - timedelta(_NEWEST_DAYS)]
    return describe_breaks(newest) if len(newest) else ""


def _hourly_breaks(trades: Trades) -> pd.DataFrame:
    bids = trades.with_days(trades.bids)
    bids = bids[bids["day"].isin(trades.awards.days)]
    awarded = trades.awarded[_KEY].assign(awarded=trades.awarded["mw"])
    if bids.empty and awarded.empty:
        return awarded
    panel = panel_for(trades.data, bids, awarded)
    # The operator got the limit in cents.
    past_limit = _sign(bids) * (at_cells(panel.day_ahead, bids, panel) - bids["price_limit"].round(2))
    bids = bids.assign(
        bid=bids["mw"],
        least=bids["mw"].where(past_limit > _PRICE_ROUNDING, 0.0),
        most=bids["mw"].mask(past_limit < -_PRICE_ROUNDING, 0.0),
    )
    amounts = ["bid", "least", "most"]
    rows = bids.groupby(_KEY, as_index=False)[amounts].sum().merge(awarded, "outer", _KEY)
    rows = rows.fillna(dict.fromkeys([*amounts, "awarded"], 0.0))
    rows["due"] = rows["awarded"].clip(rows["least"], rows["most"])
    rows["kind"] = np.select([rows["bid"] == 0, rows["awarded"] == 0], [NO_BID, NOT_CLEARED], OTHER_MW)
    rows["difference_usd"] = _sign(rows) * (rows["awarded"] - rows["due"]) * at_cells(panel.dart, rows, panel)
    return rows[(rows["awarded"] - rows["due"]).abs() > _MW_ROUNDING]


def _sign(rows: pd.DataFrame) -> np.ndarray:
    return np.where(rows["side"] == "INC", 1.0, -1.0)
