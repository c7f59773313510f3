"""Frames saved from gridstatus. Their times carry offsets, and their congestion already has our sign."""

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR, as_utc
from dart_assets.market_data import concat
from dart_assets.markets import MARKETS, SYSTEM, Market, plain
from dart_assets.sources.parsers import nyiso
from dart_assets.sources.parsers.base import (
    Parsed,
    Report,
    UnrelatedError,
    intervals,
    optional_numbers,
    pick,
    price_table,
    rows,
    unknown_market,
    wide_rows,
    zone_columns,
    zone_rows,
)
from dart_assets.sources.reading.localise import zoned_times
from dart_assets.sources.reading.sheet import Sheet
from dart_assets.sources.reading.stamps import read_stamps

_SYSTEM_COLUMNS = ("nativeload", "load", "loadforecast", "systemtotal", "total", "ercot", "nyiso")
_ISO_NAMES = (*MARKETS, "caiso", "ieso", "miso", "pjm")


def _prices(sheet: Sheet, market: Market) -> Parsed:
    sheet, _ = zone_rows(sheet, "location", market, nodes=True)
    if not sheet.find("market"):
        return _one_market(sheet, market, "")
    codes, labels = sheet.distinct("market")
    parts = [_one_market(sheet.where(codes == code), market, label) for code, label in enumerate(labels)]
    return {kind: concat(part[kind] for part in parts if kind in part) for found in parts for kind in found}


def _one_market(sheet: Sheet, market: Market, label: str) -> Parsed:
    sheet, zones = zone_rows(sheet, "location", market, nodes=True)
    start, end = zoned_times(sheet, "intervalstart"), zoned_times(sheet, "intervalend")
    lmp, minutes = (
        sheet.numbers(pick(sheet, "lmp", "spp")),
        int((end - start).max() // np.timedelta64(1, "m")),
    )
    sheet.require((end > start) & (end - start <= HOUR), "intervalend", "does not end an interval of up to an hour.")
    if minutes < 60:
        longest = minutes
        if market.key == "nyiso":
            if minutes > 5:
                raise UnrelatedError("advisory 15-minute prices, which do not settle")
            longest = nyiso.LONGEST_INTERVAL_MINUTES
        frame = intervals(sheet, zones, end, lmp, minutes, longest)
        return {"price_intervals": _without_weighted_twins(sheet, frame) if sheet.find("spp") else frame}
    table = price_table(sheet, label)
    if table is None:
        raise unknown_market(sheet)
    if table == "real_time_prices":
        # gridstatus reads ISO-NE's preliminary report, unless asked for the final one by name.
        is_final = market.key != "isone" or "final" in sheet.origin.name.lower()
        return {table: rows(sheet, zones, start, lmp=lmp, status="final" if is_final else "preliminary")}
    components = {name: optional_numbers(sheet, name) for name in ("loss", "congestion")}
    return {table: rows(sheet, zones, start, lmp=lmp, **components)}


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


def _check_market(sheet: Sheet, market: Market) -> None:
    """A bare load column names no zone, so only its clock and its name can show that it is another ISO's."""
    column = pick(sheet, "intervalstart", "time")
    stamps, zone = read_stamps(sheet, column), getattr(sheet.table[column].type, "tz", None)
    moment = as_utc(zoned_times(sheet, column)[:1])[0]
    offset = moment.tz_convert(zone).utcoffset() if zone else pd.Timedelta(minutes=stamps.offset[0])
    words = plain(sheet.origin.name) + " ".join(sheet.table.column_names)
    named = {iso for iso in _ISO_NAMES if iso in words}
    if (offset and offset != moment.tz_convert(market.timezone).utcoffset()) or (named and market.key not in named):
        raise UnrelatedError(f"the load of another ISO than {market.name}")


def _load(sheet: Sheet, market: Market) -> Parsed:
    _check_market(sheet, market)
    published = sheet.find("publishtime")
    long = sheet.find("zone", "location") if sheet.find("load", "loadforecast") else None
    if long:
        sheet, zones = zone_rows(sheet, long, market, nodes=True)
    times = zoned_times(sheet, pick(sheet, "intervalstart", "time"))
    is_hourly = (times.astype("datetime64[h]") == times).all()
    is_forecast = published or sheet.find("loadforecast", "forecasttime", "systemtotal")
    if is_forecast and not (published or sheet.find("forecasttime")):
        sheet.fail(0, "forecasts need the column Publish Time, or nothing says what was known at the gate.")
    if is_forecast and not is_hourly:
        raise UnrelatedError("a forecast that is not hourly")

    extra: dict[str, object] = {"status": "final"} if is_hourly else {}
    if is_forecast:
        issued = zoned_times(sheet, published or "forecasttime")
        extra = {"published_at_utc": as_utc(nyiso.credible_issue_times(issued) if market.key == "nyiso" else issued)}
    if long:
        frame = rows(sheet, zones, times, load_mw=sheet.numbers(pick(sheet, *_SYSTEM_COLUMNS)), **extra)
    else:
        columns = {name: zone for name, zone in zone_columns(sheet, market).items() if zone != SYSTEM}
        # A few shared names, such as North and West, prove nothing: they may be another ISO's.
        if len(columns) < len(market.zones) / 2:
            columns = {pick(sheet, *_SYSTEM_COLUMNS): SYSTEM}
        frame = wide_rows(sheet, columns, times, **extra)
    return {"load_forecasts" if is_forecast else "actual_load" if is_hourly else "load_readings": frame}


REPORTS = (
    Report("gridstatus prices", None, "intervalstart intervalend location lmp|spp", _prices),
    Report("gridstatus load", None, f"intervalstart {'|'.join(_SYSTEM_COLUMNS)}", _load),
    Report("gridstatus load", "nyiso", "time load capitl longil", _load),
)
