"""The commands that build a study through Dagster: `run` and `demo`."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import tomlkit

from dart_assets.cli.console import errors, output, show_progress
from dart_assets.cli.intake import print_intake
from dart_assets.cli.research import print_summary
from dart_assets.errors import DartError, UnreachableError
from dart_assets.markets import MARKETS, Market
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Desk
from dart_assets.orchestration.runs import STUDY, Launcher, Run
from dart_assets.pipeline import loading, studies
from dart_assets.pipeline.morning import utc_now
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.intake import Progress, read_paths
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import save_study
from dart_assets.warehouse.writes import Change, store_market_rows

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
        _build(Desk(warehouse, study=study), study, tomlkit.dumps(DEMO_STUDY), changes, progress)
    _print_results(warehouse, study)
    output.print("Lineage, partitions and checks: `make ui DEMO=1`, or `dart-assets ui --demo`.")


def run(
    warehouse: Warehouse,
    study: Study,
    text: str,
    paths: Sequence[Path],
    download: bool,
    layout: Path | None,
    source: str | None,
) -> None:
    """`text` is the study as TOML. Nothing of the working study changes until the new one has been tried."""
    loading.check_storable(study)
    desk, changes = Desk(warehouse, study=study), {}
    with show_progress() as progress:
        if paths:
            tables, intake = read_paths(study.market, paths, progress, layout, raw=warehouse.raw)
            print_intake(intake)
            progress("Trying the study in memory", 0, 1)
            studies.try_study(warehouse, study, tables)
            changes = store_market_rows(warehouse, study.market, tables)
            intake.keep_corrections()
            tables.clear()
        elif download and study.iso in MARKETS and not ledger_of(warehouse).simulated:
            _download_and_try(desk, study, source, progress)
        else:
            studies.try_study(warehouse, study)
        progress("Trying the study in memory", 1, 1)
        _build(desk, study, text, changes, progress)
    _print_results(warehouse, study)
    if study.forecasters:
        output.print(
            f"For the UI and its schedules, keep your forecasters' modules installed or in {warehouse.studies}."
        )


def _download_and_try(desk: Desk, study: Study, source: str | None, progress: Progress) -> None:
    """Without a network the run goes on only if what is held can support the study."""
    try:
        _download(desk, study, source, progress)
    except UnreachableError as offline:
        try:
            studies.try_study(desk.warehouse, study)
        except DartError:
            raise offline from None
        errors.print(f"Warning: {offline} Going on with what the warehouse holds.")
    else:
        studies.try_study(desk.warehouse, study)


def _download(desk: Desk, study: Study, source: str | None, progress: Progress) -> None:
    warehouse, tables = desk.warehouse, loading.needed_tables(study)
    fetcher = Fetcher(study.market, warehouse.raw, utc_now(), source=source)
    lacking = {day for table in tables for day in loading.days_lacking(warehouse, fetcher, table, study.days())}

    def stack_days(_: str) -> list[date]:
        wanted = loading.stack_days_wanted(warehouse, study, study.days())
        return loading.days_lacking(warehouse, fetcher, "bid_stacks", wanted)

    with open_instance(warehouse) as instance:
        for task, assets, days in (
            (f"Downloading {study.market.name}", tables, lambda _: lacking),
            ("Downloading bid stacks", ["bid_stacks"], stack_days),
        ):
            launcher = Launcher(desk, instance, study.iso)
            runs = list(launcher.plan(assets, days))
            _materialize(launcher, runs, task, progress, source=source or "")


def _build(desk: Desk, study: Study, text: str, changes: Mapping[str, Change], progress: Progress) -> None:
    warehouse, stored = desk.warehouse, ledger_of(desk.warehouse).studies.get(study.iso)
    # Two studies of one ISO, run at once, would each drop the other's results.
    with warehouse.lock(f"study-{study.iso}"), open_instance(warehouse) as instance:
        if stored and stored.id != study.id:
            errors.print(f"This replaces the warehouse's earlier {study.market.name} study and its results.")
        save_study(warehouse, study, text)
        studies.begin(warehouse, study)
        launcher = Launcher(desk, instance, study.iso)
        changed = {table: change.days for table, change in changes.items()}
        launcher.record_loaded(changed, set(study.days_in_windows()), progress)
        _materialize(launcher, list(launcher.plan(STUDY, launcher.outdated)), "Building the study", progress)


def _materialize(launcher: Launcher, runs: Sequence[Run], task: str, progress: Progress, **config: str) -> None:
    for done, each in enumerate(runs):
        progress(task, done, len(runs))
        launcher.materialize(each, **config)
        progress(task, done + 1, len(runs))


def announce(warehouse: Warehouse, market: Market, changes: Mapping[str, Change], progress: Progress) -> None:
    """Tell Dagster what `ingest` has stored."""
    if warehouse.exists():
        with open_instance(warehouse) as instance:
            changed = {table: change.days for table, change in changes.items()}
            Launcher(Desk(warehouse), instance, market.key).record_loaded(changed, progress=progress)


def _print_results(warehouse: Warehouse, study: Study) -> None:
    report = warehouse.report(study.iso)
    print_summary(study, json.loads(report.with_suffix(".json").read_bytes()))
    output.print(f"\nWarehouse: {warehouse.database}\nReport: {report}")
