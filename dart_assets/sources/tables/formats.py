"""Which format a file has, and workbooks, Parquet, JSON and web pages as sheets."""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet
from python_calamine import CalamineError, CalamineWorkbook

from dart_assets.errors import InputError
from dart_assets.files import decode_text
from dart_assets.markets import MARKETS
from dart_assets.sources.tables.containers import OLD_EXCEL, PARQUET, ZIP, Origin, Skip, SourceFile
from dart_assets.sources.tables.delimited import read_delimited
from dart_assets.sources.tables.documents import MAX_CELLS, Grid, check_cells, html_grids, json_grids, too_many_cells
from dart_assets.sources.tables.header import HEADER_SEARCH_ROWS, NO_HEADER, Recognise, headers_of, likely_header
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError, make_sheet

MAX_ROWS = 50_000_000
# A CSV file's first header may be in brackets too, as in [Date].
_JSON_START = re.compile(r"\s*(\{|\[(?![A-Za-z]))")
# A damaged file with such a name was probably meant to be read, so it is an error. Any other is skipped.
_MARKET_NAME = re.compile(
    "|".join(["price|lb?mp|spp|load|forecast|bid|driver|ahead|real.?time|iso", *MARKETS]), re.IGNORECASE
)


def read_sheets(file: SourceFile, recognise: Recognise, skip: Skip) -> Iterator[Sheet]:
    """A file's tables. `skip` is told of any that is passed over at a limit."""
    if file.content.startswith(PARQUET):
        return _read_parquet(file, recognise)
    if file.content.startswith((ZIP, OLD_EXCEL)):
        return _read_workbook(file, recognise, skip)
    text = decode_text(file.content)
    if _JSON_START.match(text):
        return _from_grids(_json_grids(file, text), file.origin, recognise, skip)
    if re.match(r"\s*<", text):
        return _from_grids(html_grids(text, file.origin), file.origin, recognise, skip)
    sheet = read_delimited(text, file.origin, recognise)
    return iter(() if sheet is None else [sheet])


def _unreadable(file: SourceFile, kind: str, error: Exception, first_words: str = "") -> Exception:
    cause = f"this {kind} file is cut off or damaged ({str(error)[:120]})"
    is_wanted = file.origin.named_as_report or _MARKET_NAME.search(f"{file.origin.name} {first_words}")
    return InputError(f"{file.origin}: {cause}.") if is_wanted else UnrelatedError(cause)


def _read_parquet(file: SourceFile, recognise: Recognise) -> Iterator[Sheet]:
    try:
        source = parquet.ParquetFile(pa.BufferReader(file.content))
        headers = headers_of(source.schema_arrow.names)
        rows = source.metadata.num_rows
        if not recognise(list(headers)) and rows * len(headers) > MAX_CELLS:
            raise UnrelatedError(f"too large to look into without a layout. The limit is {MAX_CELLS:,} cells")
        if rows > MAX_ROWS:
            raise InputError(f"{file.origin}: too large. The limit for one file is {MAX_ROWS:,} rows.")
        texts = [field.name for field in source.schema_arrow if field.type in (pa.string(), pa.large_string())]
        table = parquet.ParquetFile(pa.BufferReader(file.content), read_dictionary=texts).read()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _unreadable(file, "Parquet", error) from None
    if headers:
        yield make_sheet(table.rename_columns(list(headers)), file.origin, np.arange(1, rows + 1), headers)


def _read_workbook(file: SourceFile, recognise: Recognise, skip: Skip) -> Iterator[Sheet]:
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        for title in workbook.sheet_names:
            origin = replace(file.origin, names=(*file.origin.names, title), is_sheet=True)
            cells = workbook.get_sheet_by_name(title)
            last_row, last_column = cells.end or (0, 0)
            check_cells(origin, last_row + 1, last_column + 1)
            yield from _from_grids([Grid(title, cells.to_python(skip_empty_area=False))], origin, recognise, skip)
    except CalamineError as error:
        # The library has a higher limit of its own, which it meets before ours can be checked.
        if "Cell limit exceeded" in str(error):
            raise too_many_cells(origin) from None
        # Old Word files and installers share the old workbook's container.
        if file.content.startswith(ZIP) or file.origin.named_as_report:
            raise _unreadable(file, "workbook", error) from None


def _json_grids(file: SourceFile, text: str) -> list[Grid]:
    try:
        return json_grids(text, file.origin)
    except ValueError as error:
        raise _unreadable(file, "JSON", error, text[:500]) from None


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return "" if cell is None else str(cell)


def _from_grids(grids: Sequence[Grid], origin: Origin, recognise: Recognise, skip: Skip) -> Iterator[Sheet]:
    for grid in grids:
        head = [[_cell_text(cell) for cell in row] for row in grid.rows[:HEADER_SEARCH_ROWS]]
        known = (at for at, row in enumerate(head) if recognise(list(headers_of(row))))
        number = 0 if grid.is_records else next(known, None)
        if number is None and (number := likely_header(head)) is None:
            if len(grid.rows) > HEADER_SEARCH_ROWS:
                skip(origin, NO_HEADER)
            continue
        headers = headers_of(head[number])
        rows = grid.rows[number + 1 :]
        table = pa.table(
            {name: pa.array([_cell_text(row[at]) for row in rows], pa.string()) for at, name in enumerate(headers)}
        )
        line = np.arange(len(rows)) + (1 if grid.is_records else number + 2)
        title = "\n".join([grid.title, *(" ".join(row) for row in head[:number])])
        yield make_sheet(table, origin, line, headers, title=title, envelope=grid.envelope)
