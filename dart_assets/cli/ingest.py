"""The `ingest` command: files or downloads into the warehouse."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from dart_assets.cli.console import output, print_table, show_progress
from dart_assets.cli.intake import print_intake, rehearse
from dart_assets.cli.pipeline import announce
from dart_assets.cli.status import gaps, print_findings
from dart_assets.clock import operating_dates
from dart_assets.days import days_between
from dart_assets.errors import DartError, DownloadError, StudyError
from dart_assets.markets import Market
from dart_assets.pipeline import loading, status
from dart_assets.pipeline.morning import utc_now
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.intake import read_paths
from dart_assets.tables import DOWNLOADED_TABLES, HOURLY_TABLES, MARKET_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.screening import findings_in
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in
from dart_assets.warehouse.writes import store_market_rows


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
    market, failure = market_in(warehouse, iso).with_nodes(nodes), None
    if unknown := set(only) - set(MARKET_TABLES):
        raise DartError(f"--table {unknown.pop()} is not one of: {', '.join(MARKET_TABLES)}.")
    if start and end and start > end:
        raise StudyError(f"--start {start} is after --end {end}.")
    if not paths and (layout or dry_run):
        raise DartError(f"{'--layout' if layout else '--dry-run'} is for files and folders, and none were given.")
    if not paths and "drivers" in only:
        raise DartError("Drivers are your own series, and cannot be downloaded. Give their files or folders.")
    if dry_run:
        tables = rehearse(market, paths, layout, warehouse.raw)
        if tables:
            tables, days = _select(market, tables, only or MARKET_TABLES, start, end)
            sizes = ([name, f"{len(rows):,}", *map(str, days[name])] for name, rows in tables.items())
            print_table(["Table", "Rows", "From", "To"], sizes)
        output.print("This was a dry run: nothing was stored." if tables else "These files hold nothing to store.")
        return
    with show_progress() as progress:
        if paths:
            tables, intake = read_paths(market, paths, progress, layout, raw=warehouse.raw)
            print_intake(intake)
            if not tables:
                # The files were corrections, which wait for the prices that they correct.
                intake.remember()
                return
            tables, spans = _select(market, tables, only or MARKET_TABLES, start, end)
            intake.remember()
            changes = store_market_rows(warehouse, market, tables)
            tables.clear()
        else:
            fetcher = Fetcher(market, warehouse.raw, utc_now(), refresh, source)
            if start is None:
                raise DartError("Give files or folders to load, or --start (and --end) to download those days.")
            spans = dict.fromkeys(only or DOWNLOADED_TABLES, (start, end or max(start, fetcher.today)))
            wanted = {table: days_between(*span) for table, span in spans.items()}
            changes, failure = (
                loading.download(warehouse, fetcher, wanted, progress),
                loading.download_failure(fetcher),
            )
            for note in fetcher.notes:
                output.print(f"Note: {note}")
        announce(warehouse, market, changes, progress)

    ledger = ledger_of(warehouse)
    holdings = [held for table, span in spans.items() if (held := status.holding(ledger, table, market.key, span))]
    if not any(held.rows for held in holdings):
        raise failure or DownloadError(f"{market.name} has nothing for those days.")
    counts = ([table, *(f"{n:,}" for n in (c.added, c.changed, c.unchanged))] for table, c in changes.items())
    print_table(["Table", "Rows added", "Changed", "Unchanged"], counts)
    lines = [
        f"Gaps in {held.asset}, in days: {gaps(held)}" for held in holdings if held.asset != "drivers" and gaps(held)
    ]
    output.print("\n".join(lines) or "No gaps in these days.")
    found = (findings_in(warehouse, market, [table], span) for table, span in spans.items() if table in HOURLY_TABLES)
    # Files have already been told of what was left out of them.
    print_findings(market, [each for own in found for each in own if not (paths and each in intake.left_out)])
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
