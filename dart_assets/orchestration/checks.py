"""Asset checks: each table's Pandera model, whether its days are whole, and whether its inputs have changed since."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from typing import Any

import dagster as dg

from dart_assets import schemas
from dart_assets.orchestration.partitions import days_by_iso, partition_key
from dart_assets.orchestration.resources import Desk
from dart_assets.pipeline.status import shortfalls
from dart_assets.tables import DAILY_ASSETS, FEATURE_LOOKBACK_DAYS, HOURLY_TABLES, STUDY_ASSETS
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import Ledger, describe_days, ledger_of
from dart_assets.warehouse.store import Warehouse

WARN = dg.AssetCheckSeverity.WARN
CHECKED_BY_DAY = (*HOURLY_TABLES, "features")
# A backfill reaches every day of an ISO in `bids` and what follows it, which is too many for Dagster to check singly.
_CHECKED_AT_ONCE = ("spread_forecasts", "bids", "positions", "pnl", "live_pnl")
_CAN_BE_STALE = tuple(asset for asset in (*STUDY_ASSETS, "live_pnl") if asset != "bid_intents")
_DAYS_PER_READ = {"bid_stacks": 31}


def build_checks(asset: str, partitions: dg.PartitionsDefinition) -> list[dg.AssetChecksDefinition]:
    @dg.asset_check(
        asset=asset, description="The stored rows fit the table's Pandera model, as they had to when written."
    )
    def schema(context: dg.AssetCheckExecutionContext, desk: dg.ResourceParam[Desk]) -> dg.AssetCheckResult:
        try:
            rows = sum(
                _validate(desk.warehouse, asset, iso, days) for iso, days in _selected(context, desk, asset).items()
            )
        except schemas.SchemaError as error:
            return dg.AssetCheckResult(passed=False, description=str(error))
        return dg.AssetCheckResult(passed=True, metadata={"rows": rows})

    @dg.asset_check(asset=asset, description="No input has changed since this was built.")
    def current(desk: dg.ResourceParam[Desk]) -> dg.AssetCheckResult:
        return dg.AssetCheckResult(**_staleness(ledger_of(desk.warehouse), asset))

    @dg.asset_check(asset=asset, name="whole_days", description="Every past day has all its hours.")
    def all_days_whole(desk: dg.ResourceParam[Desk]) -> dg.AssetCheckResult:
        named = []
        for iso, days in _held(desk, asset).items():
            found = shortfalls(desk.warehouse, asset, desk.market(iso), days, desk.clock())
            if short := [day for day, shortfall in found.items() if shortfall]:
                named.append(f"{iso}, {describe_days(short, most=30)}")
        description = f"Hours are missing for lack of an input: {'; '.join(named)}." if named else None
        return dg.AssetCheckResult(passed=not named, severity=WARN, description=description)

    whole_days = dg.AssetCheckSpec(
        "whole_days", asset=asset, partitions_def=partitions, description="The day has every hour of every zone."
    )

    @dg.multi_asset_check(name=f"{asset}_whole_days", specs=[whole_days], can_subset=True)
    def each_day_whole(context: dg.AssetCheckExecutionContext, desk: dg.ResourceParam[Desk]) -> Iterator[Any]:
        for iso, days in _selected(context, desk, asset).items():
            # A day's features read the days before it, so those that follow the selection may have been rebuilt too.
            after = range(1, FEATURE_LOOKBACK_DAYS + 1) if asset == "features" else ()
            yield from day_evaluations(desk, asset, iso, [*days, *(days[-1] + timedelta(n) for n in after)])

    applies_to = (
        (schema, schemas.SCHEMAS),
        (current, _CAN_BE_STALE),
        (all_days_whole, _CHECKED_AT_ONCE),
        (each_day_whole, CHECKED_BY_DAY),
    )
    return [check for check, assets in applies_to if asset in assets]


def day_evaluations(desk: Desk, asset: str, iso: str, days: Sequence[date]) -> Iterator[dg.AssetCheckEvaluation]:
    for day, shortfall in shortfalls(desk.warehouse, asset, desk.market(iso), days, desk.clock()).items():
        yield dg.AssetCheckEvaluation(
            asset_key=dg.AssetKey(asset),
            check_name="whole_days",
            partition=partition_key(iso, day),
            passed=not shortfall,
            severity=WARN,
            description=f"{day} {shortfall}." if shortfall else None,
        )


def warn_of_stale_results(instance: dg.DagsterInstance, warehouse: Warehouse) -> None:
    """After a correction, turn the `current` check of all that it has outdated into a warning. History stays."""
    ledger = ledger_of(warehouse)
    for asset in _CAN_BE_STALE:
        if not (result := _staleness(ledger, asset))["passed"]:
            evaluation = dg.AssetCheckEvaluation(asset_key=dg.AssetKey(asset), check_name="current", **result)
            instance.report_runless_asset_event(evaluation)


def _staleness(ledger: Ledger, asset: str) -> dict[str, Any]:
    named = []
    for (name, iso), states in ledger.partitions.items():
        if name == asset and (stale := [day for day, state in states.items() if state.stale]):
            named.append(f"{iso}, {describe_days(filter(None, stale), most=30)}" if asset in DAILY_ASSETS else iso)
    description = f"An input has changed since this was built: {'; '.join(named)}." if named else None
    return {"passed": not named, "severity": WARN, "description": description}


def _selected(context: dg.AssetCheckExecutionContext, desk: Desk, asset: str) -> dict[str, list[Any]]:
    """The run's days by ISO, or all that are held in a run without partitions. [None] stands for a whole table."""
    run = context.op_execution_context
    if asset in DAILY_ASSETS and (run.has_partition_key or run.has_partition_key_range):
        return days_by_iso(run.partition_keys)
    return _held(desk, asset)


def _held(desk: Desk, asset: str) -> dict[str, list[Any]]:
    return {iso: list(days) for (name, iso), days in ledger_of(desk.warehouse).partitions.items() if name == asset}


def _validate(warehouse: Warehouse, table: str, iso: str, days: Sequence[Any]) -> int:
    states = ledger_of(warehouse).partitions.get((table, iso), {})
    held, size, rows = [day for day in days if day in states], _DAYS_PER_READ.get(table, 366), 0
    for start in range(0, len(held), size):
        with warehouse.reading() as connection:
            frame = read_rows(connection, table, iso, held[start : start + size] if table in DAILY_ASSETS else None)
        rows += len(schemas.validate(table, frame))
    return rows
