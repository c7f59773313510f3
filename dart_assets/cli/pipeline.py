"""The `run` command, which builds a study through Dagster."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from pathlib import Path

import pandas as pd

from dart_assets.cli.awards import combined_awards, store_and_settle
from dart_assets.cli.console import Tally, errors, output, show_progress
from dart_assets.cli.effort import effort
from dart_assets.cli.intake import print_intake
from dart_assets.cli.research import print_summary
from dart_assets.errors import DartError, DownloadError, UnreachableError
from dart_assets.markets import Market
from dart_assets.orchestration.checks import refresh_currency
from dart_assets.orchestration.instance import check_home, open_instance
from dart_assets.orchestration.planning import Run
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline import loading, studies
from dart_assets.pipeline.morning import utc_now
from dart_assets.pipeline.overruled import remember_overruled
from dart_assets.pipeline.overwrites import refuse_overwrites
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import download_obstacle
from dart_assets.sources.ingest import read_paths
from dart_assets.sources.progress import Progress
from dart_assets.study import Study
from dart_assets.study.missing_limit import missing_limit
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import check_replaces_nothing, resolve_latest, save_study
from dart_assets.warehouse.writes import Change, store_market_rows


def run(
    warehouse: Warehouse,
    study: Study,
    text: str,
    paths: Sequence[Path],
    download: bool,
    layout: Path | None,
    source: str | None,
    replace: bool,
) -> None:
    """Build a study in the warehouse.

    `text` is the study as TOML. Nothing of the working study changes until the new one has its results.
    """
    check_home(warehouse)
    loading.check_storable(study)
    if not replace:
        check_replaces_nothing(warehouse, study)
    if layout and not paths:
        raise DartError("--layout describes files, so give them with --data PATH.")
    offline = None
    tables: dict[str, pd.DataFrame] = {}
    with show_progress() as progress:
        if paths:
            tables, intake = read_paths(study.market, paths, progress, layout, raw=warehouse.raw, upload=study.upload)
            print_intake(intake)
            refuse_overwrites(warehouse, intake, tables, replace)
            awards = combined_awards(warehouse, study.market, intake.statements, replace)
        elif download and study.market.is_built_in and not ledger_of(warehouse).simulated:
            offline = _download_if_possible(warehouse, study, source, progress)
        _try(warehouse, study, tables, offline)
        changes = {}
        if paths:
            remember_overruled(warehouse, study.market, tables)
            changes = store_market_rows(warehouse, study.market, tables)
            intake.remember()
            tables.clear()
        build_study(warehouse, study, text, changes, progress)
    if paths and awards.days:
        store_and_settle(warehouse, awards)
    print_results(warehouse, study)
    if refusal := missing_limit(study):
        output.print(f"Warning: {refusal}")
    if study.forecasters:
        output.print(
            f"For the UI and its schedules, keep your forecasters' modules installed or in {warehouse.studies}."
        )


def _try(
    warehouse: Warehouse, study: Study, incoming: Mapping[str, pd.DataFrame], offline: DownloadError | None
) -> None:
    """Check that the data supports the study. Without a network or an account, the stored data may still support it."""
    try:
        studies.check_data(warehouse, study, incoming)
    except DartError as error:
        raise offline or error from None
    if offline:
        errors.print(f"Warning: {offline} Going on with what the warehouse holds.")


def _download_if_possible(
    warehouse: Warehouse, study: Study, source: str | None, progress: Progress
) -> DownloadError | None:
    """Download what the study lacks. Returns the error if that was not possible."""
    if obstacle := download_obstacle(study.market):
        return DownloadError(obstacle)
    try:
        _download(warehouse, study, source, progress)
    except UnreachableError as error:
        return error
    return None


def _download(warehouse: Warehouse, study: Study, source: str | None, progress: Progress) -> None:
    """Prices and load; then stacks, since the prices say which days' stacks the study reads."""
    fetcher = Fetcher(study.market, warehouse.raw, utc_now(), source=source)
    study_days = study.as_of(fetcher.today).days()

    # Each year's run would repeat the same advice.
    say_once = cache(errors.print)

    def download(task: str, tables: Sequence[str], days: list[date]) -> None:
        lacking = {table: loading.days_lacking(warehouse, fetcher, table, days) for table in tables}
        if any(lacking.values()):
            errors.print(loading.describe_download(fetcher, lacking))
        tally = Tally(progress, task, total=sum(map(len, lacking.values())))
        caller = Caller(study=study, progress=tally.follow, say=say_once)
        with open_instance(warehouse) as instance:
            launcher = Launcher(WarehouseResource.of(warehouse, caller), instance, study.iso)
            for each in launcher.plan(tables, lambda _: set().union(*lacking.values()), source=source or ""):
                launcher.materialize(each)

    download(f"Downloading {study.market.name}", loading.needed_tables(study), study_days)
    download("Downloading bid stacks", ["bid_stacks"], loading.stack_days_wanted(warehouse, study, study_days))


def build_study(
    warehouse: Warehouse, study: Study, text: str, changes: Mapping[str, Change], progress: Progress
) -> None:
    stored = ledger_of(warehouse).studies.get(study.iso)
    # Two studies of one ISO, run at once, would each drop the other's results.
    with warehouse.lock(f"study-{study.iso}"), open_instance(warehouse) as instance:
        if stored and stored.id != study.id:
            errors.print(f"Computing the study. It then replaces the warehouse's earlier {study.market.name} study.")
        studies.begin(warehouse, study)
        if kept := save_study(warehouse, study, text):
            errors.print(f"The schedule will bid with this study. The study file that it replaces is kept as {kept}.")
        launcher = Launcher(WarehouseResource.of(warehouse, Caller(study=study), recompute=False), instance, study.iso)
        study = resolve_latest(study, ledger_of(warehouse))
        runs = [*launcher.recording(_days_of(changes), hurried=True), *launcher.whole_study()]
        _execute(launcher, runs, study, progress, "Building the study")
        # An edit that was undone needs no run, and its warnings must go all the same.
        refresh_currency(instance, warehouse)


def announce(warehouse: Warehouse, market: Market, changes: Mapping[str, Change], progress: Progress) -> None:
    """Record and check in Dagster what `ingest` has stored. A sensor sees to the older days of a long history."""
    if warehouse.exists():
        with open_instance(warehouse) as instance:
            launcher = Launcher(WarehouseResource.of(warehouse), instance, market.key)
            runs = launcher.recording(_days_of(changes), hurried=True)
            _execute(launcher, runs, None, progress, "Checking the days in Dagster")


def _days_of(changes: Mapping[str, Change]) -> dict[str, frozenset[date]]:
    return {table: change.days for table, change in changes.items()}


def _execute(launcher: Launcher, runs: Sequence[Run], study: Study | None, progress: Progress, task: str) -> None:
    efforts = [effort(each, study) for each in runs]
    tally = Tally(progress, task, sum(efforts))
    if runs:
        tally.add(0)
    for each, cost in zip(runs, efforts, strict=True):
        launcher.materialize(each)
        tally.add(cost)


def print_results(warehouse: Warehouse, study: Study) -> None:
    report = warehouse.report(study.iso)
    print_summary(study, json.loads(report.with_suffix(".json").read_bytes()))
    output.print(f"\nWarehouse: {warehouse.database}\nReport: {report}")
