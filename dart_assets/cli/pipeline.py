"""The commands that build a study through Dagster: `run` and `demo`."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from dart_assets.cli.console import errors, output, show_progress
from dart_assets.cli.intake import print_intake
from dart_assets.cli.research import print_summary
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.orchestration.events import reconcile
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Desk
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline import loading
from dart_assets.pipeline.morning import utc_now
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.intake import Progress, read_paths
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import Change, adopt_study, store_market_rows

DEMO_STUDY = {
    "iso": "nyiso",
    "train": ("2022-01-01", "2022-12-31"),
    "validation": ("2023-01-01", "2023-12-31"),
    "test": ("2024-01-01", "2024-12-31"),
    "fee_per_mwh": 0.15,
}


def demo(parent: Warehouse) -> None:
    warehouse, study = parent.demo, Study.model_validate(DEMO_STUDY)
    with show_progress() as progress:
        progress("Simulating three years of a market", 0, 1)
        tables = simulate(study.market, study.days()[0], study.test[1])
        changes = store_market_rows(warehouse, study.market, tables, simulated=True)
        progress("Simulating three years of a market", 1, 1)
        _build(warehouse, study, changes, progress)
    _print_results(warehouse, study)
    output.print("Lineage, partitions and checks: `make ui DEMO=1`, or `dart-assets ui --demo`.")


def run(
    warehouse: Warehouse, study: Study, paths: Sequence[Path], download: bool, layout: Path | None, source: str | None
) -> None:
    changes: dict[str, Change] = {}
    loading.check_storable(study)
    with show_progress() as progress:
        if paths:
            tables, intake = read_paths(study.market, paths, progress, layout)
            print_intake(intake)
            loading.check_study(warehouse, study, tables)
            changes = store_market_rows(warehouse, study.market, tables)
            tables.clear()
        elif download and not ledger_of(warehouse).simulated:
            changes = _download_study(warehouse, study, progress)
        else:
            loading.check_study(warehouse, study, {})
        _build(warehouse, study, changes, progress)
    _print_results(warehouse, study)


def _download_study(warehouse: Warehouse, study: Study, progress: Progress) -> dict[str, Change]:
    """Without a network the run goes on only if what is held can support the study."""
    fetcher = Fetcher(study.market, warehouse.raw, utc_now())
    changes = loading.download_study(warehouse, fetcher, study, progress)
    failure = loading.download_failure(fetcher)
    for note in fetcher.notes:
        errors.print(note)
    try:
        if failure and not fetcher.unreachable:
            raise failure
        loading.check_study(warehouse, study, {})
    except DartError as error:
        announce(warehouse, study.market, changes, progress)
        raise failure or error from None
    if failure:
        errors.print(f"Warning: {fetcher.problems[0]} Going on with what the warehouse holds.")
    return changes


def _build(warehouse: Warehouse, study: Study, changes: Mapping[str, Change], progress: Progress) -> None:
    # Two studies of one ISO, run at once, would each drop the other's results.
    with warehouse.lock(f"study-{study.iso}"), open_instance(warehouse) as instance:
        if adopt_study(warehouse, study):
            errors.print(f"This replaces the warehouse's earlier {study.market.name} study and its results.")
        launcher = Launcher(Desk(warehouse), instance, study.iso, progress)
        try:
            launcher.publish_market_data({table: change.days for table, change in changes.items()})
            launcher.build_study(study)
        finally:
            reconcile(instance, warehouse)


def announce(warehouse: Warehouse, market: Market, changes: Mapping[str, Change], progress: Progress) -> None:
    if warehouse.exists():
        with open_instance(warehouse) as instance:
            launcher = Launcher(Desk(warehouse), instance, market.key, progress)
            launcher.publish_market_data({table: change.days for table, change in changes.items()})
            reconcile(instance, warehouse)


def _print_results(warehouse: Warehouse, study: Study) -> None:
    report = warehouse.report(study.iso)
    print_summary(study, json.loads(report.with_suffix(".json").read_bytes()))
    output.print(f"\nWarehouse: {warehouse.database}\nReport: {report}")
