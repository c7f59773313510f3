"""Asset checks: each table's Pandera model, and whether days are whole."""

from collections.abc import Iterator, Mapping, Sequence, Set
from datetime import date
from typing import Any

import dagster as dg

from dart_assets import schemas
from dart_assets.markets import get_market
from dart_assets.pipeline.morning import utc_now
from dart_assets.tables import DAILY_ASSETS, HOURLY_TABLES
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import Ledger, describe_days
from dart_assets.warehouse.store import Warehouse

DESCRIPTIONS = {
    "schema": "The table's Pandera model. It runs before every write, and again on what was stored.",
    "whole_days": "Every past day of the latest run has all its hours.",
}
_DAYS_PER_READ = {"bid_stacks": 31}

Partitions = Mapping[str, Sequence[Any]]
"""Days by ISO; [None] for an asset that is not split by day."""


def check_names(asset: str) -> list[str]:
    return ["schema"] * (asset in schemas.SCHEMAS) + ["whole_days"] * (asset in (*HOURLY_TABLES, "features", "pnl"))


def failed_schema(asset: str, error: schemas.SchemaError) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(asset_key=asset, check_name="schema", passed=False, description=str(error))


def run_checks(
    warehouse: Warehouse, ledger: Ledger, asset: str, partitions: Partitions, names: Set[str]
) -> Iterator[dg.AssetCheckResult]:
    if "schema" in names:
        try:
            rows = sum(_validate_stored(warehouse, asset, iso, days) for iso, days in partitions.items())
            yield dg.AssetCheckResult(asset_key=asset, check_name="schema", passed=True, metadata={"rows": rows})
        except schemas.SchemaError as error:
            yield failed_schema(asset, error)
    if "whole_days" in names:
        gaps = {label: describe_days(days, most=20) for label, days in _gaps(ledger, asset, partitions) if days}
        warning = dg.AssetCheckSeverity.WARN
        yield dg.AssetCheckResult(
            asset_key=asset, check_name="whole_days", passed=not gaps, severity=warning, metadata=gaps
        )


def _validate_stored(warehouse: Warehouse, table: str, iso: str, days: Sequence[Any]) -> int:
    if not warehouse.exists():
        return 0
    size, rows = _DAYS_PER_READ.get(table, 366), 0
    with warehouse.reading() as connection:
        for start in range(0, len(days), size):
            batch = days[start : start + size] if table in DAILY_ASSETS else None
            rows += len(schemas.validate(table, read_rows(connection, table, iso, batch)))
    return rows


def _gaps(ledger: Ledger, asset: str, partitions: Partitions) -> Iterator[tuple[str, list[date]]]:
    for iso, days in partitions.items():
        held, today = ledger.days(asset, iso), get_market(iso).day_of(utc_now())
        past = {day: held[day].coverage if day in held else 0 for day in days if day < today}
        yield f"{iso}: incomplete", [day for day, coverage in past.items() if 0 < coverage < 1]
        yield f"{iso}: absent", [day for day, coverage in past.items() if not coverage]
