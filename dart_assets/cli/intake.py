"""What the commands say of the files that they read."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from dart_assets.cli.console import output
from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.plausibility.findings import describe_findings
from dart_assets.plausibility.frames import screen_frames
from dart_assets.plausibility.records import Records
from dart_assets.sources.assemble.locations import how_to_keep, listed
from dart_assets.sources.ingest import Intake
from dart_assets.sources.tables.containers import list_files, open_path

_LINES_SHOWN = 50
_KINDS = {
    "price_intervals": "real_time_prices, to be averaged into hours",
    "load_readings": "actual_load, to be averaged into hours",
    "price_corrections": "corrections of prices",
    "minimum_energy": "bid_stacks, to be added to supply",
}


def print_intake(intake: Intake) -> None:
    kinds = ", ".join(f"{count:,} {name}" for name, count in Counter(intake.read.values()).items())
    output.print(f"Files read: {len(intake.read):,} ({kinds}). Skipped: {len(intake.skipped):,}.")
    for line in intake.skip_lines(_LINES_SHOWN):
        output.print(f"  {line}")
    _print_notes(intake, _LINES_SHOWN)


def _print_notes(intake: Intake, limit: int) -> None:
    if intake.passed_over:
        output.print(
            f"Other hubs and nodes in these reports were not kept: {listed(sorted(intake.passed_over))}. "
            f"{how_to_keep(intake.market)}."
        )
    for line in (*intake.note_lines(limit), *describe_findings(intake.left_out, limit)):
        output.print(line)


def rehearse(intake: Intake, paths: Sequence[Path]) -> dict[str, pd.DataFrame]:
    """Say how each file would be read, and give the tables. A faulty file does not stop the list."""
    market = intake.market
    refusals = []
    for path in list_files(paths):
        try:
            intake.add(open_path(path, intake.skip))
        except InputError as error:
            refusals.append(str(error))
    contents = defaultdict(list)
    for origin, kind, rows in intake.contents():
        contents[str(origin)].append(f"{_KINDS.get(kind, kind)}: {_extent(rows, market)}")
    for name, report in intake.read.items():
        output.print("\n    ".join([f"read {name} as {report}", *contents[name]]))
    for name, reason in intake.skipped.items():
        output.print(f"skipped {name}: {reason}")
    for refusal in refusals:
        output.print(f"refused {refusal}")
    if refusals:
        raise InputError(f"An ingest would store nothing, because of the files refused above: {len(refusals):,}.")
    intake.require_layout_used()
    tables = intake.tables()
    _print_notes(intake, len(intake.notes) + len(intake.files_without_rows) + len(intake.left_out))
    for line in describe_findings(screen_frames(market, tables, Records())):
        output.print(line)
    return tables


def _extent(rows: pd.DataFrame, market: Market) -> str:
    times = rows["interval_start_utc" if "interval_start_utc" in rows else "interval_start"]
    first, last = (f"{moment.tz_convert(market.timezone):%Y-%m-%d %H:%M %Z}" for moment in (times.min(), times.max()))
    series = next(name for name in ("zone", "location", "name", "side") if name in rows)
    return f"{len(rows):,} rows from {first} to {last}; {listed(sorted(rows[series].unique()))}"
