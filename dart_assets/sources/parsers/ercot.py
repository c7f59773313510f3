"""ERCOT's price workbooks and daily reports, load, forecasts and day-ahead curves."""

import re
from datetime import datetime

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc, operating_dates
from dart_assets.errors import InputError
from dart_assets.markets import SYSTEM, Market
from dart_assets.sources.parsers.base import (
    Parsed,
    Report,
    UnrelatedError,
    curve,
    intervals,
    numbered,
    pick,
    rows,
    wide_rows,
    zone_rows,
)
from dart_assets.sources.reading.localise import hour_ending_times
from dart_assets.sources.reading.sheet import Sheet

# Issues come hourly and run a week ahead; a gate never needs more of one than this.
_FORECAST_DAYS = 3
_AREAS = ("houston", "north", "south", "west")
_PART_OF_THE_MARKET = re.compile(r"north|south|west|houston|wind|pvgr|clr|esr|nonirr|_min", re.IGNORECASE)
_DATES, _POINTS = ("deliverydate", "operday"), ("settlementpointname", "settlementpoint")


def _hours(sheet: Sheet, market: Market, series: np.ndarray | None = None) -> np.ndarray:
    return hour_ending_times(sheet, pick(sheet, *_DATES), pick(sheet, "hourending", "deliveryhour"), market, series)


