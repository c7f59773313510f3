"""CSV, workbooks, Parquet, JSON and web pages, each read into sheets.

The header is the first row that a parser or a layout knows. Failing that, it is the first that looks like one.
"""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv
from pyarrow import parquet
from python_calamine import CalamineError, CalamineWorkbook

from dart_assets.errors import InputError
from dart_assets.files import decode_text
from dart_assets.markets import MARKETS, plain
from dart_assets.sources.files.containers import OLD_EXCEL, PARQUET, ZIP, Origin, SourceFile
from dart_assets.sources.files.documents import MAX_CELLS, TOO_DEEP, Grid, check_cells, html_grids, json_grids
from dart_assets.sources.files.sheet import Sheet, UnrelatedError
from dart_assets.sources.files.stamps import is_stamp

MAX_ROWS = 50_000_000
_HEADER_SEARCH_ROWS = 50
_HEAD_BYTES = 65_536
_SUMMARY_WORDS = ("total", "totals", "grandtotal", "sum", "average")
_TRAILER = re.compile(rb'"?T"?[,;\t|]|"?(#|[A-Za-z][^,;\t|]*"?[,;\t|]*$)')
_PROSE = (".md", ".rst", ".py", ".r", ".sql", ".toml", ".yaml", ".yml", ".ipynb", ".log", ".xml", ".js", ".css")
# A damaged file with such a name was probably meant to be read, so it is an error. Any other is skipped.
_MARKET_NAME = re.compile(
    "|".join(["price|lb?mp|spp|load|forecast|bid|driver|ahead|real.?time|iso", *MARKETS]), re.IGNORECASE
)

Recognise = Callable[[Sequence[str]], bool]


def read_sheets(file: SourceFile, recognise: Recognise) -> Iterator[Sheet]:
    """A file's tables. `recognise` says whether a row of plain names is a header that we know."""
    if file.content.startswith(PARQUET):
        return _read_parquet(file, recognise)
    if file.content.startswith((ZIP, OLD_EXCEL)):
        return _read_workbook(file, recognise)
    head = decode_text(file.content[:_HEAD_BYTES])
    if head.lstrip().startswith(("{", "[")):
        return _read_json(file, head, recognise)
    if head.lstrip().startswith("<"):
        return _from_grids(html_grids(decode_text(file.content), file.origin), file.origin, recognise)
    return _read_csv(file, head, recognise)


def plain_column(header: str) -> str:
    return plain(header.replace("$", "usd"))


def headers_of(cells: Sequence[Any]) -> dict[str, str]:
    """Headers by their plain names. A blank or repeated one gets its index, so that it is not chosen by mistake."""
    headers: dict[str, str] = {}
    for at, cell in enumerate(cells):
        name = plain_column(text := _cell_text(cell).strip())
        headers[name if name and name not in headers else f"{name}_{at}"] = text
    return headers


def make_sheet(table: pa.Table, origin: Origin, line: np.ndarray, headers: dict[str, str], **details: Any) -> Sheet:
    return Sheet(table, [origin], np.zeros(len(line), np.int32), line.astype(np.int32), headers, **details)


