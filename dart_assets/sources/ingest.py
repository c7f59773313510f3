"""Any set of files or frames turned into checked tidy tables, with a record of what was read and what was skipped."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd
import pyarrow as pa

from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.plausibility.findings import describe_findings
from dart_assets.sources.assemble.awards.statement import Participant, Statement
from dart_assets.sources.assemble.bid_archives import is_bid_archive, parse_report
from dart_assets.sources.assemble.collector import WITHOUT_ROWS, Collector
from dart_assets.sources.assemble.overwrites import Unconfirmed
from dart_assets.sources.assemble.own import tidy_awards
from dart_assets.sources.assemble.own.draft import UnclearError
from dart_assets.sources.assemble.own.drivers import name_drivers_after_sheets
from dart_assets.sources.assemble.own.frames import parse_frame
from dart_assets.sources.assemble.own.read import names_our_zones, read_table
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.progress import Progress, quiet
from dart_assets.sources.recognise import has_report_columns, operator_awards, quirks_of_any_file, recognise
from dart_assets.sources.tables.containers import HIDDEN, NOT_A_TABLE, Origin, SourceFile, list_files, open_path
from dart_assets.sources.tables.layout import Layout, load_layout, zone_named
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.shipped import shipped_layout
from dart_assets.sources.tables.words import InferredNaming
from dart_assets.study.upload import UploadSettings
from dart_assets.wording import some_of

_REASONS_SHOWN = 5
_NAMES_SHOWN = 10


@dataclass
class Intake(Collector):
    """Collects a user's files, whatever they are. Any doubt is an error, raised before anything is stored."""

    layout: Layout | None = None
    """The user's own."""
    timezone: str | None = None
    """That of the times in the user's own tables, where they name none."""
    upload: UploadSettings = field(default_factory=UploadSettings)
    """The trader's own numbers for buses and nodes, by which an operator's awards name them."""
    statements: list[Statement] = field(default_factory=list)
    """The awards among the files. They are no market data, and so are not among `tables`."""
    layout_mismatches: dict[str, str] = field(default_factory=dict)
    """The tables that the user's layout does not describe, and why."""
    is_layout_used: bool = False
    _undated: list[Origin] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.quirks = quirks_of_any_file(self.market)
        try:
            self.timezone = self.timezone and zone_named(self.timezone)
        except ValueError as error:
            raise InputError(f"{error}.") from None
        if self.timezone and self.layout and self.layout.timezone not in (None, self.timezone):
            raise InputError(
                f"The time zone is given as {self.timezone}, but {self.layout.name} says {self.layout.timezone}."
            )

    def add(self, files: Iterable[SourceFile]) -> None:
        known = len(self._frames["drivers"])
        super().add(files)
        fresh = self._frames["drivers"][known:]
        self.notes += name_drivers_after_sheets(fresh, self._origins)
        self._frames["drivers"][known:] = fresh
        # A workbook's page of notes is not worth a mention where its other sheets were read.
        read = {origin.names[:-1] for origin in self._origins} if self._undated else set()
        for origin in self._undated:
            if origin.names[:-1] in read:
                self.skipped.pop(str(origin), None)

    def _read(self, sheet: Sheet) -> None:
        sheet = replace(sheet, naming=InferredNaming(sheet.labels, sheet=sheet), timezone=self.timezone)
        if tidy_awards.is_awards(sheet):
            self._collect_awards(tidy_awards.read(sheet, self.market))
            return
        try:
            self._collect(sheet, *self._parse(sheet))
        except UnclearError as reason:
            if sheet.origin.named_as_report and not is_bid_archive(sheet.origin):
                raise InputError(f"{sheet.origin}: named like a report, but {reason}") from None
            if sheet.origin.is_sheet and not reason.has_dates:
                self._undated.append(sheet.origin)
            raise

    def _sheets_of(self, file: SourceFile) -> Iterator[Sheet]:
        if statements := operator_awards(file, Participant(self.market, self.upload)):
            self._collect_awards(statements)
        else:
            yield from super()._sheets_of(file)

    def add_frame(self, table: str, frame: pd.DataFrame, label: str) -> None:
        sheet, parsed = parse_frame(table, frame, self.market, label)
        self._collect(sheet, "a frame in memory", parsed)

    def _parse(self, sheet: Sheet) -> tuple[str, Parsed]:
        if not len(sheet):
            raise UnrelatedError(WITHOUT_ROWS)
        own = self._own_layout_for(sheet)
        shipped = shipped_layout(sheet)
        if own and shipped and shipped.gives_way:
            return self._by_own_layout(sheet, own if own.names_columns else shipped.completed_by(own))
        # Columns such as Date and Name are in many files, so only `files` sets a layout above a report or an export.
        if own and own.files:
            return self._by_own_layout(sheet, own)
        if report := self._report_for(sheet, own):
            if self.timezone and report.iso:
                sheet.notes.append(f"A file that is read as {report.name} keeps that report's time zone.")
            return report.name, parse_report(report, sheet, self.market)
        if shipped:
            try:
                return read_table(sheet, self.market, shipped, is_users=False)
            except UnclearError:
                if own is None:
                    raise
        if own:
            return self._by_own_layout(sheet, own)
        return read_table(sheet, self.market, Layout(), is_users=False)

    def _report_for(self, sheet: Sheet, own: Layout | None) -> Report | None:
        report = recognise(sheet, self.market)
        if report is None:
            return None
        if report.iso is None:
            # A tidy table or a gridstatus frame gives way to a layout that names its columns.
            return None if own and own.is_specific else report
        if own and not self.market.is_built_in:
            # No report that a later release ships may take a file from the layout of a user's own market.
            return None
        if report.iso == self.market.key:
            return report
        if names_our_zones(sheet, self.market):
            return None
        raise UnrelatedError(f"{report.name}, not a report of {self.market.name}")

    def _own_layout_for(self, sheet: Sheet) -> Layout | None:
        if self.layout is None:
            return None
        misfit = self.layout.misfit(sheet)
        if misfit:
            self.layout_mismatches[str(sheet.origin)] = misfit
        return None if misfit else self.layout

    def _by_own_layout(self, sheet: Sheet, layout: Layout) -> tuple[str, Parsed]:
        try:
            found = read_table(sheet, self.market, layout, is_users=True)
        except UnclearError as error:
            if layout.is_specific:
                raise InputError(f"{sheet.origin}: even with {layout.name}, {error}") from None
            raise
        self.is_layout_used = True
        return found

    def _is_header(self, names: Sequence[str]) -> bool:
        return (
            has_report_columns(names, self.market)
            or tidy_awards.is_header(names)
            or bool(self.layout and self.layout.is_header(names))
        )

    def require_layout_used(self) -> None:
        if self.layout and not self.is_layout_used:
            known = {
                name: f"it is read as {report}. To override that, name it in `files`"
                for name, report in self.read.items()
            }
            reasons = [f"{name}: {why}" for name, why in (known | self.skipped | self.layout_mismatches).items()]
            lines = "".join(f"\n  {line}" for line in reasons[:_REASONS_SHOWN])
            raise InputError(f"No file was read with {self.layout.name}.{lines}")

    def _collect_awards(self, statements: Sequence[Statement]) -> None:
        self.statements += statements
        self.read |= {str(statement.origin): statement.layout for statement in statements}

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
        notes += [f"{name}: read as {self.read[name]}, but {why}." for name, why in self.files_without_rows.items()]
        more = [f"and {len(notes) - limit:,} more notes"] if len(notes) > limit else []
        return [f"Note: {note}" for note in notes[:limit]] + more

    def unconfirmed(self) -> Iterator[Unconfirmed]:
        """Ask after `tables`."""
        for table, rows in self._assembly.unconfirmed.items():
            if len(rows):
                yield Unconfirmed(table, rows, self._origins, self._assumptions)

    def contents(self) -> Iterator[tuple[Origin, str, pd.DataFrame]]:
        """Each file's rows by kind, as they were parsed. Ask before `tables`."""
        for kind, frames in self._frames.items():
            for frame in frames:
                for file, rows in frame.groupby("file"):
                    yield self._origins[file], kind, rows


