"""One function per asset of a study: read its inputs, call the library, and return what is to be stored.

The order in which they run is not stated here, but by the records in `tables`.
"""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from dart_assets.clock import Hours, among, operating_dates
from dart_assets.days import days_between
from dart_assets.files import write_atomically
from dart_assets.forecast.spikes.features import SpikeFeatures, build_features
from dart_assets.forecast.spikes.windows import check_windows
from dart_assets.forecast.spreads import forecast_from_frame, forecast_spreads, forecasts_to_frame
from dart_assets.impact import energy, zonal
from dart_assets.impact.coefficients import Impact
from dart_assets.panel import Panel
from dart_assets.pipeline.morning_checks import record_backtested_sources
from dart_assets.pipeline.step_inputs import StepInputs
from dart_assets.pipeline.studies import days_of, naming_days_to_backfill
from dart_assets.research.backtest import Backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.spreads import MarketSummary, summarise_market
from dart_assets.tables import CURRENT_REPORT, MODEL_TABLES, STALE_REPORT
from dart_assets.trading.attribution import attribute
from dart_assets.trading.calibration import Model, bucket_table, classifier_table, rule_table
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.outcomes import clear_bids, settle_positions
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.screening import records_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_days, store_whole


class BuiltDays(NamedTuple):
    """A daily step's result."""

    tables: Mapping[str, pd.DataFrame]
    coverage: Mapping[date, float]
    """The days that were built, each with the share of its hours that had every input."""
    notes: Sequence[str] = ()


def build_days(warehouse: Warehouse, iso: str, asset: str, chosen: Iterable[date]) -> BuiltDays:
    """Build and store those of these days on which a daily asset has work to do."""
    with warehouse.lock():
        inputs = StepInputs(warehouse, iso)
        study = inputs.study
        if not (days := sorted(days_of(inputs.ledger, study, asset, chosen))):
            return BuiltDays({}, {})
        with warehouse.reading():
            built = _DAILY_STEPS[asset](inputs, days)
        coverage = dict.fromkeys(built.tables, built.coverage)
        store_days(warehouse, study.market, built.tables, coverage, study.id, inputs.stale)
        return built


def build_whole(warehouse: Warehouse, iso: str, asset: str) -> pd.DataFrame | None:
    """Build and store an asset that has one partition per ISO."""
    with warehouse.lock():
        inputs = StepInputs(warehouse, iso)
        with naming_days_to_backfill(warehouse, inputs.study), warehouse.reading():
            frame = _WHOLE_STEPS[asset](inputs)
        store_whole(warehouse, inputs.study, asset, frame, inputs.stale)
        return frame


def features(inputs: StepInputs, days: list[date]) -> BuiltDays:
    panel = inputs.panel(days[0], days[-1])
    built = build_features(panel, inputs.study)
    frame = built.to_frame(among(panel.hours.day, days))
    return BuiltDays({"features": frame}, _share_of_day(panel.hours, built.complete, days))


def spike_classifiers(inputs: StepInputs) -> pd.DataFrame:
    return classifier_table(*_calibration_data(inputs))


def signal_rules(inputs: StepInputs) -> pd.DataFrame:
    return rule_table(*_calibration_data(inputs), inputs.whole("spike_classifiers"))


def signal_buckets(inputs: StepInputs) -> pd.DataFrame:
    return bucket_table(*_calibration_data(inputs), inputs.whole("spike_classifiers"), inputs.whole("signal_rules"))


def energy_impact(inputs: StepInputs) -> pd.DataFrame:
    return energy.energy_impact(inputs.history(inputs.study.validation[1], with_stacks=True), inputs.study)


def zonal_impact(inputs: StepInputs) -> pd.DataFrame:
    return zonal.zonal_impact(inputs.history(inputs.study.validation[1]), inputs.study)


def spread_forecasts(inputs: StepInputs, days: list[date]) -> BuiltDays:
    panel = inputs.history(days[-1])
    names = inputs.study.spread_strategies
    forecasts = forecast_spreads(panel, inputs.study, np.flatnonzero(among(panel.hours.day, days)), names)
    frame = forecasts_to_frame(forecasts, panel)
    notes = [note for each in forecasts.values() for note in each.notes]
    if inputs.study.forecasters and set(days) >= set(days_between(*inputs.study.test_window)):
        record_backtested_sources(inputs.warehouse, inputs.study)
    return BuiltDays({"spread_forecasts": frame}, _coverage(frame, len(names), panel, days), notes)


def bids(inputs: StepInputs, days: list[date]) -> BuiltDays:
    decisions = _decisions(inputs, inputs.history(days[-1]), days)
    tables = decisions.bid_tables(decisions.model.strategies)
    strategies = decisions.model.strategies
    return BuiltDays(tables, _coverage(tables["bid_intents"], len(strategies), decisions.panel, days))


def positions(inputs: StepInputs, days: list[date]) -> BuiltDays:
    panel = inputs.panel(days[0], days[-1])
    tables = (inputs.daily("bids", days), inputs.daily("bid_intents", days))
    frame = clear_bids(*tables, panel, inputs.study, _impact(inputs))
    bid = inputs.ledger.days("bids", inputs.iso)
    return BuiltDays({"positions": frame}, {day: bid[day].coverage for day in days})


