"""The operators' archives of bids. They are optional and hold a million rows, so a fault in one never stops a load."""

import numpy as np

from dart_assets.markets import Market, any_market
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.tables.containers import Origin
from dart_assets.sources.tables.sheet import RowError, Sheet
from dart_assets.wording import counted

UNUSABLE_BIDS = "these bids cannot be used"
_ARCHIVE_NAME = any_market(lambda conventions: conventions.bid_archive_names)
# With more bad rows than this, the curves would be wrong, and the whole file is passed over.
_LARGEST_SHARE_LEFT_OUT = 0.001
_MOST_KINDS_OF_FAULT = 5


def is_bid_archive(origin: Origin) -> bool:
    """Whether it is an archive of bids, going by the operator's name for the file or for an archive that holds it."""
    return any(_ARCHIVE_NAME.search(name.rpartition("/")[2]) for name in origin.names)


def parse_report(report: Report, sheet: Sheet, market: Market) -> Parsed:
    """A report's rows. An archive of bids may lose a few bad rows. Any other report is parsed whole, or not at all."""
    if not is_bid_archive(sheet.origin):
        return report.parse(sheet, market)
    allowed = max(int(_LARGEST_SHARE_LEFT_OUT * len(sheet)), 1)
    good = sheet
    notes = []
    for _ in range(_MOST_KINDS_OF_FAULT):
        try:
            parsed = report.parse(good, market)
        except RowError as error:
            is_bad = np.isin(good.line, error.lines) & np.isin(good.file, error.files)
            good = good.where(~is_bad)
            if not len(good) or len(sheet) - len(good) > allowed:
                raise
            notes.append(f"{error} The curves were built without {counted(int(is_bad.sum()), 'such bid')}.")
        else:
            sheet.notes.extend(notes)
            return parsed
    return report.parse(sheet, market)
