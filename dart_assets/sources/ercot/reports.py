"""ERCOT's prices and their corrections, its load and its forecasts, from workbooks, daily reports and its API."""

import re

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR, as_utc, operating_dates
from dart_assets.markets import ERCOT, SYSTEM, Market
from dart_assets.sources.assemble.builders import intervals, pick, rows, wide_rows
from dart_assets.sources.assemble.collector import Quirks
from dart_assets.sources.assemble.locations import forecast_zones, zone_rows
from dart_assets.sources.assemble.report import Parsed, Report, refuse_look_alike, unwanted
from dart_assets.sources.ercot.assembly import ErcotAssembly
from dart_assets.sources.ercot.corrections import correction_rows
from dart_assets.sources.ercot.labels import time_in_name, with_labels
from dart_assets.sources.tables.naming import REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.time_columns import hour_ending_times, issue_times

DISPATCH = ERCOT.conventions.intervals.others
# Vintages come hourly and run a week ahead; a gate never needs more of one than this.
FORECAST_DAYS = 3
_DATES = ("deliverydate", "operday", "operatingday")
_POINTS = ("settlementpointname", "settlementpoint")
_QUARTER = np.timedelta64(15, "m")


def _hours(sheet: Sheet, market: Market, series: np.ndarray | None = None) -> np.ndarray:
    return hour_ending_times(sheet, pick(sheet, *_DATES), pick(sheet, "hourending", "deliveryhour"), market, series)


def _is_day_ahead(sheet: Sheet) -> bool:
    """People average real-time prices into hours, and keep the day-ahead report's columns."""
    return sheet.naming.market != REAL_TIME and not sheet.find("market")


def _day_ahead(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "prices")
    sheet, zones = zone_rows(sheet, pick(sheet, *_POINTS), market, nodes=True)
    times = _hours(sheet, market, zones.codes)
    lmp = sheet.numbers("settlementpointprice")
    return {"day_ahead_prices": rows(sheet, zones, times, lmp=lmp, loss=np.nan, congestion=np.nan)}


def without_weighted_zones(sheet: Sheet) -> Sheet:
    """The sheet without the energy-weighted copy of each load zone. Virtuals settle at the plain price."""
    kind = sheet.find("settlementpointtype")
    return sheet.where(~sheet.among(kind, "LZEW", "LZ_DCEW")) if kind else sheet


def _quarters(sheet: Sheet, market: Market) -> tuple[Sheet, pd.Categorical, np.ndarray]:
    """The rows that are kept, their zones, and the ends of their quarter hours."""
    sheet, zones = zone_rows(sheet, pick(sheet, *_POINTS), market, nodes=True)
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
    return {"price_corrections": correction_rows(sheet, zones, starts, ends, issued)}


def _is_yearly_load(sheet: Sheet) -> bool:
    """Whether it is the yearly workbook of load, in which one column holds both the day and the hour."""
    return not sheet.find("date", "datetime", "marketday", *_DATES)


def _yearly_load(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "actual_load")
    times = hour_ending_times(sheet, pick(sheet, "hourending", "hourend"), None, market, np.zeros(len(sheet)))
    return {"actual_load": rows(sheet, SYSTEM, times, load_mw=sheet.numbers("ercot"), status="final")}


def _load_columns(sheet: Sheet) -> dict[str, str]:
    return {pick(sheet, "total", "systemtotal"): SYSTEM} | forecast_zones(sheet.table.column_names, ERCOT)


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
        issued = np.full(len(sheet), _issue_time_in_name(sheet))
    times = _hours(sheet, market, pd.factorize(issued)[0])
    kept = operating_dates(market, as_utc(times)) <= operating_dates(market, as_utc(issued)) + FORECAST_DAYS
    frame = wide_rows(sheet.where(kept), _load_columns(sheet), times[kept], published_at_utc=as_utc(issued[kept]))
    return {"load_forecasts": frame}


def _issue_time_in_name(sheet: Sheet) -> np.datetime64:
    named = (re.search(r"(?<!\d)(20\d{6})[._](\d{6})", name) for name in sheet.origin.hints)
    if not (stamp := next(filter(None, named), None)):
        raise UnrelatedError(
            "a forecast's publication time is only in its name (as in .20240701.093000.), and this has none. "
            "Restore ERCOT's file name"
        )
    return time_in_name(sheet, stamp)


QUIRKS = Quirks(prepare=lambda sheet: without_weighted_zones(with_labels(sheet)), assembly=ErcotAssembly)
_POINT = "|".join(_POINTS)
CORRECTIONS = Report(
    "ERCOT price corrections",
    "ercot",
    f"deliverydate deliveryhour|hourending {_POINT} sppcorrected|cappedsppcorrected pricecorrectiontime",
    _corrections,
)
REAL_TIME_PRICES = Report(
    "ERCOT real-time prices",
    "ercot",
    f"deliverydate deliveryhour deliveryinterval {_POINT} settlementpointprice",
    _real_time,
)
DAY_AHEAD_PRICES = Report(
    "ERCOT day-ahead prices",
    "ercot",
    f"deliverydate hourending {_POINT} settlementpointprice",
    _day_ahead,
    _is_day_ahead,
)
LOAD = (
    Report("ERCOT yearly load", "ercot", "hourending|hourend ercot", _yearly_load, _is_yearly_load),
    Report("ERCOT daily load", "ercot", "operday|operatingday hourending total", _daily_load),
)
FORECAST = Report("ERCOT load forecast", "ercot", "deliverydate hourending systemtotal", _forecast)
REPORTS = (
    CORRECTIONS,
    unwanted("ercot", "pricecorrectiontime", "a price correction, but not of settlement point prices"),
    unwanted("ercot", "scedtimestamp|rtdtimestamp", DISPATCH),
    REAL_TIME_PRICES,
    DAY_AHEAD_PRICES,
    *LOAD,
    FORECAST,
)
