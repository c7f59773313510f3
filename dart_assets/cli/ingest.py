"""The `ingest` command: files or downloads into the warehouse."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from dart_assets.cli.awards import combined_awards, describe_awards, store_and_settle
from dart_assets.cli.console import output, print_table, show_progress
from dart_assets.cli.intake import print_intake, rehearse
from dart_assets.cli.pipeline import announce
from dart_assets.cli.status import gaps, print_findings
from dart_assets.clock import operating_dates
from dart_assets.days import days_between
from dart_assets.errors import DartError, DownloadError, StudyError
from dart_assets.markets import Market
from dart_assets.orchestration.instance import check_home
from dart_assets.pipeline import loading, status
from dart_assets.pipeline.currency import review
from dart_assets.pipeline.morning import utc_now
from dart_assets.pipeline.overruled import remember_overruled
from dart_assets.pipeline.overwrites import refuse_overwrites
from dart_assets.pipeline.series import download_renewables, renewables_read_by
from dart_assets.plausibility.findings import Finding
from dart_assets.sources.assemble.awards.statement import Statement
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.ingest import Intake, read_paths
from dart_assets.sources.tables.layout import load_layout
from dart_assets.tables import DOWNLOADED_TABLES, MARKET_TABLES, SCREENED_TABLES, SERIES_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.screening import findings_in
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in, upload_settings_in, wanted_study, with_shadows
from dart_assets.warehouse.writes import Change, store_market_rows

Spans = Mapping[str, tuple[date, date]]

_TABLES = (*MARKET_TABLES, "awards")


class Selection(NamedTuple):
    """What --table, --start and --end ask for. Whatever is not given selects all."""

    tables: Sequence[str]
    start: date | None
    end: date | None


class Files(NamedTuple):
    """The files to load, and the options that only files take."""

    paths: Sequence[Path]
    layout: Path | None
    timezone: str | None
    replace: bool
    dry_run: bool


def ingest(
    warehouse: Warehouse,
    iso: str,
    files: Files,
    selection: Selection,
    refresh: bool,
    source: str | None,
    nodes: Sequence[str],
) -> None:
    market = market_in(warehouse, iso).with_nodes(nodes)
    only, start, end = selection
    if unknown := set(only) - set(_TABLES):
        raise DartError(f"--table {unknown.pop()} is not one of: {', '.join(_TABLES)}.")
    if start and end and start > end:
        raise StudyError(f"--start {start} is after --end {end}.")
    if not files.paths and (option := next((name for name, value in files._asdict().items() if value), None)):
        raise DartError(f"--{option.replace('_', '-')} is for files and folders, and none were given.")
    if not files.paths and "own_forecasts" in only:
        raise DartError("Own forecasts cannot be downloaded. Give their files or folders, or give the study a feed.")
    if not files.paths and "drivers" in only and not _renewables(warehouse, market):
        raise DartError(
            "Drivers cannot be downloaded, except the operator's wind_forecast and solar_forecast for a study of the "
            "warehouse that names them. Give their files or folders."
        )
    if not files.paths and "awards" in only:
        raise DartError("Awards come from your own account, and cannot be downloaded. Give their files or folders.")
    if files.dry_run:
        _rehearse(warehouse, market, files, selection)
        return
    check_home(warehouse)
    if files.paths:
        _load_files(warehouse, market, files, selection)
    else:
        _download(warehouse, Fetcher(market, warehouse.raw, utc_now(), refresh, source), selection)


def _rehearse(warehouse: Warehouse, market: Market, files: Files, selection: Selection) -> None:
    layout = load_layout(files.layout) if files.layout else None
    upload = upload_settings_in(warehouse, market.key)
    intake = Intake(market, warehouse.raw, layout=layout, timezone=files.timezone, upload=upload)
    tables = rehearse(intake, files.paths)
    if not (tables or intake.statements):
        output.print("These files hold nothing to store.")
        return
    tables, spans, statements = _select(market, tables, intake.statements, selection)
    refuse_overwrites(warehouse, intake, tables, files.replace)
    if tables:
        sizes = ([name, f"{len(rows):,}", *map(str, spans[name])] for name, rows in tables.items())
        print_table(["Table", "Rows", "From", "To"], sizes)
    if statements:
        output.print(describe_awards(combined_awards(warehouse, market, statements, files.replace)))
    output.print("This was a dry run: nothing was stored.")


def _load_files(warehouse: Warehouse, market: Market, files: Files, selection: Selection) -> None:
    upload = upload_settings_in(warehouse, market.key)
    with show_progress() as progress:
        tables, intake = read_paths(
            market, files.paths, progress, files.layout, raw=warehouse.raw, upload=upload, timezone=files.timezone
        )
        print_intake(intake)
        if not (tables or intake.statements):
            # The files were corrections, which wait for the prices that they correct.
            intake.remember()
            return
        tables, spans, statements = _select(market, tables, intake.statements, selection)
        refuse_overwrites(warehouse, intake, tables, files.replace)
        awards = combined_awards(warehouse, market, statements, files.replace)
        intake.remember()
        remember_overruled(warehouse, market, tables)
        changes = store_market_rows(warehouse, market, tables) if tables else {}
        tables.clear()
        if changes:
            announce(warehouse, market, changes, progress)
    if awards.days:
        store_and_settle(warehouse, awards)
    if changes:
        _print_changes(warehouse, market, changes, spans, already_told=intake.left_out)


def _download(warehouse: Warehouse, fetcher: Fetcher, selection: Selection) -> None:
    market = fetcher.market
    start = selection.start
    if start is None:
        raise DartError("Give files or folders to load, or --start (and --end) to download those days.")
    spans = dict.fromkeys(selection.tables or DOWNLOADED_TABLES, (start, selection.end or max(start, fetcher.today)))
    wanted = {table: days_between(*span) for table, span in spans.items()}
    driver_days = wanted.pop("drivers", None)
    with show_progress() as progress:
        changes = loading.download(warehouse, fetcher, wanted, progress)
        if driver_days:
            names = _renewables(warehouse, market)
            changes["drivers"] = download_renewables(warehouse, fetcher, names, driver_days, progress)
        for note in fetcher.notes:
            output.print(f"Note: {note}")
        announce(warehouse, market, changes, progress)
    failure = loading.download_failure(fetcher)
    if not any(held.rows for held in _holdings(warehouse, market, spans)):
        raise failure or DownloadError(f"{market.name} has nothing for those days.")
    _print_changes(warehouse, market, changes, spans, already_told=())
    if failure:
        raise failure


def _renewables(warehouse: Warehouse, market: Market) -> list[str]:
    return renewables_read_by(with_shadows(warehouse, wanted_study(warehouse, market.key)))


def _holdings(warehouse: Warehouse, market: Market, spans: Spans) -> list[status.Holding]:
    ledger = ledger_of(warehouse)
    return [held for table, span in spans.items() if (held := status.holding(ledger, table, market.key, span))]


def _print_changes(
    warehouse: Warehouse, market: Market, changes: Mapping[str, Change], spans: Spans, already_told: Sequence[Finding]
) -> None:
    counts = ([table, *(f"{n:,}" for n in (c.added, c.changed, c.unchanged))] for table, c in changes.items())
    print_table(["Table", "Rows added", "Changed", "Unchanged"], counts)
    holdings = [held for held in _holdings(warehouse, market, spans) if held.asset not in SERIES_TABLES]
    lines = [f"Gaps in {held.asset}, in days: {gaps(held)}" for held in holdings if gaps(held)]
    if holdings:
        output.print("\n".join(lines) or "No gaps in these days.")
    found = (findings_in(warehouse, market, [table], span) for table, span in spans.items() if table in SCREENED_TABLES)
    print_findings(market, [each for own in found for each in own if each not in already_told])
    causes = review(warehouse).get(market.key, [])
    step = status.next_step(ledger_of(warehouse), market.key, warehouse.study_file(market.key), causes)
    output.print(f"Next: {step or status.ALL_CURRENT}")


def _select(
    market: Market, tables: Mapping[str, pd.DataFrame], statements: Sequence[Statement], selection: Selection
) -> tuple[dict[str, pd.DataFrame], Spans, list[Statement]]:
    """The selected rows of market data, the span of each table's, and the selected awards."""
    names = selection.tables or _TABLES
    chosen = {}
    spans = {}
    for name in (name for name in tables if name in names):
        days = operating_dates(market, tables[name]["interval_start_utc"])
        first = selection.start or days.min().item()
        last = selection.end or days.max().item()
        inside = (days >= np.datetime64(first)) & (days <= np.datetime64(last))
        if inside.any():
            chosen[name] = tables[name] if inside.all() else tables[name][inside]
            spans[name] = first, last
    first = selection.start or date.min
    last = selection.end or date.max
    statements = [statement for statement in statements if "awards" in names and first <= statement.day <= last]
    if not (chosen or statements):
        raise DartError("The files hold no rows for those days and tables.")
    return chosen, spans, statements
