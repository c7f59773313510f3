"""NYISO's masked generator and load bids, summed into hourly curves. Their times are UTC."""

import numpy as np

from dart_assets.markets import Market
from dart_assets.sources.assemble.builders import ANY_PRICE, curve, numbered, once_each, optional_numbers
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.stamps import read_stamps

# Schedule types, as inferred from the data: 4 commits itself and offers a curve above that; 5 only commits itself.
_SELF_FLEXIBLE = 4
_SELF_FIXED = 5


def _day_ahead_rows(sheet: Sheet) -> tuple[Sheet, np.ndarray]:
    if sheet.find("market"):
        sheet.require(sheet.among("market", "DAM", "HAM"), "market", "is neither DAM nor HAM.")
        sheet = sheet.where(sheet.among("market", "DAM"))
    return sheet, read_stamps(sheet, "datetime").wall


def _generator_bids(sheet: Sheet, market: Market) -> Parsed:
    """Parse generators' offers.

    Dispatch MW are cumulative. Minimum generation is priced with the first block; its own cost is not counted.
    """
    sheet, times = _day_ahead_rows(sheet)
    limit = sheet.numbers("upperoperlimit")
    kind = optional_numbers(sheet, "bidschdtypeid")
    reach, price = numbered(sheet, "dispatchmw{}", "dispatchusdmw{}")

    quarters = np.column_stack([optional_numbers(sheet, f"selfcommitmw{quarter}") for quarter in range(1, 5)])
    stated = np.isfinite(quarters).sum(axis=1)
    fallback = np.where(kind == _SELF_FIXED, limit, optional_numbers(sheet, "fixedmingenmw"))
    committed = np.where(stated > 0, np.nansum(quarters, axis=1) / np.maximum(stated, 1), fallback)
    committed = np.where(np.isin(kind, (_SELF_FLEXIBLE, _SELF_FIXED)), np.nan_to_num(committed), 0.0)
    reach[kind == _SELF_FIXED] = np.nan

    reach = np.fmax.accumulate(np.column_stack([np.maximum(committed, 0), reach]), axis=1)
    mw = np.diff(np.fmin(reach, np.maximum(limit, 0)[:, None]), axis=1, prepend=0)
    price = np.column_stack([np.full(len(sheet), -ANY_PRICE), price])
    mw[~once_each(sheet, [sheet.distinct("maskedgenid")[0], times], np.hstack([mw, price]))] = 0
    return {"bid_stacks": curve(sheet, times, "supply", price, mw)}


def _load_bids(sheet: Sheet, market: Market) -> Parsed:
    """Parse demand bids. Fixed MW take any price, and each price cap is a block of its own.

    The forecast is not a bid.
    """
    sheet, times = _day_ahead_rows(sheet)
    fixed = sheet.numbers("fixedmw")
    virtual = np.isnan(fixed) & np.isnan(sheet.numbers("forecastmw"))
    if virtual.any():
        sheet.notes.append(f"{sheet.origin}: {virtual.sum():,} virtual bids were left out; their side is not marked.")
    capped, caps = numbered(sheet, "pricecap{}mw", "pricecap{}dollar")
    mw = np.where(virtual[:, None], 0.0, np.column_stack([fixed, capped]))
    return {"bid_stacks": curve(sheet, times, "demand", np.column_stack([np.full(len(sheet), ANY_PRICE), caps]), mw)}


REPORTS = (
    Report(
        "NYISO generator bids",
        "nyiso",
        "maskedgenid datetime upperoperlimit dispatchmw1 dispatchusdmw1",
        _generator_bids,
    ),
    Report(
        "NYISO load bids",
        "nyiso",
        "maskedsinkid datetime forecastmw fixedmw pricecap1mw pricecap1dollar",
        _load_bids,
    ),
)
