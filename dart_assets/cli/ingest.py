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
from dart_assets.plausibility.findings import Finding
from dart_assets.sources.awards.statement import Statement
from dart_assets.sources.routes.fetcher import Fetcher
from dart_assets.sources.user_files.intake import read_paths
from dart_assets.tables import DOWNLOADED_TABLES, HOURLY_TABLES, MARKET_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.screening import findings_in
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in, upload_settings_in
from dart_assets.warehouse.writes import Change, store_market_rows
from dart_assets.wording import counted

Spans = Mapping[str, tuple[date, date]]

_TABLES = (*MARKET_TABLES, "awards")


class _Selection(NamedTuple):
    """What --table, --start and --end ask for. Whatever is not given selects all."""

    tables: Sequence[str]
    start: date | None
    end: date | None


def ingest(
    warehouse: Warehouse,
    iso: str,
    paths: Sequence[Path],
    start: date | None,
    end: date | None,
    only: Sequence[str],
    refresh: bool,
    source: str | None,
    layout: Path | None,
    nodes: Sequence[str],
    dry_run: bool,
) -> None:
    market = market_in(warehouse, iso).with_nodes(nodes)
    if unknown := set(only) - set(_TABLES):
        raise DartError(f"--table {unknown.pop()} is not one of: {', '.join(_TABLES)}.")
    if start and end and start > end:
        raise StudyError(f"--start {start} is after --end {end}.")
    if not paths and (layout or dry_run):
        raise DartError(f"{'--layout' if layout else '--dry-run'} is for files and folders, and none were given.")
    if not paths and "drivers" in only:
        raise DartError("Drivers are your own series, and cannot be downloaded. Give their files or folders.")
    if not paths and "awards" in only:
        raise DartError("Awards come from your own account, and cannot be downloaded. Give their files or folders.")
    selection = _Selection(only, start, end)
    if not dry_run:
        check_home(warehouse)
    if dry_run:
        _rehearse(warehouse, market, paths, layout, selection)
    elif paths:
        _load_files(warehouse, market, paths, layout, selection)
    else:
        _download(warehouse, Fetcher(market, warehouse.raw, utc_now(), refresh, source), selection)


def _rehearse(
    warehouse: Warehouse, market: Market, paths: Sequence[Path], layout: Path | None, selection: _Selection
) -> None:
    tables, statements = rehearse(market, paths, layout, warehouse.raw, upload_settings_in(warehouse, market.key))
    if not (tables or statements):
        output.print("These files hold nothing to store.")
        return
    tables, spans, statements = _select(market, tables, statements, selection)
    if tables:
        sizes = ([name, f"{len(rows):,}", *map(str, spans[name])] for name, rows in tables.items())
        print_table(["Table", "Rows", "From", "To"], sizes)
    if statements:
        output.print(describe_awards(combined_awards(warehouse, market, statements)))
    output.print("This was a dry run: nothing was stored.")


def _load_files(
    warehouse: Warehouse, market: Market, paths: Sequence[Path], layout: Path | None, selection: _Selection
) -> None:
    upload = upload_settings_in(warehouse, market.key)
    with show_progress() as progress:
        tables, intake = read_paths(market, paths, progress, layout, raw=warehouse.raw, upload=upload)
        print_intake(intake)
        if not (tables or intake.statements):
            # The files were corrections, which wait for the prices that they correct.
            intake.remember()
            return
        tables, spans, statements = _select(market, tables, intake.statements, selection)
        awards = combined_awards(warehouse, market, statements)
        intake.remember()
        changes = store_market_rows(warehouse, market, tables) if tables else {}
        tables.clear()
        if changes:
            announce(warehouse, market, changes, progress)
    if awards.days:
        store_and_settle(warehouse, awards)
    if changes:
        _print_changes(warehouse, market, changes, spans, already_told=intake.left_out)


def _download(warehouse: Warehouse, fetcher: Fetcher, selection: _Selection) -> None:
    market = fetcher.market
    start = selection.start
    if start is None:
        raise DartError("Give files or folders to load, or --start (and --end) to download those days.")
    spans = dict.fromkeys(selection.tables or DOWNLOADED_TABLES, (start, selection.end or max(start, fetcher.today)))
    wanted = {table: days_between(*span) for table, span in spans.items()}
    with show_progress() as progress:
        changes = loading.download(warehouse, fetcher, wanted, progress)
        for note in fetcher.notes:
            output.print(f"Note: {note}")
        announce(warehouse, market, changes, progress)
    failure = loading.download_failure(fetcher)
    if not any(held.rows for held in _holdings(warehouse, market, spans)):
        raise failure or DownloadError(f"{market.name} has nothing for those days.")
    _print_changes(warehouse, market, changes, spans, already_told=())
    if failure:
        raise failure


def _holdings(warehouse: Warehouse, market: Market, spans: Spans) -> list[status.Holding]:
    ledger = ledger_of(warehouse)
    return [held for table, span in spans.items() if (held := status.holding(ledger, table, market.key, span))]


def _print_changes(
    warehouse: Warehouse, market: Market, changes: Mapping[str, Change], spans: Spans, already_told: Sequence[Finding]
) -> None:
    counts = ([table, *(f"{n:,}" for n in (c.added, c.changed, c.unchanged))] for table, c in changes.items())
    print_table(["Table", "Rows added", "Changed", "Unchanged"], counts)
    if replaced := changes.get("drivers", Change()).changed:
        output.print(
            f"Warning: {counted(replaced, 'value')} of drivers replaced others of the same name, hour and time of "
            "issue. If this file is another series and no correction, load the first one again, and give this one a "
            "name of its own with `location` or `locations` in a layout."
        )
    holdings = [held for held in _holdings(warehouse, market, spans) if held.asset != "drivers"]
    lines = [f"Gaps in {held.asset}, in days: {gaps(held)}" for held in holdings if gaps(held)]
    output.print("\n".join(lines) or "No gaps in these days.")
    found = (findings_in(warehouse, market, [table], span) for table, span in spans.items() if table in HOURLY_TABLES)
    print_findings(market, [each for own in found for each in own if each not in already_told])
    output.print(f"Next: {status.next_step(ledger_of(warehouse), market.key, review(warehouse).get(market.key, []))}")


def _select(
    market: Market, tables: Mapping[str, pd.DataFrame], statements: Sequence[Statement], selection: _Selection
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
