"""From a morning's inputs to one day's bids, by the code that the backtest uses, and the record of how."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import advice, schemas
from dart_assets.desk.halts import Person
from dart_assets.errors import MissingInputsError
from dart_assets.forecast.spikes.features import SpikeFeatures, build_features, feature_names
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.forecast.spreads import SpreadForecast, forecast_spreads
from dart_assets.forecast.spreads.given import given_spreads
from dart_assets.forecast.spreads.registry import forecaster_behind, get_forecaster
from dart_assets.forecast.spreads.source_hash import source_hash
from dart_assets.panel import Panel
from dart_assets.pipeline.forecaster_code import source_warnings
from dart_assets.pipeline.morning_checks import size_warnings
from dart_assets.pipeline.morning_drivers import stale_drivers
from dart_assets.pipeline.morning_history import history_faults
from dart_assets.pipeline.morning_inputs import MorningInputs, absent_inputs, old_load_forecast
from dart_assets.pipeline.morning_study import morning_model
from dart_assets.sources.fetch import download_obstacle
from dart_assets.study import Study
from dart_assets.study.refusal import closed_locations
from dart_assets.trading.bid_warnings import fee_warnings, volume_warnings
from dart_assets.trading.calibration import calibrate
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.issue import Issue, plain_records
from dart_assets.trading.limits.use import emptying_limits, limit_notes
from dart_assets.trading.outcomes import with_terms
from dart_assets.trading.skips import Skip
from dart_assets.version import __version__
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
    on_paper: bool = False,
) -> tuple[Issue, Decisions]:
    """The day's bids, stamped with the time at which they were ready. Nothing is written.

    Those of a shadow are `on_paper`, and are not set against the warehouse's study.
    """
    market = study.market
    panel = Panel.covering(inputs.data, study, study.train[0], day)
    features = build_features(panel, study)
    wanted = panel.hours.within(day, day)
    model, model_warnings = (calibrate(panel, features), []) if on_paper else morning_model(warehouse, panel, features)
    strategy = model.bid_strategy
    forecaster = forecaster_behind(strategy)
    try:
        forecasts = _forecasts(panel, study, np.flatnonzero(wanted), strategy) if forecaster else {}
    except MissingDataError as error:
        # A driver has no rows at all, and a feed or a download that has failed may be why.
        raise MissingInputsError(" ".join([str(error), *inputs.warnings])) from None
    if forecaster and forecaster.gap_handling and allow_gaps:
        forecasts[strategy] = forecaster.gap_handling.without_incomplete_zones(panel, study, forecasts[strategy])
    decisions = Decisions.from_features(model, panel, features, wanted, forecasts, skip)
    tables = decisions.bid_tables([strategy])
    bids = tables["bids"]

    warnings = [*inputs.warnings, *model_warnings]
    for forecast in forecasts.values():
        warnings += forecast.notes
    warnings += limit_notes(tables["limit_use"])
    history = history_faults(inputs.data, study, day, strategy)
    context = [*warnings, *history.findings, *inputs.notes]
    unforecast = 0 if inputs.has_failed_feed else _hours_not_forecast(decisions)
    warnings += _gaps(decisions, day, allow_gaps, unforecast, history.recent_gaps, context)
    warnings += history.warnings
    warnings += old_load_forecast(panel, study, day)
    if forecaster and forecaster.reads_drivers:
        warnings += stale_drivers(inputs.data, study, day, clock())
    warnings += [*fee_warnings(study), *volume_warnings(bids, panel)]
    if on_paper:
        warnings += filter(None, [closed_locations(study)])
    else:
        warnings += size_warnings(warehouse, study, day, strategy, bids["mw"].sum())

    provenance = _provenance(decisions, features, tables["limit_use"])
    provenance["notes"] = [*inputs.notes, *history.notes]
    if strategy in study.forecasters:
        provenance["source_hash"] = source_hash(strategy, study.forecasters[strategy])
        warnings += [] if on_paper else source_warnings(warehouse, study, strategy, provenance["source_hash"])
    issued_at = clock()
    segments = with_terms(bids, panel, study, model.impact).assign(
        issued_at_utc=pd.Timestamp(issued_at).tz_convert("UTC").floor("s"),
        late=issued_at >= market.gate_for(day),
        study_id=study.id,
    )
    segments = schemas.validate("issued_bids", segments)
    issue = Issue(market, day, issued_at, strategy, study.id, inputs.data.simulated, warnings, segments, provenance)
    return issue, decisions


def _forecasts(panel: Panel, study: Study, rows: np.ndarray, strategy: str) -> dict[str, SpreadForecast]:
    """The strategy's forecast with its reasons or, if those fail, without them, as they serve only the sheet."""
    with suppress(Exception):
        return forecast_spreads(panel, study, rows, [strategy], explain=True)
    return forecast_spreads(panel, study, rows, [strategy])


def _hours_not_forecast(decisions: Decisions) -> int:
    """How many hours the user's own forecast leaves out in every zone. Its notes name them."""
    strategy = decisions.model.bid_strategy
    if strategy not in decisions.model.study.own_forecasts:
        return 0
    return int(np.isnan(given_spreads(decisions.panel, strategy)[decisions.wanted]).all(axis=1).sum())


def _gaps(
    decisions: Decisions, day: date, allow_gaps: bool, unforecast: int, older_gaps: list[str], context: list[str]
) -> list[str]:
    """A warning of inputs that are late, or an error if what is absent costs hours that may not be left out.

    The `unforecast` hours may be left out, unless they are the whole day.
    """
    study = decisions.model.study
    strategy = decisions.model.bid_strategy
    late = absent_inputs(decisions.panel.data, study, day, strategy)
    hours = study.market.hours_in(day)
    bid = len(decisions.orders(strategy).rows)
    if bid and bid + unforecast == hours:
        return [f"Bid without these late inputs, using the hours before them: {'; '.join(late)}."] if late else []
    absent = "; ".join([*late, *older_gaps])
    message = f"{hours - bid} of {hours} hours of {day} cannot be bid." + (f" Missing: {absent}." if absent else "")
    if bid and allow_gaps:
        return [message]
    remedies = []
    forecaster = forecaster_behind(strategy)
    if absent and (obstacle := download_obstacle(study.market)):
        remedies.append(obstacle)
    if bid:
        remedies.append(f"{advice.ALLOW_GAPS} the other hours.")
    elif forecaster and forecaster.gap_handling and not allow_gaps:
        rows = np.flatnonzero(decisions.wanted)
        if 0 < len(forecaster.gap_handling.complete_zones(decisions.panel, study, rows)) < len(study.zones):
            remedies.append(f"{advice.ALLOW_GAPS} the other zones.")
    raise MissingInputsError(" ".join([message, *context, *remedies, "No bid file was written."]))


def _provenance(decisions: Decisions, features: SpikeFeatures, limit_use: pd.DataFrame) -> dict[str, Any]:
    """The study, model and inputs behind the bids, as plain values for their record."""
    model = decisions.model
    panel = decisions.panel
    wanted = decisions.wanted
    inputs = pd.DataFrame(features.matrix[wanted], columns=feature_names(model.study))
    provenance = {
        "release": __version__,
        "issued_by": Person.here().model_dump(),
        "study": model.study.settings(),
        "model": {name: plain_records(table) for name, table in model.tables.items()},
        "features": plain_records(inputs.assign(interval_start_utc=panel.hours.index[wanted])),
        "limits": plain_records(limit_use[["limit", "allowed", "used", "cut_mwh", "binds", "cost_usd"]]),
        "emptied_by": emptying_limits(limit_use),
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
