"""Stored tables read as frames."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import pandas as pd
import pyarrow as pa

from dart_assets import schemas
from dart_assets.errors import WarehouseError
from dart_assets.market_data import MarketData
from dart_assets.markets import Market
from dart_assets.tables import DAILY_ASSETS, HOURLY_TABLES
from dart_assets.warehouse.ledger import is_simulated
from dart_assets.warehouse.store import Connection, Warehouse

IN_DAYS = "operating_date IN (SELECT unnest(?::DATE[]))"


def _frame(connection: Connection, query: str, parameters: list[Any]) -> pd.DataFrame:
    table: pa.Table = connection.sql(query, params=parameters).to_arrow_table()
    frame = table.to_pandas(strings_to_categorical=True, date_as_object=False, self_destruct=True, split_blocks=True)
    for name in frame.select_dtypes("category"):
        frame[name] = frame[name].cat.reorder_categories(frame[name].cat.categories.sort_values())
    for name in frame.select_dtypes("datetimetz"):
        frame[name] = frame[name].dt.tz_convert("UTC")
    return frame


def read_rows(
    connection: Connection,
    table: str,
    iso: str,
    days: Iterable[date] | None = None,
    where: str = "",
    *values: Any,
) -> pd.DataFrame:
    """One ISO's rows in the schema's columns, in no set order."""
    columns = ", ".join(f'"{name}"' for name in schemas.column_types(table))
    query, parameters = f"SELECT {columns} FROM {table} WHERE iso = ? {where}", [iso, *values]
    if days is not None:
        # The bounds let DuckDB skip whole row groups.
        listed = sorted(days)
        query += f" AND operating_date BETWEEN ? AND ? AND {IN_DAYS}"
        parameters += [min(listed, default=None), max(listed, default=None), listed]
    return schemas.conform(table, _frame(connection, query, parameters))


def read_stored(
    connection: Connection, table: str, iso: str | None, start: date | None, end: date | None
) -> pd.DataFrame:
    """A table as it is stored, with its bookkeeping columns, in key order."""
    if table not in schemas.SCHEMAS:
        raise WarehouseError(f"There is no table {table!r}. Choose from: {', '.join(schemas.SCHEMAS)}.")
    if (start or end) and table not in DAILY_ASSETS:
        raise WarehouseError(f"{table} is not kept by day, so it takes no start or end.")
    filters = {"iso = ?": iso, "operating_date >= ?": start, "operating_date <= ?": end}
    used = {condition: value for condition, value in filters.items() if value is not None}
    order = ", ".join(f'"{name}"' for name in ("iso", *schemas.key_columns(table)))
    query = f"SELECT * FROM {table} WHERE {' AND '.join(used) or 'true'} ORDER BY {order}"
    return _frame(connection, query, list(used.values()))


def read_market_data(warehouse: Warehouse, market: Market, days: Iterable[date] | None = None) -> MarketData:
    """Prices and load for these days. Stacks are fetched later, for the hours that turn out to be needed."""
    if not warehouse.exists():
        return MarketData.from_tables(market, {})
    days = None if days is None else list(days)
    usable = "AND status <> 'partial'"

    def read_stacks(hours: pd.DatetimeIndex) -> pd.DataFrame:
        where = f"{usable} AND epoch_us(interval_start_utc) IN (SELECT unnest(?::BIGINT[]))"
        touched = {market.day_of(hour) for hour in hours}
        with warehouse.reading() as connection:
            return read_rows(connection, "bid_stacks", market.key, touched, where, hours.as_unit("us").asi8.tolist())

    with warehouse.reading() as connection:
        tables = {name: read_rows(connection, name, market.key, days) for name in HOURLY_TABLES}
        # A driver's last value may be much older than the days asked for.
        tables["drivers"] = read_rows(connection, "drivers", market.key)
        query = (
            f"SELECT DISTINCT interval_start_utc FROM bid_stacks WHERE iso = ? AND side = 'supply' {usable} ORDER BY 1"
        )
        stack_hours = pd.DatetimeIndex(_frame(connection, query, [market.key])["interval_start_utc"])
        return MarketData(market, tables, stack_hours, read_stacks, is_simulated(connection))
