"""Frames saved from gridstatus, and downloads from gridstatus.io, which have the same columns in snake case."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR, as_utc
from dart_assets.markets import MARKETS, SYSTEM, Market
from dart_assets.sources.assemble.builders import components, dispatch_intervals, pick, rows, wide_rows
from dart_assets.sources.assemble.locations import (
    AREAS,
    WEATHER_ZONES,
    forecast_zones,
    proves_market,
    zone_columns,
    zone_rows,
)
from dart_assets.sources.assemble.report import Parsed, Report, combine, refuse_look_alike, unknown_market
from dart_assets.sources.assemble.usual_sizes import like_system_load
from dart_assets.sources.tables.local_time import with_offset
from dart_assets.sources.tables.naming import REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.stamps import read_stamps
from dart_assets.sources.tables.time_columns import has_offsets, zoned_times

START = ("intervalstart", "intervalstartutc", "intervalstartlocal", "time")
END = ("intervalend", "intervalendutc", "intervalendlocal")
_PUBLISHED = ("publishtime", "publishtimeutc", "publishtimelocal", "forecasttime")
_LOAD_COLUMNS = ("nativeload", "load", "loadforecast")
_NAMED_TOTALS = tuple(key for key, market in MARKETS.items() if key in market.conventions.load_headers)
_TOTAL_COLUMNS = ("systemtotal", "total", *_NAMED_TOTALS)
_ZONE_COLUMNS = sorted(
    {*AREAS, *WEATHER_ZONES, *(name for market in MARKETS.values() for name in market.conventions.load_headers)}
    - set(_NAMED_TOTALS)
)
INTERVAL_COLUMNS = f"{'|'.join(START[:-1])} {'|'.join(END)}"


class Frames:
    """How a market's frames are read. An operator's subclass says where its own differ."""

    @cached_property
    def reports(self) -> tuple[Report, ...]:
        load_columns = f"{'|'.join(START[:-1])} {'|'.join(_LOAD_COLUMNS + _TOTAL_COLUMNS)}"
        return (
            Report("gridstatus prices", None, f"{INTERVAL_COLUMNS} location lmp|spp", self.prices, is_frame),
            Report("gridstatus load", None, load_columns, self.load, _is_load),
        )

    def prices(self, sheet: Sheet, market: Market) -> Parsed:
        return _prices(sheet, market, self)

    def load(self, sheet: Sheet, market: Market) -> Parsed:
        return _load(sheet, market, self)

    def settles(self, label: str, minutes: int, market: Market) -> bool:
        """Whether virtuals settle at the prices of intervals that have this label and length."""
        return minutes == 60 or minutes in market.conventions.intervals.minutes

    def real_time_status(self, sheet: Sheet, label: str) -> str:
        return sheet.naming.status

    def usable_intervals(self, sheet: Sheet, prices: pd.DataFrame) -> pd.DataFrame:
        return prices

    def usable_load(self, sheet: Sheet, table: str, market: Market) -> Sheet:
        return sheet

    def load_status(self, sheet: Sheet) -> str:
        """The status of load, which is that of the operator's report behind the frame."""
        return sheet.naming.status

    def issue_times(self, stated: np.ndarray) -> np.ndarray:
        return stated


def frame_times(sheet: Sheet, columns: tuple[str, ...], exact: bool = False) -> np.ndarray:
    column = pick(sheet, *columns)
    if not column.endswith("utc"):
        return zoned_times(sheet, column, exact)
    stamps = read_stamps(sheet, column, exact=exact)
    return with_offset(stamps.wall, stamps.offset)


def is_frame(sheet: Sheet) -> bool:
    """Whether the sheet may be a frame of gridstatus, which never writes a time without its zone."""
    column = pick(sheet, *START)
    return column.endswith("utc") or has_offsets(sheet, column)


def _prices(sheet: Sheet, market: Market, frames: Frames) -> Parsed:
    """Parse a frame of prices. A frame may mix markets. Those that do not settle are dropped, and the others kept."""
    if sheet.find(*_PUBLISHED):
        raise UnrelatedError("prices with a time of publication, which are forecasts or advisory and do not settle")
    sheet, _ = zone_rows(sheet, "location", market, nodes=True)
    if not sheet.find("market"):
        refuse_look_alike(sheet, "prices")
        return _one_market(sheet, market, "", frames)
    codes, labels = sheet.distinct("market")
    parts = []
    dropped = {}
    for code, label in enumerate(labels):
        try:
            parts.append(_one_market(sheet.where(codes == code), market, label, frames))
        except UnrelatedError as reason:
            dropped[label] = reason
    if not parts:
        raise next(iter(dropped.values()))
    sheet.notes.extend(f"{sheet.origin}: its {label} rows were left out: {why}." for label, why in dropped.items())
    return combine(parts)


