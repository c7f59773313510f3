"""A stored table's columns: its schema's, and those that keep the books. A change needs a new file in formats/."""

from dart_assets import schemas
from dart_assets.clock import UTC_TIME
from dart_assets.tables import DAILY_TABLES, STUDY_TABLES, stored_tables

BOOKKEEPING_COLUMNS = {
    "iso": "the market",
    "operating_date": "the delivery day, in the market's local time",
    "study_id": "the study that the row was built for",
    "stale": "whether an input has changed since the row was built",
}
_SQL_TYPES = {
    "category": "VARCHAR",
    "float64": "DOUBLE",
    "int64": "BIGINT",
    "bool": "BOOLEAN",
    UTC_TIME: "TIMESTAMPTZ",
    "datetime64[ns]": "DATE",
}


def sql_columns(table: str) -> dict[str, str]:
    """Every column of a stored table, in order, with its type."""
    columns = {"iso": "VARCHAR"} | ({"operating_date": "DATE"} if table in DAILY_TABLES else {})
    columns |= {name: _SQL_TYPES[dtype] for name, dtype in schemas.column_types(table).items()}
    if table in STUDY_TABLES:
        columns["study_id"] = "VARCHAR"
    if table in (*STUDY_TABLES, *stored_tables("live_pnl")):
        columns["stale"] = "BOOLEAN"
    return columns
