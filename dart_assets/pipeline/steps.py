"""One function per asset of a study: read its inputs, call the library, and return what is to be stored.

The order in which they run is not stated here, but by the records in `tables`.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from dart_assets.clock import Hours, among, operating_dates
from dart_assets.days import days_between
from dart_assets.desk.verdict import BacktestVerdict, write_verdict
from dart_assets.files import write_atomically
from dart_assets.forecast.spikes.classifiers import classifiers_from_frame
from dart_assets.forecast.spikes.features import SpikeFeatures, build_features
from dart_assets.forecast.spikes.scores import SpikeScores
from dart_assets.forecast.spikes.windows import CALIBRATION_WINDOWS, check_not_thin, check_windows
from dart_assets.forecast.spreads import forecast_from_frame
from dart_assets.forecast.spreads.insight import forecast_tables, study_forecasts
from dart_assets.forecast.spreads.member_forecasts import MOST_ZONES_REMEMBERED, MemberForecasts
from dart_assets.forecast.spreads.registry import forecasters_of
from dart_assets.impact import energy, zonal
from dart_assets.impact.coefficients import Impact
from dart_assets.markets import SIDES
from dart_assets.panel import Panel
from dart_assets.pipeline.forecaster_code import record_backtested_sources
from dart_assets.pipeline.loading import naming_days_to_backfill
from dart_assets.pipeline.planner import Partitions
from dart_assets.pipeline.step_inputs import StepInputs
from dart_assets.presentation.banner import INPUT_CHANGED, with_banner
from dart_assets.research.backtest import Backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.spreads import MarketSummary, summarise_market
from dart_assets.research.summary_warnings import development_notes
from dart_assets.tables import MODEL_TABLES, stored_tables
from dart_assets.trading.attribution import attribute
from dart_assets.trading.calibration import Model, bucket_table, classifier_table, rule_table
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.outcomes import clear_bids, settle_positions
from dart_assets.warehouse.screening import records_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import Built, store_days, store_whole


def build(warehouse: Warehouse, iso: str, asset: str, days: Partitions) -> tuple[str, ...]:
    """Compute these partitions of the stored study, and replace them in one transaction. Returns the step's notes."""
    with warehouse.lock():
        inputs = StepInputs(warehouse, iso)
        study = inputs.study
        built = compute(inputs, asset, days)
        if built.coverage is None:
            store_whole(warehouse, study, asset, built, inputs.inherited)
        else:
            store_days(warehouse, study.market, asset, built, study.id, inputs.inherited)
        if asset == "spread_forecasts" and set(days) >= set(days_between(*study.test_window)):
            record_backtested_sources(warehouse, study)
        return built.notes


def compute(inputs: StepInputs, asset: str, days: Partitions) -> Built:
    with naming_days_to_backfill(inputs.warehouse, inputs.study), inputs.warehouse.reading():
        if asset == "report":
            return report(inputs)
        if asset in _WHOLE_STEPS:
            return Built({asset: _WHOLE_STEPS[asset](inputs)})
        return _DAILY_STEPS[asset](inputs, list(days))


def features(inputs: StepInputs, days: list[date]) -> Built:
    panel = inputs.panel(days[0], days[-1])
    built = build_features(panel, inputs.study)
    frame = built.to_frame(among(panel.hours.day, days))
    return Built({"features": frame}, _share_of_day(panel.hours, built.complete, days))


def spike_classifiers(inputs: StepInputs) -> pd.DataFrame:
    calibration_features, dart = _calibration_data(inputs)
    check_windows(calibration_features, dart, CALIBRATION_WINDOWS)
    check_not_thin(calibration_features, dart)
    return classifier_table(calibration_features, dart)


def signal_rules(inputs: StepInputs) -> pd.DataFrame:
    return rule_table(*_calibration_data(inputs), inputs.whole("spike_classifiers"))


def signal_buckets(inputs: StepInputs) -> pd.DataFrame:
    return bucket_table(*_calibration_data(inputs), inputs.whole("spike_classifiers"), inputs.whole("signal_rules"))


def energy_impact(inputs: StepInputs) -> pd.DataFrame:
    return energy.energy_impact(inputs.history(inputs.study.validation[1], with_stacks=True), inputs.study)


def zonal_impact(inputs: StepInputs) -> pd.DataFrame:
    return zonal.zonal_impact(inputs.history(inputs.study.validation[1]), inputs.study)


