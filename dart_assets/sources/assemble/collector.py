"""Files gathered into checked tables, with a record of what was read and what was skipped."""

import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

import pandas as pd

from dart_assets.errors import InputError
from dart_assets.markets import Market, any_market
from dart_assets.plausibility.bounds import last_possible_hour
from dart_assets.plausibility.findings import Finding
from dart_assets.plausibility.records import add_findings, left_out_file
from dart_assets.sources.assemble.assembly import Assembly
from dart_assets.sources.assemble.bid_archives import UNUSABLE_BIDS, is_bid_archive
from dart_assets.sources.assemble.report import Parsed
from dart_assets.sources.tables.containers import NOT_A_TABLE, Origin, SourceFile
from dart_assets.sources.tables.delimited import require_whole_rows
from dart_assets.sources.tables.formats import read_sheets
from dart_assets.sources.tables.header import data_rows
from dart_assets.sources.tables.sheet import Assumption, Sheet, UnrelatedError, join

WITHOUT_ROWS = "a header without rows"
_PIECE = any_market(lambda conventions: conventions.piece_names)
_DAILY_FILE = re.compile(r"^\d{8}(?=[a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Quirks:
    """What an operator's files need, before and after their reports' parsers."""

    prepare: Callable[[Sheet], Sheet] = lambda sheet: sheet
    """Is given every sheet, whatever its report, and leaves alone any that is not the operator's."""
    assembly: type[Assembly] = Assembly


@dataclass
class Collector(ABC):
    """Reads files into an assembly. A subclass says how a sheet is recognised and parsed."""

    market: Market
    raw: Path | None = None
    """A warehouse's folder of downloads."""
    quirks: Quirks = field(default_factory=Quirks)
    read: dict[str, str] = field(default_factory=dict)
    """The report that each file turned out to be."""
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    files_without_rows: dict[str, str] = field(default_factory=dict)
    """The files that were read and gave no row, and why."""
    left_out: list[Finding] = field(default_factory=list)
    """The figures that cannot be true."""
    passed_over: set[str] = field(default_factory=set)
    """The hubs and nodes that reports listed, and that were not wanted."""
    _assumptions: dict[int, Assumption] = field(default_factory=dict)
    """By the number of a file among `_origins`."""
    _assembly: Assembly = field(init=False)
    _origins: list[Origin] = field(default_factory=list)
    _frames: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: defaultdict(list))

    @abstractmethod
    def _is_header(self, names: Sequence[str]) -> bool:
        """Whether a row of plain names is the header of something that can be read."""

    @abstractmethod
    def _read(self, sheet: Sheet) -> None:
        """Collect the sheet's rows, or raise UnrelatedError."""

    def skip(self, origin: Origin, reason: str) -> None:
        self.skipped[str(origin)] = reason

    def add(self, files: Iterable[SourceFile]) -> None:
        for _, alike in groupby(self._sheets(files), _batch_key):
            sheet = data_rows(join(list(alike)))
            try:
                self._read(sheet)
            except UnrelatedError as reason:
                self.skipped |= dict.fromkeys(map(str, sheet.origins), str(reason))
            except InputError as error:
                self._skip_or_raise(sheet.origins, error)

    def absorb(self, other: "Collector") -> None:
        """Take over what another has parsed."""
        for kind, frames in other._frames.items():
            self._frames[kind] += [frame.assign(file=frame["file"] + len(self._origins)) for frame in frames]
        self._origins += other._origins
        self.read |= other.read
        self.skipped |= other.skipped
        self.files_without_rows |= other.files_without_rows
        self.notes += other.notes
        self.passed_over |= other.passed_over

    def _sheets(self, files: Iterable[SourceFile]) -> Iterator[Sheet]:
        for file in files:
            try:
                yield from self._sheets_of(file)
            except UnrelatedError as reason:
                self.skip(file.origin, str(reason))
            except InputError as error:
                self._skip_or_raise([file.origin], error)

    def _sheets_of(self, file: SourceFile) -> Iterator[Sheet]:
        skipped: dict[Origin, str] = {}
        has_sheets = False
        try:
            for sheet in map(self.quirks.prepare, read_sheets(file, self._is_header, skipped.__setitem__)):
                require_whole_rows(sheet)
                has_sheets = True
                yield sheet
        except UnrelatedError as error:
            skipped[file.origin] = str(error)
        if not has_sheets and file.origin.named_as_report:
            start = file.content[:80].decode("ascii", "replace").splitlines()[:1]
            cause = f"it lacks that report's columns. It starts {start[0]!r}." if start else "it is empty."
            raise InputError(f"{file.origin}: named like a report, but {next(iter(skipped.values()), cause)}")
        for origin, reason in (skipped or ({} if has_sheets else {file.origin: NOT_A_TABLE})).items():
            self.skip(origin, reason)

    def _skip_or_raise(self, origins: Sequence[Origin], error: InputError) -> None:
        if not is_bid_archive(origins[0]):
            raise error
        cause = str(error).removeprefix(str(origins[0])).strip(",: ")
        self.skipped |= dict.fromkeys(map(str, origins), f"{UNUSABLE_BIDS}: {cause}")

    def _collect(self, sheet: Sheet, name: str, parsed: Parsed) -> None:
        for kind, frame in parsed.items():
            frame.isetitem(frame.columns.get_loc("file"), frame["file"] + len(self._origins))
            self._frames[kind].append(frame)
        if parsed and not any(len(frame) for frame in parsed.values()):
            self.files_without_rows |= dict.fromkeys(map(str, sheet.origins), "it has no figures that we keep")
        if sheet.assumptions:
            files = range(len(self._origins), len(self._origins) + len(sheet.origins))
            self._assumptions |= dict.fromkeys(files, sheet.assumptions[0])
        self._origins += sheet.origins
        self.read |= dict.fromkeys(map(str, sheet.origins), name)
        self.notes += sheet.notes
        self.passed_over |= sheet.passed_over

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables that have rows. This empties the collected frames."""
        self._assembly = self.quirks.assembly(
            self.market,
            self.raw,
            self._origins,
            self._frames,
            self.notes,
            self.files_without_rows,
            self.left_out,
            list(self._assumptions),
        )
        return self._assembly.tables()

    @property
    def has_more_to_keep(self) -> bool:
        """Ask after `tables`."""
        return self._assembly.has_more_to_keep

    def remember(self) -> None:
        """Keep what the files held beside their rows, and word of what was left out."""
        self._assembly.remember()
        self.remember_left_out()

    def remember_left_out(self) -> None:
        """A row that is dated in the future leaves no gap, so it needs no further word."""
        last_day = self.market.day_of(last_possible_hour())
        if self.raw and (gaps := [finding for finding in self.left_out if finding.day < last_day]):
            add_findings(left_out_file(self.raw, self.market), gaps)


def _batch_key(sheet: Sheet) -> object:
    """Equal for the small files of one report that can be read as one; otherwise unique.

    Those are an archive's daily files as published, and downloads that come in pieces of less than an hour.
    """
    if sheet.origin.fetched and _PIECE.search(sheet.origin.name):
        return tuple(sheet.headers)
    if sheet.delimiter != "," or sheet.open_ended or sheet.title or not _DAILY_FILE.match(sheet.origin.name):
        return object()
    return (
        _DAILY_FILE.sub("", sheet.origin.name),
        tuple(sheet.headers),
        sheet.origin.names[:-1],
    )
