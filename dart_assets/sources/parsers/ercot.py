"""ERCOT's prices and their corrections, its load and its forecasts, from workbooks, daily reports and its API."""

import re
from datetime import datetime

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR, as_utc, operating_dates
from dart_assets.errors import InputError
from dart_assets.markets import SYSTEM, Market
from dart_assets.sources.parsers.base import Parsed, Report, corrections, intervals, pick, rows, unwanted, wide_rows
from dart_assets.sources.parsers.evidence import REAL_TIME, labels, market_said, refuse_look_alike
from dart_assets.sources.parsers.locations import forecast_zones, zone_rows
from dart_assets.sources.reading.localise import hour_ending_times, issue_times
from dart_assets.sources.reading.sheet import Sheet, UnrelatedError

DISPATCH = (
    "figures of the five-minute dispatch (SCED), whose prices lack the adders and are not what virtuals settle at"
)
# Issues come hourly and run a week ahead; a gate never needs more of one than this.
FORECAST_DAYS = 3
_DATES, _POINTS = ("deliverydate", "operday", "operatingday"), ("settlementpointname", "settlementpoint")
_QUARTER = np.timedelta64(15, "m")


def _hours(sheet: Sheet, market: Market, series: np.ndarray | None = None) -> np.ndarray:
    return hour_ending_times(sheet, pick(sheet, *_DATES), pick(sheet, "hourending", "deliveryhour"), market, series)


def _is_day_ahead(sheet: Sheet) -> bool:
    """People average real-time prices into hours, and keep the day-ahead report's columns."""
    return market_said(*labels(sheet)) != REAL_TIME and not sheet.find("market")


def _day_ahead(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "prices")
    sheet, zones = zone_rows(sheet, pick(sheet, *_POINTS), market, nodes=True)
    times, lmp = _hours(sheet, market, zones.codes), sheet.numbers("settlementpointprice")
    return {"day_ahead_prices": rows(sheet, zones, times, lmp=lmp, loss=np.nan, congestion=np.nan)}


def without_weighted_zones(sheet: Sheet) -> Sheet:
    """Each load zone comes a second time, weighted by energy. Virtuals settle at the plain price."""
    kind = sheet.find("settlementpointtype")
    return sheet.where(~sheet.among(kind, "LZEW", "LZ_DCEW")) if kind else sheet


def _quarters(sheet: Sheet, market: Market) -> tuple[Sheet, pd.Categorical, np.ndarray]:
    """The rows that are kept, their zones, and the ends of their quarter hours."""
    sheet, zones = zone_rows(without_weighted_zones(sheet), pick(sheet, *_POINTS), market, nodes=True)
    quarter = sheet.numbers("deliveryinterval")
    sheet.require(np.isin(quarter, (1, 2, 3, 4)), "deliveryinterval", "is not 1, 2, 3 or 4.")
    series = zones.codes.astype(int) * 4 + quarter
    return sheet, zones, _hours(sheet, market, series) + quarter.astype(int) * _QUARTER


def _real_time(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones, ends = _quarters(sheet, market)
    return {"price_intervals": intervals(sheet, zones, ends, sheet.numbers("settlementpointprice"), 15)}


def _corrections(sheet: Sheet, market: Market) -> Parsed:
    if sheet.find("deliveryinterval"):
        sheet, zones, ends = _quarters(sheet, market)
        starts = ends - _QUARTER
    else:
        sheet, zones = zone_rows(sheet, pick(sheet, *_POINTS), market, nodes=True)
        starts = _hours(sheet, market, zones.codes)
        ends = starts + HOUR
    issued = issue_times(sheet, "pricecorrectiontime", market.timezone)
    return {"price_corrections": corrections(sheet, zones, starts, ends, issued)}


def _is_yearly_load(sheet: Sheet) -> bool:
    """Its one column holds both the day and the hour."""
    return not sheet.find("date", "datetime", "marketday", *_DATES)


def _yearly_load(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "actual_load")
    times = hour_ending_times(sheet, pick(sheet, "hourending", "hourend"), None, market, np.zeros(len(sheet)))
    return {"actual_load": rows(sheet, SYSTEM, times, load_mw=sheet.numbers("ercot"), status="final")}


def _load_columns(sheet: Sheet) -> dict[str, str]:
    return {pick(sheet, "total", "systemtotal"): SYSTEM} | forecast_zones(sheet.table.column_names)


def _daily_load(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "actual_load")
    times = _hours(sheet, market, np.zeros(len(sheet)))
    return {"actual_load": wide_rows(sheet, _load_columns(sheet), times, status="preliminary")}


def in_use(sheet: Sheet) -> Sheet:
    """Of the forecasts of several models, those that ERCOT itself went by."""
    return sheet.where(sheet.among("inuseflag", "Y", "TRUE", "1")) if sheet.find("inuseflag") else sheet


def _forecast(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "load_forecasts")
    sheet = in_use(sheet)
    if sheet.find("posteddatetime"):
        issued = issue_times(sheet, "posteddatetime", market.timezone)
    else:
        issued = np.full(len(sheet), _issue_time_in_name(sheet, market))
    times = _hours(sheet, market, pd.factorize(issued)[0])
    kept = operating_dates(market, as_utc(times)) <= operating_dates(market, as_utc(issued)) + FORECAST_DAYS
    frame = wide_rows(sheet.where(kept), _load_columns(sheet), times[kept], published_at_utc=as_utc(issued[kept]))
    return {"load_forecasts": frame}


def _issue_time_in_name(sheet: Sheet, market: Market) -> np.datetime64:
    named = (re.search(r"(?<!\d)(20\d{6})[._](\d{6})", name) for name in sheet.origin.hints)
    if not (stamp := next(filter(None, named), None)):
        raise UnrelatedError(
            "a forecast's issue time is only in its name (as in .20240701.093000.), and this has none. "
            "Restore ERCOT's file name"
        )
    try:
        wall = pd.Timestamp(datetime.strptime(stamp[1] + stamp[2], "%Y%m%d%H%M%S"))
    except ValueError:
        raise InputError(f"{sheet.origin}: {stamp[0]} in its name is not a time.") from None
    # ERCOT marks what it posts during the second pass through the repeated hour as xhr.
    is_first_pass = not any("xhr" in name.lower() for name in sheet.origin.hints)
    issued = wall.tz_localize(market.timezone, ambiguous=is_first_pass, nonexistent="shift_forward")
    return issued.tz_convert(None).to_datetime64().astype("datetime64[us]")


_POINT = "|".join(_POINTS)
REPORTS = (
    Report(
        "ERCOT price corrections",
        "ercot",
        f"deliverydate deliveryhour|hourending {_POINT} sppcorrected pricecorrectiontime",
        _corrections,
    ),
    unwanted("ercot", "pricecorrectiontime", "a price correction, but not of settlement point prices"),
    unwanted("ercot", "scedtimestamp|rtdtimestamp", DISPATCH),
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
        _is_day_ahead,
    ),
    Report("ERCOT yearly load", "ercot", "hourending|hourend ercot", _yearly_load, _is_yearly_load),
    Report("ERCOT daily load", "ercot", "operday|operatingday hourending total", _daily_load),
    Report("ERCOT load forecast", "ercot", "deliverydate hourending systemtotal", _forecast),
)
