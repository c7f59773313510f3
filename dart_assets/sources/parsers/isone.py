"""ISO New England's daily reports, yearly workbooks and web services."""

import re

import numpy as np

from dart_assets.clock import as_utc, operating_dates
from dart_assets.errors import InputError
from dart_assets.markets import SYSTEM, Market
from dart_assets.sources.parsers.base import (
    ANY_PRICE,
    Parsed,
    Report,
    curve,
    numbered,
    once_each,
    optional_numbers,
    pick,
    price_table,
    rows,
    unknown_market,
    zone_rows,
)
from dart_assets.sources.reading.localise import hour_ending_times, local_times, zoned_times
from dart_assets.sources.reading.sheet import Sheet
from dart_assets.sources.reading.stamps import read_hour_ending, read_stamps


def _prices(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = zone_rows(sheet, pick(sheet, "locationname", "location"), market, nodes=True)
    is_report = sheet.find("hourending")
    times = (
        hour_ending_times(sheet, "date", "hourending", market, zones.codes)
        if is_report
        else zoned_times(sheet, "begindate")
    )
    lmp, table = sheet.numbers(pick(sheet, "locationalmarginalprice", "lmptotal")), price_table(sheet)
    if table is None:
        raise unknown_market(sheet)
    if table == "real_time_prices":
        said = f"{sheet.title} {sheet.origin.name}".lower()
        status = "final" if "final" in said and "prelim" not in said else "preliminary"
        return {table: rows(sheet, zones, times, lmp=lmp, status=status)}
    loss = optional_numbers(sheet, "marginallosscomponent", "losscomponent")
    congestion = optional_numbers(sheet, "congestioncomponent")
    return {table: rows(sheet, zones, times, lmp=lmp, loss=loss, congestion=congestion)}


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


def _web_load(sheet: Sheet, market: Market) -> Parsed:
    """For the system, native load: it leaves out pumping, as the forecast and the workbooks do."""
    sheet, zones = zone_rows(sheet, "location", market, nodes=True)
    load = sheet.numbers(pick(sheet, "nativeload", "load"))
    return {"actual_load": rows(sheet, zones, zoned_times(sheet, "begindate"), load_mw=load, status="preliminary")}


def _five_minute_load(sheet: Sheet, market: Market) -> Parsed:
    times = local_times(sheet, "datetime", market)
    return {"load_readings": rows(sheet, SYSTEM, times, load_mw=sheet.numbers("nativeload"))}


def _web_forecast(sheet: Sheet, market: Market) -> Parsed:
    zones = SYSTEM
    if sheet.find("reliabilityregion"):
        sheet, zones = zone_rows(sheet, "reliabilityregion", market)
    times, published = zoned_times(sheet, "begindate"), as_utc(zoned_times(sheet, "creationdate"))
    return {"load_forecasts": rows(sheet, zones, times, load_mw=sheet.numbers("loadmw"), published_at_utc=published)}


def _bid_hours(sheet: Sheet, market: Market) -> np.ndarray:
    """A curve from part of a report would be wrong rather than missing, so the closing row must be there."""
    times = hour_ending_times(sheet, "day", pick(sheet, "tradinginterval", "hour", "hourending"), market)
    if sheet.find("h") and not re.match(r'\s*"?T\b', sheet.trailer, re.IGNORECASE):
        day = operating_dates(market, as_utc(times[:1]))[0]
        raise InputError(f"{sheet.origin}: the report for {day} is cut off: its closing T row is missing.")
    return times


def _offers(sheet: Sheet, market: Market) -> Parsed:
    times = _bid_hours(sheet, market)
    price, widths = numbered(sheet, "segment{}price", "segment{}mw")
    available = ~sheet.among("unitstatus", "UNAVAILABLE") if sheet.find("unitstatus") else True
    limit = np.maximum(sheet.numbers("economicmaximum"), 0) * available
    mw = np.diff(np.fmin(np.nancumsum(widths, axis=1), limit[:, None]), axis=1, prepend=0)
    mw[~once_each(sheet, [sheet.distinct("maskedassetid")[0], times], np.hstack([mw, price]))] = 0
    return {"bid_stacks": curve(sheet, times, "supply", price, mw)}


def _demand_bids(sheet: Sheet, market: Market) -> Parsed:
    """The net demand curve. An INC of m MW at p clears like m MW less fixed demand and m MW more bid at p."""
    times = _bid_hours(sheet, market)
    sheet.require(sheet.among("bidtype", "FIXED", "PRICE", "DEC", "INC"), "bidtype", "is not a bid type.")
    price, mw = numbered(sheet, "segment{}price", "segment{}mw")
    price[sheet.among("bidtype", "FIXED")] = ANY_PRICE
    displaced = np.nansum(mw, axis=1) * sheet.among("bidtype", "INC")
    price, mw = np.column_stack([price, np.full(len(sheet), ANY_PRICE)]), np.column_stack([mw, -displaced])
    return {"bid_stacks": curve(sheet, times, "demand", price, mw)}


_SEGMENTS = "day tradinginterval|hour|hourending segment1price segment1mw"
REPORTS = (
    Report("ISO-NE prices", "isone", "date hourending locationname locationalmarginalprice", _prices),
    Report("ISO-NE web-service prices", "isone", "begindate location lmptotal", _prices),
    Report("ISO-NE yearly workbook", "isone", "date hrend|hour rtdemand|demand dalmp rtlmp", _yearly_sheet),
    Report("ISO-NE web-service load", "isone", "begindate location load", _web_load),
    Report("ISO-NE five-minute load", "isone", "datetime nativeload", _five_minute_load),
    Report("ISO-NE web-service forecast", "isone", "begindate creationdate loadmw", _web_forecast),
    Report("ISO-NE offers", "isone", f"{_SEGMENTS} maskedassetid economicmaximum", _offers),
    Report("ISO-NE demand bids", "isone", f"{_SEGMENTS} bidtype", _demand_bids),
)
