"""NYISO's prices, load and forecasts, from its daily reports and its custom-report page.

NYISO publishes LBMP = energy + losses - congestion, so congestion changes sign on the way in.
"""

import re
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR, as_utc, instants, operating_dates
from dart_assets.markets import NYISO, Market
from dart_assets.sources.assemble.builders import dispatch_intervals, optional_numbers, pick, rows, wide_rows
from dart_assets.sources.assemble.locations import listed, zone_columns, zone_rows
from dart_assets.sources.assemble.report import (
    Parsed,
    Report,
    lacks_market_column,
    refuse_look_alike,
    unknown_market,
    unwanted,
)
from dart_assets.sources.assemble.usual_sizes import like_system_load
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.stamps import Stamps, read_stamps
from dart_assets.sources.tables.time_columns import local_times

# The days of each forecast vintage that are kept: the paper's, the gate's, and the gate's fallback.
FORECAST_DAYS = 3
_ASSUMED_ISSUE_TIME = time(8)
_TIME_COLUMNS = ("timestamp", "easterndatehour", "rtdendtimestamp")
_PRICE_COLUMNS = (
    "lbmpusdmwhr",
    "lbmpusdmwh",
    "lbmpmwhr",
    "lbmp",
    "damzonallbmp",
    "twizonallbmp",
    "rtdzonallbmp",
    "rtmzonallbmp",
)
_LOAD_COLUMNS = ("integratedload", "twiactualload", "load", "rtdactualload")


def _zones(sheet: Sheet, market: Market) -> tuple[Sheet, pd.Categorical]:
    column = pick(sheet, "name", "zonename")
    if re.search(r"(lbmp|realtime)_gen", sheet.origin.name, re.IGNORECASE):
        raise UnrelatedError(f"generator prices, not zones: {listed(sheet.texts(column))}")
    return zone_rows(sheet, column, market)


def _is_nameless_copy(sheet: Sheet) -> bool:
    """Whether it lacks the marks of NYISO's own file, so that anyone may have made it."""
    return bool(sheet.find("timestamp")) and not sheet.find("ptid", "timezone")


def _times(sheet: Sheet, column: str, market: Market, zones: pd.Categorical, stamps: Stamps) -> np.ndarray:
    if _is_nameless_copy(sheet) and np.isnan(stamps.offset).any():
        taken = "it has the columns of a NYISO report, so its times were read as Eastern time"
        sheet.assume(taken, "State their zone with `ingest --timezone ZONE`, or use NYISO's own file.", is_noted=False)
    return local_times(sheet, column, market, zones.codes, stamps)


def _is_price_report(sheet: Sheet) -> bool:
    """NYISO's hours begin at their stamps. Without PTID, a table from 01:00 to midnight is someone's own."""
    if not lacks_market_column(sheet):
        return False
    if not _is_nameless_copy(sheet):
        return True
    if sheet.timezone:
        return False
    wall = read_stamps(sheet, "timestamp").wall
    first, last = (end - end.astype("datetime64[D]") for end in (wall.min(), wall.max()))
    return not (first == HOUR and last == 0 * HOUR)


def _prices(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "prices")
    sheet, zones = _zones(sheet, market)
    time_column = pick(sheet, *_TIME_COLUMNS)
    price_column = pick(sheet, *_PRICE_COLUMNS)
    stamps = read_stamps(sheet, time_column)
    times = _times(sheet, time_column, market, zones, stamps)
    lmp = sheet.numbers(price_column)
    off_hour = times != times.astype("datetime64[h]")
    if off_hour.any() and off_hour.mean() > 0.5:
        if sheet.naming.price_table() == "day_ahead_prices" or price_column == "damzonallbmp":
            sheet.require(~off_hour, time_column, "is not the start of an hour.")
        if _is_quarter_hourly(times):
            raise UnrelatedError(NYISO.conventions.intervals.others)
        if not stamps.has_seconds:
            lmp = np.where(_in_irregular_hours(sheet, times, zones), np.nan, lmp)
        return {"price_intervals": dispatch_intervals(sheet, zones, times, lmp, 5, market)}

    table = _hourly_table(sheet, price_column)
    if table == "real_time_prices":
        return {table: rows(sheet, zones, times, lmp=lmp, status=sheet.naming.status)}
    loss = optional_numbers(sheet, *_component("losses"))
    congestion = optional_numbers(sheet, *_component("congestion"))
    return {table: rows(sheet, zones, times, lmp=lmp, loss=loss, congestion=0.0 - congestion)}


def _is_quarter_hourly(times: np.ndarray) -> bool:
    """Whether it is the look-ahead report, which has the five-minute report's columns.

    Less than an hour of stamps proves nothing.
    """
    return not (times.astype("datetime64[s]").view(np.int64) % 900).any() and len(np.unique(times)) >= 4


def _component(name: str) -> list[str]:
    """Older files cut the unit short, and people drop it."""
    return [f"damzonal{name}", *(f"marginalcost{name}{unit}" for unit in ("usdmwhr", "usdmwh", "mwhr", ""))]


def _hourly_table(sheet: Sheet, price_column: str) -> str:
    if not price_column.startswith("lbmp"):
        return "day_ahead_prices" if price_column == "damzonallbmp" else "real_time_prices"
    if table := sheet.naming.price_table():
        return table
    raise unknown_market(sheet)


