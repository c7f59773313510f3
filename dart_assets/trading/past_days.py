"""The days whose outcomes are known at a gate, and what a day's bids would have made on each of them."""

import numpy as np
import pandas as pd

from dart_assets.forecast.spreads.history import OUTCOME_LAG_DAYS
from dart_assets.panel import Panel
from dart_assets.trading.book import Book, recorded_terms
from dart_assets.trading.settlement import clear, settle

# A past day is used if it has at least this share of the prices that are asked of it.
LEAST_PRICED_SHARE = 0.75


def known_days(day_number: int, first_day_number: int = 0) -> np.ndarray:
    """The numbers of the days that are over and published by the gate of this one."""
    return np.arange(first_day_number, day_number - OUTCOME_LAG_DAYS + 1)


def on_past_days(bids: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """One day's rows, as `with_terms` gives them, cleared and settled at each known day's prices for the same hours.

    `priced_share` is the share of the MW bid whose outcome is known on that day, and `pnl_usd` covers only those.
    """
    hours, book = panel.hours, Book.of(bids, panel)
    impact, fees = recorded_terms(bids, book, panel)
    days = known_days(hours.day_number[book.rows[0]] if len(bids) else 0)
    past = hours.row_by_day_and_hour[days][:, hours.hour[book.rows]].ravel()
    again = np.tile(np.arange(len(book.rows)), len(days))

    mw, impact = book.mw[again], impact[again]
    cleared = clear(mw, book.limit[again], panel.day_ahead[past], impact, book.any_price(hours)[again])
    pnl = settle(cleared, panel.dart[past], impact, fees[again].on(cleared))["pnl_usd"]
    pnl = pnl.reshape(len(days), *book.mw.shape[:2])
    volume = np.abs(book.mw).sum(axis=2)
    frame = pd.DataFrame(
        {
            "operating_date": (hours.day[0] + days).astype("datetime64[ns]"),
            "pnl_usd": np.nansum(pnl, axis=(1, 2)),
            "priced_share": 1 - np.where(np.isnan(pnl), volume, 0).sum(axis=(1, 2)) / volume.sum(),
        }
    )
    return frame[frame["priced_share"] >= LEAST_PRICED_SHARE].reset_index(drop=True)
