"""Frames that are already in memory, read as the tidy tables that their caller says they are."""

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.sources.assemble.own import tidy
from dart_assets.sources.assemble.report import Parsed
from dart_assets.sources.tables.containers import Origin
from dart_assets.sources.tables.header import headers_of, plain_column
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError, make_sheet


def parse_frame(table: str, frame: pd.DataFrame, market: Market, label: str) -> tuple[Sheet, Parsed]:
    """Messages call the frame `label`, and count its rows from 0, as `iloc` does."""
    origin = Origin((label,))
    if table not in tidy.BY_TABLE:
        raise InputError(f"{origin}: unknown table. Choose from: {', '.join(tidy.BY_TABLE)}.")
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"{origin}: a pandas DataFrame is needed, not a {type(frame).__name__}.")
    required, parse = tidy.BY_TABLE[table]
    frame = frame.reset_index([name for name in frame.index.names if name in required and name not in frame])
    headers = headers_of(list(map(str, frame.columns)))
    if missing := [name for name in required if plain_column(name) not in headers]:
        raise InputError(f"{origin}: the column {missing[0]} is missing. {table} needs {', '.join(required)}.")
    wanted = set(map(plain_column, (*required, *tidy.OPTIONAL_COLUMNS)))
    columns = {name: _cells(frame.iloc[:, at]) for at, name in enumerate(headers) if name in wanted}
    sheet = make_sheet(pa.table(columns), origin, np.arange(len(frame)), {name: headers[name] for name in columns})
    try:
        return sheet, parse(sheet, market) if len(sheet) else {}
    except UnrelatedError as reason:
        raise InputError(f"{origin}: {reason}.") from None


def _cells(column: pd.Series) -> pa.Array:
    """A copy. Loose objects go in as text, since Arrow would take a naive time among zoned ones for UTC."""
    if column.dtype.kind in "iufM" or pd.api.types.infer_dtype(column) == "string":
        return pa.array(column.copy(), from_pandas=True)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.inferred_type == "string":
        return pa.array(column.copy(), from_pandas=True)
    return pa.array(column.astype(str).to_numpy(object), pa.string(), mask=column.isna().to_numpy())
