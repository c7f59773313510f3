"""Prints docs/data-dictionary.md from the schemas."""

import inspect
from collections import Counter
from typing import NamedTuple

from dart_assets import schemas
from dart_assets.warehouse.layout import sql_columns

INTRODUCTION = """# Data dictionary

This page is generated from `dart_assets/schemas/`.
Every table has `iso`, and those kept by day have `operating_date`, the ISO's local day.
Results also have `study_id`, and `stale`, which is true once an input has changed.

Three more tables describe the rest:
`partitions` (each one's rows, coverage and staleness; it lists every day whose awards are known),
`studies` (each ISO's settings) and `warehouse_info` (the format version, and whether the data is simulated).

Each column is given with its type, where a question mark means that it may be null.

## Shared columns

These mean the same in every table that names them without describing them."""


class Column(NamedTuple):
    name: str
    kind: str
    meaning: str


def columns_of(table: str) -> list[Column]:
    fields = schemas.SCHEMAS[table].to_schema().columns
    types = sql_columns(table)
    return [
        Column(name, types[name] + "?" * fields[name].nullable, fields[name].description)
        for name in schemas.column_types(table)
    ]


def print_columns(columns: list[Column]) -> None:
    if columns:
        print()
    for column in columns:
        print(f"- `{column.name}` ({column.kind}): {column.meaning}")


def listed(names: list[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


shared: dict[str, Column] = {}
for column, tables in Counter(column for table in schemas.SCHEMAS for column in columns_of(table)).most_common():
    if tables > 1:
        shared.setdefault(column.name, column)

print(INTRODUCTION)
print_columns(sorted(shared.values()))
for table, model in schemas.SCHEMAS.items():
    key = schemas.key_columns(table)
    print(f"\n## {table}\n\n{inspect.getdoc(model)} Its key is {listed(key)}.")
    if others := [each.name for each in columns_of(table) if each in shared.values() and each.name not in key]:
        print(f"It also has {listed(others)}.")
    print_columns([column for column in columns_of(table) if column not in shared.values()])
