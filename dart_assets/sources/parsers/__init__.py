"""One parser per report. A report is recognised by its columns."""

from collections.abc import Sequence

from dart_assets.sources.parsers import ercot, gridstatus_frames, isone, nyiso, nyiso_bids, tidy
from dart_assets.sources.parsers.base import Report

REPORTS: tuple[Report, ...] = (
    *tidy.REPORTS,
    *gridstatus_frames.REPORTS,
    *nyiso.REPORTS,
    *nyiso_bids.REPORTS,
    *isone.REPORTS,
    *ercot.REPORTS,
)


def recognise(columns: Sequence[str]) -> Report | None:
    """The first report whose columns are all there."""
    present = set(columns)
    return next((report for report in REPORTS if report.matches(present)), None)
