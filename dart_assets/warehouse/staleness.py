"""Which results a change outdates. They are flagged in the same transaction as the change."""

from collections.abc import Sequence, Set
from datetime import date, timedelta
from functools import partial
from typing import Any

from dart_assets.study import Study
from dart_assets.tables import (
    FEATURE_LOOKBACK_DAYS,
    HOURLY_TABLES,
    MODEL_TABLES,
    TRADING_TABLES,
)
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.frames import IN_DAYS


def after_market_change(connection: Connection, iso: str, study: Study | None, table: str, days: Set[date]) -> None:
    mark = partial(_mark, connection, iso)
    if days and table.endswith("prices"):
        mark(("live_pnl",), IN_DAYS, sorted(days))
    if not days or study is None:
        return
    if table == "drivers":
        # A driver's last value stands until the next, so even an old one may be read.
        read = sorted(days) if study.drivers else []
    else:
        read = sorted(day for day in days if day >= study.first_day_read)
    if not read:
        return
    if table in HOURLY_TABLES:
        readers = {day + timedelta(ahead) for day in read for ahead in range(FEATURE_LOOKBACK_DAYS + 1)}
        mark(("features",), IN_DAYS, sorted(readers))
        if read[0] <= study.last_calibration_day:
            mark(MODEL_TABLES)
    if table != "bid_stacks":
        # Forecasts of the spread learn from every earlier day.
        mark(TRADING_TABLES, "operating_date >= ?", read[0])
    elif read[0] <= study.train[1]:
        mark(("energy_impact", *TRADING_TABLES[1:]))
    elif study.settlement == "stacks":
        mark(("pnl",), IN_DAYS, read)
    if read[0] <= study.test_window[1]:
        mark(("pnl_attribution",))
        mark_reports(connection)


def after_rewrite(connection: Connection, iso: str, table: str, days: list[date]) -> None:
    """These days of a result have changed, as when a user's forecaster was edited or bids were reissued."""
    if table == "issued_bids":
        _mark(connection, iso, ("live_pnl",), IN_DAYS, days)
    elif table in TRADING_TABLES:
        _mark(connection, iso, TRADING_TABLES[TRADING_TABLES.index(table) + 1 :], IN_DAYS, days)
        _mark(connection, iso, ("pnl_attribution",))
        mark_reports(connection)


def after_forecaster_change(connection: Connection, iso: str) -> None:
    _mark(connection, iso, (*TRADING_TABLES, "pnl_attribution"))
    mark_reports(connection)


def _mark(connection: Connection, iso: str, assets: Sequence[str], condition: str = "true", *values: Any) -> None:
    where = f"WHERE iso = ? AND NOT stale AND {condition}"
    for asset in assets:
        connection.execute(f"UPDATE {asset} SET stale = true {where}", [iso, *values])
        connection.execute(f"UPDATE partitions SET stale = true {where} AND asset = ?", [iso, *values, asset])


def mark_reports(connection: Connection) -> None:
    """Each report compares the ISOs, so all of them are outdated together, and say so on their first screen."""
    connection.execute("UPDATE partitions SET stale = true WHERE asset = 'report'")
