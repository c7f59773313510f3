"""Every change to the warehouse. Each checks its rows first, and is one transaction with its bookkeeping."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.errors import WarehouseError
from dart_assets.market_data import day_coverage, merge, own_rows_first
from dart_assets.markets import Market
from dart_assets.study import Study
from dart_assets.tables import MEMOS, STUDY_TABLES
from dart_assets.version import __version__
from dart_assets.warehouse import staleness
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.fingerprints import day_fingerprints, fingerprint
from dart_assets.warehouse.frames import IN_DAYS, read_rows
from dart_assets.warehouse.layout import sql_columns
from dart_assets.warehouse.ledger import Ledger, read_ledger
from dart_assets.warehouse.reports import flag_reports, outdated_reports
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


class Built(NamedTuple):
    """A step's result. The asset's own table comes first; an asset that is a file has none."""

    tables: Mapping[str, pd.DataFrame]
    coverage: Mapping[date, float] | None = None
    """The days that were built, each with the share of its hours that had every input. None if it has no days."""
    notes: tuple[str, ...] = ()
    memos: Mapping[str, pd.DataFrame] = {}
    """New days of the tables in `MEMOS`."""


class Staleness(NamedTuple):
    """What a result inherits from its inputs. The fields are those of the ledger's `Partition`."""

    stale: bool = False
    awaits_refit: bool = False


CURRENT = Staleness()


@contextmanager
def _transaction(warehouse: Warehouse) -> Iterator[Connection]:
    """The reports' files change only once the transaction has committed."""
    with warehouse.lock():
        with warehouse.writing() as connection:
            yield connection
            outdated = outdated_reports(connection)
        flag_reports(warehouse, outdated)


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
        stored = read_rows(connection, table, market.key, days.tolist())
        merged = merge(table, *own_rows_first(market, table, stored, incoming))
        touched = frozenset(np.unique(operating_dates(market, merged.touched)).tolist())
        total += Change(merged.added, merged.changed, len(incoming) - merged.added - merged.changed, touched)
        if touched:
            frame = merged.frame[among(operating_dates(market, merged.frame["interval_start_utc"]), touched)]
            frame = schemas.validate(table, frame)
            _replace(connection, market, table, sorted(touched), frame)
            _record(connection, table, market.key, day_coverage(market, table, frame))
    return total


def store_days(
    warehouse: Warehouse,
    market: Market,
    asset: str,
    built: Built,
    study_id: str | None = None,
    inherited: Staleness = CURRENT,
) -> None:
    """Replace the days that were built, in each of an asset's tables, and outdate what reads those that changed."""
    built = _checked(built)
    days = list(built.coverage or ())
    with _transaction(warehouse) as connection:
        before = {table: day_fingerprints(connection, table, market.key, days) for table in built.tables}
        _put(connection, market, asset, built, study_id, inherited)
        changed = set()
        for table, old in before.items():
            new = day_fingerprints(connection, table, market.key, list(old))
            changed |= {day for day in old if day not in new or old[day] != new[day]}
        if changed:
            staleness.after_change(connection, market.key, _study_in(connection, market.key), asset, changed)


def store_awards(
    warehouse: Warehouse, market: Market, awards: pd.DataFrame, days: Sequence[date], simulated: bool = False
) -> set[date]:
    """Replace these days' awards, and return the days that are new or different. A day without rows cleared nothing."""
    awards = schemas.validate("awards", awards)
    with _transaction(warehouse) as connection:
        _keep_apart(connection, warehouse, read_ledger(connection), simulated)
        before = day_fingerprints(connection, "awards", market.key, list(days))
        _replace(connection, market, "awards", days, awards)
        _record(connection, "awards", market.key, _day_states(market, awards, dict.fromkeys(days, 1.0)))
        after = day_fingerprints(connection, "awards", market.key, list(days))
        changed = {day for day in days if day not in before or before[day] != after[day]}
        staleness.after_change(connection, market.key, None, "awards", changed)
    return changed


def remove_awards(warehouse: Warehouse, market: Market, days: Sequence[date]) -> None:
    """Make these days' awards unknown again. Their P&L goes with them, until it is settled from the bids alone."""
    with _transaction(warehouse) as connection:
        for table in ("awards", "live_pnl"):
            connection.execute(f"DELETE FROM {table} WHERE iso = ? AND {IN_DAYS}", [market.key, list(days)])
            query = f"DELETE FROM partitions WHERE asset = ? AND iso = ? AND {IN_DAYS}"
            connection.execute(query, [table, market.key, list(days)])


def store_whole(warehouse: Warehouse, study: Study, asset: str, built: Built, inherited: Staleness = CURRENT) -> None:
    """Replace an ISO's one partition, and outdate what reads it if its rows have changed."""
    built = _checked(built)
    with _transaction(warehouse) as connection:
        was_current = read_ledger(connection).is_current(asset, study.iso)
        before = [fingerprint(connection, table, study.iso) for table in built.tables]
        _put(connection, study.market, asset, built, study.id, inherited)
        if before != [fingerprint(connection, table, study.iso) for table in built.tables]:
            staleness.after_whole_change(connection, study, asset)
        # A report shows another ISO only while that one's attribution is current.
        if asset == "pnl_attribution" and not was_current:
            staleness.mark_reports(connection)