def spread_forecasts(inputs: StepInputs, days: list[date]) -> Built:
    panel = inputs.history(days[-1])
    study = inputs.study
    remembered = None
    if any(forecaster.members for forecaster in forecasters_of(study)) and len(study.zones) <= MOST_ZONES_REMEMBERED:
        remembered = MemberForecasts(panel, inputs.memo("member_forecasts"))
    forecasts = study_forecasts(panel, study, np.flatnonzero(among(panel.hours.day, days)), remembered=remembered)
    tables = forecast_tables(panel, study, forecasts)
    memos = {"member_forecasts": remembered.new_rows()} if remembered else {}
    notes = tuple(note for each in forecasts.values() for note in each.notes)
    return Built(tables, _coverage(tables["spread_forecasts"], len(forecasts), panel, days), notes, memos)


def spike_scores(inputs: StepInputs, days: list[date]) -> Built:
    panel = inputs.panel(days[0], days[-1])
    classifiers = classifiers_from_frame(inputs.study, inputs.whole("spike_classifiers"))
    known = SpikeFeatures.from_frame(inputs.study, panel.hours, inputs.daily("features", days))
    frame = SpikeScores.of(classifiers, known, among(panel.hours.day, days)).to_frame(panel)
    return Built({"spike_scores": frame}, _coverage(frame, len(classifiers), panel, days))


def optimal_positions(inputs: StepInputs, days: list[date]) -> Built:
    model = _sizing_model(inputs, "signal_buckets")
    decisions = _decisions(inputs, model, inputs.panel(days[0], days[-1]), days)
    frame = decisions.optimal_table()
    coverage = _coverage(frame, len(decisions.optimal_strategies), decisions.panel, days)
    return Built({"optimal_positions": frame}, coverage)


def bids(inputs: StepInputs, days: list[date]) -> Built:
    decisions = _decisions(inputs, _sizing_model(inputs), inputs.history(days[-1]), days)
    decisions = replace(decisions, stored_optimal=inputs.daily("optimal_positions", days))
    strategies = decisions.model.strategies
    tables = decisions.bid_tables(strategies)
    return Built(tables, _coverage(tables["bid_intents"], len(strategies), decisions.panel, days))


def positions(inputs: StepInputs, days: list[date]) -> Built:
    panel = inputs.panel(days[0], days[-1])
    tables = (inputs.daily("bids", days), inputs.daily("bid_intents", days))
    frame = clear_bids(*tables, panel, inputs.study, _impact(inputs))
    bid = inputs.coverage("bids")
    return Built({"positions": frame}, {day: bid[day] for day in days})


def pnl(inputs: StepInputs, days: list[date]) -> Built:
    panel = inputs.panel(days[0], days[-1], with_stacks=inputs.study.settles_on_stacks)
    frame = settle_positions(inputs.daily("positions", days), panel, inputs.study, _impact(inputs))
    settled = frame["pnl_usd"].notna().groupby(operating_dates(inputs.study.market, frame["interval_start_utc"])).mean()
    cleared = inputs.coverage("positions")
    return Built({"pnl": frame}, {day: cleared[day] * settled.get(pd.Timestamp(day), 0.0) for day in days})


def pnl_attribution(inputs: StepInputs) -> pd.DataFrame:
    return attribute(inputs.daily("pnl", days_between(*inputs.study.test_window)), inputs.study.market)


