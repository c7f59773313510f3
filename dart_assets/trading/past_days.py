"""The days whose outcomes are known at a decision, and what bids would have made at the prices of other days."""

from datetime import timedelta

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.panel import Panel
from dart_assets.trading.segments import Segments, recorded_terms
from dart_assets.trading.settlement import clear, settle

# A past day is used if it has at least this share of the prices that are asked of it.
LEAST_PRICED_SHARE = 0.75


def known_days(hours: Hours, day_number: int, first_day_number: int) -> np.ndarray:
    """The numbers of the days that are over and published when this one is decided."""
    return np.arange(first_day_number, day_number - hours.market.price_lag_days + 1)


def with_earlier_prices(panel: Panel) -> list[Panel]:
    """The panel and, before it, one of all the older prices that are held for its zones, if there are any."""
    data = panel.data.prices_before(panel.hours.first_day, panel.zones)
    first_hour = data.tables["real_time_prices"]["interval_start_utc"].min()
    if pd.isna(first_hour):
        return [panel]
    hours = Hours(data.market, data.market.day_of(first_hour), panel.hours.first_day - timedelta(1))
    return [Panel(data, hours, panel.zones), panel]


def on_past_days(bids: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """One day's rows, as `with_terms` gives them, cleared and settled at each known day's prices for the same hours.

    Every day that is held counts, also one from before the panel. `priced_share` is the share of the MW bid whose
    outcome is known on that day, and `pnl_usd` covers only those.
    """
    frames = [pd.DataFrame({"operating_date": pd.DatetimeIndex([]), "pnl_usd": 0.0, "priced_share": 0.0})]
    if len(bids):
        segments = Segments.of(bids, panel)
        last_known = panel.hours.day[segments.rows[0]] - panel.hours.market.price_lag_days
        frames = []
        for past in with_earlier_prices(panel):
            dates = np.unique(past.hours.day)
            days = np.flatnonzero(dates <= last_known)
            pnl = replay(bids, panel, past, days)
            volume = np.abs(segments.mw).sum(axis=2)
            frame = {
                "operating_date": dates[days].astype("datetime64[ns]"),
                "pnl_usd": np.nansum(pnl, axis=(1, 2)),
                "priced_share": 1 - np.where(np.isnan(pnl), volume, 0).sum(axis=(1, 2)) / volume.sum(),
            }
            frames.append(pd.DataFrame(frame))
    replayed = pd.concat(frames)
    return replayed[replayed["priced_share"] >= LEAST_PRICED_SHARE].reset_index(drop=True)


def replay(bids: pd.DataFrame, panel: Panel, past: Panel, days: np.ndarray) -> np.ndarray:
    """Days x the hours that are bid x zones: the bids' P&L at the prices of the same local hours on days of `past`."""
    segments = Segments.of(bids, panel)
    impact, fees = recorded_terms(bids, segments, panel)
    any_price = segments.any_price(panel.hours)
    pnl = np.empty((len(days), *segments.mw.shape[:2]))
    for place, rows in enumerate(past.hours.row_by_day_and_hour[days][:, panel.hours.hour[segments.rows]]):
        cleared = clear(segments.mw, segments.limit, past.day_ahead[rows], impact, any_price)
        pnl[place] = settle(cleared, past.dart[rows], impact, fees.on(cleared))["pnl_usd"]
    return pnl
