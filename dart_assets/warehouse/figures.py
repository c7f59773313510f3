"""Figures by day that SQL gives without the rows being read."""

from datetime import date

from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.frames import IN_DAYS


def pnl_by_day(connection: Connection, table: str, iso: str, days: list[date]) -> list[tuple[date, str, float]]:
    """Each strategy's net P&L in `pnl` or `live_pnl`, on the days on which any of it is known."""
    query = f"""
        SELECT operating_date, strategy, round(sum(pnl_usd), 2) FROM {table}
        WHERE iso = ? AND {IN_DAYS} AND pnl_usd IS NOT NULL GROUP BY ALL ORDER BY ALL
    """
    return connection.execute(query, [iso, days]).fetchall()


def mwh_by_day(connection: Connection, table: str, iso: str, strategy: str, days: list[date]) -> dict[date, float]:
    """The volume of a strategy's `bids` or `issued_bids`, on the days on which it bid."""
    query = f"SELECT operating_date, sum(mw) FROM {table} WHERE iso = ? AND strategy = ? AND {IN_DAYS} GROUP BY ALL"
    return dict(connection.execute(query, [iso, strategy, days]).fetchall())


def days_that_differ_from_backtest(connection: Connection, iso: str, days: list[date]) -> dict[date, bool]:
    """For the days on which the same study has both issued and backtested bids, whether the two differ."""
    query = f"""
        WITH issued AS (SELECT * FROM issued_bids WHERE iso = ? AND {IN_DAYS}),
        tested AS (SELECT * FROM bids SEMI JOIN issued USING (iso, operating_date, strategy, study_id))
        SELECT operating_date, bool_or(issued.mw IS NULL OR tested.mw IS NULL)
        FROM issued FULL JOIN tested USING (operating_date, interval_start_utc, zone, side, segment, mw, price_limit)
        GROUP BY ALL HAVING count(tested.mw) > 0
    """
    return dict(connection.execute(query, [iso, days]).fetchall())
