"""Where a table lies among the rows that people put around it: titles, units, blank rows, totals and notes."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dart_assets.markets import plain
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.stamps import is_stamp

HEADER_SEARCH_ROWS = 50
NO_HEADER = (
    f"it has no header in its first {HEADER_SEARCH_ROWS} rows, which is the limit. Delete any rows above the header"
)
_SUMMARY_WORDS = ("total", "totals", "grandtotal", "sum", "average")

Recognise = Callable[[Sequence[str]], bool]
"""Whether a row of plain names is a header that a parser or a layout knows."""


@lru_cache(maxsize=4096)
def plain_column(header: str) -> str:
    return plain(header.replace("$", "usd"))


def headers_of(cells: Sequence[str]) -> dict[str, str]:
    """Headers by their plain names. A blank or repeated one gets its index, so that it is not chosen by mistake."""
    headers: dict[str, str] = {}
    for at, cell in enumerate(cells):
        name = plain_column(text := cell.strip())
        headers[name if name and name not in headers else f"{name}_{at}"] = text
    return headers


def likely_header(rows: Sequence[Sequence[str]]) -> int | None:
    """The first row of names that is about as wide as the first row of figures under it."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    dated = [at for at, cells in enumerate(filled) if len(cells) > 1 and any(map(is_stamp, cells))]
    numeric = [at for at, cells in enumerate(filled) if len(cells) > 1 and re.fullmatch(r"[-\d.,]+", cells[-1])]
    # Settings above a table may hold a date or two, so rows that begin a longer run are tried first.
    for figures in sorted(dated + numeric, key=lambda at: not {at + 1, at + 2} <= {*dated, *numeric}):
        width = max(len(cells) for cells in filled[figures : figures + 5])
        # A blank row may end a small table that describes the file, so what follows it is tried first.
        after_blank = max((at + 1 for at in range(figures) if not filled[at]), default=0)
        for at in (*range(after_blank, figures), *range(after_blank)):
            cells = filled[at]
            is_wide = len(cells) >= width - 1 and (len(cells) > 1 or (len(rows[at]) > 1 and not rows[at][0].strip()))
            if is_wide and not any(map(is_stamp, cells)) and re.search("[A-Za-z]", "".join(cells)):
                # A title may be nearly as wide as a narrow table.
                return max(range(at, figures), key=lambda row: len(filled[row]))
    return None


def is_blank_or_comment(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip() or cells[0].startswith("#")


def is_note(cells: Sequence[str], width: int) -> bool:
    """Whether a row under a table of this width is blank, a remark or a short row of totals."""
    if is_blank_or_comment(cells):
        return True
    first, *others = cells
    is_remark = not first.strip()[:1].isdigit() and not "".join(others).strip()
    return is_remark or (len(cells) < width and plain(first) in _SUMMARY_WORDS)


def data_rows(sheet: Sheet) -> Sheet:
    """The sheet without empty rows, repeated headers, and rows of units or totals."""
    table = sheet.table
    if not len(sheet) or not all(pa.types.is_string(field.type) for field in table.schema):
        return sheet
    name = next((name for name in table.column_names if "_" not in name), table.column_names[0])
    cells = pc.utf8_trim(table[name], ' \t"\ufeff')
    junk = pc.equal(pc.utf8_lower(cells), sheet.headers[name].lower()).to_numpy() & bool(sheet.headers[name])
    if pc.any(pc.equal(cells, "")).as_py():
        junk |= reduce(pc.and_, (pc.equal(pc.utf8_trim_whitespace(column), "") for column in table.columns)).to_numpy()
    firsts = np.flatnonzero(np.diff(sheet.file, prepend=-1))
    lasts = np.append(firsts[1:], len(sheet)) - 1
    for at, row in zip(firsts, table.take(firsts).to_pylist(), strict=True):
        junk[at] |= len(sheet) > 1 and not re.search(r"\d", "".join(row.values()))
    for at, row in zip(lasts, table.take(lasts).to_pylist(), strict=True):
        # "Total" is also a name for the system's load, or for a driver, but then its row is full.
        is_series = name in ("zone", "name", "location") and all(row.values())
        junk[at] |= plain(row[table.column_names[0]]) in _SUMMARY_WORDS and not is_series
    return sheet.where(~junk)
