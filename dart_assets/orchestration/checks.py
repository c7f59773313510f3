"""Asset checks: whether a table fits its Pandera model, has whole and plausible days, and is current."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from itertools import product
from typing import Any

import dagster as dg

from dart_assets import schemas
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.orchestration.event_log import TargetMaterialization
from dart_assets.orchestration.partitions import days_by_iso, partition_key
from dart_assets.orchestration.resources import WarehouseResource, plain_failures
from dart_assets.pipeline.book import recent_trades, standing_alerts, unjudged_days
from dart_assets.pipeline.currency import Cause, review
from dart_assets.pipeline.halting import halt_warnings, standing
from dart_assets.pipeline.planner import Partitions
from dart_assets.pipeline.status import shortfalls
from dart_assets.plausibility.findings import describe_findings, how_to_accept
from dart_assets.tables import DAILY_ASSETS, HOURLY_TABLES, SCREENED_TABLES, STUDY_ASSETS, TABLES, stored_tables
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.screening import findings_in
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import describe_days

Evaluation = dg.AssetCheckEvaluation
Verdict = dict[str, Any]
Chosen = Mapping[str, Partitions]
Causes = Mapping[str, Sequence[Cause]]
"""These two are by ISO."""

CHECKED_BY_DAY = (*HOURLY_TABLES, "features")
# A hole in these follows from one in the tables above, so one warning lists their days.
_CHECKED_AT_ONCE = ("spread_forecasts", "spike_scores", "optimal_positions", "bids", "positions", "pnl", "live_pnl")
_CAN_BE_STALE = tuple(asset for asset in TABLES if asset in (*STUDY_ASSETS, "live_pnl"))
_CHECKS = {
    "schema": ("The stored rows fit the table's Pandera model. A failure stops what follows.", tuple(schemas.SCHEMAS)),
    "current": (
        "Neither an input, a model, the study nor the release has changed since this was built.",
        _CAN_BE_STALE,
    ),
    "plausible": ("No figure is impossible or suspicious, unless it has been accepted.", SCREENED_TABLES),
    "no_alerts": ("No recent day exceeded a limit, or fell far outside what the backtest allows.", ("live_pnl",)),
    "not_halted": ("No market's bidding is halted by its book's drawdown.", ("live_pnl",)),
    "whole_days": ("Each past day has every hour of every zone.", (*CHECKED_BY_DAY, *_CHECKED_AT_ONCE)),
}
_DAYS_PER_READ = {"bid_stacks": 31}
_RUNS_OF_DAYS_NAMED = 30


def build_checks(asset: str, by_day: dg.PartitionsDefinition) -> dg.AssetChecksDefinition:
    specs = [
        dg.AssetCheckSpec(
            name,
            asset=asset,
            description=description,
            blocking=name == "schema",
            partitions_def=by_day if name == "whole_days" and asset in CHECKED_BY_DAY else None,
        )
        for name, (description, assets) in _CHECKS.items()
        if asset in assets
    ]

    @dg.multi_asset_check(name=f"check_{asset}", specs=specs, can_subset=True)
    def check(context: dg.AssetCheckExecutionContext, warehouse: WarehouseResource) -> Iterator[Any]:
        names = {key.name for key in context.selected_asset_check_keys}
        with plain_failures():
            run = context.op_execution_context
            chosen = _chosen(run, ledger_of(warehouse.store), asset)
            causes = review(warehouse.store)
            verdicts = _verdicts(warehouse, asset, names, chosen, causes)
            if _names_partitions(run):
                yield from (dg.AssetCheckResult(check_name=name, **verdict) for name, verdict in verdicts)
            else:
                # "Execute all" names none, and Dagster then fails to make a result of a step that has a daily check.
                yield from _of_whole_asset(context.instance, asset, verdicts)
            if "whole_days" in names:
                yield from _whole_days(context.instance, warehouse, asset, chosen)
            yield from _changes_in_currency(context.instance, causes, but=asset if "current" in names else None)

    return check


def evaluations(
    instance: dg.DagsterInstance, warehouse: WarehouseResource, asset: str, chosen: Chosen
) -> Iterator[Evaluation]:
    """All of an asset's checks, for partitions that the step of another asset has built."""
    names = {name for name, (_, assets) in _CHECKS.items() if asset in assets}
    yield from _of_whole_asset(instance, asset, _verdicts(warehouse, asset, names, chosen, review(warehouse.store)))
    if "whole_days" in names:
        yield from _whole_days(instance, warehouse, asset, chosen)


