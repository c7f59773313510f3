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
from dart_assets.errors import DartError, DownloadError, InputError, UnreachableError
from dart_assets.market_data import MarketData, merge
from dart_assets.markets import Market
from dart_assets.orchestration.checks import refresh_currency
from dart_assets.orchestration.instance import check_home, open_instance
from dart_assets.orchestration.planning import Run
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline import loading, studies
from dart_assets.pipeline.feeds import call_feeds, without_changes
from dart_assets.pipeline.morning import utc_now
from dart_assets.pipeline.overruled import remember_overruled
from dart_assets.pipeline.overwrites import refuse_overwrites
from dart_assets.pipeline.series import can_download, download_renewables, renewables_read_by
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import download_obstacle
from dart_assets.sources.ingest import read_paths
from dart_assets.sources.progress import Progress
from dart_assets.study import Study
from dart_assets.study.refusal import why_no_bids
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
        feed_failure = _add_fed_rows(warehouse, study, tables, replace, progress) if download else None
        _try(warehouse, study, tables, list(filter(None, [offline, feed_failure])))
        changes = {}
        if tables or paths:
            remember_overruled(warehouse, study.market, tables)
            is_simulated = not paths and ledger_of(warehouse).simulated
            changes = store_market_rows(warehouse, study.market, tables, is_simulated)
            tables.clear()
        if paths:
            intake.remember()
        elif download and not offline and can_download(warehouse, study.market):
            changes["drivers"] = changes.get("drivers", Change()) + _download_renewables(warehouse, study, progress)
        build_study(warehouse, study, text, changes, progress)
    if paths and awards.days:
        store_and_settle(warehouse, awards)
    print_results(warehouse, study)
    if refusal := why_no_bids(study):
        output.print(f"Warning: {refusal}")
    if study.names_user_code:
        output.print(f"For the UI and its schedules, keep your modules installed or in {warehouse.studies}.")


def _add_fed_rows(
    warehouse: Warehouse, study: Study, tables: dict[str, pd.DataFrame], replace: bool, progress: Progress
) -> DartError | None:
    """Add the feeds' rows for all the study's days to `tables`. Returns the error if a feed gave no answer."""
    if not study.feeds:
        return None
    progress("Calling the feeds", 0, 1)
    newest = ledger_of(warehouse).latest_day(study.market), MarketData.from_tables(study.market, tables).latest_day
    fed = call_feeds(study, study.first_day_read, study.as_of(max(filter(None, newest), default=None)).test_window[1])
    if refused := [failure for failure in fed.failures if isinstance(failure, InputError)]:
        raise refused[0]
    for table, rows in fed.tables.items():
        if not replace and (complaint := without_changes(warehouse, study, table, rows)[1]):
            raise InputError(f"{complaint} Nothing was stored.")
        # The files that were given for this run come before what a feed says.
        tables[table] = merge(table, rows, tables[table]).frame if table in tables else rows
    return fed.failure


def _download_renewables(warehouse: Warehouse, study: Study, progress: Progress) -> Change:
    """The operator's forecasts of wind and sun, on the days for which the user has no rows of those names."""
    fetcher = Fetcher(study.market, warehouse.raw, utc_now())
    days = resolve_latest(study, ledger_of(warehouse)).days()
    change = download_renewables(warehouse, fetcher, renewables_read_by([study]), days, progress)
    for note in fetcher.notes:
        errors.print(note)
    if isinstance(failure := loading.download_failure(fetcher), UnreachableError):
        errors.print(f"Warning: {failure} Going on with what the warehouse holds.")
    elif failure:
        raise failure
    return change


def _try(
    warehouse: Warehouse, study: Study, incoming: Mapping[str, pd.DataFrame], failures: Sequence[DartError]
) -> None:
    """Check that the data supports the study. Where a download or a feed has failed, the stored data still may."""
    try:
        studies.check_data(warehouse, study, incoming)
    except DartError as error:
        raise failures[0] if failures else error from None
    for failure in failures:
        errors.print(f"Warning: {failure} Going on with what the warehouse holds.")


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
