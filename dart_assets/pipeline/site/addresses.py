"""Where each page is served, and which files may be. Records, upload files and the database never are."""

import hashlib
import re
from datetime import date
from pathlib import Path

from dart_assets.settings import settings
from dart_assets.warehouse.store import Warehouse

_SPARE_PORTS = range(20_000, 30_000)
_DAY = r"\d{4}-\d\d-\d\d"
_REPORT = re.compile(r"/([a-z0-9]+)\.html")
_IN_BID_FOLDER = re.compile(
    rf"/bids/([a-z0-9]+)/({_DAY}\.(html|csv)|book(-{_DAY}-to-{_DAY})?\.html|plotly-[\d.]+\.min\.js)", re.ASCII
)


def page_address(warehouse: Warehouse, page: Path) -> str:
    """Where a report, the book, a morning sheet or a bid file is served."""
    given = settings()
    # Every warehouse of a machine has the same address by default, so a link says which of them it means.
    which = "" if given.report_url else f"/w-{mark_of(warehouse)}"
    return f"{given.pages_url}{which}{path_of(warehouse, page)}"


def path_of(warehouse: Warehouse, page: Path) -> str:
    folder = warehouse.reports if page.parent == warehouse.reports else warehouse.root
    return f"/{page.relative_to(folder).as_posix()}"


def file_at(warehouse: Warehouse, path: str) -> tuple[str, Path] | None:
    """The ISO and the file that a path leads to, if that is one which may be served."""
    if found := _REPORT.fullmatch(path):
        return found[1], warehouse.reports / path[1:]
    if found := _IN_BID_FOLDER.fullmatch(path):
        return found[1], warehouse.root / path[1:]
    return None


def sheets_of(warehouse: Warehouse, iso: str) -> dict[date, Path]:
    """By delivery day, newest first."""
    sheets = sorted((warehouse.bids / iso).glob("20[0-9][0-9]-[01][0-9]-[0-3][0-9].html"), reverse=True)
    return {date.fromisoformat(sheet.stem): sheet for sheet in sheets}


def market_links(warehouse: Warehouse, iso: str) -> dict[str, str]:
    """The paths of those of a market's pages that exist, by their names."""
    pages = {"Book": warehouse.bids / iso / "book.html", "Report": warehouse.report(iso)}
    links = {"Newest sheet": f"/bids/{iso}/latest"} if sheets_of(warehouse, iso) else {}
    return links | {name: path_of(warehouse, page) for name, page in pages.items() if page.exists()}


def mark_of(warehouse: Warehouse) -> str:
    return hashlib.sha256(bytes(warehouse.root.resolve())).hexdigest()[:8]


def spare_port(mark: str) -> int:
    """Where a warehouse is served if another has taken the usual port. That one sends its links on to here."""
    return _SPARE_PORTS[int(mark, 16) % len(_SPARE_PORTS)]
