"""Totals and means that SQL gives without the rows being read."""

from collections import defaultdict
from datetime import date
from typing import Any

from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.frames import HAS_KNOWN_PNL, IN_DAYS
from dart_assets.warehouse.store import Warehouse

_PRICES = {"mean $/MWh": "avg(lmp)", "highest $/MWh": "max(lmp)"}
_BIDS = {"MWh bid": "sum(mw)"}
_PNL = {"P&L $": f"CASE WHEN {HAS_KNOWN_PNL} THEN sum(pnl_usd) END"}
# What a reader wants to know of each daily table, by its label.
_FIGURES = {
    "day_ahead_prices": _PRICES,
    "real_time_prices": _PRICES,
    "actual_load": {"highest MW": "max(load_mw)"},
    "load_forecasts": {"highest MW": "max(load_mw)"},
    "own_forecasts": {"mean expected spread $/MWh": "avg(spread)"},
    "spread_forecasts": {"mean expected spread $/MWh": "avg(spread)"},
    "spike_scores": {"highest score": "max(score)"},
    "optimal_positions": {"q* MWh": "sum(abs(q_star_mw))"},
    "bids": _BIDS,
    "positions": {"MWh cleared": "sum(abs(mw))"},
    "pnl": _PNL,
    "issued_bids": _BIDS,
    "awards": {"MWh awarded": "sum(mw)"},
    "live_pnl": _PNL | {"P&L of awards $": "sum(awarded_pnl_usd)"},
}
# The column that names whose figure it is.
_OWNER = {"own_forecasts": "name", "spread_forecasts": "forecaster", "spike_scores": "side"} | dict.fromkeys(
    ("optimal_positions", "bids", "positions", "pnl", "issued_bids", "live_pnl"), "strategy"
)


def figures_by_day(connection: Connection, table: str, iso: str, days: list[date]) -> dict[date, dict[str, float]]:
    """The table's main figures, for each of these days on which they are known."""
    return _figures(connection, table, iso, days, "operating_date")


def figures_in_all(connection: Connection, table: str, iso: str, days: list[date]) -> dict[str, float]:
    """The same figures over all these days."""
    return _figures(connection, table, iso, days, "NULL").get(None, {})


def late_days(connection: Connection, iso: str) -> set[date]:
    """The settled days whose bids came after their gate, and so earned nothing."""
    query = "SELECT DISTINCT operating_date FROM live_pnl WHERE iso = ? AND late"
    return {day for (day,) in connection.execute(query, [iso]).fetchall()}


def _figures(
    connection: Connection, table: str, iso: str, days: list[date], grouping: str
) -> dict[Any, dict[str, float]]:
    if table not in _FIGURES:
        return {}
    rounded = ", ".join(f"round({figure}, 2)" for figure in _FIGURES[table].values())
    query = f"""
        SELECT {grouping}, {_OWNER.get(table, "''")}, {rounded} FROM {table}
        WHERE iso = ? AND {IN_DAYS} GROUP BY ALL ORDER BY ALL
    """
    found: dict[Any, dict[str, float]] = defaultdict(dict)
    for group, owner, *values in connection.execute(query, [iso, days]).fetchall():
        labelled = zip(_FIGURES[table], values, strict=True)
        found[group] |= {f"{owner} {label}".strip(): value for label, value in labelled if value is not None}
    return found


def mwh_by_day(connection: Connection, table: str, iso: str, strategy: str, days: list[date]) -> dict[date, float]:
    """The volume of a strategy's `bids` or `issued_bids`, on the days on which it bid."""
    query = f"SELECT operating_date, sum(mw) FROM {table} WHERE iso = ? AND strategy = ? AND {IN_DAYS} GROUP BY ALL"
    return dict(connection.execute(query, [iso, strategy, days]).fetchall())


def newest_days_of_series(warehouse: Warehouse, table: str, iso: str) -> dict[str, date]:
    """By name, the last day that has a row of `drivers` or of `own_forecasts`."""
    if not warehouse.exists():
        return {}
    query = f"SELECT name, max(operating_date) FROM {table} WHERE iso = ? GROUP BY ALL"
    with warehouse.reading() as connection:
        return dict(connection.execute(query, [iso]).fetchall())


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
