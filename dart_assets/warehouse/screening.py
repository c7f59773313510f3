"""The screen of plausibility over what a warehouse holds. It imports nothing heavy."""

from collections.abc import Sequence
from datetime import UTC, date, datetime
from typing import Any

import numpy as np

from dart_assets.markets import Market
from dart_assets.plausibility.bounds import last_possible_hour, possible_range, value_column_of
from dart_assets.plausibility.findings import Finding, impossible
from dart_assets.plausibility.grid import Columns
from dart_assets.plausibility.records import Records, left_out_file, read_findings
from dart_assets.plausibility.screen import screen
from dart_assets.tables import HOURLY_TABLES, PRICE_TABLES, SCREENED_TABLES, SERIES_SEPARATOR, SERIES_TABLES
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.store import Warehouse

_FURTHER_COLUMNS = {
    "day_ahead_prices": ", coalesce(loss, 'NaN') AS loss",
    "real_time_prices": ", coalesce(preliminary_lmp, 'NaN') AS preliminary",
    **dict.fromkeys(("load_forecasts", *SERIES_TABLES), ", epoch(published_at_utc)::BIGINT AS published"),
}


def possible_rows(market: Market, table: str) -> tuple[str, list[Any]]:
    """An SQL condition and its values. Releases before 0.3.0 stored impossible figures, which stay and are not read."""
    figure = value_column_of(table)
    within = f"{figure} > ? AND {figure} < ?"
    condition = f"(CASE WHEN list_contains(?, zone) THEN {within} ELSE {within} END AND epoch(interval_start_utc) <= ?)"
    ranges = [end for is_node in (False, True) for end in possible_range(market, table, is_node)]
    return condition, [list(market.zone_spellings), *ranges, last_possible_hour().timestamp()]


def records_of(warehouse: Warehouse, market: Market, tables: Sequence[str] = HOURLY_TABLES) -> Records:
    left_out = read_findings(left_out_file(warehouse.raw, market))
    with warehouse.reading() as connection:
        for table in (table for table in tables if table in HOURLY_TABLES):
            left_out += _stored_impossible(connection, market, table)
    once_each = {(finding.table, finding.zone, finding.day): finding for finding in reversed(left_out)}
    return Records(tuple(once_each.values()), frozenset(read_findings(warehouse.accepted_file(market.key))))


def findings_in(
    warehouse: Warehouse, market: Market, tables: Sequence[str] = SCREENED_TABLES, days: tuple[date, date] | None = None
) -> list[Finding]:
    """What is left out of these tables or is suspicious in them, and has not been accepted."""
    if not warehouse.exists():
        return []
    # Real-time prices are compared with the day-ahead ones.
    read = {*tables, "day_ahead_prices"} if "real_time_prices" in tables else set(tables)
    with warehouse.reading() as connection:
        if "own_forecasts" in tables and series_in(connection, market, "own_forecasts"):
            read.update(PRICE_TABLES)
        columns = {table: _columns(connection, market, table) for table in sorted(read)}
        findings = screen(market, columns, records_of(warehouse, market, tables), only=tables)
    first, last = days or (date.min, date.max)
    return [finding for finding in findings if finding.table in tables and first <= finding.day <= last]


def _stored_impossible(connection: Connection, market: Market, table: str) -> list[Finding]:
    condition, values = possible_rows(market, table)
    query = f"""
        SELECT zone, epoch(min(interval_start_utc)), arg_min({value_column_of(table)}, interval_start_utc), count(*)
        FROM {table} WHERE iso = ? AND NOT {condition} GROUP BY zone, operating_date
    """
    return [
        impossible(market, table, zone, datetime.fromtimestamp(start, UTC), value, hours, "still in the warehouse")
        for zone, start, value, hours in connection.execute(query, [market.key, *values]).fetchall()
    ]


def series_in(connection: Connection, market: Market, table: str) -> list[str]:
    """The zones that a table holds, the names of the drivers, or each own forecast at each of its zones."""
    query = f"SELECT DISTINCT {_series_column(table)} FROM {table} WHERE iso = ? ORDER BY 1"
    return [name for (name,) in connection.execute(query, [market.key]).fetchall()]


def _series_column(table: str) -> str:
    return {"drivers": "name", "own_forecasts": f"name || '{SERIES_SEPARATOR}' || zone"}.get(table, "zone")


def _columns(connection: Connection, market: Market, table: str) -> Columns:
    zones = series_in(connection, market, table)
    condition, values = possible_rows(market, table) if table in HOURLY_TABLES else ("true", [])
    query = f"""
        SELECT list_position(?::TEXT[], {_series_column(table)}) - 1 AS zone_number,
            epoch(interval_start_utc)::BIGINT AS start,
            {value_column_of(table)} AS value {_FURTHER_COLUMNS.get(table, "")}
        FROM {table} WHERE iso = ? AND {condition}
    """
    arrays = connection.execute(query, [zones, market.key, *values]).fetchnumpy()
    return Columns(tuple(zones), **{name: np.asarray(array) for name, array in arrays.items()})