def _day_ahead(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = zone_rows(sheet, pick(sheet, *_POINTS), market, nodes=True)
    times, lmp = _hours(sheet, market, zones.codes), sheet.numbers("settlementpointprice")
    return {"day_ahead_prices": rows(sheet, zones, times, lmp=lmp, loss=np.nan, congestion=np.nan)}


def _real_time(sheet: Sheet, market: Market) -> Parsed:
    if sheet.find("settlementpointtype"):
        sheet = sheet.where(~sheet.among("settlementpointtype", "LZEW"))
    sheet, zones = zone_rows(sheet, pick(sheet, *_POINTS), market, nodes=True)
    quarter = sheet.numbers("deliveryinterval")
    sheet.require(np.isin(quarter, (1, 2, 3, 4)), "deliveryinterval", "is not 1, 2, 3 or 4.")
    ends = _hours(sheet, market, zones.codes * 4 + quarter) + (15 * quarter).astype("timedelta64[m]")
    return {"price_intervals": intervals(sheet, zones, ends, sheet.numbers("settlementpointprice"), 15)}


def _yearly_load(sheet: Sheet, market: Market) -> Parsed:
    times = hour_ending_times(sheet, pick(sheet, "hourending", "hourend"), None, market, np.zeros(len(sheet)))
    return {"actual_load": rows(sheet, SYSTEM, times, load_mw=sheet.numbers("ercot"), status="final")}


def _load_columns(sheet: Sheet) -> dict[str, str]:
    """Forecast zones stand in for the load zones of the same name. Weather zones share some names, and are left out."""
    areas = {area: f"LZ_{area.upper()}" for area in _AREAS if sheet.find(area) and sheet.find("houston")}
    return {pick(sheet, "total", "systemtotal"): SYSTEM} | areas


def _daily_load(sheet: Sheet, market: Market) -> Parsed:
    times = _hours(sheet, market, np.zeros(len(sheet)))
    return {"actual_load": wide_rows(sheet, _load_columns(sheet), times, status="preliminary")}


def _forecast(sheet: Sheet, market: Market) -> Parsed:
    if sheet.find("inuseflag"):
        sheet = sheet.where(sheet.among("inuseflag", "Y", "TRUE"))
    named = (re.search(r"(?<!\d)(20\d{6})[._](\d{6})", name) for name in sheet.origin.hints)
    if not (stamp := next(filter(None, named), None)):
        raise InputError(
            f"{sheet.origin}: a forecast's issue time is only in its name (as in .20240701.093000.), and this has "
            "none. Restore ERCOT's file name."
        )
    try:
        wall = pd.Timestamp(datetime.strptime(stamp[1] + stamp[2], "%Y%m%d%H%M%S"))
    except ValueError:
        raise InputError(f"{sheet.origin}: {stamp[0]} in its name is not a time.") from None
    # In the repeated hour, the later reading is the one that cannot claim too early an issue.
    issued = wall.tz_localize(market.timezone, ambiguous=False, nonexistent="shift_forward").tz_convert("UTC")
    times = _hours(sheet, market, np.zeros(len(sheet)))
    kept = operating_dates(market, as_utc(times)) <= np.datetime64(wall.date()) + _FORECAST_DAYS
    published = pd.DatetimeIndex([issued]).as_unit("us").repeat(kept.sum())
    return {
        "load_forecasts": wide_rows(sheet.where(kept), _load_columns(sheet), times[kept], published_at_utc=published)
    }


def _aggregate_curve(sheet: Sheet, market: Market) -> Parsed:
    """MW are cumulative: they rise with price on a supply curve, and fall on a demand curve."""
    if _PART_OF_THE_MARKET.search(sheet.origin.name):
        raise UnrelatedError("the curve of one region or fuel")
    price, total = sheet.numbers("price"), sheet.numbers("mw")
    sheet.require(np.isfinite(price + total), "mw", "is blank, or has no price.")
    times = _hours(sheet, market)
    if not sheet.find("repeatedhourflag", "dstflag"):
        # Nothing marks the autumn day's two curves for hour ending 2, so both are left out.
        later = as_utc(times + np.timedelta64(1, "h"))
        kept = as_utc(times).tz_convert(market.timezone).hour != later.tz_convert(market.timezone).hour
        sheet, times, price, total = sheet.where(kept), times[kept], price[kept], total[kept]
    points = pd.DataFrame({"file": sheet.file, "time": times, "price": price, "total": total})
    by_hour = points.sort_values(["price", "total"]).groupby(["file", "time"])["total"]
    rise = by_hour.last() - by_hour.first()
    if not rise.any() or (rise.max() > 0 > rise.min()):
        raise InputError(f"{sheet.origin}: ambiguous, as MW neither rise (supply) nor fall (demand) with price.")
    side = "supply" if rise.max() > 0 else "demand"
    ordered = points.sort_values(["price", "total"], ascending=[side == "supply", True])
    width = ordered.groupby(["file", "time"])["total"].diff().fillna(ordered["total"]).sort_index().to_numpy()
    sheet.require(width > -0.01, "mw", f"breaks the order of a {side} curve.")
    return {"bid_stacks": curve(sheet, times, side, price[:, None], np.maximum(width, 0)[:, None])}


def _energy_only(sheet: Sheet, market: Market) -> Parsed:
    """The 60-day disclosures of energy-only bids and offers. They leave out generators, so curves are partial."""
    kind, side = ("bid", "demand") if sheet.find("energyonlybidmw1") else ("offer", "supply")
    reach, price = numbered(sheet, f"energyonly{kind}mw{{}}", f"energyonly{kind}price{{}}")
    mw = np.diff(np.fmax.accumulate(np.nan_to_num(reach), axis=1), axis=1, prepend=0)
    return {"bid_stacks": curve(sheet, _hours(sheet, market), side, price, mw, "partial")}


_POINT = "|".join(_POINTS)
REPORTS = (
    Report(
        "ERCOT real-time prices",
        "ercot",
        f"deliverydate deliveryhour deliveryinterval {_POINT} settlementpointprice",
        _real_time,
    ),
    Report(
        "ERCOT day-ahead prices",
        "ercot",
        f"deliverydate hourending {_POINT} settlementpointprice",
        _day_ahead,
    ),
    Report("ERCOT yearly load", "ercot", "hourending|hourend ercot", _yearly_load),
    Report("ERCOT daily load", "ercot", "operday hourending total", _daily_load),
    Report("ERCOT load forecast", "ercot", "deliverydate hourending systemtotal", _forecast),
    Report("ERCOT aggregate curve", "ercot", "deliverydate hourending price mw", _aggregate_curve),
    Report(
        "ERCOT energy-only bids",
        "ercot",
        "deliverydate hourending energyonlybidmw1 energyonlybidprice1",
        _energy_only,
    ),
    Report(
        "ERCOT energy-only offers",
        "ercot",
        "deliverydate hourending energyonlyoffermw1 energyonlyofferprice1",
        _energy_only,
    ),
)
