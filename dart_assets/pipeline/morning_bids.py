"""From a morning's inputs to one day's bids, by the code that the backtest uses, and the record of how."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.errors import MissingInputsError
from dart_assets.forecast.spikes.features import SpikeFeatures, build_features, feature_names
from dart_assets.forecast.spikes.windows import trades_spikes
from dart_assets.forecast.spreads import SpreadForecast, forecast_spreads
from dart_assets.forecast.spreads.registry import forecaster_behind, get_forecaster
from dart_assets.forecast.spreads.source_hash import source_hash
from dart_assets.panel import Panel
from dart_assets.pipeline.morning_checks import size_warnings, source_warnings
from dart_assets.pipeline.morning_history import history_faults
from dart_assets.pipeline.morning_inputs import MorningInputs, absent_inputs, old_load_forecast, stale_drivers
from dart_assets.sources.download import download_obstacle
from dart_assets.study import Study
from dart_assets.tables import MODEL_TABLES
from dart_assets.trading.bid_warnings import fee_warnings, volume_warnings
from dart_assets.trading.calibration import Model, calibrate
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.issue import Issue, plain_records
from dart_assets.trading.outcomes import with_terms
from dart_assets.trading.skips import Skip
from dart_assets.version import __version__
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse

Clock = Callable[[], datetime]


def decide(
    warehouse: Warehouse,
    study: Study,
    day: date,
    inputs: MorningInputs,
    clock: Clock,
    allow_gaps: bool,
    skip: Skip | None,
) -> tuple[Issue, Decisions]:
    """The day's bids, stamped with the time at which they were ready. Nothing is written."""
    market = study.market
    panel = Panel.covering(inputs.data, study, study.train[0], day)
    features = build_features(panel, study)
    wanted = panel.hours.within(day, day)
    model, model_warnings = _model(warehouse, panel, features)
    strategy = model.bid_strategy
    forecaster = forecaster_behind(strategy)
    forecasts = _forecasts(panel, study, np.flatnonzero(wanted), strategy) if forecaster else {}
    if forecaster and forecaster.gap_handling and allow_gaps:
        forecasts[strategy] = forecaster.gap_handling.without_incomplete_zones(panel, study, forecasts[strategy])
    decisions = Decisions(model, panel, features, wanted, forecasts, skip)
    bids = decisions.bid_tables([strategy])["bids"]

    warnings = [*inputs.warnings, *model_warnings]
    for forecast in forecasts.values():
        warnings += forecast.notes
    warnings += decisions.limit_notes(strategy)
    history = history_faults(inputs.data, study, day, strategy)
    context = [*warnings, *history.findings, *inputs.notes]
    warnings += _gaps(decisions, day, allow_gaps, history.recent_gaps, context)
    warnings += history.warnings
    warnings += old_load_forecast(panel, study, day)
    if forecaster and forecaster.reads_drivers:
        warnings += stale_drivers(inputs.data, study, day, clock())
    warnings += [*fee_warnings(study), *volume_warnings(bids, panel)]
    warnings += size_warnings(warehouse, study, day, strategy, bids["mw"].sum())

    provenance = _provenance(decisions)
    provenance["notes"] = [*inputs.notes, *history.notes]
    if strategy in study.forecasters:
        provenance["source_hash"] = source_hash(strategy, study.forecasters[strategy])
        warnings += source_warnings(warehouse, study, strategy, provenance["source_hash"])
    issued_at = clock()
    segments = with_terms(bids, panel, study, model.impact).assign(
        issued_at_utc=pd.Timestamp(issued_at).tz_convert("UTC").floor("s"),
        late=issued_at >= market.gate_for(day),
        study_id=study.id,
    )
    segments = schemas.validate("issued_bids", segments)
    issue = Issue(market, day, issued_at, strategy, study.id, inputs.data.simulated, warnings, segments, provenance)
    return issue, decisions