def report(inputs: StepInputs) -> Built:
    """Write the page, and beside it the summary that `run` prints and the verdict that the sheet quotes."""
    # Imported late, so that the other steps do not wait for Plotly.
    from dart_assets.report.first_screen import FirstScreen
    from dart_assets.report.page import render_report

    study = inputs.study
    path = inputs.warehouse.report(inputs.iso)
    days = days_between(*study.test_window)
    panel = inputs.history(study.test_window[1], with_stacks=True)
    panel = replace(panel, data=replace(panel.data, records=records_of(inputs.warehouse, study.market)))
    model = Model.from_tables(study, {table: inputs.whole(table) for table in MODEL_TABLES})
    daily = (*stored_tables("bids"), "member_weights", "driver_terms", "pnl")
    tables = {name: inputs.daily(name, days) for name in daily} | {"pnl_attribution": inputs.whole("pnl_attribution")}
    decisions = _decisions(inputs, model, panel, days)
    backtest = Backtest(decisions, {**model.tables, **tables}, known_at_zero=inputs.memo("zero_forecast_pnl"))
    diagnostics = Diagnostics(backtest, inputs.memo("other_timing_pnl"))
    check_windows(diagnostics.features, panel.dart)
    others = (
        iso for iso in inputs.ledger.studies if iso != study.iso and inputs.ledger.is_current("pnl_attribution", iso)
    )
    page = render_report(diagnostics, [_market_summary(StepInputs(inputs.warehouse, iso)) for iso in others])
    write_atomically(path.with_suffix(".json"), json.dumps(backtest.summary(), indent=1).encode())
    first = FirstScreen(diagnostics)
    headline, doubts = first.verdict
    doubts = " ".join([doubts, *development_notes(study)]) if not panel.data.simulated else doubts
    test = "{} to {}".format(*study.test_window)
    verdict = BacktestVerdict(study_id=study.id, test=test, headline=headline, doubts=doubts, has_edge=first.has_edge)
    write_verdict(inputs.warehouse, study.iso, verdict)
    write_atomically(path, with_banner(page, [INPUT_CHANGED] if inputs.inherited.stale else []).encode())
    return Built({}, memos={"other_timing_pnl": diagnostics.other_timing.daily, "zero_forecast_pnl": backtest.at_zero})


_DAILY_STEPS: Mapping[str, Callable[[StepInputs, list[date]], Built]] = {
    "features": features,
    "spread_forecasts": spread_forecasts,
    "spike_scores": spike_scores,
    "optimal_positions": optimal_positions,
    "bids": bids,
    "positions": positions,
    "pnl": pnl,
}
_WHOLE_STEPS: Mapping[str, Callable[[StepInputs], pd.DataFrame]] = {
    "spike_classifiers": spike_classifiers,
    "signal_rules": signal_rules,
    "signal_buckets": signal_buckets,
    "energy_impact": energy_impact,
    "zonal_impact": zonal_impact,
    "pnl_attribution": pnl_attribution,
}


def _calibration_data(inputs: StepInputs) -> tuple[SpikeFeatures, np.ndarray]:
    """The features and spreads of the training and validation windows."""
    study = inputs.study
    frame = inputs.daily("features", days_between(*study.train) + days_between(*study.validation))
    panel = inputs.history(study.validation[1])
    return SpikeFeatures.from_frame(study, panel.hours, frame), panel.first_dart


def _impact(inputs: StepInputs) -> Impact | None:
    return Impact.by_bucket(inputs.whole("energy_impact"), inputs.whole("zonal_impact"), inputs.study.zones)


def _sizing_model(inputs: StepInputs, *further_tables: str) -> Model:
    """The model without its classifiers, for the steps that read their scores."""
    tables = ("signal_rules", "energy_impact", "zonal_impact", *further_tables)
    return Model(inputs.study, [], {table: inputs.whole(table) for table in tables})


def _decisions(inputs: StepInputs, model: Model, panel: Panel, days: list[date]) -> Decisions:
    wanted = among(panel.hours.day, days)
    rows = np.flatnonzero(wanted)
    frame = inputs.daily("spread_forecasts", days)
    forecasts = {name: forecast_from_frame(frame, name, panel, rows) for name in inputs.study.spread_strategies}
    sides = SIDES if len(model.tables["signal_rules"]) else ()
    scores = SpikeScores.from_frame(inputs.daily("spike_scores", days), panel, sides)
    return Decisions(model, panel, scores, wanted, forecasts)


def _market_summary(inputs: StepInputs) -> MarketSummary:
    return summarise_market(inputs.study, inputs.history(inputs.study.test_window[1]), inputs.whole("pnl_attribution"))


def _coverage(frame: pd.DataFrame, kinds: int, panel: Panel, days: Sequence[date]) -> dict[date, float]:
    """Each day's share of the rows that a table should have, which is `kinds` for each zone and hour."""
    if not kinds:
        return dict.fromkeys(days, 1.0)
    rows = np.bincount(panel.hours.locate(frame["interval_start_utc"]), minlength=len(panel.hours))
    return _share_of_day(panel.hours, rows / (kinds * len(panel.zones)), days)


def _share_of_day(hours: Hours, stored: np.ndarray, days: Sequence[date]) -> dict[date, float]:
    """The mean of a value per hour over each of these days."""
    share = np.bincount(hours.day_number, stored) / np.bincount(hours.day_number)
    return {day: round(float(share[(day - hours.first_day).days]), 9) for day in days}
