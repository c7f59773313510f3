"""ISO New England's daily reports, yearly workbooks and web services."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets.clock import as_utc
from dart_assets.errors import InputError
from dart_assets.markets import SYSTEM, Market
from dart_assets.sources.assemble.builders import intervals, optional_numbers, pick, rows
from dart_assets.sources.assemble.locations import zone_rows
from dart_assets.sources.assemble.report import Parsed, Report, refuse_look_alike, unknown_market
from dart_assets.sources.tables.naming import DAY_AHEAD, REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.stamps import read_hour_ending, read_stamps
from dart_assets.sources.tables.time_columns import hour_ending_times, local_times, zoned_times

# The web services' nested location, as the usual ways of saving JSON as CSV name it.
_LOCATIONS = ("locationname", "location", "locationusd", "usd", "locationid", "locationlocid", "locid")
_FIVE_MINUTES = re.compile(r"(five|(?<!\d)5)[-_ ]?min", re.IGNORECASE)


def _located_rows(sheet: Sheet, market: Market) -> tuple[Sheet, pd.Categorical]:
    column = pick(sheet, *_LOCATIONS)
    codes, texts = sheet.distinct(column)
    if texts and texts[0].startswith("{"):
        names = [found[1] if (found := re.search(r"""\$['"]: ?['"]([^'"]*)""", text)) else text for text in texts]
        index = sheet.table.column_names.index(column)
        sheet = replace(sheet, table=sheet.table.set_column(index, column, pa.array(names).take(codes)))
    return zone_rows(sheet, column, market, nodes=True)


def _is_five_minute(sheet: Sheet, times: np.ndarray) -> bool:
    """Whether the stamps are five minutes apart. A single stamp on the hour needs the title or the name to say so."""
    if (times != times.astype("datetime64[h]")).any():
        return True
    return len(np.unique(times)) == 1 and any(map(_FIVE_MINUTES.search, sheet.labels))


def _prices(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = _located_rows(sheet, market)
    lmp = sheet.numbers(pick(sheet, "locationalmarginalprice", "lmptotal", "lmp"))
    if sheet.find("begindate"):
        times = zoned_times(sheet, "begindate")
        if _is_five_minute(sheet, times):
            return {"price_intervals": intervals(sheet, zones, times + np.timedelta64(5, "m"), lmp, 5)}
    else:
        times = hour_ending_times(sheet, "date", "hourending", market, zones.codes)
    if (table := sheet.naming.price_table()) is None:
        raise unknown_market(sheet)
    if table == REAL_TIME:
        named = f"{sheet.title} {sheet.origin.name}".lower()
        status = "final" if "final" in named and "prelim" not in named else "preliminary"
        return {table: rows(sheet, zones, times, lmp=lmp, status=status)}
    loss = optional_numbers(sheet, "marginallosscomponent", "losscomponent", "loss")
    congestion = optional_numbers(sheet, "congestioncomponent", "congestion")
    return {table: rows(sheet, zones, times, lmp=lmp, loss=loss, congestion=congestion)}


def _is_preliminary_report(sheet: Sheet) -> bool:
    """Whether it really is the preliminary report, whose columns have names that anyone's table may have."""
    return bool(sheet.find("h")) or "lmp_rt_" in sheet.origin.name.lower()


def _is_yearly_sheet(sheet: Sheet) -> bool:
    return not sheet.find("zone", "loadzone", *_LOCATIONS)


def _yearly_sheet(sheet: Sheet, market: Market) -> Parsed:
    """One zone's sheet. The control area's prices are the hub's, so only its load is kept."""
    names = [sheet.title.split("\n")[0], *re.split(r"[^A-Za-z]+", sheet.origin.name)[::-1]]
    zone = SYSTEM if sheet.find("systemload") else next(filter(None, map(market.zone_for, names)), None)
    if zone is None:
        raise InputError(f"{sheet.origin}: nothing says which zone this sheet is. Put the zone in the file's name.")
    hour = pick(sheet, "hrend", "hour")
    sheet = sheet.where(~_made_up_hours(sheet, hour, market))
    times = hour_ending_times(sheet, "date", hour, market)
    # Metered load is revised for months, so a workbook is never the last word.
    load = rows(sheet, zone, times, load_mw=sheet.numbers(pick(sheet, "rtdemand", "demand")), status="derived")
    if zone == SYSTEM:
        return {"actual_load": load}
    components = {"loss": optional_numbers(sheet, "damlc"), "congestion": optional_numbers(sheet, "dacc")}
    return {
        "actual_load": load,
        "day_ahead_prices": rows(sheet, zone, times, lmp=sheet.numbers("dalmp"), **components),
        "real_time_prices": rows(sheet, zone, times, lmp=sheet.numbers("rtlmp"), status="final"),
    }


