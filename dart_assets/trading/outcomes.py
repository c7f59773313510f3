"""From the `bids` table to `positions`, and from `positions` to `pnl`."""

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.impact.model import Impact
from dart_assets.impact.stacks import realised_impact
from dart_assets.market_data import concat
from dart_assets.panel import Panel, to_grid, zone_columns
from dart_assets.study import Study
from dart_assets.trading.orders import clear, side_totals
from dart_assets.trading.settlement import hourly_fee, settle


def _cells(frame: pd.DataFrame, rows: np.ndarray, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    return np.searchsorted(rows, panel.hours.locate(frame["interval_start_utc"])), zone_columns(frame, panel.zones)


def _impact(strategy: str, by_bucket: Impact | None, panel: Panel, rows: np.ndarray) -> Impact:
    if strategy == "unit" or by_bucket is None:
        return Impact.none(len(rows), len(panel.zones))
    return by_bucket[panel.hours.bucket[rows]]


def clear_bids(
    bids: pd.DataFrame, intents: pd.DataFrame, panel: Panel, study: Study, impact: Impact | None
) -> pd.DataFrame:
    """The rows of `positions`, one for each of `intents`. `impact` is by bucket."""
    frames = [schemas.empty("positions")]
    for strategy, own in intents.groupby("strategy", observed=True, sort=False):
        rows = np.unique(panel.hours.locate(own["interval_start_utc"]))
        mw, limit = np.zeros((len(rows), len(panel.zones), 3)), np.full((len(rows), len(panel.zones), 3), np.nan)
        cells = _cells(own, rows, panel)
        if own["fractional_mw"].notna().any():
            mw[*cells, 0] = own["fractional_mw"]
        else:
            segments = bids[bids["strategy"] == strategy]
            place = *_cells(segments, rows, panel), segments["segment"].to_numpy() - 1
            mw[place] = np.where(segments["side"] == "INC", segments["mw"], -segments["mw"])
            limit[place] = segments["price_limit"]
        cleared = clear(mw, limit, panel.day_ahead[rows], _impact(strategy, impact, panel, rows))
        inc, dec = side_totals(mw)
        frame = own.assign(mw=cleared[cells], bid_inc_mw=inc[cells], bid_dec_mw=dec[cells])
        frames.append(schemas.conform("positions", frame))
    return concat(frames)


def settle_positions(positions: pd.DataFrame, panel: Panel, study: Study, impact: Impact | None) -> pd.DataFrame:
    """The rows of `pnl`, one for each of `positions`. `impact` is by bucket."""
    frames, fee = [schemas.empty("pnl")], hourly_fee(study, panel.hours)
    for strategy, own in positions.groupby("strategy", observed=True, sort=False):
        rows = np.unique(panel.hours.locate(own["interval_start_utc"]))
        mw, energy_drop = to_grid(own, own["mw"], panel.hours, panel.zones)[rows], np.full(len(rows), np.nan)
        if study.settlement == "stacks" and strategy != "unit" and impact is not None:
            moves = realised_impact(panel.data, panel.hours.start[rows], panel.energy_price[rows], mw.sum(axis=1))
            energy_drop[moves.index] = -moves["realised_move"]
        money = settle(mw, panel.dart[rows], _impact(strategy, impact, panel, rows), fee[rows], energy_drop)
        cells = _cells(own, rows, panel)
        columns = {name: grid[cells] for name, grid in money.items()}
        frames.append(schemas.conform("pnl", own.assign(**columns, recleared=np.isfinite(energy_drop)[cells[0]])))
    return concat(frames)