def _of_whole_asset(
    instance: dg.DagsterInstance, asset: str, verdicts: Iterable[tuple[str, Verdict]]
) -> Iterator[Evaluation]:
    key = dg.AssetKey(asset)
    target = _latest_materialization(instance, key)
    return (Evaluation(key, name, target_materialization_data=target, **verdict) for name, verdict in verdicts)


def _verdicts(
    warehouse: WarehouseResource, asset: str, names: Set[str], chosen: Chosen, causes: Causes
) -> Iterator[tuple[str, Verdict]]:
    """The outcomes of these checks, apart from `whole_days`, which has one for each day."""
    ledger = ledger_of(warehouse.store)
    if "schema" in names:
        yield "schema", _schema(warehouse.store, ledger, asset, chosen)
    if "current" in names:
        yield "current", _verdict(_why_outdated(causes, asset))
    if "plausible" in names:
        yield "plausible", _verdict(_implausibility(warehouse, ledger, asset))
    if "no_alerts" in names:
        yield "no_alerts", _alerts(warehouse)
    if "not_halted" in names:
        yield "not_halted", _verdict(_halts(warehouse))


def _names_partitions(run: dg.OpExecutionContext) -> bool:
    return run.has_partition_key or run.has_partition_key_range


def _chosen(run: dg.OpExecutionContext, ledger: Ledger, asset: str) -> Chosen:
    """The run's days by ISO, or all that are held if it names none. A table without days has the one day None."""
    if not _names_partitions(run):
        return {iso: list(days) for (name, iso), days in ledger.partitions.items() if name == asset}
    return days_by_iso(run.partition_keys) if asset in DAILY_ASSETS else {run.partition_key: [None]}


def _schema(store: Warehouse, ledger: Ledger, asset: str, chosen: Chosen) -> Verdict:
    size = _DAYS_PER_READ.get(asset, 366)
    rows = 0
    for table, (iso, days) in product(stored_tables(asset), chosen.items()):
        built = [day for day in days if day in ledger.partitions.get((table, iso), ())]
        for start in range(0, len(built), size):
            with store.reading() as connection:
                frame = read_rows(
                    connection, table, iso, built[start : start + size] if asset in DAILY_ASSETS else None
                )
            try:
                rows += len(schemas.validate(table, frame))
            except schemas.SchemaError as error:
                return {"passed": False, "description": f"{iso}: {error}"}
    return {"passed": True, "metadata": {"rows": rows}}


def _verdict(problem: str) -> Verdict:
    """A pass if `problem` is empty, and otherwise a warning."""
    details = {"description": problem, "metadata": {"problem": problem}} if problem else {}
    return {"passed": not problem, "severity": dg.AssetCheckSeverity.WARN, **details}


def _why_outdated(causes: Causes, asset: str) -> str:
    """In words, over all ISOs, so that a run of another cannot clear the warning."""
    return " ".join(cause.text for own in causes.values() for cause in own if asset in cause.assets)


def refresh_currency(instance: dg.DagsterInstance, store: Warehouse) -> None:
    """Bring the check `current` and the reports' banners up to date, outside any run."""
    for evaluation in _changes_in_currency(instance, review(store)):
        instance.report_runless_asset_event(evaluation)


def _changes_in_currency(instance: dg.DagsterInstance, causes: Causes, but: str | None = None) -> Iterator[Evaluation]:
    """New evaluations of the check `current`, for the materialized assets that now have another answer."""
    keys = [dg.AssetCheckKey(dg.AssetKey(asset), "current") for asset in _CAN_BE_STALE if asset != but]
    for key, shown in _descriptions(instance, keys).items():
        problem = _why_outdated(causes, key.asset_key.path[0])
        if problem != shown and (target := _latest_materialization(instance, key.asset_key)):
            yield Evaluation(key.asset_key, "current", target_materialization_data=target, **_verdict(problem))


def _descriptions(instance: dg.DagsterInstance, keys: Sequence[dg.AssetCheckKey]) -> dict[dg.AssetCheckKey, str]:
    """What the UI shows for each check. One that has passed, or is only planned, has no description."""
    records = instance.event_log_storage.get_latest_asset_check_execution_by_key(keys)
    return {key: (getattr(records[key].evaluation, "description", "") if key in records else "") or "" for key in keys}


def _implausibility(warehouse: WarehouseResource, ledger: Ledger, table: str) -> str:
    """The table's implausible days in words, over all its days and ISOs, so that no other run clears the warning."""
    lines = []
    for iso in (iso for name, iso in ledger.partitions if name == table):
        market = warehouse.market(iso)
        if findings := findings_in(warehouse.store, market, [table]):
            lines += [f"{market.name}:", *describe_findings(findings), how_to_accept(market)]
    return " ".join(lines)


