"""Which report a user's file is: by its columns, and by evidence that it is what they suggest."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from dart_assets.files import decode_text
from dart_assets.markets import Market
from dart_assets.sources.assemble.awards.statement import Participant, Statement
from dart_assets.sources.assemble.collector import Quirks
from dart_assets.sources.assemble.gridstatus_frames import Frames
from dart_assets.sources.assemble.own import tidy
from dart_assets.sources.assemble.report import Report
from dart_assets.sources.registry import OPERATORS
from dart_assets.sources.tables.containers import SourceFile
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.words import has_both_markets

_OPERATORS_REPORTS = tuple(report for operator in OPERATORS.values() for report in operator.reports)
# A signed reply has its certificate before its awards.
_HEAD_BYTES = 16_384


@lru_cache(maxsize=256)
def _with_columns(columns: frozenset[str], iso: str) -> tuple[Report, ...]:
    frames = OPERATORS[iso].frames if iso in OPERATORS else Frames()
    return tuple(each for each in (*tidy.REPORTS, *frames.reports, *_OPERATORS_REPORTS) if each.matches(columns))


def has_report_columns(columns: Sequence[str], market: Market) -> bool:
    return bool(_with_columns(frozenset(columns), market.key))


def recognise(sheet: Sheet, market: Market) -> Report | None:
    """The first report that the sheet has the columns of, and shows itself to be."""
    candidates = _with_columns(frozenset(sheet.headers), market.key)
    if has_both_markets(sheet):
        candidates = tuple(report for report in candidates if report.has_both_markets)
    return next((report for report in candidates if report.evidence(sheet)), None)


def quirks_of_any_file(market: Market) -> Quirks:
    """A folder may hold any operator's files, and even those that will be skipped must first be made out."""

    def prepare(sheet: Sheet) -> Sheet:
        for operator in OPERATORS.values():
            sheet = operator.quirks.prepare(sheet)
        return sheet

    return replace(OPERATORS[market.key].quirks if market.key in OPERATORS else Quirks(), prepare=prepare)


def operator_awards(file: SourceFile, participant: Participant) -> list[Statement]:
    """The statements in a file of an operator's own layout. Any other file gives none."""
    head = decode_text(file.content[:_HEAD_BYTES])
    for iso, operator in OPERATORS.items():
        if (layout := operator.awards) and layout.is_awards(head):
            if iso != participant.market.key:
                raise UnrelatedError(f"{layout.name}, not a report of {participant.market.name}")
            return layout.read(file, participant)
    return []
