"""CSV and its kin as a sheet. The header says which delimiter a file has, and Arrow reads the rows under it."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain, islice, repeat

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from dart_assets.errors import InputError
from dart_assets.sources.tables.containers import Origin
from dart_assets.sources.tables.header import (
    HEADER_SEARCH_ROWS,
    NO_HEADER,
    Recognise,
    headers_of,
    is_blank_or_comment,
    is_note,
    likely_header,
)
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError, make_sheet

# Commas come last, as they also occur inside the numbers of files with another delimiter.
_DELIMITERS = "\t;|,"
MAX_LINE_LENGTH = 128_000
MAX_RAGGED_LINES = 100_000
_PROSE = (".md", ".rst", ".py", ".r", ".sql", ".toml", ".yaml", ".yml", ".ipynb", ".log", ".xml", ".js", ".css")


def read_delimited(text: str, origin: Origin, recognise: Recognise) -> Sheet | None:
    """The sheet under the first header that we know or, failing that, under the first row that looks like one."""
    if origin.name.lower().endswith(_PROSE):
        return None
    content = text.encode()
    lines = [line.decode() for line in islice(io.BytesIO(content), HEADER_SEARCH_ROWS)]
    if max(map(len, lines), default=0) > MAX_LINE_LENGTH:
        raise UnrelatedError(f"it has a line that is longer than the limit of {MAX_LINE_LENGTH:,} characters")
    for number, line in enumerate(lines):
        for delimiter in _DELIMITERS:
            if delimiter in line and recognise(list(headers_of(_split(line, delimiter)))):
                return _sheet(content, origin, lines[: number + 1], delimiter)
    for delimiter in _DELIMITERS:
        if (found := likely_header([_split(line, delimiter) for line in lines])) is not None:
            return replace(_sheet(content, origin, lines[: found + 1], delimiter), has_known_header=False)
    if len(lines) == HEADER_SEARCH_ROWS and origin.name.lower().endswith((".csv", ".tsv")):
        raise UnrelatedError(NO_HEADER)
    return None


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _sheet(content: bytes, origin: Origin, head: Sequence[str], delimiter: str) -> Sheet:
    """`head` is the header's line and those above it."""
    end = _end_of_rows(content, delimiter, width=len(_split(head[-1], delimiter)))
    body = memoryview(content)[len("".join(head).encode()) : end]
    named = _split(head[-1].rstrip(f"\n{delimiter}"), delimiter)
    headers = _headers(head[-1], named, body, delimiter)
    ragged: dict[int, list[str]] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[len(head) + row.number] = _split(row.text[:MAX_LINE_LENGTH], delimiter)
        return "skip" if len(ragged) <= MAX_RAGGED_LINES else "error"

    names = tuple(headers)
    if not len(body):
        table = pa.table(dict.fromkeys(names, pa.array([], pa.string())))
    else:
        read_options, convert_options = _options(names)
        parse_options = arrow_csv.ParseOptions(
            delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=set_aside
        )
        try:
            table = arrow_csv.read_csv(pa.BufferReader(body), read_options, parse_options, convert_options)
        except pa.ArrowInvalid:
            limit = f"More than the limit of {MAX_RAGGED_LINES:,} lines lack the header's {len(names)} cells"
            cause = limit if len(ragged) > MAX_RAGGED_LINES else "A quotation mark is never closed"
            raise InputError(f"{origin}: {cause}. The file is cut off or damaged.") from None
    line = np.arange(table.num_rows + len(ragged)) + len(head) + 1
    line = line[~np.isin(line, list(ragged))] if ragged else line
    table, line = _with_uneven_rows(table, line, ragged, len(named))
    is_open_ended = len(line) and body[-1] not in b'\n"'
    return make_sheet(
        table,
        origin,
        line,
        headers,
        delimiter=delimiter,
        title="".join(head[:-1]).removesuffix("\n"),
        ragged={number: cells for number, cells in ragged.items() if not is_blank_or_comment(cells)},
        open_ended=(names[-1], int(line[-1])) if is_open_ended else None,
    )


def _with_uneven_rows(
    table: pa.Table, line: np.ndarray, ragged: dict[int, list[str]], named: int
) -> tuple[pa.Table, np.ndarray]:
    """Move from `ragged` into the table the lines that differ only in empty cells at their end, as Excel's can."""
    uneven = [at for at, cells in ragged.items() if len(cells) >= named and not "".join(cells[named:]).strip()]
    if not uneven:
        return table, line
    rows = [dict(zip(table.column_names, chain(ragged.pop(at), repeat("")), strict=False)) for at in uneven]
    line = np.append(line, uneven)
    order = line.argsort()
    return pa.concat_tables([table, pa.Table.from_pylist(rows, table.schema)]).take(order), line[order]


def _end_of_rows(content: bytes, delimiter: str, width: int) -> int:
    """Where the notes under the table begin."""
    end = len(content)
    while start := content.rfind(b"\n", 0, end - 1) + 1:
        if not is_note(_split(content[start:end].decode()[:MAX_LINE_LENGTH], delimiter), width):
            break
        end = start
    return end


def _headers(header: str, named: list[str], body: memoryview, delimiter: str) -> dict[str, str]:
    """Some programs end only the header with a delimiter, and others only the rows. The first row decides."""
    first_row = _split(
        bytes(body[:MAX_LINE_LENGTH]).lstrip(b"\n").partition(b"\n")[0].decode(errors="ignore"), delimiter
    )
    has_spare_cells = len(first_row) > len(named) and not "".join(first_row[header.count(delimiter) + 1 :]).strip()
    width = len(first_row) if has_spare_cells else len(named)
    return headers_of(named + [""] * (width - len(named)))


@lru_cache(maxsize=64)
def _options(names: tuple[str, ...]) -> tuple[arrow_csv.ReadOptions, arrow_csv.ConvertOptions]:
    # Only a single thread can number the ragged lines.
    return (
        arrow_csv.ReadOptions(column_names=names, use_threads=False),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
    )


def require_whole_rows(sheet: Sheet) -> None:
    """Refuse a sheet with a line that has more or fewer cells than its header."""
    for line, cells in sheet.ragged.items():
        fault = f"line {line}: {len(cells)} cells where the header has {len(sheet.headers)}."
        fault += " The file is cut off or damaged."
        raise InputError(f"{sheet.origin}, {fault}") if sheet.has_known_header else UnrelatedError(fault)
