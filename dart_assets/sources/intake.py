"""Any set of files turned into checked tidy tables, with a record of what was read and what was skipped."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets import schemas
from dart_assets.clock import HOUR, instants
from dart_assets.errors import InputError
from dart_assets.market_data import (
    TOLERANCE,
    concat,
    curve_ids,
    differs,
    row_ids,
    status_rank,
    without_stray_components,
)
from dart_assets.markets import Market
from dart_assets.sources.hourly import mean_load, time_weighted_prices
from dart_assets.sources.parsers import recognise
from dart_assets.sources.parsers.base import UnrelatedError
from dart_assets.sources.reading.containers import Origin, SourceFile, list_files, open_path
from dart_assets.sources.reading.formats import data_rows, read_sheets
from dart_assets.sources.reading.sheet import Sheet, join
from dart_assets.tables import MARKET_TABLES

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps done and their total."""

_SHORT_KINDS = {
    "price_intervals": ("real_time_prices", time_weighted_prices),
    "load_readings": ("actual_load", mean_load),
}
_DAILY_FILE = re.compile(r"^\d{8}(?=[a-z])", re.IGNORECASE)


def quiet(task: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""


@dataclass
class Intake:
    """Collects files, then gives their tables. Any doubt is an error, raised before anything is stored."""

    market: Market
    read: dict[str, str] = field(default_factory=dict)
    """The report that each file turned out to be."""
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _origins: list[Origin] = field(default_factory=list)
    _frames: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))

    def skip(self, origin: Origin, reason: str) -> None:
        self.skipped[str(origin)] = reason

    def add(self, files: Iterable[SourceFile]) -> None:
        for _, alike in groupby(self._sheets(files), _batch_key):
            sheet = data_rows(join(list(alike)))
            report = recognise(sheet.table.column_names)
            assert report is not None
            try:
                if report.iso not in (None, self.market.key):
                    raise UnrelatedError(f"{report.name}, not a report of {self.market.name}")
                if not len(sheet):
                    raise UnrelatedError("a header without rows")
                parsed = report.parse(sheet, self.market)
            except UnrelatedError as reason:
                self.skipped |= dict.fromkeys(map(str, sheet.origins), str(reason))
                continue
            for kind, frame in parsed.items():
                frame.isetitem(frame.columns.get_loc("file"), frame["file"] + len(self._origins))
                self._frames[kind].append(frame)
            self._origins += sheet.origins
            self.read |= dict.fromkeys(map(str, sheet.origins), report.name)
            self.notes += sheet.notes

    def _sheets(self, files: Iterable[SourceFile]) -> Iterator[Sheet]:
        for file in files:
            sheet = None
            for sheet in read_sheets(file, lambda columns: recognise(columns) is not None):
                yield sheet
            if sheet is None and file.origin.named_as_report:
                start = file.content[:80].decode("ascii", "replace").splitlines()[:1]
                raise InputError(
                    f"{file.origin}: named like a report, but "
                    + (f"it lacks that report's columns. It starts {start[0]!r}." if start else "it is empty.")
                )
            if sheet is None:
                self.skip(file.origin, "not a report that we read")

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that have rows. This empties the collected frames."""
        for kind, (table, average) in _SHORT_KINDS.items():
            if kind in self._frames and len(frame := concat(self._frames.pop(kind))):
                self._frames[table].append(average(self._distinct(frame, ["zone", "interval_start_utc"])))
        tables = {}
        for table in MARKET_TABLES:
            if table not in self._frames or not len(frame := concat(self._frames.pop(table))):
                continue
            if table in ("real_time_prices", "actual_load"):
                frame = self._finished(frame)
            if table == "bid_stacks":
                frame = self._distinct_curves(frame)
            else:
                frame = self._distinct(frame, schemas.key_columns(table))
            if table == "day_ahead_prices":
                frame = self._consistent(frame)
            try:
                tables[table] = schemas.validate(table, frame)
            except schemas.SchemaError as error:
                raise schemas.SchemaError(f"{self._place(frame, error.row)}: {error}", error.row) from None
        return {table: frame for table, frame in tables.items() if len(frame)}

    def _place(self, frame: pd.DataFrame, row: int) -> str:
        return f"{self._origins[frame['file'].iloc[row]]}, line {frame['line'].iloc[row]}"

    def _finished(self, frame: pd.DataFrame) -> pd.DataFrame:
        """A file fetched during an hour cannot hold that hour's outcome."""
        now = datetime.now(UTC)
        as_of = instants(pd.DatetimeIndex([origin.fetched or now for origin in self._origins], tz="UTC"))
        finished = instants(frame["interval_start_utc"]) + HOUR <= as_of[frame["file"]]
        return frame if finished.all() else frame[finished]

    def _consistent(self, prices: pd.DataFrame) -> pd.DataFrame:
        """A reversed sign is left for the schema to refuse. A few stray components must not cost a month of prices."""
        stray = schemas.energy_disagrees(prices)
        if not stray.any() or (stray & schemas.energy_disagrees(prices, congestion_sign=-1)).sum() < stray.sum() / 2:
            return prices
        self.notes.append(
            f"{self._place(prices, int(stray.argmax()))}: lmp - loss - congestion differs from the other zones' in "
            f"{stray.sum():,} rows, from here on. Their prices were kept and their components left out. Check them."
        )
        return without_stray_components(prices, stray)

    def _distinct(self, frame: pd.DataFrame, key: list[str]) -> pd.DataFrame:
        """One row per key: that of the strongest status. Rows of that status must agree."""
        if not schemas.has_repeats(schemas.key_codes(frame, key)):
            return frame
        ids = row_ids(frame, key)
        rank, detail = status_rank(frame), frame.notna().sum(axis=1).to_numpy()
        order = np.lexsort((-detail, -rank, ids))
        first = order[np.diff(ids[order], prepend=-1) > 0]
        best = first[ids]
        conflict = (rank == rank[best]) & differs(frame, best, np.arange(len(frame)))
        if conflict.any():
            row = int(conflict.argmax())
            one, other = frame.iloc[best[row]], frame.iloc[row]
            figure = next(
                name for name in TOLERANCE if name in frame and abs(one[name] - other[name]) > TOLERANCE[name]
            )
            raise InputError(
                f"Conflicting duplicates for {other['zone']} at {other['interval_start_utc']}: {figure} is "
                f"{one[figure]} in {self._place(frame, best[row])}, and {other[figure]} in {self._place(frame, row)} "
                f"({conflict.sum():,} in all). Remove one; to apply a correction, ingest the newer file on its own."
            )
        return frame.iloc[np.sort(first)]

    def _distinct_curves(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Each hour's curve from one file alone. Other files that hold it must agree."""
        blocks = frame.assign(curve=curve_ids(frame), rank=status_rank(frame), value=frame["mw"] * frame["price"])
        blocks["row"] = np.arange(len(blocks))
        blocks = blocks[blocks["rank"] == blocks.groupby("curve")["rank"].transform("max")]
        versions = blocks.groupby(["curve", "file"], as_index=False).agg({"mw": "sum", "value": "sum", "row": "first"})
        best = versions.groupby("curve").transform("first")
        conflict = ~np.isclose(versions[["mw", "value"]], best[["mw", "value"]], rtol=1e-9).all(axis=1)
        if conflict.any():
            one, other = (int(side["row"].iloc[conflict.argmax()]) for side in (best, versions))
            raise InputError(
                f"Conflicting duplicates: {self._place(frame, one)} and {self._place(frame, other)} give different "
                f"{frame['side'].iloc[one]} curves for {frame['interval_start_utc'].iloc[one]}. Remove one."
            )
        return frame.iloc[blocks.loc[blocks["file"] == blocks.groupby("curve")["file"].transform("min"), "row"]]


def _batch_key(sheet: Sheet) -> object:
    """Equal for an archive's daily files of one report, as published; otherwise unique."""
    if sheet.delimiter != "," or sheet.open_ended or sheet.title or not _DAILY_FILE.match(sheet.origin.name):
        return object()
    return (
        _DAILY_FILE.sub("", sheet.origin.name),
        sheet.first_lines.partition("\n")[0],
        sheet.origin.names[:-1],
    )


def read_paths(
    market: Market, paths: Iterable[Path], progress: Progress = quiet, layout: Path | None = None
) -> tuple[dict[str, pd.DataFrame], Intake]:
    """Read files and folders. It is an error if none of them holds a row for this ISO."""
    paths, intake = list(paths), Intake(market)
    files = list_files(paths)

    def contents() -> Iterator[SourceFile]:
        for done, path in enumerate(files):
            progress("Reading files", done, len(files))
            yield from open_path(path, intake.skip)
        progress("Reading files", len(files), len(files))

    intake.add(contents())
    # Arrow's allocator would otherwise keep the parsed files' memory for itself.
    pa.default_memory_pool().release_unused()
    if not (tables := intake.tables()):
        reasons = [f"{name}: {reason}" for name, reason in intake.skipped.items()][:5] + intake.notes
        raise InputError(
            f"No {intake.market.name} rows in {', '.join(map(str, paths))}."
            + "".join(f"\n  skipped {reason}" for reason in reasons)
        )
    return tables, intake
