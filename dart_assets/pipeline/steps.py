"""One function per derived asset. Each holds the writer's lock, so its inputs cannot change before it writes."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets.clock import Hours, among, days_between
from dart_assets.errors import WarehouseError
from dart_assets.files import write_atomically
from dart_assets.forecast.spikes import rules
from dart_assets.forecast.spikes.classifiers import (
    SideModels,
    check_windows,
    classifiers_from_frame,
    classifiers_to_frame,
)
from dart_assets.forecast.spikes.features import Features, build_features
from dart_assets.forecast.spreads import forecast_spreads
from dart_assets.impact.energy import energy_impact
from dart_assets.impact.zonal import zonal_impact
from dart_assets.panel import Panel
from dart_assets.pipeline.issued import build_live_pnl as build_live_pnl
from dart_assets.pipeline.issued import record_issued as record_issued
from dart_assets.report.page import render_report
from dart_assets.research.backtest import Backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.spreads import MarketSummary, summarise_market
from dart_assets.study import Study
from dart_assets.tables import MODEL_TABLES, TRADING_TABLES, UPSTREAM
from dart_assets.trading.attribution import attribute
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.model import Model
from dart_assets.warehouse.frames import read_market_data, read_rows
from dart_assets.warehouse.ledger import Ledger, describe_days, ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study
from dart_assets.warehouse.writes import store_days, store_whole


@dataclass(frozen=True)
class Inputs:
    """An ISO's study and stored tables, read as a step asks for them."""

    warehouse: Warehouse
    iso: str

    @cached_property
    def ledger(self) -> Ledger:
        return ledger_of(self.warehouse)

    @cached_property
    def study(self) -> Study:
        return stored_study(self.ledger, self.iso)

    def panel(self, last: date) -> Panel:
        data = read_market_data(self.warehouse, self.study.market, self.study.days(last))
        return Panel.covering(data, self.study.zones, self.study.train[0], last)

    def daily(self, table: str, days: Sequence[date]) -> pd.DataFrame:
        if lacking := self.ledger.pending(table, self.iso, days):
            raise self.not_built(f"{table} for {describe_days(lacking)}")
        with self.warehouse.reading() as connection:
            return read_rows(connection, table, self.iso, days)

    def whole(self, table: str) -> pd.DataFrame:
        if self.ledger.whole(table, self.iso) is None:
            raise self.not_built(table)
        with self.warehouse.reading() as connection:
            return read_rows(connection, table, self.iso)

    def any_stale(self, assets: Iterable[str]) -> bool:
        states = (self.ledger.whole(asset, self.iso) for asset in assets)
        return any(state.stale for state in states if state)

    @cached_property
    def model(self) -> Model:
        return Model.from_tables(self.study, {table: self.whole(table) for table in MODEL_TABLES})

    @cached_property
    def calibration_panel(self) -> Panel:
        return self.panel(self.study.validation[1])

    @cached_property
    def calibration(self) -> tuple[Features, np.ndarray]:
        """The features and spreads of the training and validation windows."""
        panel, frame = self.calibration_panel, self.daily("features", calibration_days(self.study))
        return Features.from_frame(self.study, panel.hours, frame), panel.dart

    @property
    def classifiers(self) -> list[SideModels]:
        return classifiers_from_frame(self.study, self.whole("spike_classifiers"))

    def not_built(self, what: str) -> WarehouseError:
        return WarehouseError(
            f"{self.iso}: {what} is missing or out of date. Materialize it first, or launch the recalibration job."
        )


def calibration_days(study: Study) -> list[date]:
    return days_between(*study.train) + days_between(*study.validation)


def _share_of_day(hours: Hours, held: np.ndarray, days: Sequence[date]) -> dict[date, float]:
    """The mean of a value per hour over each of these days."""
    share = np.bincount(hours.day_number, held) / np.bincount(hours.day_number)
    return {day: round(float(share[(day - hours.first_day).days]), 9) for day in days}


def build_feature_days(warehouse: Warehouse, iso: str, days: Sequence[date]) -> None:
    with warehouse.lock():
        study = Inputs(warehouse, iso).study
        hours = Panel.hours_covering(study.market, min(days), max(days))
        data = read_market_data(warehouse, study.market, days_between(hours.first_day, hours.last_day))
        features = build_features(Panel(data, hours, study.zones), study)
        frame = features.to_frame(among(hours.day, days))
        coverage = _share_of_day(hours, features.complete, days)
        store_days(warehouse, study.market, {"features": frame}, {"features": coverage}, study.id)


def _spike_classifiers(inputs: Inputs) -> pd.DataFrame:
    check_windows(*inputs.calibration, ("train", "validation"))
    return classifiers_to_frame(inputs.study, rules.fit_classifiers(*inputs.calibration))


