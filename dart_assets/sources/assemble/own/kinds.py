"""A table's rows as the kinds that the assembly takes: hours or shorter intervals, with our sign of congestion."""

import pandas as pd

from dart_assets import schemas
from dart_assets.market_data import concat
from dart_assets.markets import Market
from dart_assets.schemas.base import ENERGY_TOLERANCE
from dart_assets.sources.assemble.own.draft import Draft
from dart_assets.sources.assemble.report import Parsed
from dart_assets.sources.tables.layout import Layout
from dart_assets.sources.tables.local_time import MINUTE
from dart_assets.sources.tables.naming import DAY_AHEAD, REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError


def as_kind(sheet: Sheet, table: str, frame: pd.DataFrame, minutes: int, market: Market, draft: Draft) -> Parsed:
    if minutes == 60:
        if table == DAY_AHEAD:
            frame = _with_our_sign(sheet, frame, market, draft.layout)
        return {table: frame.rename(columns={"zone": "name"}) if table == "drivers" else frame}
    if table == REAL_TIME:
        if minutes not in market.conventions.intervals.minutes and not (draft.is_users and draft.layout.files):
            raise UnrelatedError(market.conventions.intervals.others)
        return {"price_intervals": frame}
    if table == "actual_load":
        starts = frame["interval_start_utc"]
        frame = frame.drop(columns="status")
        every_five = [frame.assign(interval_start_utc=starts + shift * MINUTE) for shift in range(0, minutes, 5)]
        return {"load_readings": concat(every_five)}
    return {table: _hourly_figure(sheet, table, frame, market, draft)}


def _hourly_figure(sheet: Sheet, table: str, frame: pd.DataFrame, market: Market, draft: Draft) -> pd.DataFrame:
    """Beside shorter real-time intervals, a day-ahead price stands once in its hour, or is repeated through it."""
    hours = frame.assign(interval_start_utc=frame["interval_start_utc"].dt.floor("h"))
    if table != DAY_AHEAD or (hours.groupby(["zone", "interval_start_utc"], observed=True)["lmp"].nunique() > 1).any():
        draft.doubt(f"{table} are hourly, but these figures are not")
        return frame
    return _with_our_sign(sheet, hours.drop_duplicates(["zone", "interval_start_utc"]), market, draft.layout)


def _with_our_sign(sheet: Sheet, prices: pd.DataFrame, market: Market, layout: Layout) -> pd.DataFrame:
    """NYISO subtracts congestion, and copies of its prices may or may not. The energy price shows which."""

    def layout_mismatches(sign: int) -> int:
        rest = prices["lmp"] - prices["energy"] - prices["loss"] - sign * prices["congestion"]
        return int((rest.abs() > ENERGY_TOLERANCE).sum() + schemas.energy_disagrees(prices, sign).sum())

    congestion = prices["congestion"]
    if layout.congestion:
        congestion = 0.0 - congestion if layout.congestion == "subtracted" else congestion
    elif congestion.abs().max() > 0:
        added = layout_mismatches(1)
        subtracted = layout_mismatches(-1)
        if subtracted < added:
            congestion = 0.0 - congestion
        elif subtracted == added and market.conventions.subtracts_congestion:
            congestion = congestion.where(congestion == 0)
            sheet.notes.append(
                f"{sheet.origin}: congestion was left out, as nothing shows its sign. A layout can state it, with "
                'congestion = "added" or "subtracted".'
            )
    return prices.drop(columns="energy").assign(congestion=congestion)