def _model(warehouse: Warehouse, panel: Panel, features: SpikeFeatures) -> tuple[Model, list[str]]:
    """The stored model if it is this study's, otherwise one fitted now and kept only in the bids' record."""
    study = features.study
    ledger = ledger_of(warehouse)
    stored = ledger.studies.get(study.iso)
    if stored and stored.id == study.id and all(ledger.whole(table, study.iso) for table in MODEL_TABLES):
        with warehouse.reading() as connection:
            where = "AND study_id = ?"
            tables = {table: read_rows(connection, table, study.iso, None, where, study.id) for table in MODEL_TABLES}
        # The rows may have been dropped since the ledger was read.
        needed = MODEL_TABLES if trades_spikes(study) else ("energy_impact", "zonal_impact")
        if all(len(tables[table]) for table in needed):
            is_current = all(ledger.is_current(table, study.iso) for table in MODEL_TABLES)
            stale = [] if is_current else ["The stored model predates a correction of its training data. Recalibrate."]
            return Model.from_tables(study, tables), stale
    return calibrate(panel, features), ["The warehouse holds no model of this study, so one was fitted for these bids."]


def _forecasts(panel: Panel, study: Study, rows: np.ndarray, strategy: str) -> dict[str, SpreadForecast]:
    """The strategy's forecast with its reasons or, if those fail, without them, as they serve only the sheet."""
    with suppress(Exception):
        return forecast_spreads(panel, study, rows, [strategy], explain=True)
    return forecast_spreads(panel, study, rows, [strategy])


def _gaps(decisions: Decisions, day: date, allow_gaps: bool, older_gaps: list[str], context: list[str]) -> list[str]:
    """A warning of inputs that are late, or an error if what is absent costs hours that may not be left out."""
    study = decisions.model.study
    strategy = decisions.model.bid_strategy
    late = absent_inputs(decisions.panel.data, study, day, strategy)
    hours = study.market.hours_in(day)
    bid = len(decisions.orders(strategy).rows)
    if bid == hours:
        return [f"Bid without these late inputs, using the hours before them: {'; '.join(late)}."] if late else []
    absent = "; ".join([*late, *older_gaps])
    message = f"{hours - bid} of {hours} hours of {day} cannot be bid." + (f" Missing: {absent}." if absent else "")
    if bid and allow_gaps:
        return [message]
    advice = []
    forecaster = forecaster_behind(strategy)
    if absent and (obstacle := download_obstacle(study.market)):
        advice.append(obstacle)
    if bid:
        advice.append("Pass --allow-gaps to bid the other hours.")
    elif forecaster and forecaster.gap_handling and not allow_gaps:
        rows = np.flatnonzero(decisions.wanted)
        if 0 < len(forecaster.gap_handling.complete_zones(decisions.panel, study, rows)) < len(study.zones):
            advice.append("Pass --allow-gaps to bid the other zones.")
    raise MissingInputsError(" ".join([message, *context, *advice, "No bid file was written."]))


def _provenance(decisions: Decisions) -> dict[str, Any]:
    """The study, model and inputs behind the bids, as plain values for their record."""
    model = decisions.model
    panel = decisions.panel
    wanted = decisions.wanted
    features = pd.DataFrame(decisions.features.matrix[wanted], columns=feature_names(model.study))
    provenance = {
        "release": __version__,
        "study": model.study.settings(),
        "model": {name: plain_records(table) for name, table in model.tables.items()},
        "features": plain_records(features.assign(interval_start_utc=panel.hours.index[wanted])),
        "limits": plain_records(decisions.limit_use(model.bid_strategy).drop(columns="operating_date")),
        "emptied_by": decisions.emptying_limits(model.bid_strategy),
    }
    if decisions.skip:
        provenance["skip"] = {**decisions.skip.to_record(), **decisions.skip_effect(model.bid_strategy)}
    if forecast := decisions.forecasts.get(model.bid_strategy):
        grids = {name: getattr(forecast, name) for name in ("spread", "price", "price_step", "pass_through")}
        provenance["edge"] = {
            name: plain_records(pd.DataFrame(grid, columns=panel.zones)) for name, grid in grids.items()
        }
        provenance |= get_forecaster(model.bid_strategy).provenance(forecast)
    return provenance
