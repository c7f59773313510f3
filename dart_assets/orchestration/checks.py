"""Asset checks: whether a table fits its Pandera model, has whole and plausible days, and is current."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import dagster as dg

from dart_assets import schemas
from dart_assets.orchestration.partitions import days_by_iso, partition_key
from dart_assets.orchestration.resources import Desk
from dart_assets.pipeline.status import shortfalls
from dart_assets.plausibility.findings import describe_findings, how_to_accept
from dart_assets.tables import DAILY_ASSETS, FEATURE_LOOKBACK_DAYS, HOURLY_TABLES, STUDY_ASSETS
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.screening import findings_in
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import describe_days

Evaluation = dg.AssetCheckEvaluation

CHECKED_BY_DAY = (*HOURLY_TABLES, "features")
# A backfill reaches every day of an ISO in `bids` and what follows it, which is more than Dagster can check singly.
_CHECKED_AT_ONCE = ("spread_forecasts", "bids", "positions", "pnl", "live_pnl")
_CAN_BE_STALE = tuple(asset for asset in (*STUDY_ASSETS, "live_pnl") if asset != "bid_intents")
_CHECKS = {
    "schema": ("The stored rows fit the table's Pandera model, as they had to when written.", tuple(schemas.SCHEMAS)),
    "current": ("No input has changed since this was built.", _CAN_BE_STALE),
    "plausible": ("No figure is impossible or suspicious, unless it has been accepted.", HOURLY_TABLES),
    "whole_days": ("Each past day has every hour of every zone.", (*CHECKED_BY_DAY, *_CHECKED_AT_ONCE)),
}
_DAYS_PER_READ = {"bid_stacks": 31}


def build_checks(asset: str, by_day: dg.PartitionsDefinition) -> dg.AssetChecksDefinition:
    partitions = {"whole_days": by_day} if asset in CHECKED_BY_DAY else {}
    specs = [
        dg.AssetCheckSpec(name, asset=asset, description=description, partitions_def=partitions.get(name))
        for name, (description, assets) in _CHECKS.items()
        if asset in assets
    ]

    # Evaluations are yielded, not results, since a result stands for a run's whole range of days.
    @dg.multi_asset_check(name=f"check_{asset}", specs=specs, can_subset=True)
    def check(context: dg.AssetCheckExecutionContext, desk: dg.ResourceParam[Desk]) -> Iterator[Any]:
        names, ledger = {key.name for key in context.selected_asset_check_keys}, ledger_of(desk.warehouse)
        held = {iso: list(days) for (name, iso), days in ledger.partitions.items() if name == asset}
        run = context.op_execution_context
        has_days = asset in DAILY_ASSETS and (run.has_partition_key or run.has_partition_key_range)
        selected: Mapping[str, Sequence[Any]] = days_by_iso(run.partition_keys) if has_days else held
        if "schema" in names:
            yield _schema(desk.warehouse, ledger, asset, selected)
        if "current" in names:
            yield _current(ledger, asset)
        if "plausible" in names:
            yield plausible(desk, asset)
        if "whole_days" in names and asset in _CHECKED_AT_ONCE:
            yield _all_days_whole(desk, asset, held)
        elif "whole_days" in names:
            for iso, days in selected.items():
                checked = each_day_whole(
                    desk, asset, iso, [*days, *_rebuilt_after(context.instance, asset, iso, days[-1])]
                )
                # The UI's headline for a check is its last evaluation, so the warnings come last.
                yield from sorted(checked, key=lambda evaluation: not evaluation.passed)

    return check


def _schema(warehouse: Warehouse, ledger: Ledger, table: str, selected: Mapping[str, Sequence[Any]]) -> Evaluation:
    """A table that is not split by day has the one day None."""
    size, rows = _DAYS_PER_READ.get(table, 366), 0
    for iso, days in selected.items():
        held = [day for day in days if day in ledger.partitions.get((table, iso), ())]
        for start in range(0, len(held), size):
            with warehouse.reading() as connection:
                frame = read_rows(connection, table, iso, held[start : start + size] if table in DAILY_ASSETS else None)
            try:
                rows += len(schemas.validate(table, frame))
            except schemas.SchemaError as error:
                return Evaluation(dg.AssetKey(table), "schema", passed=False, description=f"{iso}: {error}")
    return Evaluation(dg.AssetKey(table), "schema", passed=True, metadata={"rows": rows})


def _warning(asset: str, check: str, problem: str, partition: str | None = None) -> Evaluation:
    """It passes if `problem` is empty."""
    details: dict[str, Any] = {"description": problem, "metadata": {"problem": problem}} if problem else {}
    severity = dg.AssetCheckSeverity.WARN
    return Evaluation(dg.AssetKey(asset), check, not problem, severity=severity, partition=partition, **details)


def _current(ledger: Ledger, asset: str) -> Evaluation:
    named = []
    for (name, iso), states in ledger.partitions.items():
        if name == asset and (stale := [day for day, state in states.items() if state.stale]):
            named.append(f"{iso}, {describe_days(filter(None, stale), most=30)}" if asset in DAILY_ASSETS else iso)
    return _warning(asset, "current", f"An input has changed since: {'; '.join(named)}." if named else "")


def plausible(desk: Desk, table: str) -> Evaluation:
    """Of every day and ISO that the table holds, so that a run of other days cannot clear a warning."""
    lines = []
    for iso in (iso for name, iso in ledger_of(desk.warehouse).partitions if name == table):
        market = desk.market(iso)
        if findings := findings_in(desk.warehouse, market, [table]):
            lines += [f"{market.name}:", *describe_findings(findings), how_to_accept(market)]
    return _warning(table, "plausible", " ".join(lines))


def warn_of_stale_results(instance: dg.DagsterInstance, warehouse: Warehouse) -> None:
    """After a correction, turn the `current` check of all that it has outdated into a warning. History stays."""
    ledger = ledger_of(warehouse)
    for asset in _CAN_BE_STALE:
        if not (evaluation := _current(ledger, asset)).passed:
            instance.report_runless_asset_event(evaluation)


def _all_days_whole(desk: Desk, asset: str, held: Mapping[str, Sequence[Any]]) -> Evaluation:
    named = []
    for iso, days in held.items():
        found = shortfalls(desk.warehouse, asset, desk.market(iso), days, desk.clock())
        if short := [day for day, shortfall in found.items() if shortfall]:
            named.append(f"{iso}, {describe_days(short, most=30)}")
    return _warning(asset, "whole_days", f"Hours lack an input: {'; '.join(named)}." if named else "")


def each_day_whole(desk: Desk, asset: str, iso: str, days: Sequence[date]) -> Iterator[Evaluation]:
    for day, shortfall in shortfalls(desk.warehouse, asset, desk.market(iso), days, desk.clock()).items():
        yield _warning(asset, "whole_days", f"{day} {shortfall}." if shortfall else "", partition_key(iso, day))


def _rebuilt_after(instance: dg.DagsterInstance, asset: str, iso: str, last: date) -> list[date]:
    """A day's features read the days before it, so those that follow a run's days may have been rebuilt with them."""
    shown = instance.get_materialized_partitions(dg.AssetKey(asset)) if asset == "features" else ()
    following = (last + timedelta(ahead + 1) for ahead in range(FEATURE_LOOKBACK_DAYS))
    return [day for day in following if partition_key(iso, day) in shown]
