"""The tables inside JSON documents and web pages, as grids of cells."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from html.parser import HTMLParser
from typing import Any

from dart_assets.errors import InputError
from dart_assets.sources.files.containers import MAX_NESTING, Origin
from dart_assets.sources.files.sheet import UnrelatedError

# Records with different keys, or rows of different lengths, make a grid far larger than their file.
MAX_CELLS = 50_000_000
TOO_DEEP = f"it is nested deeper than the limit of {MAX_NESTING} levels"


@dataclass(frozen=True)
class Grid:
    """A table found in a document, as rows of text."""

    title: str
    rows: Sequence[Sequence[Any]]
    """All of one length."""
    is_records: bool = False
    """Whether the first row is sure to be the header."""
    is_page: bool = False


def check_cells(origin: Origin, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"{origin}: too large. The limit for one table in JSON, a workbook or a web page is {MAX_CELLS:,} cells."
        )


def json_grids(text: str, origin: Origin) -> list[Grid]:
    """Records, one to a line or in a list, or rows under `data` beside their names. Wrapping keys become the title."""
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        content = [json.loads(line) for line in text.splitlines() if line.strip()]
    # The EIA and PJM wrap their records in an account of the request.
    for wrapper in ("response", "items"):
        if isinstance(content, dict) and isinstance(content.get(wrapper), dict | list):
            content = content[wrapper]
    titles: list[str] = []
    while isinstance(content, dict) and len(content) == 1 and len(titles) < MAX_NESTING:
        ((title, content),) = content.items()
        titles.append(title)
    if isinstance(content, dict) and len(content) == 1 and isinstance(next(iter(content.values())), dict | list):
        raise UnrelatedError(TOO_DEEP)
    names = None
    is_page = False
    if isinstance(content, dict) and isinstance(content.get("data"), list):
        report = part if isinstance(part := content.get("report"), dict) else {}
        meta = part if isinstance(part := content.get("_meta"), dict) else {}
        titles += [str(report[key]) for key in ("reportDisplayName", "reportEMIL") if key in report]
        names = content.get("fields") or content.get("columns")
        is_page = meta.get("totalPages") not in (None, 0, 1)
        content = content["data"]
    rows = _rows([content] if isinstance(content, dict) else content, names, origin)
    return [Grid(" ".join(titles), rows, is_records=True, is_page=is_page)] if rows and len(rows[0]) > 1 else []


def _rows(records: Any, names: Any, origin: Origin) -> list[list[Any]]:
    if not isinstance(records, list):
        return []
    if records and all(isinstance(record, dict) for record in records):
        keys = list(dict.fromkeys(key for record in records for key in record))
        check_cells(origin, len(records), len(keys))
        return [keys, *([_value(record.get(key)) for key in keys] for record in records)]
    if not all(isinstance(record, list) for record in records):
        return []
    if _list_depth(records) > MAX_NESTING:
        raise UnrelatedError(TOO_DEEP)
    if not isinstance(names, list):
        return records if len({len(record) for record in records}) == 1 else []
    check_cells(origin, len(records), len(names))
    for number, record in enumerate(records, 1):
        if len(record) != len(names):
            raise InputError(f"{origin}, row {number}: {len(record)} cells where the header has {len(names)}.")
    return [[name.get("name") if isinstance(name, dict) else name for name in names], *records]


def _list_depth(content: Any) -> int:
    depth = 0
    while isinstance(content, list) and content:
        content = content[0]
        depth += 1
    return depth


def _value(cell: Any) -> Any:
    """ISO-NE wraps a location's name in an object."""
    if isinstance(cell, dict):
        return cell.get("$")
    return None if isinstance(cell, list) else cell


class _Page(HTMLParser):
    """Collects the title, and the cells of each table."""

    def __init__(self) -> None:
        super().__init__()
        self.title = ""
        self.inside = ""
        self.open_tables: list[list[list[str]]] = []
        self.tables: list[list[list[str]]] = []

    def handle_starttag(self, tag: str, attrs: Any) -> None:
        if tag == "table":
            if len(self.open_tables) >= MAX_NESTING:
                raise UnrelatedError(f"its tables are nested deeper than the limit of {MAX_NESTING}")
            self.open_tables.append([])
        elif tag == "tr" and self.open_tables:
            self.open_tables[-1].append([])
        elif tag in ("td", "th") and self.open_tables and self.open_tables[-1]:
            self.open_tables[-1][-1].append("")
        elif tag == "br":
            self.handle_data(" ")
        if tag in ("table", "tr", "td", "th", "title", "script", "style"):
            self.inside = tag

    def handle_endtag(self, tag: str) -> None:
        if tag == "table" and self.open_tables:
            self.tables.append(self.open_tables.pop())
        if tag in (self.inside, "table"):
            self.inside = ""

    def handle_data(self, data: str) -> None:
        if self.inside == "title":
            self.title += data
        elif self.inside in ("td", "th") and self.open_tables and self.open_tables[-1] and self.open_tables[-1][-1]:
            self.open_tables[-1][-1][-1] += data


def html_grids(text: str, origin: Origin) -> list[Grid]:
    """A page's tables. One that is never closed was cut off, and is left out."""
    if not re.search("<table", text, re.IGNORECASE):
        return []
    page = _Page()
    try:
        page.feed(text)
    except (ValueError, AssertionError):
        return []
    grids = []
    for table in filter(None, page.tables):
        width = max(map(len, table))
        check_cells(origin, len(table), width)
        rows = [[" ".join(cell.split()) for cell in row] + [""] * (width - len(row)) for row in table]
        grids.append(Grid(page.title.strip(), rows))
    return grids
