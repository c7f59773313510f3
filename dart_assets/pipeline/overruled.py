"""The figures that a user's file has corrected. The next download of a recent day must not bring them back."""

from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.errors import DartError
from dart_assets.files import lock_for, write_atomically
from dart_assets.market_data import concat, differs, status_rank
from dart_assets.markets import Market
from dart_assets.tables import HOURLY_TABLES, RECENT_HISTORY_DAYS
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse


def remember_overruled(warehouse: Warehouse, market: Market, tables: Mapping[str, pd.DataFrame]) -> None:
    """Before a user's rows are stored, note the figures that they will replace, on days that a morning may fetch."""
    for table in tables.keys() & HOURLY_TABLES:
        if not (held := ledger_of(warehouse).days(table, market.key)):
            continue
        recent = [day for day in held if day >= max(held) - timedelta(RECENT_HISTORY_DAYS)]
        rows = tables[table][among(operating_dates(market, tables[table]["interval_start_utc"]), recent)]
        if len(overruled := replaced_by(table, stored_beside(warehouse, market, table, rows), rows)):
            path = _file(warehouse, market, table)
            with lock_for(path):
                write_atomically(
                    path, concat([_read(path, table), overruled]).drop_duplicates().to_parquet(index=False)
                )


def without_overruled(warehouse: Warehouse, market: Market, table: str, downloaded: pd.DataFrame) -> pd.DataFrame:
    """The rows, less those that only repeat an overruled figure. A new figure of the operator's still counts."""
    if not (path := _file(warehouse, market, table)).exists():
        return downloaded
    both, old, new = _pairs(table, _read(path, table), downloaded)
    rank = status_rank(both)
    repeats = np.unique(new[~differs(both, old, new) & (rank[new] <= rank[old])])
    # A rebuilt database has lost the correction, and needs the operator's figure again.
    rows = both.iloc[repeats]
    _, corrected, _ = _pairs(table, rows, stored_beside(warehouse, market, table, rows))
    dropped = repeats[corrected] - (len(both) - len(downloaded))
    return downloaded.iloc[np.setdiff1d(np.arange(len(downloaded)), dropped)].reset_index(drop=True)


def replaced_by(table: str, stored: pd.DataFrame, incoming: pd.DataFrame) -> pd.DataFrame:
    """The stored rows for which the incoming ones have other figures, of the same or a better status."""
    both, old, new = _pairs(table, stored, incoming)
    rank = status_rank(both)
    return both.iloc[old[differs(both, old, new) & (rank[new] >= rank[old])]]


def _pairs(table: str, first: pd.DataFrame, second: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """Both frames as one, and the positions in it of each pair of rows that share a key."""
    both = concat([first, second]).reset_index(drop=True)
    keys = both[schemas.key_columns(table)].reset_index()
    pairs = keys[: len(first)].merge(keys[len(first) :], on=schemas.key_columns(table))
    return both, pairs["index_x"].to_numpy(), pairs["index_y"].to_numpy()


def stored_beside(warehouse: Warehouse, market: Market, table: str, rows: pd.DataFrame) -> pd.DataFrame:
    """The stored rows of the days that these rows are of."""
    if rows.empty or not warehouse.exists():
        return schemas.empty(table)
    days = np.unique(operating_dates(market, rows["interval_start_utc"])).tolist()
    with warehouse.reading() as connection:
        return read_rows(connection, table, market.key, days)


def _read(path: Path, table: str) -> pd.DataFrame:
    try:
        return schemas.conform(table, pd.read_parquet(path)) if path.exists() else schemas.empty(table)
    except (OSError, ValueError):
        raise DartError(f"{path} is damaged. Delete it, and ingest your corrections of the last week again.") from None


def _file(warehouse: Warehouse, market: Market, table: str) -> Path:
    return warehouse.root / "overruled" / market.key / f"{table}.parquet"
