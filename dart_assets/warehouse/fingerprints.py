"""Hashes of stored rows, which show whether a write has changed them. Rounding error does not move a hash."""

from datetime import date

from dart_assets import schemas
from dart_assets.warehouse.connection import Connection


def fingerprint(connection: Connection, table: str, iso: str) -> int | None:
    return connection.execute(f"SELECT {_hash(table)} FROM {table} WHERE iso = ?", [iso]).fetchall()[0][0]


def day_fingerprints(connection: Connection, table: str, iso: str, days: list[date]) -> dict[date, int | None]:
    """The hash of each of these days that is built. One whose own inputs have changed is left out.

    Its readers were flagged with it, so there is nothing to compare.
    """
    query = f"""
        SELECT operating_date, fingerprint
        FROM (SELECT operating_date FROM partitions WHERE asset = $1 AND iso = $2 AND (awaits_refit OR NOT stale))
        LEFT JOIN (
            SELECT operating_date, {_hash(table)} AS fingerprint FROM {table}
            WHERE iso = $2 AND operating_date >= $4 GROUP BY ALL
        )
        USING (operating_date) WHERE operating_date IN (SELECT unnest($3::DATE[]))
    """
    return dict(connection.execute(query, [table, iso, days, min(days)]).fetchall()) if days else {}


def _hash(table: str) -> str:
    # Impact coefficients are as small as a millionth, so they need more decimals than prices and MW do.
    decimals = 12 if table.endswith("_impact") else 6
    values = (
        f'round("{name}", {decimals}) + 0.0' if kind == "float64" else f'"{name}"'
        for name, kind in schemas.column_types(table).items()
    )
    return f"sum(hash({', '.join(values)}))"
