"""Frames brought into a table's shape and checked against its model."""

from functools import cache

import pandas as pd
from pandera.errors import SchemaErrors

from dart_assets.clock import UTC_TIME
from dart_assets.errors import InputError
from dart_assets.schemas.catalog import SCHEMAS

_UNLESS_GIVEN = {"preliminary_lmp": None, "downloaded": False}


class SchemaError(InputError):
    """Rows broke a table's schema; `row` is the index of the first."""

    def __init__(self, message: str, row: int = 0) -> None:
        super().__init__(message)
        self.row = row


def key_columns(table: str) -> list[str]:
    return list(SCHEMAS[table]._key)


def column_types(table: str) -> dict[str, str]:
    """Pandas types by column, key first."""
    return dict(_column_types(table))


@cache
def _column_types(table: str) -> tuple[tuple[str, str], ...]:
    columns = SCHEMAS[table].to_schema().columns
    return tuple((name, str(columns[name].dtype)) for name in dict.fromkeys([*key_columns(table), *columns]))


def empty(table: str) -> pd.DataFrame:
    return _empty(table).copy()


@cache
def _empty(table: str) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=dtype) for name, dtype in column_types(table).items()})


def conform(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """The table's columns, in order and type. A time without a zone is never taken for UTC."""
    columns = {}
    for name, dtype in column_types(table).items():
        if name not in frame and name not in _UNLESS_GIVEN:
            raise SchemaError(f"{table} lacks the column {name}.")
        values = frame[name] if name in frame else pd.Series(_UNLESS_GIVEN[name], frame.index, dtype)
        if dtype == UTC_TIME and len(frame) and not isinstance(values.dtype, pd.DatetimeTZDtype):
            raise SchemaError(f"{table}.{name} holds naive timestamps: they need a time zone.")
        # Even where there is nothing to convert, astype takes long over times and categories.
        columns[name] = values if str(values.dtype) == dtype else values.astype(dtype)
    return pd.DataFrame(columns, copy=False)


def validate(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    """Conform and check a frame; the error names the first failing rows."""
    frame = conform(table, frame)
    frame.index = pd.RangeIndex(len(frame))
    try:
        SCHEMAS[table].validate(frame, lazy=True, inplace=True)
    except SchemaErrors as errors:
        raise _describe(table, frame, errors.failure_cases) from None
    return frame


def _describe(table: str, frame: pd.DataFrame, failures: pd.DataFrame) -> SchemaError:
    check = failures["check"].iloc[0]
    failures = failures[failures["check"] == check]
    rows = failures["index"].dropna().unique().astype(int)
    column = f" in {failures['column'].iloc[0]}" if failures["column"].nunique() == 1 else ""
    examples = "; ".join(
        ", ".join(f"{name}={value}" for name, value in row.items()) for _, row in frame.iloc[rows[:3]].iterrows()
    )
    message = f"{len(rows):,} rows of {table} fail the check '{check}'{column}. First: {examples}"
    return SchemaError(message, int(rows[0]) if len(rows) else 0)
