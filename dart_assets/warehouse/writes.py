"""Every change to the warehouse. Each checks its rows first, and is one transaction with its bookkeeping."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.errors import WarehouseError
from dart_assets.market_data import day_coverage, merge
from dart_assets.markets import Market
from dart_assets.study import Study
from dart_assets.tables import STUDY_ASSETS, stored_tables
from dart_assets.version import __version__
from dart_assets.warehouse import staleness
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.frames import IN_DAYS, read_rows
from dart_assets.warehouse.layout import sql_columns
from dart_assets.warehouse.ledger import Ledger, read_ledger
from dart_assets.warehouse.reports import report_states, update_report_files
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study

# Rows merged at a time, which bounds memory.
_BATCH_ROWS = 1_000_000


@dataclass(frozen=True)
class Change:
    """What storing one table's rows did."""

    added: int = 0
    changed: int = 0
    unchanged: int = 0
    days: frozenset[date] = frozenset()
    """The days that were rewritten."""

    def __add__(self, other: "Change") -> "Change":
        counts = self.added + other.added, self.changed + other.changed, self.unchanged + other.unchanged
        return Change(*counts, self.days | other.days)


@contextmanager
def _transaction(warehouse: Warehouse) -> Iterator[Connection]:
    """The reports' files change only once the transaction has committed."""
    with warehouse.lock():
        with warehouse.writing() as connection:
            yield connection
            states = report_states(connection)
        update_report_files(warehouse, states)


def store_market_rows(
    warehouse: Warehouse, market: Market, tables: Mapping[str, pd.DataFrame], simulated: bool = False
) -> dict[str, Change]:
    """Merge rows into those held, and mark every result that they bear on as stale."""
    with _transaction(warehouse) as connection:
        ledger = read_ledger(connection)
        _keep_apart(connection, warehouse, ledger, simulated)
        changes = {table: _merge_table(connection, market, table, rows) for table, rows in tables.items()}
        # Read again, since the new rows may have moved the day that "latest" stands for.
        study = _study_in(connection, market.key)
        for table, change in changes.items():
            staleness.after_change(connection, market.key, study, table, change.days)
    return changes


def _study_in(connection: Connection, iso: str) -> Study | None:
    ledger = read_ledger(connection)
    return stored_study(ledger, iso) if iso in ledger.studies else None


def _keep_apart(connection: Connection, warehouse: Warehouse, ledger: Ledger, simulated: bool) -> None:
    if ledger.simulated == simulated:
        return
    if ledger.partitions:
        kind = "simulated" if ledger.simulated else "real"
        raise WarehouseError(f"{warehouse.root} holds {kind} data, and the two are never mixed. Use another warehouse.")
    connection.execute("UPDATE warehouse_info SET simulated = ?", [simulated])