def read_paths(
    market: Market,
    paths: Iterable[Path],
    progress: Progress = quiet,
    layout: Path | None = None,
    *,
    frames: Mapping[str, pd.DataFrame] | None = None,
    raw: Path | None = None,
    upload: UploadSettings | None = None,
    timezone: str | None = None,
) -> tuple[dict[str, pd.DataFrame], Intake]:
    """Read files, folders and frames. It is an error if none of them holds a row for this ISO.

    `raw` is given when they go to a warehouse, which also has use for corrections or awards alone.
    """
    paths = list(paths)
    intake = Intake(
        market,
        raw,
        layout=load_layout(layout) if layout else None,
        timezone=timezone,
        upload=upload or UploadSettings(),
    )
    files = list_files(paths)

    def contents() -> Iterator[SourceFile]:
        for done, path in enumerate(files):
            progress("Reading files", done, len(files))
            yield from open_path(path, intake.skip)
        progress("Reading files", len(files), len(files))

    for table, frame in (frames or {}).items():
        intake.add_frame(table, frame, f"tables[{table!r}]")
    intake.add(contents())
    intake.require_layout_used()
    # Arrow's allocator would otherwise keep the parsed files' memory for itself.
    pa.default_memory_pool().release_unused()
    tables = intake.tables()
    is_of_use = raw and (intake.has_more_to_keep or intake.statements)
    if not tables and not is_of_use:
        reasons = intake.skip_lines(_REASONS_SHOWN) + intake.note_lines(_REASONS_SHOWN)
        reasons += describe_findings(intake.left_out)
        raise InputError(
            f"No {market.name} rows in {', '.join(map(str, paths)) or 'the tables'}."
            + "".join(f"\n  {reason}" for reason in reasons)
        )
    return tables, intake
