"""From rows of `bids` to `positions`, and from `positions` to `pnl`. `impact` is by bucket throughout."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.impact.coefficients import Impact
from dart_assets.impact.stacks import realised_impact
from dart_assets.market_data import concat
from dart_assets.panel import Panel, from_grid, to_grid, zone_columns
from dart_assets.study import Study
from dart_assets.trading.fees import hourly_fees
from dart_assets.trading.orders import side_totals
from dart_assets.trading.segments import Segments, cells_of, recorded_terms, rows_of
from dart_assets.trading.settlement import settle


def impact_paid_by(strategy: str, impact: Impact | None) -> Impact | None:
    """`unit` settles without any."""
    return None if strategy == "unit" else impact


def _settlement_impact(strategy: str, impact: Impact | None, panel: Panel, rows: np.ndarray) -> Impact:
    """The impact at which a strategy settles in these grid rows."""
    paid = impact_paid_by(strategy, impact)
    return Impact.none(len(rows), len(panel.zones)) if paid is None else paid[panel.hours.bucket[rows]]


def rows_of_strategy(frame: pd.DataFrame, strategy: str) -> pd.DataFrame:
    """One strategy's rows. It is the frame itself if that holds no other, as a copy can take hundreds of MB."""
    is_own = frame["strategy"] == strategy
    return frame if is_own.all() else frame[is_own]


def _by_strategy(frame: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((strategy, rows_of_strategy(frame, strategy)) for strategy in frame["strategy"].unique())


def _with_columns(frame: pd.DataFrame, **columns: np.ndarray) -> pd.DataFrame:
    """Like `assign`, but it copies nothing."""
    return pd.DataFrame({**frame, **columns}, copy=False)


def clear_bids(
    bids: pd.DataFrame, intents: pd.DataFrame, panel: Panel, study: Study, impact: Impact | None
) -> pd.DataFrame:
    """The rows of `positions`, one for each of `intents`."""
    frames = [schemas.empty("positions")]
    for strategy, own in _by_strategy(intents):
        rows = rows_of(own, panel)
        cells = cells_of(own, rows, panel)
        if own["fractional_mw"].notna().any():
            segments = _fractional_segments(own, rows, panel, study)
        else:
            segments = Segments.of(rows_of_strategy(bids, strategy), panel, rows)
        cleared = segments.cleared(panel, _settlement_impact(strategy, impact, panel, rows))
        inc, dec = side_totals(segments.mw)
        frame = _with_columns(own, mw=cleared[cells], bid_inc_mw=inc[cells], bid_dec_mw=dec[cells])
        frames.append(schemas.conform("positions", frame))
    return concat(frames)


def _fractional_segments(intents: pd.DataFrame, rows: np.ndarray, panel: Panel, study: Study) -> Segments:
    """The paper's q* as segments.

    They clear at any price, even past the floor and cap, unless the study limits prices.
    """
    mw = np.nan_to_num(to_grid(intents, intents["fractional_mw"], panel.hours, panel.zones)[rows, :, None])
    highest_dec_price = np.inf if study.max_dec_price is None else study.max_dec_price
    lowest_inc_price = -np.inf if study.min_inc_price is None else study.min_inc_price
    return Segments(rows, mw, np.where(mw > 0, lowest_inc_price, highest_dec_price))


def settle_positions(positions: pd.DataFrame, panel: Panel, study: Study, impact: Impact | None) -> pd.DataFrame:
    """The rows of `pnl`, one for each of `positions`."""
    frames = [schemas.empty("pnl")]
    fees = hourly_fees(study, panel.hours)
    for strategy, own in _by_strategy(positions):
        rows = rows_of(own, panel)
        cells = cells_of(own, rows, panel)
        mw = np.zeros((len(rows), len(panel.zones)))
        energy_drop = np.full(len(rows), np.nan)
        mw[cells] = own["mw"]
        if study.settles_on_stacks and impact_paid_by(strategy, impact):
            moves = realised_impact(panel.data, panel.hours.start[rows], panel.energy_price[rows], mw.sum(axis=1))
            energy_drop[moves.index] = -moves["realised_move"]
        hourly_impact = _settlement_impact(strategy, impact, panel, rows)
        money = settle(mw, panel.dart[rows], hourly_impact, fees[rows].on(mw), energy_drop)
        columns = {name: money.pop(name)[cells] for name in list(money)}
        frame = _with_columns(own, **columns, recleared=np.isfinite(energy_drop)[cells[0]])
        frames.append(schemas.conform("pnl", frame))
    return concat(frames)


def pnl_as_written(
    bids: pd.DataFrame, intents: pd.DataFrame, panel: Panel, study: Study, impact: Impact | None
) -> pd.DataFrame:
    """Rows like those of `pnl`, from the bids alone. They differ from it only for a fractional strategy."""
    positions = clear_bids(bids, intents.assign(fractional_mw=np.nan), panel, study, impact)
    return settle_positions(positions, panel, study, impact)


def with_terms(bids: pd.DataFrame, panel: Panel, study: Study, impact: Impact | None) -> pd.DataFrame:
    """Rows of `bids`, each with the impact coefficients and the fee that it settles at."""
    rows = panel.hours.locate(bids["interval_start_utc"])
    fees = hourly_fees(study, panel.hours)
    k_buy, k_sell, k_z = np.zeros((3, len(bids)))
    for strategy, own in bids.groupby("strategy", observed=True).indices.items():
        costs = _settlement_impact(strategy, impact, panel, rows[own])
        k_buy[own] = costs.k_buy
        k_sell[own] = costs.k_sell
        k_z[own] = costs.k_z[np.arange(len(own)), zone_columns(bids, panel.zones)[own]]
    fee = np.where(bids["side"] == "INC", fees.inc[rows], fees.dec[rows])
    return bids.assign(k_buy=k_buy, k_sell=k_sell, k_z=k_z, fee_per_mwh=fee)


def settle_with_terms(bids: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The money columns of each zone and hour that was bid, from one strategy's rows as `with_terms` gives them."""
    segments = Segments.of(bids, panel)
    impact, fees = recorded_terms(bids, segments, panel)
    cleared = segments.cleared(panel, impact)
    money = settle(cleared, panel.dart[segments.rows], impact, fees.on(cleared))
    frame = from_grid(panel.hours.start[segments.rows], panel.zones, **money)
    return frame[segments.mw.any(axis=2).ravel()].reset_index(drop=True)
