"""One parser per report. A report is recognised by its columns, and by evidence that it is what they suggest."""

from collections.abc import Sequence
from functools import lru_cache

from dart_assets.sources.parsers import ercot, ercot_curves, gridstatus_frames, isone, nyiso, nyiso_bids, tidy
from dart_assets.sources.parsers.base import Report
from dart_assets.sources.parsers.evidence import has_both_markets
from dart_assets.sources.reading.sheet import Sheet

REPORTS: tuple[Report, ...] = (
    *tidy.REPORTS,
    *gridstatus_frames.REPORTS,
    *nyiso.REPORTS,
    *nyiso_bids.REPORTS,
    *isone.REPORTS,
    *ercot.REPORTS,
    *ercot_curves.REPORTS,
)


@lru_cache(maxsize=256)
def _with_columns(columns: frozenset[str]) -> tuple[Report, ...]:
    return tuple(report for report in REPORTS if report.matches(columns))


def has_report_columns(columns: Sequence[str]) -> bool:
    return bool(_with_columns(frozenset(columns)))


def recognise(sheet: Sheet) -> Report | None:
    """The first report that the sheet has the columns of, and shows itself to be."""
    candidates = _with_columns(frozenset(sheet.headers))
    if has_both_markets(sheet):
        candidates = tuple(report for report in candidates if report.has_both_markets)
    return next((report for report in candidates if report.evidence(sheet)), None)
