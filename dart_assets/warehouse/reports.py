"""The banners of the reports' files. Files have no transactions, so they follow each commit."""

from collections.abc import Sequence
from pathlib import Path

from dart_assets.files import write_atomically
from dart_assets.presentation.banner import CURRENT_REPORT, INPUT_CHANGED, opening, with_banner
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.store import Warehouse

# The page's opening tag comes after its style sheet, and before megabytes of script.
_HEAD_BYTES = 100_000


def outdated_reports(connection: Connection) -> list[str]:
    """The ISOs with a study whose report is stale, or is not known to be that study's."""
    query = "SELECT iso FROM studies ANTI JOIN (FROM partitions WHERE asset = 'report' AND NOT stale) USING (iso)"
    return [iso for (iso,) in connection.execute(query).fetchall()]


def flag_reports(warehouse: Warehouse, isos: Sequence[str]) -> None:
    """Show a banner on those of these reports that have none.

    Every write does this for every report, so the next write makes up for a crash.
    """
    for page in map(warehouse.report, isos):
        if page.exists() and _opens_with(page, CURRENT_REPORT):
            set_banner(page, [INPUT_CHANGED])


def set_banner(page: Path, causes: Sequence[str]) -> None:
    """Name these causes on a report, or hide its banner if there is none. The caller holds the writer's lock."""
    if page.exists() and not _opens_with(page, opening(causes)):
        write_atomically(page, with_banner(page.read_text("utf-8"), causes).encode())


def _opens_with(page: Path, text: str) -> bool:
    with page.open("rb") as file:
        return text.encode() in file.read(_HEAD_BYTES)
