"""Rows of `bids` laid out as arrays, for clearing, credit and replay."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.impact.coefficients import Impact
from dart_assets.markets.price_range import price_range
from dart_assets.panel import Panel, zone_columns
from dart_assets.trading.fees import SideFees
from dart_assets.trading.settlement import clear


@dataclass(frozen=True, eq=False)
class Segments:
    """One strategy's bid segments as hours x zones x segments, for the grid rows `rows`. Positive MW are INC."""

    rows: np.ndarray
    mw: np.ndarray
    limit: np.ndarray

    @classmethod
    def of(cls, bids: pd.DataFrame, panel: Panel, rows: np.ndarray | None = None) -> "Segments":
        """The segments of rows of `bids`.

        Without `rows`, which must be in order, they cover the hours that have a bid.
        """
        rows = rows_of(bids, panel) if rows is None else rows
        segment = bids["segment"].to_numpy(int) - 1
        place = *cells_of(bids, rows, panel), segment
        mw, limit = np.zeros((2, len(rows), len(panel.zones), segment.max(initial=0) + 1))
        mw[place] = np.where(bids["side"] == "INC", bids["mw"], -bids["mw"])
        limit[place] = bids["price_limit"]
        return cls(rows, mw, limit)

    def __getitem__(self, part: slice) -> "Segments":
        return Segments(self.rows[part], self.mw[part], self.limit[part])

    def any_price(self, hours: Hours) -> np.ndarray:
        """The segments that are limited only by the ISO's floor or cap."""
        floor, cap = price_range(hours.market, hours.day[self.rows, None, None])
        return np.where(self.mw > 0, self.limit <= floor, self.limit >= cap)

    def cleared(self, panel: Panel, impact: Impact) -> np.ndarray:
        """The net MW that clear, as hours x zones."""
        return clear(self.mw, self.limit, panel.day_ahead[self.rows], impact, self.any_price(panel.hours))


def day_slices(hours: Hours, rows: np.ndarray) -> dict[np.datetime64, slice]:
    """The part of `rows`, which must be in order, that lies in each day."""
    days, starts, counts = np.unique(hours.day[rows], return_index=True, return_counts=True)
    return {day: slice(start, start + count) for day, start, count in zip(days, starts, counts, strict=True)}


def rows_of(frame: pd.DataFrame, panel: Panel) -> np.ndarray:
    """The grid rows of a frame's hours, in order."""
    return np.unique(panel.hours.locate(frame["interval_start_utc"]))


def cells_of(frame: pd.DataFrame, rows: np.ndarray, panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """For each row of a frame, its index among `rows` and among the panel's zones."""
    located = panel.hours.locate(frame["interval_start_utc"])
    zone = zone_columns(frame, panel.zones)
    # An index of -1 would silently settle a bid at another hour's or zone's price.
    if len(strays := frame[(located < 0) | (zone < 0) | ~np.isin(located, rows)]):
        stray = strays.iloc[0]
        raise ValueError(f"{stray['zone']} at {stray['interval_start_utc']} is outside the hours and zones given.")
    return np.searchsorted(rows, located), zone


def recorded_terms(bids: pd.DataFrame, segments: Segments, panel: Panel) -> tuple[Impact, SideFees]:
    """The impact and the fees that are recorded beside the rows of `bids`, for the segments' hours."""
    hour, zone = cells_of(bids, segments.rows, panel)
    k_buy, k_sell, inc_fee, dec_fee = np.zeros((4, len(segments.rows)))
    k_z = np.zeros(segments.mw.shape[:2])
    is_inc = (bids["side"] == "INC").to_numpy()
    fee = bids["fee_per_mwh"].to_numpy()
    k_buy[hour] = bids["k_buy"]
    k_sell[hour] = bids["k_sell"]
    k_z[hour, zone] = bids["k_z"]
    inc_fee[hour[is_inc]] = fee[is_inc]
    dec_fee[hour[~is_inc]] = fee[~is_inc]
    return Impact(k_buy, k_sell, k_z), SideFees(inc_fee, dec_fee)
