"""The reports' files, kept in line with the ledger. Files have no transactions, so they follow each commit."""

from pathlib import Path

from dart_assets.files import write_atomically
from dart_assets.tables import CURRENT_REPORT, STALE_REPORT
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.store import Warehouse

# The page's opening tag comes after its style sheet, and before megabytes of script.
_HEAD_BYTES = 100_000


def report_states(connection: Connection) -> dict[str, bool | None]:
    """For each ISO with a study, whether its report is stale; None if that study has no report."""
    query = "SELECT iso, stale FROM studies LEFT JOIN (FROM partitions WHERE asset = 'report') USING (iso)"
    return dict(connection.execute(query).fetchall())


def update_report_files(warehouse: Warehouse, states: dict[str, bool | None]) -> None:
    """Delete the report of a replaced study, and show the banner of a stale one.

    Every write does this for every report, so the next write makes up for a crash.
    """
    for iso, is_stale in states.items():
        page = warehouse.report(iso)
        if is_stale is None:
            page.unlink(missing_ok=True)
            page.with_suffix(".json").unlink(missing_ok=True)
        elif is_stale and _looks_current(page):
            write_atomically(page, page.read_bytes().replace(CURRENT_REPORT.encode(), STALE_REPORT.encode(), 1))


def _looks_current(page: Path) -> bool:
    if not page.exists():
        return False
    with page.open("rb") as file:
        return CURRENT_REPORT.encode() in file.read(_HEAD_BYTES)