def _one_market(sheet: Sheet, market: Market, label: str, frames: Frames) -> Parsed:
    sheet, zones = zone_rows(sheet, "location", market, nodes=True)
    start = frame_times(sheet, START)
    end = frame_times(sheet, END)
    lmp = sheet.numbers(pick(sheet, "spp", "lmp"))
    minutes = int((end - start).max() // np.timedelta64(1, "m"))
    if (end - start).min() > HOUR:
        raise UnrelatedError("averages over more than an hour")
    sheet.require(
        (end > start) & (end - start <= HOUR), pick(sheet, *END), "does not end an interval of up to an hour."
    )
    settling = market.conventions.intervals
    if not frames.settles(label, minutes, market):
        raise UnrelatedError(settling.others)
    if minutes < 60:
        prices = dispatch_intervals(sheet, zones, end, lmp, minutes, market)
        return {"price_intervals": frames.usable_intervals(sheet, prices)}
    if (table := sheet.naming.price_table(label)) is None:
        raise unknown_market(sheet)
    if table == REAL_TIME:
        return {table: rows(sheet, zones, start, lmp=lmp, status=frames.real_time_status(sheet, label))}
    return {table: rows(sheet, zones, start, lmp=lmp, **components(sheet, lmp))}


def _is_load(sheet: Sheet) -> bool:
    """Whether a frame holds load.

    Many things have a total. That of load stands beside zones, and beside no figure of another kind.
    """
    if not is_frame(sheet) or any("lmp" in name or "price" in name for name in sheet.table.column_names):
        return False
    if sheet.find("intervalstartutc") and not sheet.find(*END, "intervalstartlocal", *_PUBLISHED):
        return False
    # With a column of areas, its load is not the system's.
    if sheet.find("publishedatutc", "area", "loadarea", "region"):
        return False
    return bool(sheet.find(*_LOAD_COLUMNS, *_ZONE_COLUMNS) or "load" in sheet.naming.words)


def _check_market(sheet: Sheet, market: Market) -> None:
    """A bare load column names no zone, so only its clock, its name and its neighbours can show whose it is."""
    column = pick(sheet, "intervalstartlocal", *START)
    first = sheet.take(np.arange(1))
    zone = getattr(sheet.table[column].type, "tz", None)
    moment = as_utc(frame_times(first, START))[0]
    minutes = np.nan_to_num(read_stamps(first, column).offset[0])
    offset = moment.tz_convert(zone).utcoffset() if zone else pd.Timedelta(minutes=minutes)
    on_other_clock = offset and offset != moment.tz_convert(market.timezone).utcoffset()
    others = (other for other in MARKETS.values() if other.key != market.key)
    has_other_zones = any(sheet.find(*other.conventions.load_headers) for other in others)
    is_proven = proves_market(sheet.table.column_names, market)
    if on_other_clock or has_other_zones or (not is_proven and sheet.naming.other_iso(market, is_load=True)):
        raise UnrelatedError(f"the load of another ISO than {market.name}")


def _load_table(sheet: Sheet, market: Market) -> str:
    # ERCOT's actual load by forecast zone calls its sum TOTAL, and only the forecast calls it System Total.
    is_forecast = sheet.find("loadforecast", "inuseflag") or (sheet.find("systemtotal") and sheet.find("houston"))
    if is_forecast and not sheet.find(*_PUBLISHED):
        raise UnrelatedError("a forecast without the column Publish Time, so nothing says what was known at the gate")
    table = "load_forecasts" if sheet.find(*_PUBLISHED) else "actual_load"
    refuse_look_alike(sheet, table)
    is_named = (
        sheet.find(*_LOAD_COLUMNS)
        or (market.zonal_load and zone_columns(sheet, market))
        or "load" in sheet.naming.words
    )
    if not is_named and not like_system_load(sheet.numbers(pick(sheet, *_TOTAL_COLUMNS)), market):
        raise UnrelatedError(f"nothing calls it load, and its total is not of the size of {market.name}'s load")
    return table


def _load(sheet: Sheet, market: Market, frames: Frames) -> Parsed:
    long = sheet.find("zone", "location") if sheet.find(*_LOAD_COLUMNS) else None
    if not (long and proves_market(sheet.texts(long), market)):
        _check_market(sheet, market)
    kind = _load_table(sheet, market)
    sheet = frames.usable_load(sheet, kind, market)
    if long:
        sheet, zones = zone_rows(sheet, long, market, nodes=True)
    times = frame_times(sheet, START)
    lengths = frame_times(sheet, END) - times if sheet.find(*END) else np.full(len(sheet), HOUR)
    if (lengths > HOUR).all():
        raise UnrelatedError("averages over more than an hour")
    is_hourly = (times.astype("datetime64[h]") == times).all() and (lengths >= HOUR).all()

    details: dict[str, Any] = {}
    if kind == "load_forecasts":
        if not is_hourly:
            raise UnrelatedError("a forecast that is not hourly")
        issued = frame_times(sheet, _PUBLISHED, exact=True)
        details["published_at_utc"] = as_utc(frames.issue_times(issued))
    elif is_hourly:
        details["status"] = frames.load_status(sheet)
    else:
        kind = "load_readings"
    if long:
        return {kind: rows(sheet, zones, times, load_mw=sheet.numbers(pick(sheet, *_LOAD_COLUMNS)), **details)}
    return {kind: wide_rows(sheet, _load_columns(sheet, market), times, **details)}


def _load_columns(sheet: Sheet, market: Market) -> dict[str, str]:
    """The columns of load, and their zones.

    Where a market's load is zonal, its total is their sum and is not stored.
    """
    zones = (
        forecast_zones(sheet.table.column_names, market) if market.conventions.areas else zone_columns(sheet, market)
    )
    if market.zonal_load and zones:
        return zones
    return {pick(sheet, *_LOAD_COLUMNS, *_TOTAL_COLUMNS): SYSTEM} | zones