def _likely_header(rows: Sequence[Sequence[str]]) -> int | None:
    """The first row of names that is about as wide as the first row of figures under it."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    dated = (at for at, cells in enumerate(filled) if len(cells) > 1 and any(map(is_stamp, cells)))
    numeric = (at for at, cells in enumerate(filled) if len(cells) > 1 and re.fullmatch(r"[-\d.,]+", cells[-1]))
    for figures in (*dated, *numeric):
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


def data_rows(sheet: Sheet) -> Sheet:
    """The sheet without empty rows, repeated headers, rows of units or totals, and ISO-NE's rows that are not data."""
    table = sheet.table
    if not len(sheet) or not all(pa.types.is_string(field.type) for field in table.schema):
        return sheet
    if sheet.find("h") and sheet.among("h", "D", "H").any():
        sheet.require(sheet.among("h", "C", "H", "D", "T", ""), "h", "is not a kind of row.")
        sheet = replace(sheet, trailer="T") if sheet.among("h", "T").any() else sheet
        return sheet.where(sheet.among("h", "D"))
    name = next((name for name in table.column_names if "_" not in name), table.column_names[0])
    codes, texts = sheet.distinct(name)
    junk = np.array([not text or (text[0].isalpha() and plain(text) == name) for text in texts])[codes]
    if junk.any():
        blank = reduce(pc.and_, (pc.equal(pc.utf8_trim_whitespace(column), "") for column in table.columns))
        junk &= blank.to_numpy() | np.array([bool(text) for text in texts])[codes]
    firsts = np.flatnonzero(np.diff(sheet.file, prepend=-1))
    lasts = np.append(firsts[1:], len(sheet)) - 1
    for at, row in zip(firsts, table.take(firsts).to_pylist(), strict=True):
        junk[at] |= len(sheet) > 1 and not re.search(r"\d", "".join(row.values()))
    for at, row in zip(lasts, table.take(lasts).to_pylist(), strict=True):
        # "Total" is also a name for the system's load, or for a driver, but then its row is full.
        is_series = name in ("zone", "name", "location") and all(row.values())
        junk[at] |= plain(row[table.column_names[0]]) in _SUMMARY_WORDS and not is_series
    return sheet.where(~junk)


def _table(names: Sequence[str], rows: Sequence[Sequence[str]]) -> pa.Table:
    columns = list(zip(*rows, strict=True)) if rows else [()] * len(names)
    return pa.table([pa.array(column, pa.string()) for column in columns], names=names)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


@lru_cache(maxsize=256)
def _split_header(line: str) -> list[tuple[str, dict[str, str]]]:
    return [(delimiter, headers_of(_split(line, delimiter))) for delimiter in ",;\t|" if delimiter in line]


def _read_csv(file: SourceFile, head: str, recognise: Recognise) -> Iterator[Sheet]:
    lines = head.split("\n", _HEADER_SEARCH_ROWS)[:_HEADER_SEARCH_ROWS]
    for number, line in enumerate(lines):
        for delimiter, headers in _split_header(line):
            if recognise(list(headers)):
                yield _csv_sheet(file, lines, number, delimiter, headers)
                return
    if file.origin.name.lower().endswith(_PROSE):
        return
    # Commas come last, as they also occur inside the numbers of files with another delimiter.
    for delimiter in "\t;|,":
        rows = [_split(line, delimiter) for line in lines]
        if (header := _likely_header(rows)) is not None:
            try:
                yield _csv_sheet(file, lines, header, delimiter, headers_of(rows[header]))
            except InputError as error:
                raise UnrelatedError(str(error).removeprefix(f"{file.origin}, ")) from None
            return


def _csv_sheet(file: SourceFile, lines: list[str], number: int, delimiter: str, headers: dict[str, str]) -> Sheet:
    names = list(headers)
    content = file.content
    if not content.isascii() or b"\0" in content or b"\n" not in content[:_HEAD_BYTES] or content.endswith(b"\x1a"):
        content = decode_text(content).encode()
    start = 0
    for _ in range(number + 1):
        start = content.find(b"\n", start) + 1 or len(content)

    # Totals and notes under the table have fewer cells than its rows.
    end = len(content)
    trailer = b""
    while end > start:
        line_start = max(content.rfind(b"\n", start, end - 1) + 1, start)
        last = content[line_start:end].strip()
        if last.strip(b'",;\t| ') and not _TRAILER.match(last):
            break
        end = line_start
        trailer = last + b"\n" + trailer

    table, line = _parse_body(memoryview(content)[start:end], names, delimiter, file.origin, number + 2)
    open_ended = end > start and content[end - 1] not in b'\n\r"'
    return make_sheet(
        table,
        file.origin,
        line,
        headers,
        delimiter=delimiter,
        title="\n".join(lines[:number]),
        first_lines="\n".join(lines[number : number + 2]),
        trailer=trailer.decode(),
        open_ended=(names[-1], int(line[-1])) if open_ended and len(line) else None,
    )


@lru_cache(maxsize=64)
def _options(names: tuple[str, ...], delimiter: str, use_threads: bool) -> tuple[Any, ...]:
    return (
        arrow_csv.ReadOptions(column_names=names, use_threads=use_threads),
        arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )


