"""Stored tables read as frames."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from dart_assets import schemas
from dart_assets.awards import Awards
from dart_assets.errors import WarehouseError
from dart_assets.market_data import IN_MEMORY_TABLES, MarketData
from dart_assets.markets import Market
from dart_assets.tables import DAILY_TABLES, PRICE_TABLES
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.ledger import is_simulated, ledger_of
from dart_assets.warehouse.screening import possible_rows, records_of
from dart_assets.warehouse.store import Warehouse

IN_DAYS = "operating_date IN (SELECT unnest(?::DATE[]))"
# Of a group of rows: idle hours alone settle it only if it has no position.
HAS_KNOWN_PNL = (
    "count(pnl_usd) > 0 AND (count(pnl_usd) FILTER (mw <> 0) > 0 OR count(*) FILTER (mw IS DISTINCT FROM 0) = 0)"
)
_USABLE = "AND status <> 'partial'"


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
    query = f"SELECT {columns} FROM {table} WHERE iso = ? {where}"
    parameters = [iso, *values]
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
    if (start or end) and table not in DAILY_TABLES:
        raise WarehouseError(f"{table} is not kept by day, so it takes no start or end.")
    filters = {"iso = ?": iso, "operating_date >= ?": start, "operating_date <= ?": end}
    used = {condition: value for condition, value in filters.items() if value is not None}
    order = ", ".join(f'"{name}"' for name in ("iso", *schemas.key_columns(table)))
    query = f"SELECT * FROM {table} WHERE {' AND '.join(used) or 'true'} ORDER BY {order}"
    return _frame(connection, query, list(used.values()))


def read_awards(warehouse: Warehouse, market: Market, days: Iterable[date]) -> Awards:
    """The awards of those of these days that are known."""
    if not (known := frozenset(days).intersection(ledger_of(warehouse).days("awards", market.key))):
        return Awards.unknown(market)
    with warehouse.reading() as connection:
        return Awards(market, read_rows(connection, "awards", market.key, known), known)


def read_backtest_days(connection: Connection, iso: str, days: list[date]) -> pd.DataFrame:
    """By strategy and settled day: the stored P&L, and sums over the errors of the strategy's forecast."""
    query = f"""
        SELECT strategy, operating_date AS day, sum(pnl_usd) AS pnl_usd, count(dart - spread) AS hours,
            sum((dart - spread) ** 2) AS squared_error, sum(dart ** 2) FILTER (spread IS NOT NULL) AS squared_spread,
            sum(sign(spread) * dart) AS earned
        FROM pnl LEFT JOIN (SELECT iso, forecaster AS strategy, interval_start_utc, zone, spread FROM spread_forecasts)
        USING (iso, strategy, interval_start_utc, zone)
        WHERE iso = ? AND {IN_DAYS} GROUP BY ALL HAVING {HAS_KNOWN_PNL} ORDER BY ALL
    """
    return _frame(connection, query, [iso, days])


def _read_market_table(connection: Connection, table: str, market: Market, days: list[date] | None) -> pd.DataFrame:
    if table == "drivers":
        # A driver's latest value may be much older than the days asked for.
        return read_rows(connection, table, market.key)
    if table == "own_forecasts":
        return read_rows(connection, table, market.key, days)
    condition, values = possible_rows(market, table)
    return read_rows(connection, table, market.key, days, f"AND {condition}", *values)


def read_market_data(warehouse: Warehouse, market: Market, days: Iterable[date] | None = None) -> MarketData:
    """The market data of these days. Stacks are fetched later, for the hours that turn out to be needed."""
    if not warehouse.exists():
        return MarketData.from_tables(market, {})
    days = None if days is None else list(days)
    with warehouse.reading() as connection:
        tables = {name: _read_market_table(connection, name, market, days) for name in IN_MEMORY_TABLES}
        stacks = stack_hours(connection, market), partial(read_stacks, warehouse, market)
        earlier = partial(_prices_before, warehouse, market)
        return MarketData(market, tables, *stacks, is_simulated(connection), records_of(warehouse, market), earlier)


def _prices_before(warehouse: Warehouse, market: Market, day: date, zones: Sequence[str]) -> dict[str, pd.DataFrame]:
    tables = {}
    with warehouse.reading() as connection:
        for table in PRICE_TABLES:
            condition, values = possible_rows(market, table)
            where = f"AND {condition} AND operating_date < ? AND list_contains(?, zone)"
            tables[table] = read_rows(connection, table, market.key, None, where, *values, day, list(zones))
    return tables


def stack_hours(connection: Connection, market: Market) -> pd.DatetimeIndex:
    query = f"SELECT DISTINCT interval_start_utc FROM bid_stacks WHERE iso = ? AND side = 'supply' {_USABLE} ORDER BY 1"
    return pd.DatetimeIndex(_frame(connection, query, [market.key])["interval_start_utc"])


def read_stacks(warehouse: Warehouse, market: Market, hours: pd.DatetimeIndex) -> pd.DataFrame:
    where = f"{_USABLE} AND epoch_us(interval_start_utc) IN (SELECT unnest(?::BIGINT[]))"
    days = {market.day_of(hour) for hour in hours}
    with warehouse.reading() as connection:
        return read_rows(connection, "bid_stacks", market.key, days, where, hours.as_unit("us").asi8.tolist())


def lazy_market_data(warehouse: Warehouse, market: Market, days: list[date]) -> MarketData:
    """These days' market data without stacks. Each table is read only if it is used."""
    tables = _LazyTables(warehouse, market, days)
    earlier = partial(_prices_before, warehouse, market)
    return replace(MarketData.from_tables(market, {}), tables=tables, read_prices_before=earlier)


def stored_prices(warehouse: Warehouse, market: Market, days: Sequence[date]) -> MarketData:
    """Only these days' prices, at which bids are settled."""
    stored = lazy_market_data(warehouse, market, list(days))
    prices = {table: stored.tables[table] for table in PRICE_TABLES}
    return replace(stored, tables=prices, simulated=ledger_of(warehouse).simulated)


class _LazyTables(Mapping[str, pd.DataFrame]):
    """The tables of market data, each read when it is first used. Hold the writer's lock, so that they agree."""

    def __init__(self, warehouse: Warehouse, market: Market, days: list[date]) -> None:
        self._warehouse = warehouse
        self._market = market
        self._days = days
        self._frames: dict[str, pd.DataFrame] = {}

    def __getitem__(self, table: str) -> pd.DataFrame:
        if table not in IN_MEMORY_TABLES:
            raise KeyError(table)
        if table not in self._frames:
            with self._warehouse.reading() as connection:
                self._frames[table] = _read_market_table(connection, table, self._market, self._days)
        return self._frames[table]

    def __iter__(self) -> Iterator[str]:
        return iter(IN_MEMORY_TABLES)

    def __len__(self) -> int:
        return len(IN_MEMORY_TABLES)
