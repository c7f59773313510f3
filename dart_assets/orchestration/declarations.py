"""What Dagster is told of each asset. It all follows from the asset's record in `tables`, and from its schema."""

from collections import defaultdict
from typing import Any

import dagster as dg

from dart_assets import schemas
from dart_assets.orchestration.dead_runs import POOL
from dart_assets.orchestration.partitions import BY_DAY, BY_ISO
from dart_assets.tables import TABLES, Grain, Reach
from dart_assets.warehouse.layout import BOOKKEEPING_COLUMNS, sql_columns

# Downloads and checks by day are slow for a long range, so a run takes a year at most.
DAYS_PER_RUN = 366


def declared(asset: str) -> dict[str, Any]:
    """The arguments of `dg.asset`."""
    table = TABLES[asset]
    parents = dict.fromkeys(source.table for source in table.inputs)
    arguments: dict[str, Any] = {
        "group_name": table.group,
        "deps": [dg.AssetDep(parent, partition_mapping=_mapping(parent, asset)) for parent in parents],
        "partitions_def": BY_DAY if table.grain is Grain.DAY else BY_ISO,
        "pool": POOL,
        "kinds": {"duckdb" if asset in schemas.SCHEMAS else "plotly"},
    }
    if table.grain is Grain.DAY:
        # With one policy, a backfill puts every daily asset into the same runs, and waits for the daemon only once.
        arguments["backfill_policy"] = dg.BackfillPolicy.multi_run(DAYS_PER_RUN)
    if asset in schemas.SCHEMAS:
        arguments["metadata"] = {
            "dagster/table_name": asset,
            "dagster/column_schema": _column_schema(asset),
            "dagster/column_lineage": _column_lineage(asset),
        }
    return arguments


def _mapping(parent: str, child: str) -> dg.PartitionMapping | None:
    """The partition mapping of an edge.

    A backfill takes in every partition that a mapping leads to, so no mapping leads beyond the chosen days.

    A day maps to itself however far it reaches, and the ledger flags the later days that it outdates. A model would map
    to every day since 2015, so it maps to none; the step that reads it first makes sure that it is current.
    """
    if TABLES[parent].grain is Grain.ISO and TABLES[child].grain is Grain.DAY:
        return dg.SpecificPartitionsPartitionMapping([])
    return None


def _column_schema(table: str) -> dg.TableSchema:
    own = {name: column.description for name, column in schemas.SCHEMAS[table].to_schema().columns.items()}
    descriptions = BOOKKEEPING_COLUMNS | own
    return dg.TableSchema([dg.TableColumn(name, kind, descriptions[name]) for name, kind in sql_columns(table).items()])


def _value_columns(table: str) -> list[str]:
    return [name for name in schemas.column_types(table) if name not in schemas.key_columns(table)]


def _column_lineage(table: str) -> dg.TableColumnLineage:
    """The lineage of a table's columns.

    A key comes from the same key of each input, and any other column from those that feed it.
    """
    sources: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for source in TABLES[table].inputs:
        if source.reach is Reach.CONSULTED:
            continue
        for key in set(schemas.key_columns(table)) & set(schemas.key_columns(source.table)):
            sources[key].add((source.table, key))
        for column in source.feeds or _value_columns(table):
            sources[column].update((source.table, read) for read in source.columns or _value_columns(source.table))
    return dg.TableColumnLineage(
        {column: [dg.TableColumnDep(dg.AssetKey(t), c) for t, c in sorted(own)] for column, own in sources.items()}
    )
