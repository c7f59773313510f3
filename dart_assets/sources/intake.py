"""Any set of files or frames turned into checked tidy tables, with a record of what was read and what was skipped."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow as pa

from dart_assets.errors import InputError
from dart_assets.market_data import concat
from dart_assets.markets import Market
from dart_assets.plausibility.bounds import last_possible_hour
from dart_assets.plausibility.findings import Finding, describe_findings
from dart_assets.plausibility.records import add_findings, left_out_file
from dart_assets.sources import corrections
from dart_assets.sources.assembly import Assembly
from dart_assets.sources.awards import read_operator_awards
from dart_assets.sources.awards import tidy as tidy_awards
from dart_assets.sources.awards.statement import Account, Statement
from dart_assets.sources.bid_archives import UNUSABLE_BIDS, is_bid_archive, parse_without_bad_rows
from dart_assets.sources.frames import parse_frame
from dart_assets.sources.layouts import Layout, UnsettledError, load_layout, names_our_zones, read_table, shipped_layout
from dart_assets.sources.parsers import has_report_columns, recognise
from dart_assets.sources.parsers.base import Parsed
from dart_assets.sources.reading.containers import HIDDEN, NOT_A_TABLE, Origin, SourceFile, list_files, open_path
from dart_assets.sources.reading.formats import data_rows, read_sheets
from dart_assets.sources.reading.sheet import Sheet, UnrelatedError, join
from dart_assets.study.upload import UploadSettings
from dart_assets.wording import some_of

Progress = Callable[[str, int, int], None]
"""Called with what is being done, the steps done and their total."""

WITHOUT_ROWS = "a header without rows"
_REASONS_SHOWN, _NAMES_SHOWN = 5, 10
_ERCOT_QUARTER_HOUR = "SPPHLZNP6905"
_DAILY_FILE = re.compile(r"^\d{8}(?=[a-z])", re.IGNORECASE)


def quiet(task: str, done: int, total: int) -> None:
    """The progress callback that shows nothing."""


@dataclass
class Intake:
    """Collects files, then gives their tables. Any doubt is an error, raised before anything is stored."""

    market: Market
    raw: Path | None = None
    """A warehouse's folder of downloads, where the price corrections that it has seen are kept."""
    layout: Layout | None = None
    """The user's own."""
    upload: UploadSettings = field(default_factory=UploadSettings)
    """The trader's own numbers for buses and nodes, by which an operator's awards name them."""
    statements: list[Statement] = field(default_factory=list)
    """The awards among the files. They are no market data, and so are not among `tables`."""
    read: dict[str, str] = field(default_factory=dict)
    """The report that each file turned out to be."""
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    fruitless: dict[str, str] = field(default_factory=dict)
    """The files that were read and gave no row, and why."""
    left_out: list[Finding] = field(default_factory=list)
    """The figures that cannot be true."""
    passed_over: set[str] = field(default_factory=set)
    """The hubs and nodes that reports listed, and that were not wanted."""
    corrections: pd.DataFrame | None = None
    """The price corrections among the files."""
    misfits: dict[str, str] = field(default_factory=dict)
    """The tables that the user's layout does not describe, and why."""
    is_layout_used: bool = False
    _origins: list[Origin] = field(default_factory=list)
    _frames: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))

    def skip(self, origin: Origin, reason: str) -> None:
        self.skipped[str(origin)] = reason

    def add(self, files: Iterable[SourceFile]) -> None:
        undated = []
        for _, alike in groupby(self._sheets(files), _batch_key):
            sheet = data_rows(join(list(alike)))
            try:
                if tidy_awards.is_awards(sheet):
                    self._collect_awards(tidy_awards.read(sheet, self.market))
                else:
                    self._collect(sheet, *self._parse(sheet))
            except UnrelatedError as reason:
                self.skipped |= dict.fromkeys(map(str, sheet.origins), str(reason))
                if not isinstance(reason, UnsettledError):
                    continue
                if sheet.origin.named_as_report and not is_bid_archive(sheet.origin):
                    raise InputError(f"{sheet.origin}: named like a report, but {reason}") from None
                if sheet.is_in_workbook and not reason.has_dates:
                    undated.append(sheet.origin)
            except InputError as error:
                self._skip_or_raise(sheet.origins, error)
        # A workbook's page of notes is not worth a mention where its other sheets were read.
        read = {origin.names[:-1] for origin in self._origins} if undated else set()
        for origin in undated:
            if origin.names[:-1] in read:
                self.skipped.pop(str(origin), None)

    def _skip_or_raise(self, origins: Sequence[Origin], error: InputError) -> None:
        if not is_bid_archive(origins[0]):
            raise error
        cause = str(error).removeprefix(str(origins[0])).strip(",: ")
        self.skipped |= dict.fromkeys(map(str, origins), f"{UNUSABLE_BIDS}: {cause}")

    def add_frame(self, table: str, frame: pd.DataFrame) -> None:
        sheet, parsed = parse_frame(table, frame, self.market)
        self._collect(sheet, "a frame in memory", parsed)

    def _parse(self, sheet: Sheet) -> tuple[str, Parsed]:
        if not len(sheet):
            raise UnrelatedError(WITHOUT_ROWS)
        own = self._own_layout_for(sheet)
        # Columns such as Date and Name are in many files, so only `files` sets a layout above a report or an export.
        if own and own.files:
            return self._by_own_layout(sheet, own)
        report = recognise(sheet)
        if report and report.iso not in (None, self.market.key):
            if not names_our_zones(sheet, self.market):
                raise UnrelatedError(f"{report.name}, not a report of {self.market.name}")
            report = None
        # A tidy table or a gridstatus frame is no operator's report, and gives way to a layout that names its columns.
        is_meant_for_layout = own is not None and own.is_specific
        if report and (report.iso or not is_meant_for_layout):
            if is_bid_archive(sheet.origin):
                return report.name, parse_without_bad_rows(report, sheet, self.market)
            return report.name, report.parse(sheet, self.market)
        if shipped := shipped_layout(sheet):
            try:
                return read_table(sheet, self.market, shipped, is_users=False)
            except UnsettledError:
                if own is None:
                    raise
        if own:
            return self._by_own_layout(sheet, own)
        return read_table(sheet, self.market, Layout(), is_users=False)

    def _own_layout_for(self, sheet: Sheet) -> Layout | None:
        if self.layout is None:
            return None
        misfit = self.layout.misfit(sheet)
        if misfit:
            self.misfits[str(sheet.origin)] = misfit
        return None if misfit else self.layout

    def _by_own_layout(self, sheet: Sheet, layout: Layout) -> tuple[str, Parsed]:
        try:
            found = read_table(sheet, self.market, layout, is_users=True)
        except UnsettledError as error:
            if layout.is_specific:
                raise InputError(f"{sheet.origin}: even with {layout.name}, {error}") from None
            raise
        self.is_layout_used = True
        return found

    def _is_header(self, names: Sequence[str]) -> bool:
        return (
            has_report_columns(names)
            or tidy_awards.is_header(names)
            or bool(self.layout and self.layout.is_header(names))
        )

    def require_layout_used(self) -> None:
        if self.layout and not self.is_layout_used:
            known = {
                name: f"it is read as {report}. To override that, name it in `files`"
                for name, report in self.read.items()
            }
            reasons = [f"{name}: {why}" for name, why in (known | self.skipped | self.misfits).items()]
            lines = "".join(f"\n  {line}" for line in reasons[:_REASONS_SHOWN])
            raise InputError(f"No file was read with {self.layout.name}.{lines}")

    def _collect(self, sheet: Sheet, name: str, parsed: Parsed) -> None:
        for kind, frame in parsed.items():
            frame.isetitem(frame.columns.get_loc("file"), frame["file"] + len(self._origins))
            self._frames[kind].append(frame)
        if parsed and not any(len(frame) for frame in parsed.values()):
            self.fruitless |= dict.fromkeys(map(str, sheet.origins), "it has no figures that we keep")
        self._origins += sheet.origins
        self.read |= dict.fromkeys(map(str, sheet.origins), name)
        self.notes += sheet.notes
        self.passed_over |= sheet.passed_over

    def _collect_awards(self, statements: Sequence[Statement]) -> None:
        self.statements += statements
        self.read |= {str(statement.origin): statement.layout for statement in statements}

    def _sheets(self, files: Iterable[SourceFile]) -> Iterator[Sheet]:
        for file in files:
            try:
                if statements := read_operator_awards(file, Account(self.market, self.upload)):
                    self._collect_awards(statements)
                else:
                    yield from self._sheets_of(file)
            except UnrelatedError as reason:
                self.skip(file.origin, str(reason))
            except InputError as error:
                self._skip_or_raise([file.origin], error)

    def _sheets_of(self, file: SourceFile) -> Iterator[Sheet]:
        sheet, reason = None, NOT_A_TABLE
        try:
            for sheet in read_sheets(file, self._is_header):
                yield sheet
        except UnrelatedError as error:
            sheet, reason = None, str(error)
        if sheet is None and file.origin.named_as_report:
            start = file.content[:80].decode("ascii", "replace").splitlines()[:1]
            cause = f"it lacks that report's columns. It starts {start[0]!r}." if start else "it is empty."
            raise InputError(f"{file.origin}: named like a report, but {cause if reason == NOT_A_TABLE else reason}")
        if sheet is None:
            self.skip(file.origin, reason)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that have rows. This empties the collected frames."""
        if fresh := self._frames.get("price_corrections"):
            self.corrections = corrections.latest(concat(fresh))
        assembly = Assembly(self.market, self._origins, self._frames, self.notes, self.fruitless, self.left_out)
        return assembly.tables(corrections.kept(self.raw, self.market))

    def skip_lines(self, limit: int, trivial: bool = True) -> list[str]:
        """A line for each reason to skip, with its files. Hidden files, and those without a table, are `trivial`."""
        names = defaultdict(list)
        for name, reason in self.skipped.items():
            names[reason].append(name)
        reasons = [reason for reason in names if reason not in (HIDDEN, NOT_A_TABLE)]
        if trivial:
            reasons += [reason for reason in names if reason in (HIDDEN, NOT_A_TABLE)]
        lines = [f"skipped {some_of(names[reason], _NAMES_SHOWN)}: {reason}" for reason in reasons[:limit]]
        if more := sum(len(names[reason]) for reason in reasons[limit:]):
            lines.append(f"and {more:,} more; `dart-assets ingest --dry-run` lists them all")
        return lines

    def remarks(self) -> list[str]:
        """What someone who sees only the resulting tables should still be told."""
        return self.skip_lines(_REASONS_SHOWN, trivial=False) + self.note_lines(_REASONS_SHOWN * 2)

    def note_lines(self, limit: int) -> list[str]:
        notes = list(dict.fromkeys(self.notes))
        notes += [f"{name}: read as {self.read[name]}, but {why}." for name, why in self.fruitless.items()]
        more = [f"and {len(notes) - limit:,} more notes"] if len(notes) > limit else []
        return [f"Note: {note}" for note in notes[:limit]] + more

    def contents(self) -> Iterator[tuple[Origin, str, pd.DataFrame]]:
        """Each file's rows by kind, as they were parsed. Ask before `tables`."""
        for kind, frames in self._frames.items():
            for frame in frames:
                for file, rows in frame.groupby("file"):
                    yield self._origins[file], kind, rows

    def remember(self) -> None:
        """Keep the corrections, so that no original price read later can undo them; and word of what was left out."""
        if self.raw and self.corrections is not None:
            corrections.keep(self.raw, self.market, self.corrections)
        self.remember_left_out()

    def remember_left_out(self) -> None:
        """A row that is dated in the future leaves no gap, so it needs no further word."""
        last_day = self.market.day_of(last_possible_hour())
        if self.raw and (gaps := [finding for finding in self.left_out if finding.day < last_day]):
            add_findings(left_out_file(self.raw, self.market), gaps)