def _merge_table(connection: Connection, market: Market, table: str, rows: pd.DataFrame) -> Change:
    row_days = operating_dates(market, rows["interval_start_utc"])
    total = Change()
    for days in np.array_split(np.unique(row_days), len(rows) // _BATCH_ROWS + 1):
        incoming = rows[np.isin(row_days, days)]
        merged = merge(table, read_rows(connection, table, market.key, days.tolist()), incoming)
        touched = frozenset(np.unique(operating_dates(market, merged.touched)).tolist())
        total += Change(merged.added, merged.changed, len(incoming) - merged.added - merged.changed, touched)
        if touched:
            frame = merged.frame[among(operating_dates(market, merged.frame["interval_start_utc"]), touched)]
            frame = schemas.validate(table, frame)
            _replace(connection, market, table, sorted(touched), frame)
            _record(connection, table, market.key, day_coverage(market, table, frame), stale=False)
    return total


def store_days(
    warehouse: Warehouse,
    market: Market,
    frames: Mapping[str, pd.DataFrame],
    coverage: Mapping[str, Mapping[date, float]],
    study_id: str | None = None,
    stale: bool = False,
) -> None:
    """Replace, in each table, the days that `coverage` lists for it."""
    checked = {table: schemas.validate(table, frame) for table, frame in frames.items()}
    with _transaction(warehouse) as connection:
        for table, frame in checked.items():
            days = list(coverage[table])
            # What is stale has already outdated all that follows from it.
            before = _fingerprints(connection, table, market.key, days)
            _replace(connection, market, table, days, frame, study_id, stale)
            after = _fingerprints(connection, table, market.key, list(before))
            if changed := {day for day in before if before[day] != after[day]}:
                asset = "bids" if table in stored_tables("bids") else table
                staleness.after_change(connection, market.key, _study_in(connection, market.key), asset, changed)
            _record(connection, table, market.key, _day_states(market, frame, coverage[table]), stale)


def store_awards(
    warehouse: Warehouse, market: Market, awards: pd.DataFrame, days: Sequence[date], simulated: bool = False
) -> set[date]:
    """Replace these days' awards, and return the days that are new or different. A day without rows cleared nothing."""
    awards = schemas.validate("awards", awards)
    with _transaction(warehouse) as connection:
        _keep_apart(connection, warehouse, read_ledger(connection), simulated)
        before = _fingerprints(connection, "awards", market.key, list(days))
        _replace(connection, market, "awards", days, awards)
        _record(connection, "awards", market.key, _day_states(market, awards, dict.fromkeys(days, 1.0)), stale=False)
        after = _fingerprints(connection, "awards", market.key, list(days))
        changed = {day for day in days if day not in before or before[day] != after[day]}
        staleness.after_change(connection, market.key, None, "awards", changed)
    return changed


def _day_states(market: Market, frame: pd.DataFrame, coverage: Mapping[date, float]) -> pd.DataFrame:
    """The ledger's entries for the days that `coverage` lists."""
    zones = frame["zone"].groupby(operating_dates(market, frame["interval_start_utc"]))
    states = zones.agg(row_count="size", zones="nunique").reindex(pd.DatetimeIndex(list(coverage)), fill_value=0)
    states = states.assign(coverage=list(coverage.values()), preliminary=False)
    return states.set_axis(pd.Index(list(coverage), object))


def _fingerprints(connection: Connection, table: str, iso: str, days: list[date]) -> dict[date, int | None]:
    """A hash of the rows of each of these days that is built and current. Rounding error does not move it."""
    types = schemas.column_types(table)
    values = ", ".join(
        f'round("{name}", 6) + 0.0' if kind == "float64" else f'"{name}"' for name, kind in types.items()
    )
    query = f"""
        SELECT operating_date, fingerprint
        FROM (SELECT operating_date FROM partitions WHERE asset = $1 AND iso = $2 AND NOT stale)
        LEFT JOIN (SELECT operating_date, sum(hash({values})) AS fingerprint FROM {table} WHERE iso = $2 GROUP BY ALL)
        USING (operating_date) WHERE operating_date IN (SELECT unnest($3::DATE[]))
    """
    return dict(connection.execute(query, [table, iso, days]).fetchall()) if days else {}


def store_whole(warehouse: Warehouse, study: Study, asset: str, frame: pd.DataFrame | None, stale: bool) -> None:
    """Replace an ISO's one partition. An asset that is a file has no frame, only its entry in the ledger."""
    checked = None if frame is None else schemas.validate(asset, frame)
    with _transaction(warehouse) as connection:
        if checked is not None:
            _replace(connection, study.market, asset, None, checked, study.id, stale)
        connection.execute("DELETE FROM partitions WHERE asset = ? AND iso = ?", [asset, study.iso])
        state = [asset, study.iso, 0 if checked is None else len(checked), len(study.zones), stale]
        connection.execute("INSERT INTO partitions VALUES (?, ?, NULL, ?, ?, 1, false, ?)", state)
        if asset == "pnl_attribution":
            staleness.mark_reports(connection)


def replace_study(warehouse: Warehouse, study: Study) -> None:
    """Make this the ISO's study, and drop the results of the one before."""
    with _transaction(warehouse) as connection:
        for table in ("studies", *(asset for asset in STUDY_ASSETS if asset in schemas.SCHEMAS)):
            connection.execute(f"DELETE FROM {table} WHERE iso = ?", [study.iso])
        connection.execute(
            "DELETE FROM partitions WHERE iso = ? AND list_contains(?, asset)", [study.iso, STUDY_ASSETS]
        )
        connection.execute(
            "INSERT INTO studies VALUES (?, ?, ?, ?)", [study.iso, study.id, study.to_json(), __version__]
        )
        staleness.mark_reports(connection)


def outdate_forecasts(warehouse: Warehouse, study: Study) -> None:
    """Mark the study's forecasts as stale, since a user's forecaster may import code whose edits we cannot see."""
    with _transaction(warehouse) as connection:
        staleness.after_forecaster_change(connection, study)


def _replace(
    connection: Connection,
    market: Market,
    table: str,
    days: Sequence[date] | None,
    frame: pd.DataFrame,
    study_id: str | None = None,
    stale: bool = False,
) -> None:
    rows = pa.Table.from_pandas(frame, preserve_index=False)
    if days is None:
        connection.execute(f"DELETE FROM {table} WHERE iso = ?", [market.key])
    else:
        row_days = operating_dates(market, frame["interval_start_utc"])
        if not among(row_days, days).all():
            raise WarehouseError(f"{table} was given rows outside the days being replaced.")
        rows = rows.append_column("operating_date", pa.array(row_days))
        connection.execute(f"DELETE FROM {table} WHERE iso = ? AND {IN_DAYS}", [market.key, list(days)])
    constants = {"iso": market.key, "study_id": study_id, "stale": stale}
    names = list(sql_columns(table))
    selected = ", ".join(f'"{name}"' if name in rows.column_names else "?" for name in names)
    order = ", ".join(f'"{name}"' for name in schemas.key_columns(table))
    connection.register("incoming", rows)
    values = [constants[name] for name in names if name not in rows.column_names]
    connection.execute(f"INSERT INTO {table} SELECT {selected} FROM incoming ORDER BY {order}", values)
    connection.unregister("incoming")


def _record(connection: Connection, asset: str, iso: str, states: pd.DataFrame, stale: bool) -> None:
    days = list(states.index)
    connection.execute(f"DELETE FROM partitions WHERE asset = ? AND iso = ? AND {IN_DAYS}", [asset, iso, days])
    connection.execute(
        "INSERT INTO partitions SELECT ?, ?, unnest(?::DATE[]), unnest(?::BIGINT[]), unnest(?::INTEGER[]), "
        "unnest(?::DOUBLE[]), unnest(?::BOOLEAN[]), ?",
        [
            asset,
            iso,
            days,
            *(states[name].tolist() for name in ("row_count", "zones", "coverage", "preliminary")),
            stale,
        ],
    )
