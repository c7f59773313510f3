"""The tables inside JSON documents and web pages, as grids of cells."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import lxml.html
import pandas as pd

from dart_assets.errors import InputError
from dart_assets.sources.tables.containers import MAX_NESTING, Origin
from dart_assets.sources.tables.sheet import UnrelatedError

# Records with different keys, or rows of different lengths, make a grid far larger than their file.
MAX_CELLS = 50_000_000
_TOO_DEEP = f"it is nested deeper than the limit of {MAX_NESTING} levels"
# The keys under which web services put a table, beside an account of the request.
_TABLE_KEYS = ("response", "data", "items", "rows", "records", "results")
_BETWEEN_RECORDS = re.compile(r"(?<=\})\s*\n(?=\s*\{)")


@dataclass(frozen=True)
class Grid:
    """A table found in a document, as rows of cells."""

    title: str
    rows: Sequence[Sequence[Any]]
    """All of one length."""
    is_records: bool = False
    """Whether the first row is sure to be the header."""
    envelope: Mapping[str, Any] = field(default_factory=dict)


def check_cells(origin: Origin, rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise too_many_cells(origin)


def too_many_cells(origin: Origin) -> InputError:
    return InputError(
        f"{origin}: too large. The limit for one table in JSON, a workbook or a web page is {MAX_CELLS:,} cells. "
        "In a workbook, clear any stray cells below or beside the table."
    )


def json_grids(text: str, origin: Origin) -> list[Grid]:
    """Records, one to a line or in a list, or rows beside a list of their names. Wrapping keys become the title."""
    try:
        if re.match(rf"(\s*\[){{{MAX_NESTING + 1}}}", text):
            raise UnrelatedError(_TOO_DEEP)
        documents = [json.loads(document) for document in _BETWEEN_RECORDS.split(text)]
        content: Any = documents if len(documents) > 1 else documents[0]
        titles = []
        envelope: dict[str, Any] = {}
        for depth in range(MAX_NESTING + 2):
            if (key := _key_of_table(content)) is None:
                break
            if depth == MAX_NESTING:
                raise UnrelatedError(_TOO_DEEP)
            titles += [key] if len(content) == 1 and key not in _TABLE_KEYS else []
            envelope, content = content, content.pop(key)
        rows = _rows([content] if isinstance(content, dict) else content, envelope, origin)
    except RecursionError:
        raise UnrelatedError(_TOO_DEEP) from None
    return [Grid(" ".join(titles), rows, is_records=True, envelope=envelope)] if rows and len(rows[0]) > 1 else []


def _key_of_table(content: Any) -> str | None:
    if not isinstance(content, dict):
        return None
    keys = content if len(content) == 1 else _TABLE_KEYS
    return next((key for key in keys if isinstance(content.get(key), dict | list)), None)


def _rows(records: Any, envelope: Mapping[str, Any], origin: Origin) -> list[list[Any]]:
    """The header, and then the rows."""
    if not isinstance(records, list):
        return []
    if records and all(isinstance(record, dict) for record in records):
        check_cells(origin, len(records), len({key for record in records for key in record}))
        frame = pd.json_normalize(records, max_level=1).astype(object)
        return [list(frame.columns), *frame.where(frame.notna(), None).to_numpy().tolist()]
    if not all(isinstance(record, list) for record in records):
        return []
    lists = [found for found in envelope.values() if isinstance(found, list) and len(found) > 1]
    header = next(
        (found for found in lists if not records or len(found) == len(records[0])), lists[0] if lists else None
    )
    rows = [[name.get("name") if isinstance(name, dict) else name for name in header], *records] if header else records
    for number, row in enumerate(rows):
        if len(row) != len(rows[0]):
            if not header:
                return []
            raise InputError(f"{origin}, row {number}: {len(row)} cells where the header has {len(header)}.")
    return rows


def html_grids(text: str, origin: Origin) -> list[Grid]:
    """A page's tables, apart from those that only lay out others."""
    opened, closed = (len(re.findall(tag, text, re.IGNORECASE)) for tag in ("<table", "</table"))
    if not opened:
        return []
    page = lxml.html.document_fromstring(f"<html>{text}".encode(), lxml.html.HTMLParser(encoding="utf-8"))
    if page.xpath(f"//table[count(ancestor::table) >= {MAX_NESTING}]"):
        raise UnrelatedError(_TOO_DEEP)
    if closed < opened:
        raise UnrelatedError("the page is cut off: a table in it never ends")
    grids = []
    for table in page.xpath("//table[.//tr and not(.//table)]"):
        rows = [
            [" ".join(" ".join(cell.itertext()).split()) for cell in row.iter("td", "th")] for row in table.iter("tr")
        ]
        width = max(map(len, rows))
        check_cells(origin, len(rows), width)
        grids.append(Grid(page.findtext(".//title", "").strip(), [row + [""] * (width - len(row)) for row in rows]))
    return grids