def _batch_key(sheet: Sheet) -> object:
    """Equal for the small files of one report that can be read as one; otherwise unique.

    Those are an archive's daily files as published, and ERCOT's downloads of real-time prices.
    """
    if sheet.origin.fetched and _ERCOT_QUARTER_HOUR in sheet.origin.name:
        # ERCOT publishes 96 such documents a day, and a morning reads a week of them.
        return sheet.first_lines.partition("\n")[0]
    if sheet.delimiter != "," or sheet.open_ended or sheet.title or not _DAILY_FILE.match(sheet.origin.name):
        return object()
    return (
        _DAILY_FILE.sub("", sheet.origin.name),
        sheet.first_lines.partition("\n")[0],
        sheet.origin.names[:-1],
    )


def read_paths(
    market: Market,
    paths: Iterable[Path],
    progress: Progress = quiet,
    layout: Path | None = None,
    *,
    frames: Mapping[str, pd.DataFrame] | None = None,
    raw: Path | None = None,
    upload: UploadSettings | None = None,
) -> tuple[dict[str, pd.DataFrame], Intake]:
    """Read files, folders and frames. It is an error if none of them holds a row for this ISO.

    `raw` is given when they go to a warehouse, which also has use for corrections or awards alone.
    """
    paths = list(paths)
    intake = Intake(market, raw, load_layout(layout) if layout else None, upload or UploadSettings())
    files = list_files(paths)

    def contents() -> Iterator[SourceFile]:
        for done, path in enumerate(files):
            progress("Reading files", done, len(files))
            yield from open_path(path, intake.skip)
        progress("Reading files", len(files), len(files))

    for table, frame in (frames or {}).items():
        intake.add_frame(table, frame)
    intake.add(contents())
    intake.require_layout_used()
    # Arrow's allocator would otherwise keep the parsed files' memory for itself.
    pa.default_memory_pool().release_unused()
    tables = intake.tables()
    is_of_use = raw and (intake.corrections is not None or intake.statements)
    if not tables and not is_of_use:
        reasons = intake.skip_lines(_REASONS_SHOWN) + intake.note_lines(_REASONS_SHOWN)
        reasons += describe_findings(intake.left_out)
        raise InputError(
            f"No {market.name} rows in {', '.join(map(str, paths)) or 'the tables'}."
            + "".join(f"\n  {reason}" for reason in reasons)
        )
    return tables, intake
