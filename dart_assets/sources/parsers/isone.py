"""ISO New England's daily reports, yearly workbooks and web services."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets.clock import as_utc, operating_dates
from dart_assets.errors import InputError
from dart_assets.markets import SYSTEM, Market
from dart_assets.sources.parsers.base import (
    ANY_PRICE,
    Parsed,
    Report,
    curve,
    intervals,
    numbered,
    once_each,
    optional_numbers,
    pick,
    rows,
)
from dart_assets.sources.parsers.evidence import (
    DAY_AHEAD,
    REAL_TIME,
    labels,
    market_said,
    price_table,
    refuse_look_alike,
    unknown_market,
)
from dart_assets.sources.parsers.locations import zone_rows
from dart_assets.sources.reading.localise import hour_ending_times, local_times, zoned_times
from dart_assets.sources.reading.sheet import Sheet, UnrelatedError
from dart_assets.sources.reading.stamps import read_hour_ending, read_stamps

# The web services' nested location, as the usual ways of saving JSON as CSV name it.
_LOCATIONS = ("locationname", "location", "locationusd", "usd", "locationid", "locationlocid", "locid")
_FIVE_MINUTES = re.compile(r"(five|(?<!\d)5)[-_ ]?min", re.IGNORECASE)


def _located_rows(sheet: Sheet, market: Market) -> tuple[Sheet, pd.Categorical]:
    column = pick(sheet, *_LOCATIONS)
    codes, texts = sheet.distinct(column)
    if texts and texts[0].startswith("{"):
        names = [found[1] if (found := re.search(r"""\$['"]: ?['"]([^'"]*)""", text)) else text for text in texts]
        position = sheet.table.column_names.index(column)
        sheet = replace(sheet, table=sheet.table.set_column(position, column, pa.array(names).take(codes)))
    return zone_rows(sheet, column, market, nodes=True)


def _is_five_minute(sheet: Sheet, times: np.ndarray) -> bool:
    """By its stamps; a single stamp on the hour needs the title or the name."""
    if (times != times.astype("datetime64[h]")).any():
        return True
    return len(np.unique(times)) == 1 and any(map(_FIVE_MINUTES.search, labels(sheet)))


def _prices(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = _located_rows(sheet, market)
    lmp = sheet.numbers(pick(sheet, "locationalmarginalprice", "lmptotal", "lmp"))
    if sheet.find("begindate"):
        times = zoned_times(sheet, "begindate")
        if _is_five_minute(sheet, times):
            return {"price_intervals": intervals(sheet, zones, times + np.timedelta64(5, "m"), lmp, 5)}
    else:
        times = hour_ending_times(sheet, "date", "hourending", market, zones.codes)
    if (table := price_table(sheet)) is None:
        raise unknown_market(sheet)
    if table == REAL_TIME:
        named = f"{sheet.title} {sheet.origin.name}".lower()
        status = "final" if "final" in named and "prelim" not in named else "preliminary"
        return {table: rows(sheet, zones, times, lmp=lmp, status=status)}
    loss = optional_numbers(sheet, "marginallosscomponent", "losscomponent", "loss")
    congestion = optional_numbers(sheet, "congestioncomponent", "congestion")
    return {table: rows(sheet, zones, times, lmp=lmp, loss=loss, congestion=congestion)}


def _is_preliminary_report(sheet: Sheet) -> bool:
    """Its columns have such plain names that anyone's table may have them."""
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
    # Metered load is settled again for months, so a workbook is never the last word.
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
        length, own = market.hours_in(day.item()), days == day
        if (length == 23 and (hours[own] == 3).any()) or (length == 25 and not repeated[own].any()):
            made_up |= own & (hours == 2)
    return made_up


def refuse_cleared_demand(sheet: Sheet) -> None:
    """Zonal demand has the same columns whether it was metered, or cleared in the day-ahead market."""
    if sheet.find("nativeload"):
        return
    named = market_said(*labels(sheet))
    if named == DAY_AHEAD:
        raise UnrelatedError("demand cleared in the day-ahead market, not actual load")
    says_load = any(re.search("load|actual", label, re.IGNORECASE) for label in labels(sheet))
    if not (named or says_load or price_table(sheet) == REAL_TIME):
        raise UnrelatedError(
            "actual load and demand cleared in the day-ahead market have the same columns, and nothing says which "
            "this is. If it is actual load, put real_time in its name"
        )


def _web_load(sheet: Sheet, market: Market) -> Parsed:
    """For the system, native load: it leaves out pumping, as the forecast and the workbooks do."""
    refuse_cleared_demand(sheet)
    refuse_look_alike(sheet, "actual_load")
    zones = SYSTEM
    if sheet.find(*_LOCATIONS):
        sheet, zones = _located_rows(sheet, market)
    times, load = zoned_times(sheet, "begindate"), sheet.numbers(pick(sheet, "nativeload", "load"))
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
    times, published = zoned_times(sheet, "begindate"), as_utc(zoned_times(sheet, "creationdate", exact=True))
    return {"load_forecasts": rows(sheet, zones, times, load_mw=sheet.numbers("loadmw"), published_at_utc=published)}


def _bid_hours(sheet: Sheet, market: Market) -> np.ndarray:
    """A curve from part of a report would be wrong rather than missing, so the closing row must be there."""
    if market_said(*labels(sheet)) == REAL_TIME:
        raise UnrelatedError("real-time offers, not the day-ahead stack")
    times = hour_ending_times(sheet, "day", pick(sheet, "tradinginterval", "hour", "hourending"), market)
    if sheet.find("h") and not re.match(r'\s*"?T\b', sheet.trailer, re.IGNORECASE):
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
    price, mw = np.column_stack([price, np.full(len(sheet), ANY_PRICE)]), np.column_stack([mw, -displaced])
    return {"bid_stacks": curve(sheet, times, "demand", price, mw)}


_SEGMENTS = "day tradinginterval|hour|hourending segment1price segment1mw"
_LOCATION = "|".join(_LOCATIONS)
REPORTS = (
    Report("ISO-NE prices", "isone", "date hourending locationname locationalmarginalprice", _prices),
    Report("ISO-NE prices", "isone", "date hourending location lmp", _prices, _is_preliminary_report),
    Report("ISO-NE web-service prices", "isone", f"begindate {_LOCATION} lmptotal", _prices),
    Report(
        "ISO-NE yearly workbook",
        "isone",
        "date hrend|hour rtdemand|demand dalmp rtlmp",
        _yearly_sheet,
        _is_yearly_sheet,
        has_both_markets=True,
    ),
    Report("ISO-NE web-service load", "isone", f"begindate {_LOCATION} load", _web_load),
    Report("ISO-NE web-service load", "isone", "begindate nativeload", _web_load),
    Report("ISO-NE five-minute load", "isone", "datetime nativeload", _five_minute_load, _is_five_minute_load),
    Report("ISO-NE web-service forecast", "isone", "begindate creationdate loadmw", _web_forecast),
    Report("ISO-NE offers", "isone", f"{_SEGMENTS} maskedassetid economicmaximum", _offers),
    Report("ISO-NE demand bids", "isone", f"{_SEGMENTS} bidtype", _demand_bids),
)
