"""The asset graph. Each asset runs a step from `pipeline`, then reports what the warehouse holds."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import date
from typing import Any

import dagster as dg

from dart_assets import schemas
from dart_assets.errors import DartError
from dart_assets.markets import MARKETS, get_market
from dart_assets.orchestration import events
from dart_assets.orchestration.checks import DESCRIPTIONS, check_names, failed_schema, run_checks
from dart_assets.orchestration.instance import POOL
from dart_assets.orchestration.partitions import BY_ISO, days_by_iso
from dart_assets.orchestration.resources import Desk
from dart_assets.pipeline import steps
from dart_assets.pipeline.loading import download, download_failure
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.tables import (
    DAILY_ASSETS,
    MARKET_TABLES,
    MODEL_TABLES,
    SUMMARY_ASSETS,
    TRADING_TABLES,
    UPSTREAM,
)
from dart_assets.warehouse.layout import sql_columns
from dart_assets.warehouse.ledger import ledger_of

GROUPS = {
    "market_data": MARKET_TABLES,
    "forecast": ("features", "spike_classifiers", "signal_rules", "signal_buckets"),
    "impact": ("energy_impact", "zonal_impact"),
    "trading": (*TRADING_TABLES, *SUMMARY_ASSETS),
    "live": ("issued_bids", "live_pnl"),
}
INPUT_ASSETS = (*MARKET_TABLES, "features")

Work = Callable[[str, list[date]], object]


class LoadConfig(dg.Config):
    download: bool = True
    """Fetch the days that are incomplete, or recent enough to be corrected. False only checks what is held."""
    refresh: bool = False
    """Fetch every day again, even from files that the cache holds as final."""


def _dependency(name: str, parent: str) -> dg.AssetDep:
    """Most days have no stacks, and some studies no forecasts, so a backfill of a model must not wait for them."""
    is_optional = name not in DAILY_ASSETS and parent in ("bid_stacks", "load_forecasts")
    return dg.AssetDep(parent, partition_mapping=dg.SpecificPartitionsPartitionMapping([]) if is_optional else None)


def _spec(name: str, daily: dg.PartitionsDefinition) -> dg.AssetSpec:
    metadata: dict[str, Any] = {}
    description = "One HTML page on the study's test window. Its link is in each materialization."
    if name in schemas.SCHEMAS:
        notes = {column: field.description for column, field in schemas.SCHEMAS[name].to_schema().columns.items()}
        columns = [dg.TableColumn(column, kind, notes.get(column)) for column, kind in sql_columns(name).items()]
        metadata = {"dagster/table_name": name, "dagster/column_schema": dg.TableSchema(columns)}
        description = schemas.SCHEMAS[name].__doc__ or ""
    return dg.AssetSpec(
        name,
        deps=[_dependency(name, parent) for parent in UPSTREAM[name]],
        description=description,
        metadata=metadata,
        skippable=True,
        group_name=next(group for group, members in GROUPS.items() if name in members),
        kinds={"plotly"} if name == "report" else {"duckdb"},
        partitions_def=daily if name in DAILY_ASSETS else BY_ISO,
    )


def _declare(op_name: str, names: Sequence[str], daily: dg.PartitionsDefinition) -> Callable[..., dg.AssetsDefinition]:
    checks = [
        dg.AssetCheckSpec(check, asset=name, description=DESCRIPTIONS[check])
        for name in names
        for check in check_names(name)
    ]
    return dg.multi_asset(
        name=op_name,
        specs=[_spec(name, daily) for name in names],
        check_specs=checks,
        can_subset=True,
        pool=POOL,
        backfill_policy=dg.BackfillPolicy.single_run() if names[0] in DAILY_ASSETS else None,
    )


def _run(
    context: dg.AssetExecutionContext, desk: Desk, name: str, partitions: Mapping[str, list[Any]], work: Work
) -> Iterator[Any]:
    """Do an asset's work if it is selected, report its partitions, and check what is then stored."""
    key, warehouse = dg.AssetKey(name), desk.warehouse
    checks = {check.name for check in context.selected_asset_check_keys if check.asset_key == key}
    selected = partitions if key in context.selected_asset_keys else {}
    try:
        for iso, days in selected.items():
            work(iso, days)
    except schemas.SchemaError as error:
        if "schema" in checks:
            yield failed_schema(name, error)
        raise
    ledger = ledger_of(warehouse)
    for iso, days in selected.items():
        for event in events.materializations(warehouse, ledger, name, iso, days):
            if name in DAILY_ASSETS:
                context.log_event(event)
            else:
                yield dg.MaterializeResult(asset_key=name, metadata=event.metadata)
    yield from run_checks(warehouse, ledger, name, partitions, checks)


