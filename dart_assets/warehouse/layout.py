"""The database's tables, derived from the schemas. A change to what this creates needs a new format version."""

from dart_assets import schemas
from dart_assets.clock import UTC_TIME
from dart_assets.tables import DAILY_ASSETS, STUDY_ASSETS
from dart_assets.warehouse.store import Connection

_SQL_TYPES = {
    "category": "VARCHAR",
    "float64": "DOUBLE",
    "int64": "BIGINT",
    "bool": "BOOLEAN",
    UTC_TIME: "TIMESTAMPTZ",
}

_BOOKKEEPING = """
CREATE TABLE warehouse_info (format_version INTEGER NOT NULL, simulated BOOLEAN NOT NULL);
CREATE TABLE studies (
    iso VARCHAR NOT NULL, study_id VARCHAR NOT NULL, settings VARCHAR NOT NULL, release VARCHAR NOT NULL
);
CREATE TABLE partitions (
    asset VARCHAR NOT NULL, iso VARCHAR NOT NULL, operating_date DATE,
    row_count BIGINT NOT NULL, zones INTEGER NOT NULL, coverage DOUBLE NOT NULL,
    preliminary BOOLEAN NOT NULL, stale BOOLEAN NOT NULL
);
"""


def sql_columns(table: str) -> dict[str, str]:
    """Every column of a stored table, in order, with its type."""
    columns = {"iso": "VARCHAR"} | ({"operating_date": "DATE"} if table in DAILY_ASSETS else {})
    columns |= {name: _SQL_TYPES[dtype] for name, dtype in schemas.column_types(table).items()}
    if table in STUDY_ASSETS:
        columns["study_id"] = "VARCHAR"
    if table in (*STUDY_ASSETS, "live_pnl"):
        columns["stale"] = "BOOLEAN"
    return columns


def create_tables(connection: Connection, format_version: int) -> None:
    connection.execute(_BOOKKEEPING)
    connection.execute("INSERT INTO warehouse_info VALUES (?, false)", [format_version])
    for table in schemas.SCHEMAS:
        columns = ", ".join(f'"{name}" {kind}' for name, kind in sql_columns(table).items())
        connection.execute(f"CREATE TABLE {table} ({columns})")
