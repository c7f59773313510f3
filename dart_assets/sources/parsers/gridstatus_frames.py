"""Frames saved from gridstatus, and downloads from gridstatus.io, which have the same columns in snake case."""

from typing import Any

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR, as_utc
from dart_assets.markets import SYSTEM, Market
from dart_assets.sources.parsers import ercot, isone, nyiso
from dart_assets.sources.parsers.base import (
    Parsed,
    Report,
    combine,
    components,
    corrections,
    intervals,
    pick,
    rows,
    wide_rows,
)
from dart_assets.sources.parsers.evidence import (
    REAL_TIME,
    like_system_load,
    other_iso,
    price_table,
    refuse_look_alike,
    said,
    unknown_market,
)
from dart_assets.sources.parsers.locations import (
    ERCOT_AREAS,
    ERCOT_WEATHER_ZONES,
    forecast_zones,
    proves_market,
    zone_columns,
    zone_rows,
)
from dart_assets.sources.reading.localise import has_offsets, readings, with_offset, zoned_times
from dart_assets.sources.reading.sheet import Sheet, UnrelatedError
from dart_assets.sources.reading.stamps import read_stamps

_START = ("intervalstart", "intervalstartutc", "intervalstartlocal", "time")
_END = ("intervalend", "intervalendutc", "intervalendlocal")
_PUBLISHED = ("publishtime", "publishtimeutc", "publishtimelocal", "forecasttime")
_CORRECTED = ("pricecorrectiontime", "pricecorrectiontimeutc", "pricecorrectiontimelocal")
_LOAD_COLUMNS = ("nativeload", "load", "loadforecast")
_TOTAL_COLUMNS = ("systemtotal", "total", "ercot", "nyiso")


def _times(sheet: Sheet, columns: tuple[str, ...], exact: bool = False) -> np.ndarray:
    column = pick(sheet, *columns)
    if not column.endswith("utc"):
        return zoned_times(sheet, column, exact)
    stamps = read_stamps(sheet, column, exact=exact)
    return with_offset(stamps.wall, stamps.offset)


def _is_frame(sheet: Sheet) -> bool:
    """gridstatus never writes a time without its zone."""
    column = pick(sheet, *_START)
    return column.endswith("utc") or has_offsets(sheet, column)


def _prices(sheet: Sheet, market: Market) -> Parsed:
    """A frame may mix markets. Those that do not settle are dropped, and the others kept."""
    if market.key == "ercot" and any(name.startswith(("scedtime", "rtdtime")) for name in sheet.table.column_names):
        raise UnrelatedError(ercot.DISPATCH)
    if sheet.find(*_PUBLISHED):
        raise UnrelatedError("prices with a time of publication, which are forecasts or advisory and do not settle")
    sheet, _ = zone_rows(sheet, "location", market, nodes=True)
    if not sheet.find("market"):
        refuse_look_alike(sheet, "prices")
        return _one_market(sheet, market, "")
    codes, labels = sheet.distinct("market")
    parts, dropped = [], {}
    for code, label in enumerate(labels):
        try:
            parts.append(_one_market(sheet.where(codes == code), market, label))
        except UnrelatedError as reason:
            dropped[label] = reason
    if not parts:
        raise next(iter(dropped.values()))
    sheet.notes.extend(f"{sheet.origin}: its {label} rows were left out: {why}." for label, why in dropped.items())
    return combine(parts)


