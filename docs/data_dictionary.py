"""Prints docs/data-dictionary.md from the schemas."""

from dart_assets import schemas
from dart_assets.warehouse.layout import sql_columns

INTRODUCTION = """# Data dictionary

This page is generated from `dart_assets/schemas/`.
Every table has `iso`, and those kept by day have `operating_date`, the ISO's local day.
Results also have `study_id`, and `stale`, which is true once an input has changed. Key columns are in bold.

Three more tables describe the rest:
`partitions` (each one's rows, coverage and staleness; it lists every day whose awards are known),
`studies` (each ISO's settings) and `warehouse_info` (the format version, and whether the data is simulated)."""

print(INTRODUCTION)
for table, model in schemas.SCHEMAS.items():
    print(f"\n## {table}\n\n{model.__doc__}\n\n| Column | Type | Meaning |\n|---|---|---|")
    fields = model.to_schema().columns
    types = sql_columns(table)
    for name in schemas.column_types(table):
        label = f"**{name}**" if name in schemas.key_columns(table) else name
        print(f"| {label} | {types[name]}{', may be null' * fields[name].nullable} | {fields[name].description} |")