def _made_up_hours(sheet: Sheet, hour_column: str, market: Market) -> np.ndarray:
    """Older workbooks force 24 rows a day: hour ending 02 is a filler in spring, and two hours' mean in autumn."""
    days = read_stamps(sheet, "date").wall.astype("datetime64[D]")
    hours, repeated = read_hour_ending(sheet, hour_column)
    made_up = np.zeros(len(sheet), bool)
    for day in np.unique(days):
        length = market.hours_in(day.item())
        own = days == day
        if (length == 23 and (hours[own] == 3).any()) or (length == 25 and not repeated[own].any()):
            made_up |= own & (hours == 2)
    return made_up


def refuse_cleared_demand(sheet: Sheet) -> None:
    """Refuse demand that cleared in the day-ahead market, which has the same columns as metered demand."""
    if sheet.find("nativeload"):
        return
    named = sheet.naming.market
    if named == DAY_AHEAD:
        raise UnrelatedError("demand cleared in the day-ahead market, not actual load")
    says_load = any(re.search("load|actual", label, re.IGNORECASE) for label in sheet.labels)
    if not (named or says_load or sheet.naming.price_table() == REAL_TIME):
        raise UnrelatedError(
            "actual load and demand cleared in the day-ahead market have the same columns, and nothing says which "
            "this is. If it is actual load, put real_time in its name"
        )


def _web_load(sheet: Sheet, market: Market) -> Parsed:
    """Parse the web services' load. The system's is native load, without pumping, as in the forecast and workbooks."""
    refuse_cleared_demand(sheet)
    refuse_look_alike(sheet, "actual_load")
    zones = SYSTEM
    if sheet.find(*_LOCATIONS):
        sheet, zones = _located_rows(sheet, market)
    times = zoned_times(sheet, "begindate")
    load = sheet.numbers(pick(sheet, "nativeload", "load"))
    if _is_five_minute(sheet, times):
        return {"load_readings": rows(sheet, zones, times, load_mw=load)}
    return {"actual_load": rows(sheet, zones, times, load_mw=load, status="preliminary")}


def _is_five_minute_load(sheet: Sheet) -> bool:
    return bool(sheet.find("h")) or _is_five_minute(sheet, read_stamps(sheet, "datetime").wall)


def _five_minute_load(sheet: Sheet, market: Market) -> Parsed:
    times = local_times(sheet, "datetime", market)
    return {"load_readings": rows(sheet, SYSTEM, times, load_mw=sheet.numbers("nativeload"))}


def _web_forecast(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "load_forecasts")
    zones = SYSTEM
    if sheet.find("reliabilityregion"):
        sheet, zones = zone_rows(sheet, "reliabilityregion", market)
    times = zoned_times(sheet, "begindate")
    published = as_utc(zoned_times(sheet, "creationdate", exact=True))
    return {"load_forecasts": rows(sheet, zones, times, load_mw=sheet.numbers("loadmw"), published_at_utc=published)}


_LOCATION = "|".join(_LOCATIONS)
PRICES = (
    Report("ISO-NE prices", "isone", "date hourending locationname locationalmarginalprice", _prices),
    Report("ISO-NE prices", "isone", "date hourending location lmp", _prices, _is_preliminary_report),
    Report("ISO-NE web-service prices", "isone", f"begindate {_LOCATION} lmptotal", _prices),
)
_YEARLY = Report(
    "ISO-NE yearly workbook",
    "isone",
    "date hrend|hour rtdemand|demand dalmp rtlmp",
    _yearly_sheet,
    _is_yearly_sheet,
    has_both_markets=True,
)
LOAD = (
    Report("ISO-NE web-service load", "isone", f"begindate {_LOCATION} load", _web_load),
    Report("ISO-NE web-service load", "isone", "begindate nativeload", _web_load),
    Report("ISO-NE five-minute load", "isone", "datetime nativeload", _five_minute_load, _is_five_minute_load),
)
FORECAST = Report("ISO-NE web-service forecast", "isone", "begindate creationdate loadmw", _web_forecast)
REPORTS = (*PRICES, _YEARLY, *LOAD, FORECAST)
