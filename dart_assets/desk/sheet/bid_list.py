"""Every bid of the day, with what explains its size."""

import numpy as np
import pandas as pd

from dart_assets.desk import words
from dart_assets.presentation.blocks import Columns, TextTable, cents, number, table, text, two, yes_no
from dart_assets.study import SPIKE_STRATEGIES
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.issue import Issue
from dart_assets.trading.limits.holding import hedges, holding_limits
from dart_assets.trading.orders import segments_frame

_CELL = ["interval_start_utc", "zone"]
_BID = [*_CELL, "segment"]
_NAME_COLUMNS = 3


def explain_bids(issue: Issue, decisions: Decisions) -> pd.DataFrame:
    """For each bid: its `expected_spread`, `q_star_mw`, the limits that it is `held_by`, and whether it `is_hedge`."""
    limited = decisions.limited(issue.strategy)
    orders = limited.orders
    hours = limited.hours
    is_bid = orders.mw != 0
    bids = segments_frame(
        issue.strategy, orders, decisions.panel.hours, decisions.panel.zones, hours.impact, hours.fees
    )
    bids = bids[_BID].astype({"zone": str})
    bids["expected_spread"] = np.broadcast_to(orders.spread, is_bid.shape)[is_bid]
    bids["held_by"] = [", ".join(keys) or "no limit" for keys in holding_limits(limited)]
    bids["is_hedge"] = hedges(limited, counts_fees=issue.strategy not in SPIKE_STRATEGIES)[is_bid]
    optimal = decisions.optimal_table().astype({"zone": str})
    # `unit` and `clipped` are cut from the q* of `optimal`.
    is_own = optimal["strategy"] == (issue.strategy if issue.strategy in decisions.optimal_strategies else "optimal")
    return bids.merge(optimal.loc[is_own, [*_CELL, "q_star_mw"]], "left", _CELL)


def bid_table(issue: Issue, explained: pd.DataFrame | None) -> TextTable:
    """In the bid file's order. Without `explained`, it has only what the bid file has."""
    bids = issue.segments.astype({"zone": str, "side": str}).sort_values(_BID)
    bids["hour"] = bids["interval_start_utc"].map(words.hour_labels(issue.market, issue.day)) + ":00"
    columns: Columns = {
        "hour": ("Hour", text),
        "zone": ("Zone", text),
        "side": ("Side", text),
        "mw": ("MW", words.quantity),
        "price_limit": ("Price limit", cents),
        "expected_pnl_usd": ("Expected P&L", cents),
    }
    if explained is None:
        return table(bids, columns, _NAME_COLUMNS)
    columns |= {
        "expected_spread": ("Expected spread", two),
        "q_star_mw": ("q*, MW", number(1)),
        "held_by": ("Held by", text),
        "is_hedge": ("Hedge", yes_no),
    }
    return table(bids.merge(explained, "left", _BID), columns, _NAME_COLUMNS)
