"""What the assets of a study share: each function does one thing on all of a run's partitions."""

from collections.abc import Mapping
from datetime import date

import dagster as dg
import pandas as pd

from dart_assets.days import days_between
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.orchestration import metadata
from dart_assets.orchestration.metadata import Reasons
from dart_assets.orchestration.partitions import days_by_iso
from dart_assets.orchestration.resources import WarehouseResource, plain_failures
from dart_assets.pipeline import steps, studies, updating
from dart_assets.pipeline.morning_checks import has_edited_forecaster
from dart_assets.pipeline.step_inputs import StepInputs
from dart_assets.tables import DAILY_ASSETS, MARKET_TABLES
from dart_assets.wording import describe_days

Context = dg.AssetExecutionContext

_BACKFILL_TAG = "dagster/backfill"
# A backfill of eleven years may download for many hours.
_WAIT_SECONDS = 30
_MOST_WAITS = 5_000


def _asset(context: Context) -> str:
    return context.asset_key.path[0]


def _chosen(context: Context) -> Mapping[str, list[date] | None]:
    return days_by_iso(context.partition_keys) if _asset(context) in DAILY_ASSETS else {context.partition_key: None}


@plain_failures()
def adopt_study(context: Context, warehouse: WarehouseResource) -> None:
    """Make the study in the ISO's file the working one. If it is new, that drops the results of the one before."""
    if warehouse.keep_study:
        return
    for iso, days in _chosen(context).items():
        try:
            studies.adopt(warehouse.store, warehouse.study_for(iso))
        except MissingDataError as error:
            if days is None:
                raise
            # A long backfill is several runs, and another may still bring the data. If none does, the models fail.
            context.log.warning(f"The working study stays for now, as the new one cannot be calibrated. {error}")


@plain_failures()
def update_inputs(context: Context, warehouse: WarehouseResource) -> None:
    """First build the study's results that this step reads, where they are unbuilt or stale."""
    if warehouse.keep_study:
        return
    for iso, days in _chosen(context).items():
        if any(updating.outdated_inputs(warehouse.store, iso, _asset(context), days)):
            _wait_for_market_data(context)
        for table, built in updating.update_inputs(warehouse.store, iso, _asset(context), days):
            what = f"{table} for {describe_days(built)}" if built else table
            context.log.info(f"Built {what} first, as this step reads it and it was not current.")
            metadata.record_built(context.instance, warehouse.store, table, iso, built)


def _wait_for_market_data(context: Context) -> None:
    """A backfill's years load in runs of their own, and the models must not be fitted before all of them are in.

    Those runs were queued before this one, so none of them can be waiting for it.
    """
    if not (backfill := context.run.tags.get(_BACKFILL_TAG)):
        return
    for run in context.instance.get_runs(dg.RunsFilter(tags={_BACKFILL_TAG: backfill})):
        loads_data = any(key.path[0] in MARKET_TABLES for key in run.asset_selection or ())
        if loads_data and not run.is_finished and run.run_id != context.run.run_id:
            context.log.info(f"Waiting for run {run.run_id[:8]} of this backfill, which still loads market data.")
            raise dg.RetryRequested(_MOST_WAITS, _WAIT_SECONDS)


@plain_failures()
def redo_edited_forecasters(context: Context, warehouse: WarehouseResource) -> None:
    """Outdate the forecasts if a user's forecaster was edited, so that no test window mixes two versions."""
    if warehouse.keep_study:
        return
    for iso, chosen in days_by_iso(context.partition_keys).items():
        study = StepInputs(warehouse.store, iso).study
        window = days_between(*study.test_window)
        if has_edited_forecaster(warehouse.store, study) and set() < set(window) & set(chosen) < set(window):
            context.log.info("Forecasting the whole test window, as this code of your forecaster has not been tested.")
            steps.build_days(warehouse.store, iso, _asset(context), window)
            metadata.record_built(context.instance, warehouse.store, _asset(context), iso, window)


@plain_failures()
def store_days(context: Context, warehouse: WarehouseResource) -> Reasons:
    """Compute the chosen days with the asset's step, and replace their rows in one transaction."""
    reasons = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        built = steps.build_days(warehouse.store, iso, _asset(context), days)
        for note in built.notes:
            context.log.warning(note)
        reasons[iso] = dict.fromkeys(days, "outside the study's windows") | {
            day: "nothing to trade" if share else "its inputs are not held" for day, share in built.coverage.items()
        }
    return reasons


@plain_failures()
def store_table(context: Context, warehouse: WarehouseResource) -> pd.DataFrame:
    """Compute the ISO's rows with the asset's step, and replace them in one transaction."""
    return steps.build_whole(warehouse.store, context.partition_key, _asset(context))


@plain_failures()
def write_reports(context: Context, warehouse: WarehouseResource) -> None:
    """Each report compares the ISOs, so those of the others are written again too."""
    store = warehouse.store
    iso = context.partition_key
    steps.build_whole(store, iso, "report")
    for other in set(steps.outdated_reports(store)) - {iso}:
        steps.build_whole(store, other, "report")
        metadata.record_built(context.instance, store, "report", other, None)