def replace_study(warehouse: Warehouse, study: Study, results: Mapping[str, Built] | None = None) -> None:
    """Make this the ISO's study, and put its results, by asset, in the place of those of the one before.

    The old report stays, under its banner, until the new one is written.
    """
    checked = {asset: _checked(built) for asset, built in (results or {}).items()}
    tables = [table for table in STUDY_TABLES if table in schemas.SCHEMAS]
    with _transaction(warehouse) as connection:
        for table in ("studies", *tables, *MEMOS):
            connection.execute(f"DELETE FROM {table} WHERE iso = ?", [study.iso])
        connection.execute("DELETE FROM partitions WHERE iso = ? AND list_contains(?, asset)", [study.iso, tables])
        connection.execute(
            "INSERT INTO studies VALUES (?, ?, ?, ?)", [study.iso, study.id, study.to_json(), __version__]
        )
        for asset, built in checked.items():
            _put(connection, study.market, asset, built, study.id, CURRENT)
        staleness.mark_reports(connection)


def restate_study(warehouse: Warehouse, study: Study) -> None:
    """Store the working study again, after an edit that leaves its id alone and bears only on its report."""
    with _transaction(warehouse) as connection:
        connection.execute("UPDATE studies SET settings = ? WHERE iso = ?", [study.to_json(), study.iso])
        staleness.mark_reports(connection)


def outdate_forecasts(warehouse: Warehouse, study: Study) -> None:
    """Mark the study's forecasts as stale, since a user's forecaster may import code whose edits we cannot see."""
    with _transaction(warehouse) as connection:
        staleness.after_forecaster_change(connection, study)


def _checked(built: Built) -> Built:
    tables, memos = (
        {table: schemas.validate(table, rows) for table, rows in frames.items()}
        for frames in (built.tables, built.memos)
    )
    return built._replace(tables=tables, memos=memos)


def _put(
    connection: Connection, market: Market, asset: str, built: Built, study_id: str | None, inherited: Staleness
) -> None:
    """Store a step's rows and their entries in the ledger."""
    days = None if built.coverage is None else list(built.coverage)
    for table, frame in built.tables.items():
        _replace(connection, market, table, days, frame, study_id, inherited.stale)
        if built.coverage is not None:
            _record(connection, table, market.key, _day_states(market, frame, built.coverage), inherited)
    for memo, frame in built.memos.items():
        _replace(connection, market, memo, np.unique(_days_of_rows(market, frame)).tolist(), frame)
    if days is None:
        rows = built.tables.get(asset, pd.DataFrame())
        state = {"row_count": len(rows), "zones": _zone_count(rows), "coverage": 1.0, "preliminary": False}
        _record(connection, asset, market.key, pd.DataFrame(state, pd.Index([None], object)), inherited)


def _zone_count(rows: pd.DataFrame) -> int:
    return rows["zone"].nunique() if "zone" in rows else 0


def _days_of_rows(market: Market, frame: pd.DataFrame) -> np.ndarray:
    if "operating_date" in frame:
        return frame["operating_date"].to_numpy("datetime64[D]")
    return operating_dates(market, frame["interval_start_utc"])


def _day_states(market: Market, frame: pd.DataFrame, coverage: Mapping[date, float]) -> pd.DataFrame:
    """The ledger's entries for the days that `coverage` lists."""
    zones = frame.get("zone", pd.Series(np.nan, frame.index)).groupby(_days_of_rows(market, frame))
    states = zones.agg(row_count="size", zones="nunique").reindex(pd.DatetimeIndex(list(coverage)), fill_value=0)
    states = states.assign(coverage=list(coverage.values()), preliminary=False)
    return states.set_axis(pd.Index(list(coverage), object))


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
        row_days = _days_of_rows(market, frame)
        if not among(row_days, days).all():
            raise WarehouseError(f"{table} was given rows outside the days being replaced.")
        if "operating_date" not in frame:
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


def _record(connection: Connection, asset: str, iso: str, states: pd.DataFrame, inherited: Staleness = CURRENT) -> None:
    days = list(states.index)
    connection.execute(
        f"DELETE FROM partitions WHERE asset = ? AND iso = ? AND (operating_date IS NULL OR {IN_DAYS})",
        [asset, iso, days],
    )
    figures = (states[name].tolist() for name in ("row_count", "zones", "coverage", "preliminary"))
    connection.execute(
        "INSERT INTO partitions SELECT ?, ?, unnest(?::DATE[]), unnest(?::BIGINT[]), unnest(?::INTEGER[]), "
        "unnest(?::DOUBLE[]), unnest(?::BOOLEAN[]), ?, ?, to_timestamp(?)",
        [asset, iso, days, *figures, *inherited, time.time()],
    )