def _in_irregular_hours(sheet: Sheet, ends: np.ndarray, zones: pd.Categorical) -> np.ndarray:
    """Marks the rows of hours with irregular intervals, which cannot be weighted without their stamps' seconds."""
    hours = (ends - np.timedelta64(1, "s")).astype("datetime64[h]")
    repeated = pd.DataFrame({"end": ends, "zone": zones}).duplicated().to_numpy()
    irregular = (ends.astype("datetime64[m]").astype(int) % 5 != 0) | repeated
    if irregular.any():
        sheet.notes.append(
            f"{sheet.origin}: hours with irregular intervals were left out as ambiguous, as the time stamps "
            "have lost their seconds."
        )
    return np.isin(hours, [hours[irregular], ends[irregular].astype("datetime64[h]")])


def _is_load_report(sheet: Sheet) -> bool:
    """Whether it is NYISO's report of five-minute load. People give its column's name, `Load`, to hourly load too."""
    if sheet.timezone and _is_nameless_copy(sheet):
        return False
    if pick(sheet, *_LOAD_COLUMNS) != "load":
        return True
    if not sheet.find("ptid", "timezone") and sheet.headers.get("timestamp", "").lower() != "time stamp":
        return False
    column = pick(sheet, *_TIME_COLUMNS)
    if any(re.search(r"\d:(?!00)\d\d", text) for text in sheet.take(np.arange(min(len(sheet), 100))).texts(column)):
        return True
    wall = read_stamps(sheet, column).wall
    return len(np.unique(wall)) < 2 or bool((wall != wall.astype("datetime64[h]")).any())


def _load(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "actual_load")
    sheet, zones = _zones(sheet, market)
    column = pick(sheet, *_LOAD_COLUMNS)
    time_column = pick(sheet, *_TIME_COLUMNS)
    times = _times(sheet, time_column, market, zones, read_stamps(sheet, time_column))
    load = sheet.numbers(column)
    if column in ("load", "rtdactualload"):
        return {"load_readings": rows(sheet, zones, times, load_mw=load)}
    return {"actual_load": rows(sheet, zones, times, load_mw=load, status=sheet.naming.status)}


def _is_forecast(sheet: Sheet) -> bool:
    """Whether it is NYISO's load forecast.

    Anyone's table may have a column per zone. The forecast has its name, or else its total and its spelling.
    """
    if any("isolf" in label.lower() for label in sheet.labels):
        return True
    found = sheet.naming.words
    if (
        not sheet.find("nyiso")
        or found & {"price", "lmp", "actual", "rt"}
        or sheet.find("publishtime", "publishedatutc")
    ):
        return False
    hours = len(sheet) / len(sheet.origins)
    # Named only as load, it must also run for the five or six days of a vintage.
    is_spelled_so = "Capitl" in sheet.headers.values() and ("load" not in found or hours >= 5 * 23)
    is_named = "forecast" in found or "isolf" in str(sheet.origin).lower()
    return (is_named or is_spelled_so) and hours <= 6 * 25 and like_system_load(sheet.numbers("nyiso"), NYISO)


def _forecast(sheet: Sheet, market: Market) -> Parsed:
    times = local_times(sheet, "timestamp", market)
    days = operating_dates(market, as_utc(times))
    file_day = pd.Series(days).groupby(sheet.file).transform("min").to_numpy("datetime64[D]")
    sheet.require(days - file_day < np.timedelta64(7, "D"), "timestamp", "lies beyond one vintage's six days.")
    issued = np.empty(len(sheet), "datetime64[s]")
    for file, row in zip(*np.unique(sheet.file, return_index=True), strict=True):
        issued[sheet.file == file] = _issue_time(file_day[row].item(), sheet.origins[file].modified).replace(
            tzinfo=None
        )
    kept = days - file_day < np.timedelta64(FORECAST_DAYS, "D")
    zones = zone_columns(sheet, market)
    return {"load_forecasts": wide_rows(sheet.where(kept), zones, times[kept], published_at_utc=as_utc(issued[kept]))}


def _issue_time(file_day: datetime, modified: datetime | None) -> datetime:
    """A file's own time counts only between its gate and the end of its day.

    NYISO has never posted one before that gate, so an earlier time comes from zipping it again somewhere west.
    """
    if modified is not None:
        modified = modified if modified.tzinfo else modified.replace(tzinfo=ZoneInfo(NYISO.timezone))
        if NYISO.gate_for(file_day) <= modified < NYISO.day_start(file_day + timedelta(1)):
            return modified.astimezone(UTC)
    return NYISO.at(file_day - timedelta(1), _ASSUMED_ISSUE_TIME)


def credible_issue_times(issued: np.ndarray) -> np.ndarray:
    """Move publication times that fall before that day's gate, as bare dates do, to the assumed time."""
    local = as_utc(issued).tz_convert(NYISO.timezone)
    assumed = (local.tz_localize(None).normalize() + _ASSUMED_ISSUE_TIME.hour * HOUR).tz_localize(NYISO.timezone)
    return np.where(local.hour < NYISO.gate.hour, instants(assumed), issued)


_TIME = "|".join(_TIME_COLUMNS)
_ZONE = "name|zonename"
PRICES = Report("NYISO prices", "nyiso", f"{_TIME} {_ZONE} {'|'.join(_PRICE_COLUMNS)}", _prices, _is_price_report)
LOAD = Report("NYISO load", "nyiso", f"{_TIME} {_ZONE} {'|'.join(_LOAD_COLUMNS)}", _load, _is_load_report)
FORECAST = Report(
    "NYISO load forecast",
    "nyiso",
    "timestamp capitl|centrl|dunwod|genese|hudvl|longil|mhkvl|millwd|nyc",
    _forecast,
    _is_forecast,
)
_ADVISORY_COLUMNS = "rtcendtimestamp|rtctimestamp|hamtimestamp|rtczonallbmp|hamzonallbmp"
REPORTS = (unwanted("nyiso", _ADVISORY_COLUMNS, NYISO.conventions.intervals.others), PRICES, LOAD, FORECAST)
