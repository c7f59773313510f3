"""What the step of every asset of a study does: choose the study, build what the planner says, and tell Dagster."""

import time
from collections.abc import Iterator, Mapping, Set
from datetime import date
from typing import Any

import dagster as dg

from dart_assets.days import days_between
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.orchestration import checks, metadata
from dart_assets.orchestration.metadata import Events, Reasons
from dart_assets.orchestration.partitions import days_by_iso
from dart_assets.orchestration.resources import WarehouseResource, plain_failures
from dart_assets.pipeline import studies
from dart_assets.pipeline.currency import Kind, why_outdated
from dart_assets.pipeline.forecaster_code import has_edited_forecaster
from dart_assets.pipeline.planner import WHOLE, Partitions, Policy, with_work
from dart_assets.pipeline.updating import Done, update, work_for
from dart_assets.tables import DAILY_ASSETS, MARKET_TABLES, MODEL_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study
from dart_assets.wording import describe_days

Context = dg.AssetExecutionContext

_BACKFILL_TAG = "dagster/backfill"
_FIRST_PARTITION_TAG = "dagster/asset_partition_range_start"
# A backfill of eleven years may download for many hours, and one of three is through in minutes.
_LONGEST_WAIT_SECONDS = 30
_MOST_WAITS = 5_000
_WHY_EMPTY = {
    "spike_scores": "the study has no spike classifiers",
    "optimal_positions": "q* needs impact coefficients and a forecast, and the study lacks one of them",
    "spread_forecasts": "the study trades no forecast of the spread",
}


def build(context: Context, warehouse: WarehouseResource) -> Events:
    """Build the run's partitions, and before them the results that they read, where those are unbuilt or stale."""
    asset = _asset(context)
    policy = Policy(keep_models=warehouse.keep_study, redo_before=_launched_at(context) if warehouse.recompute else 0)
    with plain_failures():
        for iso, days in _chosen(context).items():
            for done in _build_iso(context, warehouse, iso, days, policy):
                for note in done.notes:
                    context.log.warning(note)
                yield from _record(context, warehouse, iso, done, days)
        if asset == "report":
            yield from _rewrite_other_reports(context, warehouse)


@plain_failures()
def reasons(context: Context, warehouse: WarehouseResource) -> Reasons:
    """For each of the run's days, why it would have no rows."""
    asset = _asset(context)
    ledger = ledger_of(warehouse.store)
    found = {}
    for iso, days in days_by_iso(context.partition_keys).items():
        built = ledger.days(asset, iso)
        found[iso] = dict.fromkeys(days, "outside the study's windows") | {
            day: _WHY_EMPTY.get(asset, "nothing to trade") if built[day].coverage else "its inputs are not held"
            for day in days
            if day in built
        }
    return found


def _asset(context: Context) -> str:
    return context.asset_key.path[0]


def _chosen(context: Context) -> Mapping[str, Partitions]:
    return days_by_iso(context.partition_keys) if _asset(context) in DAILY_ASSETS else {context.partition_key: WHOLE}


def _build_iso(
    context: Context, warehouse: WarehouseResource, iso: str, days: Partitions, policy: Policy
) -> Iterator[Done]:
    store = warehouse.store
    asset = _asset(context)
    if not warehouse.keep_study:
        yield from _adopt_if_asked(context, warehouse, iso)
    study = stored_study(ledger_of(store), iso)
    for cause in why_outdated(store, iso):
        if cause.kind in (Kind.EDIT, Kind.RELEASE):
            context.log.warning(f"This step keeps the study that was last built. {cause.text}")
    if asset != "features" and with_work(study, asset, days):
        _wait_for_earlier_data(context)
    if asset == "spread_forecasts" and not warehouse.keep_study and has_edited_forecaster(store, study):
        window = days_between(*study.test_window)
        if set(window).intersection(days):
            context.log.info("Forecasting the whole test window, as this code of your forecaster has not been tested.")
            days = sorted({*days, *window})
    yield from update(store, iso, {asset: days}, policy)


def _adopt_if_asked(context: Context, warehouse: WarehouseResource, iso: str) -> list[Done]:
    """Make the study in the ISO's file the working one, if there are no results yet or the models were chosen too."""
    if studies.has_results(ledger_of(warehouse.store), iso) and _selection(context).isdisjoint(MODEL_TABLES):
        return []
    try:
        return studies.adopt(warehouse.store, warehouse.study_for(iso))
    except MissingDataError as error:
        if _asset(context) not in DAILY_ASSETS:
            raise
        # A long backfill is several runs, and another may still bring the data. If none does, the models fail.
        context.log.warning(f"The working study stays for now, as the new one cannot be calibrated. {error}")
        return []


def _selection(context: Context) -> Set[str]:
    """The assets that were chosen for the run or, if it is part of a backfill, for that."""
    keys = set(context.job_def.asset_layer.selected_asset_keys)
    if backfill := _backfill(context):
        keys.update(backfill.asset_selection or ())
    return {key.path[0] for key in keys}


def _backfill(context: Context) -> Any:
    backfill_id = context.run.tags.get(_BACKFILL_TAG)
    return context.instance.get_backfill(backfill_id) if backfill_id else None


def _launched_at(context: Context) -> float:
    """When the run, or its backfill, was asked for. What another step has built since then is not built twice."""
    if backfill := _backfill(context):
        return backfill.backfill_timestamp
    record = context.instance.get_run_record_by_id(context.run.run_id)
    return (record and record.start_time) or time.time()


def _wait_for_earlier_data(context: Context) -> None:
    """A long backfill has a run for each year, and a day's results read all the years before it.

    A run waits only for those of earlier days, which were queued before it, so no two can wait for each other.
    """
    if not (backfill := context.run.tags.get(_BACKFILL_TAG)):
        return
    for run in context.instance.get_runs(dg.RunsFilter(tags={_BACKFILL_TAG: backfill})):
        loads_data = any(key.path[0] in MARKET_TABLES for key in run.asset_selection or ())
        if loads_data and not run.is_finished and _first_day(run, date.min) < _first_day(context.run, date.max):
            context.log.info(f"Waiting for run {run.run_id[:8]} of this backfill, which has earlier days to load.")
            raise dg.RetryRequested(_MOST_WAITS, min(5 + context.retry_number, _LONGEST_WAIT_SECONDS))


def _first_day(run: dg.DagsterRun, default: date) -> date:
    key = run.tags.get(_FIRST_PARTITION_TAG) or run.tags.get("dagster/partition", "")
    return date.fromisoformat(key.partition("|")[0]) if "|" in key else default


def _record(context: Context, warehouse: WarehouseResource, iso: str, done: Done, chosen: Partitions) -> Events:
    """Show in Dagster, and check, what was built beyond the run's own partitions."""
    is_own = done.asset == _asset(context)
    if days := sorted(set(done.days).difference(chosen if is_own else ())):
        what = done.asset if None in days else f"{done.asset} for {describe_days(days)}"
        context.log.info(f"Built {what} too, as it was not current.")
        metadata.record_built(context.instance, warehouse.store, done.asset, iso, days)
        if not is_own:
            yield from checks.evaluations(context.instance, warehouse, done.asset, {iso: days})


def _rewrite_other_reports(context: Context, warehouse: WarehouseResource) -> Events:
    """Each report compares the ISOs, so new results of one outdate the reports of the others."""
    store = warehouse.store
    report = {"report": WHOLE}
    for iso in ledger_of(store).studies:
        if iso != context.partition_key and list(work_for(store, iso, report, Policy())) == ["report"]:
            for done in update(store, iso, report, Policy()):
                yield from _record(context, warehouse, iso, done, chosen=())
