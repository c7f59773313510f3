"""Downloads read as the reports that were asked for. Nothing is inferred, and a file is parsed once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from dart_assets.errors import InputError
from dart_assets.sources.assemble.bid_archives import is_bid_archive, parse_report
from dart_assets.sources.assemble.collector import WITHOUT_ROWS, Collector
from dart_assets.sources.assemble.report import Report
from dart_assets.sources.tables.containers import Origin, SourceFile, unpack
from dart_assets.sources.tables.naming import Naming
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError

_NO_DATA_BYTES = 300


def is_web_page(file: SourceFile) -> bool:
    return file.content[:_NO_DATA_BYTES].lstrip().startswith(b"<")


@dataclass(kw_only=True)
class Reader(Collector):
    table: str
    reports: Sequence[Report]
    _screened: dict[Origin, "Reader"] = field(default_factory=dict)

    def screen(self, file: SourceFile, is_piece: bool = False) -> bool:
        """Whether an answer is worth keeping. It is not where the operator says that it has nothing.

        Anything else that is not one of the reports, or whose tables fail their schemas, is an InputError.
        """
        start = file.content[:_NO_DATA_BYTES].lstrip()
        is_short = len(file.content) < _NO_DATA_BYTES
        if is_web_page(file):
            raise InputError("It is a web page.")
        if not start:
            raise InputError("It is empty.")
        if is_short and start.isascii() and b"no data" in start.lower():
            return False
        parsed = self._empty()
        parsed.add(unpack(file, parsed.skip))
        if not parsed.read:
            if (is_short and start.startswith(b"{")) or WITHOUT_ROWS in parsed.skipped.values():
                return False
            raise InputError(f"It was skipped: {next(iter(parsed.skipped.values()), 'an empty archive')}.")
        if not is_piece:
            trial = self._empty()
            trial.absorb(parsed)
            trial.tables()
        self._screened[file.origin] = parsed
        return True

    def add_downloads(self, files: Iterable[SourceFile]) -> None:
        """Add the files' rows. Those that were screened have been parsed already."""

        def unparsed() -> Iterator[SourceFile]:
            for file in files:
                if parsed := self._screened.pop(file.origin, None):
                    self.absorb(parsed)
                else:
                    yield from unpack(file, self.skip)

        self.add(unparsed())

    def _empty(self) -> "Reader":
        return Reader(self.market, quirks=self.quirks, table=self.table, reports=self.reports)

    def _is_header(self, names: Sequence[str]) -> bool:
        return any(report.matches(set(names)) for report in self.reports)

    def _read(self, sheet: Sheet) -> None:
        if not len(sheet):
            raise UnrelatedError(WITHOUT_ROWS)
        sheet = replace(sheet, naming=Naming(sheet.labels, self.table))
        for report in self.reports:
            if report.matches(sheet.headers.keys()) and report.evidence(sheet):
                self._collect(sheet, report.name, parse_report(report, sheet, self.market))
                return
        reason = f"it lacks the columns of {self.reports[0].name}"
        if sheet.origin.named_as_report and not is_bid_archive(sheet.origin):
            raise InputError(f"{sheet.origin}: named like a report, but {reason}.")
        raise UnrelatedError(reason)
