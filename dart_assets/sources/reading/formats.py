"""CSV, workbooks, Parquet and JSON, each read into sheets. The header is the first row that a parser recognises."""

import csv
import io
import json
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
from dart_assets.markets import plain
from dart_assets.sources.reading.containers import OLD_EXCEL, PARQUET, ZIP, Origin, SourceFile
from dart_assets.sources.reading.sheet import Sheet

MAX_ROWS = 50_000_000
_HEADER_SEARCH_ROWS = 50
_HEAD_BYTES = 16_384
_SUMMARY_WORDS = ("total", "totals", "grandtotal", "sum", "average")
_TRAILER = re.compile(rb'"?T"?[,;\t|]|"?(#|[A-Za-z][^,;\t|]*"?[,;\t|]*$)')

Recognise = Callable[[Sequence[str]], bool]


def read_sheets(file: SourceFile, recognise: Recognise) -> Iterator[Sheet]:
    """The sheets whose header `recognise` accepts."""
    if file.content.startswith(PARQUET):
        return _read_parquet(file, recognise)
    if file.content.startswith((ZIP, OLD_EXCEL)):
        return _read_workbook(file, recognise)
    head = decode_text(file.content[:_HEAD_BYTES])
    if head.lstrip().startswith(("{", "[")):
        return _read_json(file, recognise)
    return _read_csv(file, head, recognise)


def column_names(cells: Sequence[Any]) -> list[str]:
    """Plain names. A blank or repeated one gets its position, so that it can never be chosen by mistake."""
    names = [plain(str(cell).replace("$", "usd")) for cell in cells]
    return [name if name and name not in names[:at] else f"{name}_{at}" for at, name in enumerate(names)]


def _sheet(table: pa.Table, origin: Origin, line: np.ndarray, **details: Any) -> Sheet:
    return Sheet(table, [origin], np.zeros(len(line), np.int32), line.astype(np.int32), **details)


def data_rows(sheet: Sheet) -> Sheet:
    """Without empty rows, repeated headers, rows of units or totals, and ISO-NE's rows that are not data."""
    table = sheet.table
    if not len(sheet) or not all(pa.types.is_string(field.type) for field in table.schema):
        return sheet
    if sheet.find("h"):
        sheet.require(sheet.among("h", "C", "H", "D", "T", ""), "h", "is not a kind of row.")
        sheet = replace(sheet, trailer="T") if sheet.among("h", "T").any() else sheet
        return sheet.where(sheet.among("h", "D"))
    name = next(name for name in table.column_names if "_" not in name)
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
        # "Total" is also a name for the system's load, but then its row is full.
        junk[at] |= plain(row[table.column_names[0]]) in _SUMMARY_WORDS and (name != "zone" or not all(row.values()))
    return sheet.where(~junk)


def _table(names: Sequence[str], rows: Sequence[Sequence[str]]) -> pa.Table:
    columns = list(zip(*rows, strict=True)) if rows else [()] * len(names)
    return pa.table([pa.array(column, pa.string()) for column in columns], names=names)


@lru_cache(maxsize=256)
def _split_header(line: str) -> list[tuple[str, list[str]]]:
    try:
        return [
            (delimiter, column_names(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))))
            for delimiter in ",;\t|"
            if delimiter in line
        ]
    except csv.Error:
        return []


