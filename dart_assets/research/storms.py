"""What a backtest's bids would lose in the study's shock, and on the wildest days whose prices are held."""

import numpy as np
import pandas as pd

from dart_assets.panel import Panel
from dart_assets.research.backtest import Backtest
from dart_assets.trading.outcomes import with_terms
from dart_assets.trading.past_days import LEAST_PRICED_SHARE, replay, with_earlier_prices
from dart_assets.trading.segments import Segments, day_slices
from dart_assets.trading.shock import worst_shock

DAYS_FOR_EACH_SIDE = 4
_STORM_COLUMNS = {
    "operating_date": "datetime64[ns]",
    "losing_side": object,
    "zone": object,
    "loss_per_mw_usd": float,
    "median_pnl_usd": float,
    "worst_pnl_usd": float,
    "latest_pnl_usd": float,
}


def daily_stress_loss(backtest: Backtest) -> pd.DataFrame:
    """What each day's bids lose in the study's shock, in $, as days x strategies."""
    days = pd.date_range(*backtest.study.test_window, name="operating_date")
    losses = pd.DataFrame(0.0, days, backtest.model.strategies)
    for name in losses:
        segments = Segments.of(backtest.rows_of("bids", name), backtest.panel)
        slices = day_slices(backtest.panel.hours, segments.rows)
        shocks = [worst_shock(segments[day], backtest.study.stress).loss_usd for day in slices.values()]
        losses.loc[pd.DatetimeIndex(list(slices)), name] = shocks
    return losses


def storm_days(backtest: Backtest) -> pd.DataFrame:
    """A row for each of the wildest days, on whose prices every test day's bids are cleared and settled.

    The bids are those of the strategy that bids, and the figures are over the test days on which it had any.
    """
    panel = backtest.panel
    bids = backtest.rows_of("bids", backtest.model.bid_strategy)
    records = []
    if len(bids):
        bids = with_terms(bids, panel, backtest.study, backtest.model.impact)
        starts = [day.start for day in day_slices(panel.hours, Segments.of(bids, panel).rows).values()]
        panels = with_earlier_prices(panel)
        wildest = pd.concat(_one_mw_losses(past).assign(panel=place) for place, past in enumerate(panels))
        wildest = wildest.sort_values("loss_per_mw_usd", ascending=False, kind="stable")
        for day in wildest.groupby("losing_side").head(DAYS_FOR_EACH_SIDE).itertuples():
            hourly = np.nansum(replay(bids, panel, panels[day.panel], np.array([day.number]))[0], axis=1)
            pnl = np.add.reduceat(hourly, starts)
            storm = day.operating_date, day.losing_side, day.zone, day.loss_per_mw_usd
            records.append((*storm, np.median(pnl), pnl.min(), pnl[-1]))
    return pd.DataFrame(records, columns=list(_STORM_COLUMNS)).astype(_STORM_COLUMNS)


def _one_mw_losses(past: Panel) -> pd.DataFrame:
    """For each priced day and each side: the zone in which 1 MW, held in every hour that lost, would have lost most."""
    spreads = past.dart[past.hours.row_by_day_and_hour]
    priced = np.flatnonzero(np.isfinite(spreads).mean(axis=1).max(axis=1) >= LEAST_PRICED_SHARE)
    frames = []
    for side, sign in (("INC", -1), ("DEC", 1)):
        losses = np.fmax(sign * spreads, 0).sum(axis=1)[priced]
        columns = {
            "number": priced,
            "operating_date": np.unique(past.hours.day)[priced],
            "losing_side": side,
            "zone": np.array(past.zones)[losses.argmax(axis=1)],
            "loss_per_mw_usd": losses.max(axis=1),
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames)