def _pnl_attribution(inputs: Inputs) -> pd.DataFrame:
    return attribute(inputs.daily("pnl", days_between(*inputs.study.test)), inputs.study.market)


def _market_summary(inputs: Inputs) -> MarketSummary:
    return summarise_market(inputs.study, inputs.panel(inputs.study.test[1]), inputs.whole("pnl_attribution"))


def _report(inputs: Inputs) -> None:
    """Write the page, and beside it the summary that `run` prints."""
    study, ledger, path = inputs.study, inputs.ledger, inputs.warehouse.report(inputs.iso)
    current = (iso for iso in ledger.studies if iso != study.iso and ledger.is_current("pnl_attribution", iso))
    others = [_market_summary(Inputs(inputs.warehouse, iso)) for iso in current]
    panel = inputs.panel(study.test[1])
    decisions = Decisions(inputs.model, panel, build_features(panel, study), panel.hours.within(*study.test))
    tables = {
        "pnl": inputs.daily("pnl", days_between(*study.test)),
        "pnl_attribution": inputs.whole("pnl_attribution"),
    }
    backtest = Backtest(decisions, {**inputs.model.tables, **tables})
    write_atomically(path.with_suffix(".json"), json.dumps(backtest.summary(), indent=1).encode())
    write_atomically(path, render_report(Diagnostics(backtest), others).encode())


_WHOLE_ASSETS: Mapping[str, Callable[[Inputs], pd.DataFrame | None]] = {
    "spike_classifiers": _spike_classifiers,
    "signal_rules": lambda inputs: rules.signal_rules(*inputs.calibration, inputs.classifiers),
    "signal_buckets": lambda inputs: rules.signal_buckets(
        *inputs.calibration, inputs.classifiers, inputs.whole("signal_rules")
    ),
    "energy_impact": lambda inputs: energy_impact(inputs.calibration_panel, inputs.study),
    "zonal_impact": lambda inputs: zonal_impact(inputs.calibration_panel, inputs.study),
    "pnl_attribution": _pnl_attribution,
    "report": _report,
}


def build_whole(warehouse: Warehouse, iso: str, asset: str) -> None:
    """An asset with one partition per ISO."""
    with warehouse.lock():
        inputs = Inputs(warehouse, iso)
        if inputs.any_stale(UPSTREAM[asset]):
            raise inputs.not_built(" or ".join(UPSTREAM[asset]))
        store_whole(warehouse, inputs.study, asset, _WHOLE_ASSETS[asset](inputs))


def build_trading_days(
    warehouse: Warehouse, iso: str, days: Sequence[date], tables: Sequence[str] = TRADING_TABLES
) -> None:
    """Days before the test window are never traded: the models have seen them."""
    with warehouse.lock():
        inputs = Inputs(warehouse, iso)
        study, model = inputs.study, inputs.model
        if not (days := [day for day in days if day >= study.test[0]]):
            return
        panel = inputs.panel(max(days))
        features = Features.from_frame(study, panel.hours, inputs.daily("features", days))
        wanted = among(panel.hours.day, days)
        forecasts = forecast_spreads(panel, study, np.flatnonzero(wanted), study.spread_strategies)
        frames = Decisions(model, panel, features, wanted, forecasts).tables(model.strategies)

        def coverage(counted: pd.DataFrame) -> dict[date, float]:
            rows = np.bincount(panel.hours.locate(counted["interval_start_utc"]), minlength=len(panel.hours))
            return _share_of_day(panel.hours, rows / (len(model.strategies) * len(study.zones)), days)

        keys = frames["pnl"][["interval_start_utc"]]
        bid, settled = coverage(keys), coverage(keys[frames["pnl"]["pnl_usd"].notna()])
        frames = {table: frames[table] for table in tables}
        shares = {"bids": bid, "positions": bid, "pnl": settled}
        store_days(warehouse, study.market, frames, shares, study.id, inputs.any_stale(MODEL_TABLES))


def outstanding_days(ledger: Ledger, study: Study, assets: Sequence[str], last: date | None = None) -> list[date]:
    """The days that these daily assets lack or hold stale, up to the end of the test window or a later day."""
    first = study.train[0] if "features" in assets else study.test[0]
    wanted = days_between(first, max(study.test[1], last or study.test[1]))
    found = (ledger.pending(asset, study.iso, {*wanted, *ledger.days(asset, study.iso)}) for asset in assets)
    return sorted(set().union(*found))


def refresh_reports(warehouse: Warehouse) -> None:
    """Rebuild the reports that only another ISO's results have outdated."""
    ledger = ledger_of(warehouse)
    for iso in ledger.studies:
        if ledger.is_current("pnl_attribution", iso) and not ledger.is_current("report", iso):
            build_whole(warehouse, iso, "report")
