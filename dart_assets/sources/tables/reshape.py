"""What a layout does to a sheet before it is read: rows chosen, a date filled in, and kinds turned into columns."""

import re
from collections.abc import Iterable
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets.errors import InputError
from dart_assets.market_data import row_ids
from dart_assets.markets import plain
from dart_assets.sources.tables.layout import Layout, column_named
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.stamps import is_stamp

# Columns that we make. No plain name has an underscore between words.
HOUR_ACROSS = "hour_across"
VALUE_ACROSS = "value_across"
JOINED_DATE = "joined_date"
_DATE_IN_TEXT = re.compile(r"(?<![\d/-])(\d{1,2}/\d{1,2}/\d{4}|\d{4}-\d\d-\d\d|20\d{6})(?!\d)")


def rows_with(sheet: Sheet, header: str, entry: str | int | list[str | int]) -> np.ndarray:
    """The rows that one entry of `where` keeps."""
    kept = entry if isinstance(entry, list) else [entry]
    return sheet.among(column_named(sheet, header) or "", *(str(text).upper() for text in kept))


def stated_date(sheet: Sheet, source: str) -> str | None:
    """The first date in the sheet's title, or in its file's name."""
    texts = [sheet.title] if source == "title" else sheet.origin.hints[: 2 if sheet.origin.is_sheet else 1]
    return next((found for text in texts for found in _DATE_IN_TEXT.findall(text) if is_stamp(found)), None)


def with_stated_date(sheet: Sheet, layout: Layout) -> Sheet:
    if not layout.date_from:
        return sheet
    if not (day := stated_date(sheet, layout.date_from)):
        raise InputError(f"{sheet.origin}: its {layout.date_from} holds no date, which {layout.name} asks for.")
    table = sheet.table.append_column(JOINED_DATE, pa.repeat(day, len(sheet)))
    return replace(sheet, table=table, headers={**sheet.headers, JOINED_DATE: "date"})


def without_missing_marks(sheet: Sheet, columns: Iterable[str], layout: Layout) -> Sheet:
    """The cells of these columns that match a pattern of `missing` become blank."""
    table = sheet.table
    for column in columns if layout.missing else ():
        codes, texts = sheet.distinct(column)
        kept = ["" if any(fnmatchcase(text, mark) for mark in layout.missing) else text for text in texts]
        table = table.set_column(table.column_names.index(column), column, pa.array(kept, pa.string()).take(codes))
    return replace(sheet, table=table)


def with_kinds_across(sheet: Sheet, layout: Layout) -> Sheet:
    """A table with a row for each kind of figure, turned into one with a column for each kind in `values`."""
    if not layout.kind_column:
        return sheet
    kind = column_named(sheet, layout.kind_column) or ""
    value = column_named(sheet, layout.value_column) or VALUE_ACROSS
    named = [column_named(sheet, header) for header in (layout.location_column, layout.time, layout.date, layout.hour)]
    key = [name for name in (*named, sheet.find(HOUR_ACROSS), sheet.find(JOINED_DATE)) if name]
    if len(key) < 2:
        raise InputError(f"{layout.name}: with kind_column, it must name the columns of time too.")
    ids = row_ids(pd.DataFrame({name: sheet.distinct(name)[0] for name in key}), key)
    numbers = sheet.numbers(value)
    firsts = np.sort(np.unique(ids, return_index=True)[1])
    wide = replace(sheet, table=sheet.table.drop_columns([kind, value])).take(firsts)
    table = wide.table
    headers = {name: sheet.headers[name] for name in wide.table.column_names}
    for label in layout.values:
        own = sheet.among(kind, label.upper())
        value_columns = np.full(ids.max() + 1, np.nan)
        value_columns[ids[own]] = numbers[own]
        agrees = ~own | np.isnan(numbers) | (value_columns[ids] == numbers)
        sheet.require(agrees, kind, "comes twice for one location and time, with conflicting figures.")
        column = f"kind_{plain(label)}"
        table = table.append_column(column, pa.array(value_columns[ids[firsts]], from_pandas=True))
        headers[column] = label
    return replace(wide, table=table, headers=headers)
