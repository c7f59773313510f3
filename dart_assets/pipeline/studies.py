"""Changing an ISO's study. The working one's results stay until those of the new one are there to replace them."""

from collections.abc import Mapping
from datetime import date

import pandas as pd

from dart_assets.forecast.spikes.windows import check_not_thin, check_windows
from dart_assets.forecast.spreads.given import check_forecasts_are_held
from dart_assets.pipeline import steps
from dart_assets.pipeline.forecaster_code import has_edited_forecaster, record_backtested_sources
from dart_assets.pipeline.loading import check_storable, naming_days_to_backfill
from dart_assets.pipeline.planner import Policy, every_result, plan
from dart_assets.pipeline.step_inputs import TrialInputs
from dart_assets.pipeline.updating import Done
from dart_assets.research.backtest import prepare
from dart_assets.study import Study, find_user_code_in
from dart_assets.version import __version__
from dart_assets.warehouse.frames import read_market_data
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import days_to_read, resolve_latest, stored_study
from dart_assets.warehouse.writes import Built, outdate_forecasts, replace_study, restate_study


def is_adopted(ledger: Ledger, study: Study) -> bool:
    """Whether the stored results are this study's, by this release."""
    stored = ledger.studies.get(study.iso)
    return stored is not None and (stored.id, stored.release) == (study.id, __version__)


def has_results(ledger: Ledger, iso: str) -> bool:
    return ledger.whole("signal_rules", iso) is not None


def check_data(warehouse: Warehouse, study: Study, incoming: Mapping[str, pd.DataFrame] | None = None) -> None:
    """Refuse a study that the data could not support once these rows were added. Nothing is fitted."""
    check_storable(study)
    days = days_to_read(study, ledger_of(warehouse))
    panel, features = prepare(read_market_data(warehouse, study.market, days).with_rows(incoming or {}), study)
    with naming_days_to_backfill(warehouse, study):
        check_windows(features, panel.dart)
        check_not_thin(features, panel.dart)
        check_forecasts_are_held(panel, study)


def trial_results(warehouse: Warehouse, study: Study) -> dict[str, Built]:
    """All of a study's tables by asset, from the steps of the graph, and only in memory."""
    check_data(warehouse, study)
    ledger = ledger_of(warehouse)
    study = resolve_latest(study, ledger)
    if study.forecasters:
        find_user_code_in(warehouse.studies)
    # The days that were traded after the test window are replaced too, unless that window has been moved.
    keeps_window = study.iso in ledger.studies and stored_study(ledger, study.iso).test == study.test
    last = max(ledger.days("bids", study.iso) if keeps_window else (), default=date.min)
    nothing = Ledger()
    inputs = TrialInputs(warehouse, study)
    for asset, days in plan(nothing, study, every_result(nothing, study, last), Policy()).items():
        if asset != "report":
            inputs.results[asset] = steps.compute(inputs, asset, days)
    return inputs.results


def adopt(warehouse: Warehouse, study: Study) -> list[Done]:
    """Make this the ISO's study, and return what that has built.

    Where there are results, the new ones are computed first, and take their place in one transaction.
    """
    check_storable(study)
    with warehouse.lock():
        ledger = ledger_of(warehouse)
        if is_adopted(ledger, study):
            if stored_study(ledger, study.iso).max_drawdown_usd != study.max_drawdown_usd:
                restate_study(warehouse, study)
            return []
        results = trial_results(warehouse, study) if has_results(ledger, study.iso) else {}
        replace_study(warehouse, study, results)
        if results:
            record_backtested_sources(warehouse, study)
    return [Done(asset, list(built.coverage or [None]), built.notes) for asset, built in results.items()]


def begin(warehouse: Warehouse, study: Study) -> None:
    """Start `run` or `recalibration`: adopt the study or, if it is the working one, flag its user's forecasts."""
    if study.forecasters and is_adopted(ledger_of(warehouse), study):
        # A forecaster that cannot even be imported must fail before anything is flagged.
        has_edited_forecaster(warehouse, study)
        outdate_forecasts(warehouse, resolve_latest(study, ledger_of(warehouse)))
    adopt(warehouse, study)
