"""Every change to the warehouse. Each checks its rows first, and is one transaction with its bookkeeping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets import __version__, schemas
from dart_assets.clock import among, operating_dates
from dart_assets.errors import WarehouseError
from dart_assets.market_data import day_coverage, merge
from dart_assets.markets import Market
from dart_assets.study import Study
from dart_assets.tables import STUDY_ASSETS
from dart_assets.warehouse import staleness
from dart_assets.warehouse.frames import IN_DAYS, read_rows
from dart_assets.warehouse.layout import sql_columns
from dart_assets.warehouse.ledger import Ledger, ledger_of, read_ledger
from dart_assets.warehouse.store import Connection, Warehouse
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


def store_market_rows(
    warehouse: Warehouse, market: Market, tables: Mapping[str, pd.DataFrame], simulated: bool = False
) -> dict[str, Change]:
    """Merge rows into those held, and mark every result that they bear on as stale."""
    with warehouse.writing() as connection:
        ledger = read_ledger(connection)
        _keep_apart(connection, warehouse, ledger, simulated)
        changes = {table: _merge_table(connection, market, table, rows) for table, rows in tables.items()}
        study = stored_study(ledger, market.key) if market.key in ledger.studies else None
        for table, change in changes.items():
            staleness.mark_dependents(connection, warehouse, market.key, study, table, change.days)
    return changes


def _keep_apart(connection: Connection, warehouse: Warehouse, ledger: Ledger, simulated: bool) -> None:
    if ledger.simulated == simulated:
        return
    if ledger.partitions:
        kind = "simulated" if ledger.simulated else "real"
        raise WarehouseError(f"{warehouse.root} holds {kind} data, and the two are never mixed. Use another warehouse.")
    connection.execute("UPDATE warehouse_info SET simulated = ?", [simulated])


def _merge_table(connection: Connection, market: Market, table: str, rows: pd.DataFrame) -> Change:
    row_days, total = operating_dates(market, rows["interval_start_utc"]), Change()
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
    with warehouse.writing() as connection:
        for table, frame in checked.items():
            days = list(coverage[table])
            _replace(connection, market, table, days, frame, study_id, stale)
            counts = frame.groupby(operating_dates(market, frame["interval_start_utc"]))["zone"].agg(
                ["size", "nunique"]
            )
            counts = counts.reindex(pd.DatetimeIndex(days), fill_value=0).to_numpy()
            states = {
                "row_count": counts[:, 0],
                "zones": counts[:, 1],
                "coverage": list(coverage[table].values()),
            }
            _record(
                connection,
                table,
                market.key,
                pd.DataFrame(states | {"preliminary": False}, pd.Index(days, object)),
                stale,
            )


def store_whole(warehouse: Warehouse, study: Study, asset: str, frame: pd.DataFrame | None) -> None:
    """Replace an ISO's one partition. An asset that is a file has no frame, only its entry in the ledger."""
    checked = None if frame is None else schemas.validate(asset, frame)
    with warehouse.writing() as connection:
        if checked is not None:
            _replace(connection, study.market, asset, None, checked, study.id)
        connection.execute("DELETE FROM partitions WHERE asset = ? AND iso = ?", [asset, study.iso])
        state = [asset, study.iso, 0 if checked is None else len(checked), len(study.zones)]
        connection.execute("INSERT INTO partitions VALUES (?, ?, NULL, ?, ?, 1, false, false)", state)
        if asset == "pnl_attribution":
            staleness.mark_reports(connection, warehouse)


def adopt_study(warehouse: Warehouse, study: Study) -> bool:
    """Make this the ISO's study. Results of another study, or of another release, are dropped; returns whether."""
    held = ledger_of(warehouse).studies.get(study.iso)
    if held and (held.id, held.release) == (study.id, __version__):
        return False
    with warehouse.writing() as connection:
        for table in ("studies", *(asset for asset in STUDY_ASSETS if asset in schemas.SCHEMAS)):
            connection.execute(f"DELETE FROM {table} WHERE iso = ?", [study.iso])
        connection.execute(
            "DELETE FROM partitions WHERE iso = ? AND list_contains(?, asset)", [study.iso, STUDY_ASSETS]
        )
        connection.execute(
            "INSERT INTO studies VALUES (?, ?, ?, ?)", [study.iso, study.id, study.to_json(), __version__]
        )
        staleness.mark_reports(connection, warehouse)
        for file in warehouse.reports.glob(f"{study.iso}.*"):
            file.unlink()
    return held is not None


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
