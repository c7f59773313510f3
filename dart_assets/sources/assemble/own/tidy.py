"""Our own tidy tables, as files or as frames in memory."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc
from dart_assets.market_data import concat
from dart_assets.markets import Market, plain
from dart_assets.schemas import STATUSES
from dart_assets.sources.assemble.builders import components, curve, optional_numbers, rows
from dart_assets.sources.assemble.locations import zone_rows
from dart_assets.sources.assemble.own.foreign import own_price_rows, refuse_other_iso
from dart_assets.sources.assemble.report import Parsed, Report, lacks_market_column, refuse_look_alike, unknown_market
from dart_assets.sources.tables.naming import DAY_AHEAD, REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError, categorical
from dart_assets.sources.tables.time_columns import zoned_times
from dart_assets.sources.tables.words import TABLE_WORDS, price_table, said

_TIME = "intervalstartutc"
_PUBLISHED = "publishedatutc"


def rows_of_market(sheet: Sheet, market: Market) -> Sheet:
    """This market's rows, since an export from a warehouse may hold several ISOs."""
    if not sheet.find("iso"):
        return sheet
    codes, texts = sheet.distinct("iso")
    own = np.array([plain(text) == market.key for text in texts], bool)[codes]
    if not own.any():
        raise UnrelatedError(f"no rows of {market.name}")
    return sheet.where(own)


def status_of(sheet: Sheet) -> pd.Categorical | str:
    if not sheet.find("status"):
        return sheet.naming.status
    codes, texts = sheet.distinct("status")
    return categorical(codes, [text.lower() if text.lower() in STATUSES else sheet.naming.status for text in texts])