def _input_assets(daily: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    """Market data and features share a step: Dagster would skip a later step after one that had days without data."""

    @_declare("load_inputs", INPUT_ASSETS, daily)
    def load_inputs(
        context: dg.AssetExecutionContext, config: LoadConfig, desk: dg.ResourceParam[Desk]
    ) -> Iterator[Any]:
        warehouse, partitions, failures = desk.warehouse, days_by_iso(context.partition_keys), []
        ledger = ledger_of(warehouse)
        fetchers = {iso: Fetcher(get_market(iso), warehouse.raw, desk.clock(), config.refresh) for iso in partitions}

        def fetch(table: str) -> Work:
            if config.download and not ledger.simulated and table != "drivers":
                return lambda iso, days: download(warehouse, fetchers[iso], {table: days})
            return lambda iso, days: None

        def build_features(iso: str, days: list[date]) -> None:
            if iso in ledger.studies:
                steps.build_feature_days(warehouse, iso, days)
            else:
                context.log.warning(f"{iso} has no study yet, so no features. Give it one with `dart-assets run`.")

        try:
            for name in INPUT_ASSETS:
                try:
                    yield from _run(
                        context, desk, name, partitions, build_features if name == "features" else fetch(name)
                    )
                except DartError as error:
                    failures.append(error)
        finally:
            events.reconcile(context.instance, warehouse, report_new=False)
        for fetcher in fetchers.values():
            for note in fetcher.notes:
                context.log.warning(note)
            failures += filter(None, [download_failure(fetcher)])
        if failures:
            raise failures[0]

    return load_inputs


def _trading_assets(daily: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    @_declare("trade", TRADING_TABLES, daily)
    def trade(context: dg.AssetExecutionContext, desk: dg.ResourceParam[Desk]) -> Iterator[Any]:
        selected = [name for name in TRADING_TABLES if dg.AssetKey(name) in context.selected_asset_keys]

        def build_all(iso: str, days: list[date]) -> None:
            # A backfill through the models reaches every day of the ISO, whichever days it started from.
            if lacking := ledger_of(desk.warehouse).pending("features", iso, days):
                steps.build_feature_days(desk.warehouse, iso, lacking)
                events.report(context.instance, desk.warehouse, "features", iso, lacking, context.log_event)
            steps.build_trading_days(desk.warehouse, iso, days, selected)

        for name in TRADING_TABLES:
            work = build_all if [name] == selected[:1] else lambda iso, days: None
            yield from _run(context, desk, name, days_by_iso(context.partition_keys), work)

    return trade


def _live_pnl_asset(daily: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    @_declare("settle_live", ["live_pnl"], daily)
    def settle_live(context: dg.AssetExecutionContext, desk: dg.ResourceParam[Desk]) -> Iterator[Any]:
        def work(iso: str, days: list[date]) -> None:
            steps.record_issued(desk.warehouse, get_market(iso))
            steps.build_live_pnl(desk.warehouse, get_market(iso), days)

        yield from _run(context, desk, "live_pnl", days_by_iso(context.partition_keys), work)

    return settle_live


def _whole_asset(name: str, daily: dg.PartitionsDefinition) -> dg.AssetsDefinition:
    @_declare(name, [name], daily)
    def build(context: dg.AssetExecutionContext, desk: dg.ResourceParam[Desk]) -> Iterator[Any]:
        def work(iso: str, _: list[date]) -> None:
            steps.build_whole(desk.warehouse, iso, name)

        yield from _run(context, desk, name, {context.partition_key: [None]}, work)

    return build


@dg.asset_check(asset="issued_bids", name="schema", description=DESCRIPTIONS["schema"])
def issued_bids_schema(desk: dg.ResourceParam[Desk]) -> dg.AssetCheckResult:
    ledger = ledger_of(desk.warehouse)
    issued = {iso: list(ledger.days("issued_bids", iso)) for iso in MARKETS}
    return next(run_checks(desk.warehouse, ledger, "issued_bids", issued, {"schema"}))


def build_assets(daily: dg.PartitionsDefinition) -> list[dg.AssetsDefinition | dg.AssetSpec]:
    """`issued_bids` cannot be materialized by hand: only a morning run or `dart-assets bids` may issue bids."""
    whole = [_whole_asset(name, daily) for name in (*MODEL_TABLES, *SUMMARY_ASSETS)]
    return [
        _input_assets(daily),
        _trading_assets(daily),
        _live_pnl_asset(daily),
        *whole,
        _spec("issued_bids", daily),
    ]
