"""The commands that fill the warehouse through Dagster: `run`, `ingest` and `demo`."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from dart_assets.cli.console import errors, output, print_table, show_progress
from dart_assets.cli.research import print_summary
from dart_assets.cli.status import gaps
from dart_assets.clock import days_between, operating_dates
from dart_assets.errors import DartError, DownloadError, StudyError
from dart_assets.markets import Market, get_market
from dart_assets.orchestration.events import reconcile
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Desk
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline import loading, status
from dart_assets.pipeline.morning import utc_now
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.intake import Intake, Progress, read_paths
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study
from dart_assets.tables import MARKET_TABLES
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
_SKIPPED_SHOWN = 50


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


def run(warehouse: Warehouse, study: Study, paths: Sequence[Path], download: bool) -> None:
    changes: dict[str, Change] = {}
    loading.check_storable(study)
    with show_progress() as progress:
        if paths:
            tables, intake = read_paths(study.iso, paths, progress)
            _print_intake(intake)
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
        _publish(warehouse, study.market, changes, progress)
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


def _publish(warehouse: Warehouse, market: Market, changes: Mapping[str, Change], progress: Progress) -> None:
    if warehouse.exists():
        with open_instance(warehouse) as instance:
            launcher = Launcher(Desk(warehouse), instance, market.key, progress)
            launcher.publish_market_data({table: change.days for table, change in changes.items()})
            reconcile(instance, warehouse)


def _print_results(warehouse: Warehouse, study: Study) -> None:
    report = warehouse.report(study.iso)
    print_summary(study, json.loads(report.with_suffix(".json").read_bytes()))
    output.print(f"\nWarehouse: {warehouse.database}\nReport: {report}")


def _print_intake(intake: Intake) -> None:
    kinds = ", ".join(f"{count:,} {name}" for name, count in Counter(intake.read.values()).items())
    output.print(f"Files read: {len(intake.read):,} ({kinds}). Skipped: {len(intake.skipped):,}.")
    for name, reason in list(intake.skipped.items())[:_SKIPPED_SHOWN]:
        output.print(f"  skipped {name}: {reason}")
    if len(intake.skipped) > _SKIPPED_SHOWN:
        output.print(f"  and {len(intake.skipped) - _SKIPPED_SHOWN:,} more")
    for note in intake.notes:
        output.print(f"Note: {note}")


def ingest(
    warehouse: Warehouse,
    iso: str,
    paths: Sequence[Path],
    start: date | None,
    end: date | None,
    only: Sequence[str],
    refresh: bool,
) -> None:
    market, failure = get_market(iso), None
    if unknown := set(only) - set(MARKET_TABLES):
        raise DartError(f"--table {unknown.pop()} is not one of: {', '.join(MARKET_TABLES)}.")
    if start and end and start > end:
        raise StudyError(f"--start {start} is after --end {end}.")
    with show_progress() as progress:
        if paths:
            tables, intake = read_paths(market.key, paths, progress)
            _print_intake(intake)
            tables, spans = _select(market, tables, only or MARKET_TABLES, start, end)
            changes = store_market_rows(warehouse, market, tables)
            tables.clear()
        else:
            fetcher = Fetcher(market, warehouse.raw, utc_now(), refresh)
            if start is None:
                raise DartError("Give files or folders to load, or --start (and --end) to download those days.")
            spans = dict.fromkeys(only or MARKET_TABLES, (start, end or max(start, fetcher.today)))
            wanted = {table: days_between(*span) for table, span in spans.items()}
            changes, failure = (
                loading.download(warehouse, fetcher, wanted, progress),
                loading.download_failure(fetcher),
            )
            for note in fetcher.notes:
                output.print(f"Note: {note}")
        _publish(warehouse, market, changes, progress)

    ledger = ledger_of(warehouse)
    holdings = [held for table, span in spans.items() if (held := status.holding(ledger, table, market.key, span))]
    if not any(held.rows for held in holdings):
        raise failure or DownloadError(f"{market.name} has nothing for those days.")
    counts = ([table, *(f"{n:,}" for n in (c.added, c.changed, c.unchanged))] for table, c in changes.items())
    print_table(["Table", "Rows added", "Changed", "Unchanged"], counts)
    lines = [f"Gaps in {held.asset}, in days: {gaps(held)}" for held in holdings if gaps(held)]
    output.print("\n".join(lines) or "No gaps in these days.")
    output.print(f"Next: {status.next_step(ledger, market.key)}")
    if failure:
        raise failure


def _select(
    market: Market,
    tables: Mapping[str, pd.DataFrame],
    names: Sequence[str],
    start: date | None,
    end: date | None,
) -> tuple[dict[str, pd.DataFrame], dict[str, tuple[date, date]]]:
    """The rows of these tables and days, and the span of each table's."""
    chosen, spans = {}, {}
    for name in (name for name in tables if name in names):
        days = operating_dates(market, tables[name]["interval_start_utc"])
        first, last = start or days.min().item(), end or days.max().item()
        inside = (days >= np.datetime64(first)) & (days <= np.datetime64(last))
        if inside.any():
            chosen[name], spans[name] = tables[name] if inside.all() else tables[name][inside], (first, last)
    if not chosen:
        raise DartError("The files hold no rows for those days and tables.")
    return chosen, spans