def _parse_body(
    body: memoryview, names: list[str], delimiter: str, origin: Origin, first_line: int
) -> tuple[pa.Table, np.ndarray]:
    # A space before an opening quote would leave the quotes in the cell, which only the slower reader mends.
    if f'{delimiter} "'.encode() not in bytes(body[:1000]):
        with suppress(pa.ArrowInvalid):
            table = arrow_csv.read_csv(pa.BufferReader(body), *_options(tuple(names), delimiter, len(body) > 2**22))
            return table, np.arange(table.num_rows) + first_line

    reader = csv.reader(io.StringIO(decode_text(bytes(body))), delimiter=delimiter, skipinitialspace=True, strict=False)
    named = max((at for at, name in enumerate(names) if not name.startswith("_")), default=0) + 1
    rows = []
    lines = []
    try:
        for row in reader:
            if not "".join(row).strip() or row[0].startswith("#") or (names[0] == "h" and row[0] in ("C", "H", "T")):
                continue
            if len(row) < named or "".join(row[named:]).strip():
                raise csv.Error(f"{len(row)} cells where the header has {named}")
            rows.append((row + [""] * len(names))[: len(names)])
            lines.append(first_line + reader.line_num - 1)
    except csv.Error as error:
        place = f"{origin}, line {first_line + reader.line_num - 1}"
        raise InputError(f"{place}: {error}. The file is cut off or damaged.") from None
    return _table(names, rows), np.array(lines, int)


def _unreadable(file: SourceFile, kind: str, error: Exception) -> Exception:
    cause = f"this {kind} file is cut off or damaged ({str(error)[:120]})"
    is_wanted = file.origin.named_as_report or _MARKET_NAME.search(file.origin.name)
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


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell.total_seconds() / 60), 60))
    return "" if cell is None else str(cell)


def _read_workbook(file: SourceFile, recognise: Recognise) -> Iterator[Sheet]:
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        for title in workbook.sheet_names:
            cells = workbook.get_sheet_by_name(title)
            last_row, last_column = cells.end or (0, 0)
            check_cells(file.origin, last_row + 1, last_column + 1)
            grid = Grid(title, cells.to_python(skip_empty_area=False))
            yield from _from_grids([grid], replace(file.origin, names=(*file.origin.names, title)), recognise)
    except CalamineError as error:
        # Old Word files and installers share the old workbook's container.
        if file.content.startswith(ZIP) or file.origin.named_as_report:
            raise _unreadable(file, "workbook", error) from None


def _read_json(file: SourceFile, head: str, recognise: Recognise) -> Iterator[Sheet]:
    try:
        grids = json_grids(decode_text(file.content), file.origin)
    except RecursionError:
        raise UnrelatedError(TOO_DEEP) from None
    except ValueError as error:
        if re.search(r'BeginDate|"_meta"|interval_start', head[:500]):
            raise InputError(f"{file.origin}: this JSON file is cut off or damaged ({str(error)[:120]}).") from None
        # A CSV file's first header may be in brackets.
        return _read_csv(file, head, recognise) if re.match(r"\s*\[\w", head) else iter(())
    return _from_grids(grids, file.origin, recognise)


def _from_grids(grids: Sequence[Grid], origin: Origin, recognise: Recognise) -> Iterator[Sheet]:
    for grid in grids:
        head = [[_cell_text(cell) for cell in row] for row in grid.rows[:_HEADER_SEARCH_ROWS]]
        known = (at for at, row in enumerate(head) if recognise(list(headers_of(row))))
        number = 0 if grid.is_records else next(known, None)
        if number is None and (number := _likely_header(head)) is None:
            continue
        headers = headers_of(head[number])
        cells = [[_cell_text(cell) for cell in row] for row in grid.rows[number + 1 :]]
        line = np.arange(len(cells)) + (1 if grid.is_records else number + 2)
        title = "\n".join([grid.title, *(" ".join(row) for row in head[:number])])
        yield make_sheet(_table(list(headers), cells), origin, line, headers, title=title, is_page=grid.is_page)
