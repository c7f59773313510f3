"""Our own tidy tables, as Parquet or CSV."""

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc
from dart_assets.market_data import concat
from dart_assets.markets import Market, plain
from dart_assets.schemas import STATUSES
from dart_assets.sources.parsers.base import (
    Parsed,
    Report,
    UnrelatedError,
    curve,
    optional_numbers,
    price_table,
    rows,
    unknown_market,
    zone_rows,
)
from dart_assets.sources.reading.localise import zoned_times
from dart_assets.sources.reading.sheet import Sheet, categorical

_TIME = "intervalstartutc"


def _own_rows(sheet: Sheet, market: Market) -> Sheet:
    """An export from a warehouse may hold several ISOs."""
    if not sheet.find("iso"):
        return sheet
    codes, texts = sheet.distinct("iso")
    own = np.array([plain(text) == market.key for text in texts], bool)[codes]
    if not own.any():
        raise UnrelatedError(f"no rows of {market.name}")
    return sheet.where(own)


def _status(sheet: Sheet) -> pd.Categorical | str:
    if not sheet.find("status"):
        return "final"
    codes, texts = sheet.distinct("status")
    return categorical(codes, [text.lower() if text.lower() in STATUSES else "final" for text in texts])


def _prices(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = zone_rows(_own_rows(sheet, market), "zone", market)
    times, lmp = zoned_times(sheet, _TIME), sheet.numbers("lmp")
    table = price_table(sheet) or (sheet.find("loss", "congestion") and "day_ahead_prices")
    if not table:
        raise unknown_market(sheet)
    if table == "real_time_prices":
        return {table: rows(sheet, zones, times, lmp=lmp, status=_status(sheet))}
    components = {name: optional_numbers(sheet, name) for name in ("loss", "congestion")}
    return {table: rows(sheet, zones, times, lmp=lmp, **components)}


def _load(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = zone_rows(_own_rows(sheet, market), "zone", market)
    times, load = zoned_times(sheet, _TIME), sheet.numbers("loadmw")
    if sheet.find("publishedatutc"):
        published = as_utc(zoned_times(sheet, "publishedatutc"))
        return {"load_forecasts": rows(sheet, zones, times, load_mw=load, published_at_utc=published)}
    if len(sheet) and "forecast" in sheet.origin.name.lower():
        sheet.fail(0, "forecasts need the column published_at_utc, or nothing says what was known at the gate.")
    return {"actual_load": rows(sheet, zones, times, load_mw=load, status=_status(sheet))}


def _stacks(sheet: Sheet, market: Market) -> Parsed:
    sheet = _own_rows(sheet, market)
    sheet.require(sheet.among("side", "SUPPLY", "DEMAND"), "side", "is neither supply nor demand.")
    sheet.require(sheet.numbers("mw") >= 0, "mw", "is not a block width.")
    partial = sheet.among("status", "PARTIAL") if sheet.find("status") else np.zeros(len(sheet), bool)
    curves = []
    for side in ("supply", "demand"):
        for status, marked in (("final", ~partial), ("partial", partial)):
            own = sheet.where(sheet.among("side", side.upper()) & marked)
            price, mw = own.numbers("price")[:, None], own.numbers("mw")[:, None]
            curves.append(curve(own, zoned_times(own, _TIME), side, price, mw, status))
    return {"bid_stacks": concat(curves)}


REPORTS = (
    Report("tidy prices", None, f"zone {_TIME} lmp", _prices),
    Report("tidy load", None, f"zone {_TIME} loadmw", _load),
    Report("tidy bid stacks", None, f"{_TIME} side price mw", _stacks),
)