def _price_rows(table: str, sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = own_price_rows(rows_of_market(sheet, market), "zone", market)
    times = zoned_times(sheet, _TIME)
    lmp = sheet.numbers("lmp")
    if table == REAL_TIME:
        preliminary = optional_numbers(sheet, "preliminarylmp")
        return {table: rows(sheet, zones, times, lmp=lmp, status=status_of(sheet), preliminary_lmp=preliminary)}
    return {table: rows(sheet, zones, times, lmp=lmp, **components(sheet, lmp))}


def _prices(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "prices")
    table = price_table(sheet)
    if table is None and sheet.find("loss", "congestion"):
        table = DAY_AHEAD
        taken = "its prices were read as day-ahead, since they have components"
        sheet.assume(taken, "Put day_ahead or real_time in the name of the file or its folder.")
    parsed = _price_rows(table or REAL_TIME, sheet, market)
    # Only now, so that another ISO's file is skipped and stops nothing.
    if table is None:
        raise unknown_market(sheet)
    return parsed


def _published(sheet: Sheet) -> pd.DatetimeIndex:
    if not sheet.find(_PUBLISHED):
        sheet.fail(0, "the column published_at_utc is missing, so nothing says what was known at the gate.")
    return as_utc(zoned_times(sheet, _PUBLISHED, exact=True))


def _load_rows(table: str, sheet: Sheet, market: Market) -> Parsed:
    sheet = rows_of_market(sheet, market)
    if not sheet.find("iso"):
        refuse_other_iso(sheet, sheet.texts("zone"), market, is_load=True)
    sheet, zones = zone_rows(sheet, "zone", market)
    times = zoned_times(sheet, _TIME)
    load = sheet.numbers("loadmw")
    details = {"status": status_of(sheet)} if table == "actual_load" else {"published_at_utc": _published(sheet)}
    return {table: rows(sheet, zones, times, load_mw=load, **details)}


def _load(sheet: Sheet, market: Market) -> Parsed:
    table = "load_forecasts" if sheet.find(_PUBLISHED) or "forecast" in said(sheet) else "actual_load"
    refuse_look_alike(sheet, table)
    return _load_rows(table, sheet, market)


def _is_drivers(sheet: Sheet) -> bool:
    """Whether it is a table of drivers. A long table of prices or load may have a name and a value too."""
    return bool(sheet.find(_PUBLISHED)) or "driver" in str(sheet.origin).lower() or not said(sheet) & TABLE_WORDS


def _drivers(sheet: Sheet, market: Market) -> Parsed:
    sheet = rows_of_market(sheet, market)
    codes, texts = sheet.distinct("name")
    sheet.require(np.array([bool(text) for text in texts])[codes], "name", "is blank: each driver needs a name.")
    published = _published(sheet)
    times = zoned_times(sheet, _TIME)
    frame = rows(sheet, categorical(codes, texts), times, value=sheet.numbers("value"), published_at_utc=published)
    return {"drivers": frame.rename(columns={"zone": "name"})}


def _own_forecasts(sheet: Sheet, market: Market) -> Parsed:
    if not sheet.find("name"):
        sheet.fail(0, "the column name is missing, by which a study names a forecast.")
    sheet, zones = own_price_rows(rows_of_market(sheet, market), "zone", market)
    codes, texts = sheet.distinct("name")
    sheet.require(np.array([bool(text) for text in texts])[codes], "name", "is blank: each forecast needs a name.")
    figures = {"spread": sheet.numbers("spread"), "published_at_utc": _published(sheet)}
    return {"own_forecasts": rows(sheet, zones, zoned_times(sheet, _TIME), **figures, name=categorical(codes, texts))}


def _stacks(sheet: Sheet, market: Market) -> Parsed:
    sheet = rows_of_market(sheet, market)
    sheet.require(sheet.among("side", "SUPPLY", "DEMAND"), "side", "is neither supply nor demand.")
    sheet.require(sheet.numbers("mw") >= 0, "mw", "is not a block width.")
    partial = sheet.among("status", "PARTIAL") if sheet.find("status") else np.zeros(len(sheet), bool)
    curves = []
    for side in ("supply", "demand"):
        for status, marked in (("final", ~partial), ("partial", partial)):
            own = sheet.where(sheet.among("side", side.upper()) & marked)
            price = own.numbers("price")[:, None]
            mw = own.numbers("mw")[:, None]
            curves.append(curve(own, zoned_times(own, _TIME), side, price, mw, status))
    return {"bid_stacks": concat(curves)}


REPORTS = (
    Report("tidy own forecasts", None, f"zone {_TIME} spread name|{_PUBLISHED}", _own_forecasts),
    Report("tidy prices", None, f"zone {_TIME} lmp", _prices, lacks_market_column),
    Report("tidy load", None, f"zone {_TIME} loadmw", _load),
    Report(
        "tidy bid stacks", None, f"{_TIME} side price mw", _stacks, lambda sheet: not sheet.find("zone", "strategy")
    ),
    Report("tidy drivers", None, f"name {_TIME} value", _drivers, _is_drivers),
)
# For a frame whose table is stated: the columns that it must have, and its parser.
BY_TABLE: dict[str, tuple[tuple[str, ...], Callable[[Sheet, Market], Parsed]]] = {
    DAY_AHEAD: (("zone", "interval_start_utc", "lmp"), partial(_price_rows, DAY_AHEAD)),
    REAL_TIME: (("zone", "interval_start_utc", "lmp"), partial(_price_rows, REAL_TIME)),
    "actual_load": (("zone", "interval_start_utc", "load_mw"), partial(_load_rows, "actual_load")),
    "load_forecasts": (
        ("zone", "interval_start_utc", "published_at_utc", "load_mw"),
        partial(_load_rows, "load_forecasts"),
    ),
    "bid_stacks": (("interval_start_utc", "side", "price", "mw"), _stacks),
    "drivers": (("name", "interval_start_utc", "published_at_utc", "value"), _drivers),
    "own_forecasts": (("name", "zone", "interval_start_utc", "published_at_utc", "spread"), _own_forecasts),
}
OPTIONAL_COLUMNS = ("iso", "status", "loss", "congestion", "energy", "preliminary_lmp")
