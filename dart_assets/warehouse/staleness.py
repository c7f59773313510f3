"""Which results a change of market data outdates. They are flagged in the same transaction as the change."""

from collections.abc import Set
from datetime import date, timedelta
from typing import Any

from dart_assets.files import write_atomically
from dart_assets.study import Study
from dart_assets.tables import (
    CURRENT_REPORT,
    FEATURE_LOOKBACK_DAYS,
    MODEL_TABLES,
    STALE_REPORT,
    TRADING_TABLES,
)
from dart_assets.warehouse.frames import IN_DAYS
from dart_assets.warehouse.store import Connection, Warehouse


def mark_dependents(
    connection: Connection, warehouse: Warehouse, iso: str, study: Study | None, table: str, days: Set[date]
) -> None:
    def mark(assets: tuple[str, ...], condition: str = "true", *values: Any) -> None:
        for asset in assets:
            where = f"WHERE iso = ? AND NOT stale AND {condition}"
            connection.execute(f"UPDATE {asset} SET stale = true {where}", [iso, *values])
            connection.execute(f"UPDATE partitions SET stale = true {where} AND asset = ?", [iso, *values, asset])

    if days and table.endswith("prices"):
        mark(("live_pnl",), IN_DAYS, sorted(days))
    if not days or study is None:
        return
    is_stacks = table == "bid_stacks"
    if not is_stacks:
        readers = {day + timedelta(ahead) for day in days for ahead in range(FEATURE_LOOKBACK_DAYS + 1)}
        mark(("features",), IN_DAYS, sorted(readers))
    relevant = sorted(day for day in days if day >= study.train[0] - timedelta(FEATURE_LOOKBACK_DAYS))
    if not relevant:
        return
    if relevant[0] <= (study.train[1] if is_stacks else study.last_calibration_day):
        mark(("energy_impact",) if is_stacks else MODEL_TABLES)
        mark(TRADING_TABLES)
    elif not is_stacks:
        # The adaptive strategy learns from every earlier day.
        mark(TRADING_TABLES, "operating_date >= ?", relevant[0])
    elif study.settlement == "stacks":
        mark(("pnl",), IN_DAYS, relevant)
    if relevant[0] <= study.test[1]:
        mark(("pnl_attribution",))
        mark_reports(connection, warehouse)


def mark_reports(connection: Connection, warehouse: Warehouse) -> None:
    """Each report compares the ISOs, so all of them are outdated together, and say so on their first screen."""
    connection.execute("UPDATE partitions SET stale = true WHERE asset = 'report'")
    for path in warehouse.reports.glob("*.html"):
        page = path.read_bytes()
        if CURRENT_REPORT.encode() in page:
            write_atomically(path, page.replace(CURRENT_REPORT.encode(), STALE_REPORT.encode(), 1))
