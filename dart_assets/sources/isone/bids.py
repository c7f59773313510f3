"""ISO New England's masked offers and demand bids, summed into hourly curves."""

import numpy as np

from dart_assets.clock import as_utc, operating_dates
from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.sources.assemble.builders import ANY_PRICE, curve, numbered, once_each, pick
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.isone.row_marks import is_cut_off
from dart_assets.sources.tables.naming import REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.time_columns import hour_ending_times


def _bid_hours(sheet: Sheet, market: Market) -> np.ndarray:
    """Each row's hour.

    A curve from part of a report would be wrong rather than missing, so the closing row must be there.
    """
    if sheet.naming.market == REAL_TIME:
        raise UnrelatedError("real-time offers, not the day-ahead stack")
    times = hour_ending_times(sheet, "day", pick(sheet, "tradinginterval", "hour", "hourending"), market)
    if is_cut_off(sheet):
        day = operating_dates(market, as_utc(times[:1]))[0]
        raise InputError(f"{sheet.origin}: the report for {day} is cut off: its closing T row is missing.")
    return times


def _offers(sheet: Sheet, market: Market) -> Parsed:
    times = _bid_hours(sheet, market)
    price, widths = numbered(sheet, "segment{}price", "segment{}mw")
    limit = np.maximum(sheet.numbers("economicmaximum"), 0)
    if sheet.find("unitstatus"):
        limit[sheet.among("unitstatus", "UNAVAILABLE")] = 0
    mw = np.diff(np.fmin(np.nancumsum(widths, axis=1), limit[:, None]), axis=1, prepend=0)
    mw[~once_each(sheet, [sheet.distinct("maskedassetid")[0], times], np.hstack([mw, price]))] = 0
    return {"bid_stacks": curve(sheet, times, "supply", price, mw)}


def _demand_bids(sheet: Sheet, market: Market) -> Parsed:
    """The net demand curve. An INC of m MW at p clears like m MW less fixed demand and m MW more bid at p."""
    times = _bid_hours(sheet, market)
    sheet.require(sheet.among("bidtype", "FIXED", "PRICE", "DEC", "INC"), "bidtype", "is not a bid type.")
    price, mw = numbered(sheet, "segment{}price", "segment{}mw")
    price[sheet.among("bidtype", "FIXED")] = ANY_PRICE
    displaced = np.where(sheet.among("bidtype", "INC"), np.nansum(mw, axis=1), 0)
    price = np.column_stack([price, np.full(len(sheet), ANY_PRICE)])
    mw = np.column_stack([mw, -displaced])
    return {"bid_stacks": curve(sheet, times, "demand", price, mw)}


_SEGMENTS = "day tradinginterval|hour|hourending segment1price segment1mw"
REPORTS = (
    Report("ISO-NE offers", "isone", f"{_SEGMENTS} maskedassetid economicmaximum", _offers),
    Report("ISO-NE demand bids", "isone", f"{_SEGMENTS} bidtype", _demand_bids),
)