def pnl(inputs: StepInputs, days: list[date]) -> BuiltDays:
    panel = inputs.panel(days[0], days[-1], with_stacks=inputs.study.settles_on_stacks)
    frame = settle_positions(inputs.daily("positions", days), panel, inputs.study, _impact(inputs))
    settled = frame["pnl_usd"].notna().groupby(operating_dates(inputs.study.market, frame["interval_start_utc"])).mean()
    stored = inputs.ledger.days("positions", inputs.iso)
    return BuiltDays({"pnl": frame}, {day: stored[day].coverage * settled.get(pd.Timestamp(day), 0.0) for day in days})


def pnl_attribution(inputs: StepInputs) -> pd.DataFrame:
    return attribute(inputs.daily("pnl", days_between(*inputs.study.test_window)), inputs.study.market)


def report(inputs: StepInputs) -> None:
    """Write the page, and beside it the summary that `run` prints."""
    # Imported late, so that the other steps do not wait for Plotly.
    from dart_assets.report.page import render_report

    study = inputs.study
    path = inputs.warehouse.report(inputs.iso)
    days = days_between(*inputs.study.test_window)
    panel = inputs.history(study.test_window[1], with_stacks=True)
    panel = replace(panel, data=replace(panel.data, records=records_of(inputs.warehouse, study.market)))
    every_feature = build_features(panel, study)
    check_windows(every_feature, panel.dart)
    decisions = replace(_decisions(inputs, panel, days), features=every_feature)
    tables = {name: inputs.daily(name, days) for name in ("bids", "bid_intents", "pnl")}
    backtest = Backtest(
        decisions, {**decisions.model.tables, **tables, "pnl_attribution": inputs.whole("pnl_attribution")}
    )
    others = (
        iso for iso in inputs.ledger.studies if iso != study.iso and inputs.ledger.is_current("pnl_attribution", iso)
    )
    page = render_report(Diagnostics(backtest), [_market_summary(StepInputs(inputs.warehouse, iso)) for iso in others])
    write_atomically(path.with_suffix(".json"), json.dumps(backtest.summary(), indent=1).encode())
    write_atomically(path, (page.replace(CURRENT_REPORT, STALE_REPORT, 1) if inputs.stale else page).encode())


_DAILY_STEPS: Mapping[str, Callable[[StepInputs, list[date]], BuiltDays]] = {
    "features": features,
    "spread_forecasts": spread_forecasts,
    "bids": bids,
    "positions": positions,
    "pnl": pnl,
}
_WHOLE_STEPS: Mapping[str, Callable[[StepInputs], pd.DataFrame | None]] = {
    "spike_classifiers": spike_classifiers,
    "signal_rules": signal_rules,
    "signal_buckets": signal_buckets,
    "energy_impact": energy_impact,
    "zonal_impact": zonal_impact,
    "pnl_attribution": pnl_attribution,
    "report": report,
}


def outdated_reports(warehouse: Warehouse) -> list[str]:
    """The ISOs whose reports are stale.

    Each report compares the ISOs, so new results of one outdate the others' reports.
    """
    ledger = ledger_of(warehouse)
    return [
        iso
        for iso in ledger.studies
        if ledger.is_current("pnl_attribution", iso) and not ledger.is_current("report", iso)
    ]


def _calibration_data(inputs: StepInputs) -> tuple[SpikeFeatures, np.ndarray]:
    """The features and spreads of the training and validation windows."""
    study = inputs.study
    frame = inputs.daily("features", days_between(*study.train) + days_between(*study.validation))
    panel = inputs.history(study.validation[1])
    return SpikeFeatures.from_frame(study, panel.hours, frame), panel.first_dart


def _impact(inputs: StepInputs) -> Impact | None:
    return Impact.by_bucket(inputs.whole("energy_impact"), inputs.whole("zonal_impact"), inputs.study.zones)


def _decisions(inputs: StepInputs, panel: Panel, days: list[date]) -> Decisions:
    study = inputs.study
    wanted = among(panel.hours.day, days)
    frame = inputs.daily("spread_forecasts", days)
    model = Model.from_tables(study, {table: inputs.whole(table) for table in MODEL_TABLES})
    forecasts = {
        name: forecast_from_frame(frame, name, panel, np.flatnonzero(wanted)) for name in study.spread_strategies
    }
    return Decisions(
        model, panel, SpikeFeatures.from_frame(study, panel.hours, inputs.daily("features", days)), wanted, forecasts
    )


def _market_summary(inputs: StepInputs) -> MarketSummary:
    return summarise_market(inputs.study, inputs.history(inputs.study.test_window[1]), inputs.whole("pnl_attribution"))


def _coverage(frame: pd.DataFrame, strategies: int, panel: Panel, days: Sequence[date]) -> dict[date, float]:
    """Each day's share of the rows that a table should have, which is one for each strategy, zone and hour."""
    if not strategies:
        return dict.fromkeys(days, 1.0)
    rows = np.bincount(panel.hours.locate(frame["interval_start_utc"]), minlength=len(panel.hours))
    return _share_of_day(panel.hours, rows / (strategies * len(panel.zones)), days)


def _share_of_day(hours: Hours, stored: np.ndarray, days: Sequence[date]) -> dict[date, float]:
    """The mean of a value per hour over each of these days."""
    share = np.bincount(hours.day_number, stored) / np.bincount(hours.day_number)
    return {day: round(float(share[(day - hours.first_day).days]), 9) for day in days}