def _read_csv(file: SourceFile, head: str, recognise: Recognise) -> Iterator[Sheet]:
    lines = head.split("\n", _HEADER_SEARCH_ROWS)[:_HEADER_SEARCH_ROWS]
    headers = (
        (number, delimiter, names)
        for number, line in enumerate(lines)
        for delimiter, names in _split_header(line)
        if recognise(names)
    )
    if not (header := next(headers, None)):
        return
    number, delimiter, names = header
    content = file.content
    if not content.isascii() or b"\0" in content or b"\n" not in content[:_HEAD_BYTES] or content.endswith(b"\x1a"):
        content = decode_text(content).encode()
    start = 0
    for _ in range(number + 1):
        start = content.find(b"\n", start) + 1 or len(content)

    # Totals and notes under the table have fewer cells than its rows.
    end, trailer = len(content), b""
    while end > start:
        line_start = max(content.rfind(b"\n", start, end - 1) + 1, start)
        last = content[line_start:end].strip()
        if last.strip(b'",;\t| ') and not _TRAILER.match(last):
            break
        end, trailer = line_start, last + b"\n" + trailer

    table, line = _parse_body(memoryview(content)[start:end], names, delimiter, file.origin, number + 2)
    open_ended = end > start and content[end - 1] not in b'\n\r"'
    yield _sheet(
        table,
        file.origin,
        line,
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
    named = max(at for at, name in enumerate(names) if not name.startswith("_")) + 1
    rows, lines = [], []
    try:
        for row in reader:
            if not "".join(row).strip() or row[0].startswith("#") or (names[0] == "h" and row[0] in ("C", "T")):
                continue
            if len(row) < named or "".join(row[named:]).strip():
                raise csv.Error(f"{len(row)} cells where the header has {named}")
            rows.append((row + [""] * len(names))[: len(names)])
            lines.append(first_line + reader.line_num - 1)
    except csv.Error as error:
        place = f"{origin}, line {first_line + reader.line_num - 1}"
        raise InputError(f"{place}: {error}. The file is cut off or damaged.") from None
    return _table(names, rows), np.array(lines, int)


def _unreadable(file: SourceFile, kind: str, error: Exception) -> InputError:
    return InputError(f"{file.origin}: this {kind} file is cut off or damaged ({str(error)[:120]}).")


def _read_parquet(file: SourceFile, recognise: Recognise) -> Iterator[Sheet]:
    try:
        source = parquet.ParquetFile(pa.BufferReader(file.content))
        names = column_names(source.schema_arrow.names)
        if not recognise(names):
            return
        if source.metadata.num_rows > MAX_ROWS:
            raise InputError(f"{file.origin}: too large. The limit for one file is {MAX_ROWS:,} rows.")
        texts = [field.name for field in source.schema_arrow if field.type in (pa.string(), pa.large_string())]
        table = parquet.ParquetFile(pa.BufferReader(file.content), read_dictionary=texts).read().rename_columns(names)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _unreadable(file, "Parquet", error) from None
    yield _sheet(table, file.origin, np.arange(1, table.num_rows + 1))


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
            rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
            headers = (at for at, row in enumerate(rows[:_HEADER_SEARCH_ROWS]) if recognise(column_names(row)))
            if (number := next(headers, None)) is not None:
                cells = [[_cell_text(cell) for cell in row] for row in rows[number + 1 :]]
                above = (" ".join(map(str, row)) for row in rows[:number])
                origin = Origin((*file.origin.names, title), file.origin.modified, file.origin.fetched)
                table, line = _table(column_names(rows[number]), cells), np.arange(len(cells)) + number + 2
                yield _sheet(table, origin, line, title="\n".join([title, *above]))
    except CalamineError as error:
        # Old Word files and installers share the old workbook's container.
        if file.content.startswith(ZIP) or file.origin.named_as_report:
            raise _unreadable(file, "workbook", error) from None


def _read_json(file: SourceFile, recognise: Recognise) -> Iterator[Sheet]:
    """A list of records, however deeply it is wrapped in objects of one key, as ISO-NE's web services do."""
    text = decode_text(file.content)
    try:
        records, title = json.loads(text), ""
    except (ValueError, RecursionError) as error:
        if "BeginDate" in text[:500]:
            raise _unreadable(file, "JSON", error) from None
        return
    while isinstance(records, dict) and len(records) == 1:
        ((title, records),) = records.items()
    records = [records] if isinstance(records, dict) else records
    if not (isinstance(records, list) and records and all(isinstance(record, dict) for record in records)):
        return
    keys = list(dict.fromkeys(key for record in records for key in record))
    if recognise(column_names(keys)):
        cells = [[record.get(key) for key in keys] for record in records]
        rows = [[_cell_text(cell.get("$") if isinstance(cell, dict) else cell) for cell in row] for row in cells]
        yield _sheet(_table(column_names(keys), rows), file.origin, np.arange(1, len(rows) + 1), title=title)
