"""The Python API for notebooks. Import its names from `dart_assets`."""

import warnings
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets.errors import DartError, StudyError
from dart_assets.files import write_atomically
from dart_assets.market_data import MarketData
from dart_assets.markets import get_market
from dart_assets.research.backtest import Backtest, run_backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.sources.intake import read_paths
from dart_assets.study import Study, load_study
from dart_assets.warehouse.frames import read_market_data, read_stored
from dart_assets.warehouse.ledger import is_simulated
from dart_assets.warehouse.store import Warehouse

__all__ = ["Result", "backtest", "load_data", "load_study", "read_table"]


class Result:
    """What `backtest` returns."""

    def __init__(self, backtest: Backtest) -> None:
        self._backtest, self._diagnostics = backtest, Diagnostics(backtest)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The object that `dart-assets backtest --json` prints."""
        return self._backtest.summary()

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The model's tables, then `bids`, `positions`, `pnl` and `pnl_attribution`."""
        return self._backtest.tables

    @property
    def diagnostics(self) -> Mapping[str, pd.DataFrame]:
        """The report's tables. They are computed when first asked for."""
        return self._diagnostics.tables

    def write(self, folder: str | Path) -> Path:
        """Write each table as Parquet, and the report, whose path is returned."""
        from dart_assets.report.page import render_report

        folder, page = Path(folder), render_report(self._diagnostics)
        about = {key: self.summary[key] for key in ("iso", "study_id", "timing", "simulated")}
        # Left from an earlier study, it would pass for this one's.
        if "spike_classifiers" not in self.tables:
            (folder / "spike_classifiers.parquet").unlink(missing_ok=True)
        for name, table in {**self.tables, **self.diagnostics}.items():
            plain = table.astype(dict.fromkeys(table.select_dtypes("category"), object))
            plain.attrs = about
            write_atomically(folder / f"{name}.parquet", plain.to_parquet(index=False))
        write_atomically(folder / "report.html", page.encode())
        return folder / "report.html"


def load_data(iso: str, *paths: str | Path, warehouse: str | Path | None = None) -> MarketData:
    """One ISO's data from files and folders or, given none, from the warehouse. `.tables` holds prices and load."""
    market = get_market(iso)
    if paths:
        return MarketData.from_tables(market, read_paths(market.key, map(Path, paths))[0])
    store = Warehouse.at(warehouse)
    store.require()
    return read_market_data(store, market)


def backtest(study: Study | str | Path, data: MarketData, *, classifier: Any = None) -> Result:
    """Calibrate and trade a study in memory. `classifier` is any scikit-learn estimator with `predict_proba`."""
    study = study if isinstance(study, Study) else load_study(study)
    if study.iso != data.market.key:
        raise StudyError(f"The study is of {study.market.name}, and the data of {data.market.name}.")
    return Result(run_backtest(data, study, classifier))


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
        first, last = (None if day is None else pd.Timestamp(day).date() for day in (start, end))
    except ValueError as error:
        raise DartError(f"start and end must be dates: {error}") from None
    with Warehouse.at(warehouse).reading() as connection:
        frame = read_stored(connection, name, iso and get_market(iso).key, first, last)
        frame.attrs["simulated"] = is_simulated(connection)
    if "stale" in frame and frame["stale"].any():
        warnings.warn(f"{name} has stale rows: their inputs have changed. Run the study again.", stacklevel=2)
    return frame
