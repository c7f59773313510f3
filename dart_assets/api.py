"""The Python API for notebooks. Import its names from `dart_assets`."""

import warnings
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets.errors import DartError, StudyError
from dart_assets.market_data import MarketData
from dart_assets.markets import MARKETS, Market, plain
from dart_assets.pipeline.feeds import with_fed_rows
from dart_assets.plausibility.findings import describe_findings
from dart_assets.research.backtest import run_backtest
from dart_assets.result import Result
from dart_assets.sources.ingest import read_paths
from dart_assets.study import Study, find_user_code_in, load_study, with_forecasters
from dart_assets.tables import SERIES_TABLES
from dart_assets.warehouse.frames import read_market_data, read_stored
from dart_assets.warehouse.ledger import is_simulated
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import describes_market, market_in

__all__ = ["Result", "backtest", "load_data", "load_study", "read_table"]


def load_data(
    iso: str | Study,
    *paths: str | Path,
    tables: Mapping[str, pd.DataFrame] | None = None,
    layout: str | Path | None = None,
    timezone: str | None = None,
    warehouse: str | Path | None = None,
) -> MarketData:
    """One ISO's data from files, folders and frames or, given none of those, from the warehouse.

    `iso` may be a study, whose own market and nodes are then known, and whose feeds are called. `tables` holds tidy
    frames by the name of their table; if a `warehouse` is named too, they are laid over its rows, and nothing is
    stored. `layout` is a file that describes a table of your own making, and `timezone` is that of times in such files
    that name none. It warns of tables that were skipped, of how others were read, and of figures that were left out or
    are suspicious.
    """
    if tables is not None and not isinstance(tables, Mapping):
        raise DartError('tables must hold frames by name, as in tables={"day_ahead_prices": frame}.')
    if layout is not None and not paths:
        raise DartError("A layout describes files, and none were given.")
    has_rows = bool(paths) or tables is not None
    uses_warehouse = not has_rows or (tables is not None and warehouse is not None)
    if isinstance(iso, Study):
        market = iso.market
    elif plain(iso) in MARKETS and not uses_warehouse and not describes_market(Warehouse.at(warehouse), iso):
        market = MARKETS[plain(iso)]
    else:
        market = market_in(Warehouse.at(warehouse), iso)

    found: dict[str, pd.DataFrame] = {}
    remarks = []
    left_out = []
    if has_rows:
        files = [Path(path).expanduser() for path in paths]
        found, intake = read_paths(
            market, files, layout=Path(layout).expanduser() if layout else None, frames=tables, timezone=timezone
        )
        remarks = intake.remarks()
        left_out = intake.left_out
    data = _over_warehouse(market, found, warehouse) if uses_warehouse else MarketData.from_tables(market, found)
    if isinstance(iso, Study) and iso.feeds:
        # What the caller has given comes before what a feed says.
        data = with_fed_rows(data, iso).with_rows({name: found[name] for name in SERIES_TABLES if name in found})
    data = data.with_left_out(left_out)
    if remarks := remarks + describe_findings(data.findings):
        warnings.warn("\n".join(remarks), stacklevel=2)
    return data


def _over_warehouse(market: Market, tables: Mapping[str, pd.DataFrame], warehouse: str | Path | None) -> MarketData:
    if "bid_stacks" in tables:
        raise DartError("Bid stacks cannot be laid over a warehouse's. Ingest them, or leave out the warehouse.")
    store = Warehouse.at(warehouse)
    store.require()
    if store.studies.is_dir():
        find_user_code_in(store.studies)
    return read_market_data(store, market).with_rows(tables)


def backtest(
    study: Study | str | Path,
    data: MarketData,
    *,
    classifier: Any = None,
    forecasters: Mapping[str, Any] | None = None,
) -> Result:
    """Calibrate and trade a study in memory.

    `classifier` is any scikit-learn estimator with `predict_proba`. Each of `forecasters` is a scikit-learn regressor,
    or a function that returns one, and is traded as a strategy of that name.
    """
    study = study if isinstance(study, Study) else load_study(study)
    if study.iso != data.market.key:
        raise StudyError(f"The study is of {study.market.name}, and the data of {data.market.name}.")
    if forecasters:
        study = with_forecasters(study, forecasters)
    return Result(run_backtest(data, study, classifier, forecasters))


def read_table(
    name: str,
    iso: str | None = None,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    warehouse: str | Path | None = None,
) -> pd.DataFrame:
    """A warehouse table, between inclusive operating dates. The database is closed again before this returns."""
    try:
        first = None if start is None else pd.Timestamp(start).date()
        last = None if end is None else pd.Timestamp(end).date()
    except ValueError as error:
        raise DartError(f"start and end must be dates: {error}") from None
    store = Warehouse.at(warehouse)
    key = market_in(store, iso).key if iso else None
    with store.reading() as connection:
        frame = read_stored(connection, name, key, first, last)
        frame.attrs["simulated"] = is_simulated(connection)
    if "stale" in frame and frame["stale"].any():
        warnings.warn(f"{name} has stale rows: their inputs have changed. Run the study again.", stacklevel=2)
    return frame
