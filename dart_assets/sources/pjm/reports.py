"""Data Miner's exports of prices, metered load and load forecasts. Price = energy + congestion + loss."""

from datetime import timedelta

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc
from dart_assets.markets import SYSTEM, Market
from dart_assets.sources.assemble.builders import intervals, optional_numbers, pick, rows
from dart_assets.sources.assemble.locations import listed, only_the_system, zone_rows
from dart_assets.sources.assemble.report import Parsed, Report, combine, refuse_look_alike
from dart_assets.sources.tables.local_time import with_offset
from dart_assets.sources.tables.naming import DAY_AHEAD, REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError, categorical
from dart_assets.sources.tables.stamps import read_stamps
from dart_assets.sources.tables.time_columns import issue_times, local_times, zoned_times

# PJM adjusts metered load for this long.
LOAD_REVISION_DAYS = 90
_STARTS = ("datetimebeginningutc", "datetimebeginningept")
_NODES = ("pnodename", "pnodeid")
_FIVE_MINUTES = np.timedelta64(5, "m")
# The forecast of the whole system has one name in the history, and another in the newest vintage.
_WHOLE_SYSTEM = ("RTO", "RTO_COMBINED")


def _starts(sheet: Sheet, market: Market, series: np.ndarray) -> np.ndarray:
    if sheet.find("intervalstart"):
        return zoned_times(sheet, "intervalstart")
    if sheet.find("datetimebeginningutc"):
        return _utc(sheet, "datetimebeginningutc")
    return local_times(sheet, "datetimebeginningept", market, series)


def _utc(sheet: Sheet, column: str) -> np.ndarray:
    stamps = read_stamps(sheet, column)
    return with_offset(stamps.wall, stamps.offset)


def _is_true(sheet: Sheet, column: str) -> np.ndarray:
    sheet.require(sheet.among(column, "TRUE", "FALSE", "1", "0"), column, "is neither True nor False.")
    return sheet.among(column, "TRUE", "1")


def _prices(sheet: Sheet, market: Market) -> Parsed:
    refuse_look_alike(sheet, "prices")
    if sheet.find("rowiscurrent"):
        sheet = sheet.where(_is_true(sheet, "rowiscurrent"))
    with_wanted = (name for name in _NODES if sheet.find(name) and any(map(market.zone_for, sheet.texts(name))))
    column = next(with_wanted, pick(sheet, *_NODES))
    if len(sheet) and all(market.zone_for(text) == SYSTEM for text in sheet.texts(column)):
        raise only_the_system(sheet.texts(column))
    sheet, zones = zone_rows(sheet, column, market, nodes=True)
    sheet = sheet.where(zones != SYSTEM)
    zones = zones[zones != SYSTEM]
    starts = _starts(sheet, market, zones.codes)
    parts = []
    if sheet.find("totallmpda"):
        loss = optional_numbers(sheet, "marginallosspriceda")
        congestion = optional_numbers(sheet, "congestionpriceda")
        prices = rows(sheet, zones, starts, lmp=sheet.numbers("totallmpda"), loss=loss, congestion=congestion)
        parts.append({DAY_AHEAD: prices})
    if sheet.find("totallmprt"):
        parts.append(_real_time(sheet, zones, starts))
    return combine(parts)


def _real_time(sheet: Sheet, zones: pd.Categorical, starts: np.ndarray) -> Parsed:
    lmp = sheet.numbers("totallmprt")
    is_off_the_hour = (starts != starts.astype("datetime64[h]")).any()
    if is_off_the_hour or any("fivemin" in label.lower() for label in sheet.labels):
        return {"price_intervals": intervals(sheet, zones, starts + _FIVE_MINUTES, lmp, 5)}
    # The unverified report has neither of these columns, which tells it from the verified one under any name.
    status = sheet.naming.status if sheet.find("rowiscurrent", "systemenergypricert") else "preliminary"
    return {REAL_TIME: rows(sheet, zones, starts, lmp=lmp, status=status)}


def _system_rows(sheet: Sheet, column: str) -> Sheet:
    """The rows of the whole system. The load areas are not the places at which virtuals trade."""
    system = sheet.where(sheet.among(column, *_WHOLE_SYSTEM))
    if not len(system):
        raise UnrelatedError(f"it has only {listed(sheet.texts(column))}, and not the whole system's rows (RTO)")
    return system


def _load(sheet: Sheet, market: Market) -> Parsed:
    sheet = _system_rows(sheet, "loadarea")
    is_verified = _is_true(sheet, "isverified") if sheet.find("isverified") else np.zeros(len(sheet), bool)
    starts = _starts(sheet, market, np.zeros(len(sheet)))
    # The row of the whole system may never be marked as verified.
    if fetched := sheet.origin.fetched:
        is_verified = is_verified | (as_utc(starts) < fetched - timedelta(LOAD_REVISION_DAYS))
    status = categorical(is_verified.astype(int), ["preliminary", "final"])
    return {"actual_load": rows(sheet, SYSTEM, starts, load_mw=sheet.numbers("mw"), status=status)}


def _forecast(sheet: Sheet, market: Market) -> Parsed:
    sheet = _system_rows(sheet, "forecastarea")
    issued = as_utc(issue_times(sheet, pick(sheet, "evaluatedatutc", "evaluatedatdatetimeutc"), "UTC"))
    starts = _utc(sheet, pick(sheet, "forecasthourbeginningutc", "forecastdatetimebeginningutc"))
    load = sheet.numbers("forecastloadmw")
    return {"load_forecasts": rows(sheet, SYSTEM, starts, load_mw=load, published_at_utc=issued)}


_START = "|".join(_STARTS)
METERED_LOAD = Report("PJM metered load", "pjm", f"{_START}|intervalstart loadarea mw", _load)
REPORTS = (
    Report("PJM prices", "pjm", f"{_START} {'|'.join(_NODES)} totallmpda|totallmprt", _prices, has_both_markets=True),
    METERED_LOAD,
    Report(
        "PJM load forecast",
        "pjm",
        "evaluatedatutc|evaluatedatdatetimeutc forecasthourbeginningutc|forecastdatetimebeginningutc forecastarea "
        "forecastloadmw",
        _forecast,
    ),
)