def _markets_with_books(warehouse: WarehouseResource) -> list[Market]:
    return [warehouse.market(iso) for name, iso in ledger_of(warehouse.store).partitions if name == "live_pnl"]


def _alerts(warehouse: WarehouseResource) -> Verdict:
    """The standing alerts over all ISOs, so that a run of another cannot clear the warning, and what is not known."""
    alerts = []
    unjudged = []
    for market in _markets_with_books(warehouse):
        trades = recent_trades(warehouse.store, market)
        alerts += [f"{market.name}: {alert.text}" for alert in standing_alerts(warehouse.store, trades)]
        if why := unjudged_days(warehouse.store, trades):
            unjudged.append(f"{market.name}: {why}")
    verdict = _verdict(" ".join(alerts))
    return verdict | {"description": " ".join([*alerts, *unjudged])} if unjudged else verdict


def _halts(warehouse: WarehouseResource) -> str:
    """The halts in words, over all ISOs."""
    texts = []
    for market in _markets_with_books(warehouse):
        try:
            texts.append(standing(warehouse.store, market, warehouse.now()).notice(market))
        except DartError as error:
            texts.append(str(error))
    return " ".join(filter(None, texts))


def refresh_halt(instance: dg.DagsterInstance, warehouse: WarehouseResource) -> None:
    """Bring the check `not_halted` up to date, outside a run of its asset."""
    key = dg.AssetCheckKey(dg.AssetKey("live_pnl"), "not_halted")
    shown = _descriptions(instance, [key])[key]
    on_record = (text for market in _markets_with_books(warehouse) for text in halt_warnings(warehouse.store, market))
    # The record is quick to read, and the book is not.
    if shown == " ".join(on_record) or shown == (problem := _halts(warehouse)):
        return
    if target := _latest_materialization(instance, key.asset_key):
        verdict = _verdict(problem)
        instance.report_runless_asset_event(
            Evaluation(key.asset_key, key.name, target_materialization_data=target, **verdict)
        )


def _whole_days(
    instance: dg.DagsterInstance, warehouse: WarehouseResource, asset: str, chosen: Chosen
) -> Iterator[Evaluation]:
    """Each chosen day, and last a verdict on all the asset's days, which is the one that its Overview shows.

    These are evaluations and not results, since a result stands for a run's whole range of days.
    """
    key = dg.AssetKey(asset)
    shown = days_by_iso(instance.get_materialized_partitions(key))
    named = []
    for iso in sorted(shown.keys() | chosen.keys()):
        days = sorted({*shown.get(iso, ()), *chosen.get(iso, ())})
        lacking = shortfalls(warehouse.store, asset, warehouse.market(iso), days, warehouse.now())
        if short := [day for day in days if lacking[day]]:
            named.append(f"{iso}, {describe_days(short, _RUNS_OF_DAYS_NAMED)}")
        if asset in CHECKED_BY_DAY and iso in chosen:
            problems = {partition_key(iso, day): lacking[day] and f"{day} {lacking[day]}." for day in chosen[iso]}
            targets = _materializations(instance, key, list(problems))
            for partition, problem in problems.items():
                target = targets.get(partition)
                yield Evaluation(
                    key, "whole_days", partition=partition, target_materialization_data=target, **_verdict(problem)
                )
    problem = f"Hours are missing: {'; '.join(named)}." if named else ""
    target = _latest_materialization(instance, key)
    yield Evaluation(key, "whole_days", target_materialization_data=target, **_verdict(problem))


def _materializations(
    instance: dg.DagsterInstance, asset: dg.AssetKey, partitions: Sequence[str]
) -> dict[str | None, TargetMaterialization]:
    """The latest of each partition. The UI ignores an evaluation that does not name the one that it judged."""
    event = dg.DagsterEventType.ASSET_MATERIALIZATION
    ids = list(instance.get_latest_storage_id_by_partition(asset, event, set(partitions)).values())
    wanted = dg.AssetRecordsFilter(asset, storage_ids=ids)
    records = instance.fetch_materializations(wanted, limit=len(ids)).records if ids else ()
    return {record.partition_key: _target(record) for record in records}


def _latest_materialization(instance: dg.DagsterInstance, asset: dg.AssetKey) -> TargetMaterialization | None:
    return next(map(_target, instance.fetch_materializations(asset, limit=1).records), None)


def _target(record: dg.EventLogRecord) -> TargetMaterialization:
    return TargetMaterialization(storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp)