def _one_market(sheet: Sheet, market: Market, label: str) -> Parsed:
    sheet, zones = zone_rows(sheet, "location", market, nodes=True)
    start, end, lmp = _times(sheet, _START), _times(sheet, _END), sheet.numbers(pick(sheet, "spp", "lmp"))
    minutes = int((end - start).max() // np.timedelta64(1, "m"))
    if (end - start).min() > HOUR:
        raise UnrelatedError("averages over more than an hour")
    sheet.require(
        (end > start) & (end - start <= HOUR), pick(sheet, *_END), "does not end an interval of up to an hour."
    )
    if "SCED" in label.upper() or (market.key == "ercot" and minutes < 15):
        raise UnrelatedError(ercot.DISPATCH)
    if market.key == "nyiso" and (5 < minutes < 60 or "15_MIN" in label.upper()):
        raise UnrelatedError(nyiso.ADVISORY)
    if minutes < 60:
        longest = nyiso.LONGEST_INTERVAL_MINUTES if market.key == "nyiso" else minutes
        frame = intervals(sheet, zones, end, lmp, minutes, longest)
        return {"price_intervals": _without_weighted_twins(sheet, frame) if sheet.find("spp") else frame}
    if (table := price_table(sheet, label)) is None:
        raise unknown_market(sheet)
    if table == REAL_TIME:
        # gridstatus reads ISO-NE's preliminary report, unless asked for the final one by name.
        is_final = market.key != "isone" or "final" in f"{sheet.origin.name} {label}".lower()
        return {table: rows(sheet, zones, start, lmp=lmp, status="final" if is_final else "preliminary")}
    return {table: rows(sheet, zones, start, lmp=lmp, **components(sheet, lmp))}


def _without_weighted_twins(sheet: Sheet, frame: pd.DataFrame) -> pd.DataFrame:
    """ERCOT's yearly frame holds each load zone twice, plain and energy-weighted, with nothing to tell them apart."""
    twins = frame.groupby(["zone", "interval_start_utc"], observed=True)["lmp"].transform("nunique") == 2
    twins &= frame["zone"].str.startswith("LZ_")
    if not twins.any():
        return frame
    sheet.notes.append(
        f"{sheet.origin}: load-zone prices were left out as ambiguous. Each comes twice (LZ and LZEW), unmarked. "
        "Hubs were read; for load zones, ingest ERCOT's own workbook."
    )
    return frame[~frame["zone"].str.startswith("LZ_")]


def _corrections(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = zone_rows(sheet, "location", market, nodes=True)
    start, end, issued = (_times(sheet, columns) for columns in (_START, _END, _CORRECTED))
    is_settled = (end - start == HOUR) | (end - start == np.timedelta64(15, "m"))
    sheet.require(is_settled, pick(sheet, *_END), "ends neither an hour nor a quarter of one.")
    return {"price_corrections": corrections(sheet, zones, start, end, issued)}


def _is_load(sheet: Sheet) -> bool:
    """Many things have a total. That of load stands beside zones, and beside no figure of another kind."""
    if not _is_frame(sheet) or any("lmp" in name or "price" in name for name in sheet.table.column_names):
        return False
    if sheet.find("intervalstartutc") and not sheet.find(*_END, "intervalstartlocal", *_PUBLISHED):
        return False
    if sheet.find("publishedatutc"):
        return False
    return bool(sheet.find(*_LOAD_COLUMNS, *ERCOT_AREAS, *ERCOT_WEATHER_ZONES, "capitl") or "load" in said(sheet))


def _check_market(sheet: Sheet, market: Market) -> None:
    """A bare load column names no zone, so only its clock, its name and its neighbours can show whose it is."""
    column = pick(sheet, "intervalstartlocal", *_START)
    first, zone = sheet.take(np.arange(1)), getattr(sheet.table[column].type, "tz", None)
    moment = as_utc(_times(first, _START))[0]
    minutes = np.nan_to_num(read_stamps(first, column).offset[0])
    offset = moment.tz_convert(zone).utcoffset() if zone else pd.Timedelta(minutes=minutes)
    on_other_clock = offset and offset != moment.tz_convert(market.timezone).utcoffset()
    owners = {"ercot": ("ercot", "houston", "coast"), "nyiso": ("nyiso", "capitl")}
    has_other_zones = any(sheet.find(*columns) for key, columns in owners.items() if key != market.key)
    is_proven = proves_market(sheet.table.column_names, market)
    if on_other_clock or has_other_zones or (not is_proven and other_iso(sheet, market, is_load=True)):
        raise UnrelatedError(f"the load of another ISO than {market.name}")


def _load_table(sheet: Sheet, market: Market) -> str:
    # ERCOT's actual load by forecast zone calls its sum TOTAL, and only the forecast calls it System Total.
    is_forecast = sheet.find("loadforecast", "inuseflag") or (sheet.find("systemtotal") and sheet.find("houston"))
    if is_forecast and not sheet.find(*_PUBLISHED):
        raise UnrelatedError("a forecast without the column Publish Time, so nothing says what was known at the gate")
    table = "load_forecasts" if sheet.find(*_PUBLISHED) else "actual_load"
    if table == "actual_load" and market.key == "isone" and sheet.find("locationid"):
        isone.refuse_cleared_demand(sheet)
    refuse_look_alike(sheet, table)
    is_named = sheet.find(*_LOAD_COLUMNS, "capitl") or "load" in said(sheet)
    if not is_named and not like_system_load(sheet.numbers(pick(sheet, *_TOTAL_COLUMNS)), market):
        raise UnrelatedError(f"nothing calls it load, and its total is not of the size of {market.name}'s load")
    return table


def _load(sheet: Sheet, market: Market) -> Parsed:
    long = sheet.find("zone", "location") if sheet.find(*_LOAD_COLUMNS) else None
    if not (long and proves_market(sheet.texts(long), market)):
        _check_market(sheet, market)
    kind = _load_table(sheet, market)
    sheet = ercot.in_use(sheet)
    if sheet.find("ercot") and sheet.find("coast"):
        sheet = _without_swapped_hours(sheet, market)
    if long:
        sheet, zones = zone_rows(sheet, long, market, nodes=True)
    times = _times(sheet, _START)
    lengths = _times(sheet, _END) - times if sheet.find(*_END) else np.full(len(sheet), HOUR)
    if (lengths > HOUR).all():
        raise UnrelatedError("averages over more than an hour")
    is_hourly = (times.astype("datetime64[h]") == times).all() and (lengths >= HOUR).all()

    details: dict[str, Any] = {}
    if kind == "load_forecasts":
        if not is_hourly:
            raise UnrelatedError("a forecast that is not hourly")
        issued = _times(sheet, _PUBLISHED, exact=True)
        details["published_at_utc"] = as_utc(nyiso.credible_issue_times(issued) if market.key == "nyiso" else issued)
    elif is_hourly:
        # As from the operators' own reports, of which these frames are copies.
        is_early = market.key == "isone" or (market.key == "ercot" and sheet.find("total", "systemtotal"))
        details["status"] = "preliminary" if is_early else "final"
    else:
        kind = "load_readings"
    if long:
        return {kind: rows(sheet, zones, times, load_mw=sheet.numbers(pick(sheet, *_LOAD_COLUMNS)), **details)}
    return {kind: wide_rows(sheet, _load_columns(sheet, market), times, **details)}


def _load_columns(sheet: Sheet, market: Market) -> dict[str, str]:
    """Where a market's load is zonal, its total is their sum and is not stored."""
    zones = forecast_zones(sheet.table.column_names) if market.key == "ercot" else zone_columns(sheet, market)
    if market.zonal_load and zones:
        return zones
    return {pick(sheet, *_LOAD_COLUMNS, *_TOTAL_COLUMNS): SYSTEM} | zones


def _without_swapped_hours(sheet: Sheet, market: Market) -> Sheet:
    """gridstatus 0.37 swaps the two passes through the repeated hour in ERCOT's yearly load. Other versions may not."""
    wall = as_utc(_times(sheet, _START)).tz_convert(market.timezone).tz_localize(None).to_numpy()
    earlier, later = readings(wall, market.timezone)
    if (earlier != later).any():
        sheet.notes.append(f"{sheet.origin}: autumn's two repeated hours were left out, as gridstatus may swap them.")
    return sheet.where(earlier == later)


_STARTS, _ENDS = "|".join(_START[:-1]), "|".join(_END)
REPORTS = (
    Report(
        "gridstatus price corrections",
        "ercot",
        f"{_STARTS} {_ENDS} location sppcorrected {'|'.join(_CORRECTED)}",
        _corrections,
    ),
    Report("gridstatus prices", None, f"{_STARTS} {_ENDS} location lmp|spp", _prices, _is_frame),
    Report("gridstatus load", None, f"{_STARTS} {'|'.join(_LOAD_COLUMNS + _TOTAL_COLUMNS)}", _load, _is_load),
    Report("gridstatus load", "nyiso", "time load capitl longil", _load, _is_frame),
)
