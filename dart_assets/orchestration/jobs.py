"""The jobs: the morning, which bids and then catches up; recalibration; setting a study; and the missing-bids alarm."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import Any

import dagster as dg
from pydantic import Field

from dart_assets import advice
from dart_assets.alarm.delivery import queue
from dart_assets.desk.skipped import describe_skip
from dart_assets.errors import (
    DownloadError,
    FormError,
    HaltError,
    MissingInputsError,
    WarehouseBusyError,
    WarehouseError,
)
from dart_assets.orchestration import tags
from dart_assets.orchestration.catch_up import bid_file_problems, catch_up_here, tomorrow_in
from dart_assets.orchestration.checks import refresh_halt
from dart_assets.orchestration.desk_jobs import doctor, resume
from dart_assets.orchestration.planning import Run
from dart_assets.orchestration.resources import WarehouseResource, plain_failures, typed_in_form
from dart_assets.orchestration.runs import Launcher
from dart_assets.orchestration.study_form import set_study
from dart_assets.pipeline import studies
from dart_assets.pipeline.announcing import alarm_on_halt, heartbeat_for, send_new_alerts
from dart_assets.pipeline.morning import Morning, run_morning
from dart_assets.pipeline.series import renewables_read_by
from dart_assets.pipeline.shadows import bid_shadows
from dart_assets.pipeline.site.addresses import page_address
from dart_assets.settings import settings
from dart_assets.tables import MODEL_TABLES, SERIES_TABLES
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.skips import Skip
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import bidding_market, resolve_latest, runnable_study, stored_study

BID_RETRIES = 3
# Gaps are allowed this much before the last try, so that a try never fails on them too late for another.
_TIME_TO_DECIDE = timedelta(minutes=2)


class MorningConfig(dg.Config):
    """Which day a morning bids for, and what it leaves out."""

    day: str = Field(default="", description="The delivery day, such as 2025-07-01; by default the next.")
    bid: bool = Field(default=True, description="False leaves only the catching up.")
    skip: list[str] = Field(
        default=[], description='Zones, or their local hours, to leave out that day: ["WEST", "NYC:7-9"].'
    )
    reason: str = Field(default="", description="Why you skip them. It is kept with the bids.")
    reissue: bool = Field(default=False, description="Replace bids that were issued already. It works until the gate.")


@dg.op(
    description="Write the bid file. It takes no pool slot and only reads the database, so nothing can hold it up.",
    out={"result": dg.Out(str), "day_bid": dg.Out(str, is_required=False)},
)
def write_bid_file(
    context: dg.OpExecutionContext, config: MorningConfig, warehouse: WarehouseResource
) -> Iterator[dg.Output[str]]:
    """Make the day's bids. Both outputs are the delivery day, and the second comes only if the run was to bid."""
    with plain_failures():
        usual_day = bidding_market(warehouse.store, context.partition_key).day_to_bid(warehouse.now())
        day = _parse_day(config.day) if config.day.strip() else usual_day
        if config.bid:
            _bid(context, config, warehouse, day)
        elif config.skip or config.reissue:
            raise FormError("skip and reissue change a day's bids, so bid must be true.")
    yield dg.Output(day.isoformat())
    if config.bid:
        yield dg.Output(day.isoformat(), "day_bid")


def _parse_day(typed: str) -> date:
    try:
        return date.fromisoformat(typed.strip())
    except ValueError:
        raise FormError(f"day must be a date such as 2025-07-01, or empty for the next; not {typed!r}.") from None


def _bid(context: dg.OpExecutionContext, config: MorningConfig, warehouse: WarehouseResource, day: date) -> None:
    store = warehouse.store
    wait = timedelta(seconds=settings().retry_seconds)
    due = warehouse.market(context.partition_key).bids_due(day, warehouse.now())
    # Another try must have the time to wait, and then as much again to run.
    last_try_from = due - 2 * wait
    is_last = context.retry_number >= BID_RETRIES
    try:
        study = runnable_study(store, context.partition_key)
        with typed_in_form():
            skip = Skip.parse(config.skip, config.reason, study, day)
        with alarm_on_halt(store, context.log.warning):
            morning = run_morning(
                store,
                study,
                day,
                warehouse.now,
                allow_gaps=is_last,
                preview=False,
                reissue=config.reissue,
                skip=skip,
                gaps_allowed_from=last_try_from - _TIME_TO_DECIDE,
            )
    except HaltError:
        refresh_halt(context.instance, warehouse)
        raise
    except (MissingInputsError, DownloadError, WarehouseError) as error:
        if is_last or warehouse.now() >= last_try_from:
            raise
        context.log.warning(advice.for_form(str(error)))
        raise dg.RetryRequested(BID_RETRIES, wait.total_seconds()) from None
    heartbeat_for(morning.issue, warehouse.now(), context.log.warning)
    _announce(context, store, morning)


def _announce(context: dg.OpExecutionContext, store: Warehouse, morning: Morning) -> None:
    """Tell the run's log of the bids and, if they are new, the webhook too."""
    issue = morning.issue
    folder = BidFolder(store.bids, morning.issue.market)
    bid_file = folder.csv_path(issue.day)
    sheet_file = folder.sheet_path(issue.day)
    warnings = list(map(advice.for_form, morning.all_warnings))
    if issue.late:
        warnings.append("The bids came after the gate.")
    facts: dict[str, Any] = {
        "bid_file": dg.MetadataValue.url(page_address(store, bid_file)),
        "path": str(bid_file),
        "bids": len(issue.segments),
        "late": issue.late,
    }
    message = [
        f"{issue.market.name} bids for {issue.day} were issued{' with warnings' if warnings else ''}.",
        *warnings,
    ]
    if skipped := describe_skip(issue):
        facts["skipped"] = skipped
        message.append(skipped)
    if sheet_file.exists():
        facts["morning_sheet"] = dg.MetadataValue.url(page_address(store, sheet_file))
        message.append(f"Morning sheet: {page_address(store, sheet_file)}")
    context.log.info(f"{'Wrote' if morning.is_new else 'Already issued:'} {bid_file} with {len(issue.segments)} bids.")
    context.add_output_metadata(facts, "result")
    for warning in (*(alert.text for alert in morning.new_alerts), *warnings):
        context.log.warning(warning)
    if morning.is_new:
        queue(store, f"bids {issue.market.key} {issue.day} {issue.issued_at}", " ".join(message))
    send_new_alerts(store, issue.market, [*morning.new_alerts, *morning.earlier_alerts], context.log.warning)


@dg.op(description="Bid each study in studies/shadow on paper. The live bids are out.", tags={"dagster/priority": "1"})
def bid_on_paper(context: dg.OpExecutionContext, day_bid: str, warehouse: WarehouseResource) -> None:
    """A shadow that fails is reported, and does not fail the morning."""
    store = warehouse.store
    day = date.fromisoformat(day_bid)
    with plain_failures():
        study = stored_study(ledger_of(store), context.partition_key)
    for outcome in bid_shadows(store, study.market, study.id, day, warehouse.now):
        (context.log.warning if outcome.has_failed else context.log.info)(advice.for_form(outcome.text))
        for warning in outcome.warnings:
            context.log.warning(f"{outcome.name}: {advice.for_form(warning)}")
        if outcome.has_failed:
            queue(store, f"shadow {study.iso} {outcome.name} {day}", f"The live bids stand. {outcome.text}")


def _launcher(context: dg.OpExecutionContext, warehouse: WarehouseResource) -> Launcher:
    return Launcher(warehouse, context.instance, context.partition_key, {tags.PARENT: context.run_id})


@dg.op(description="Ask for runs that store new data, bring positions up to date, and settle the issued bids.")
def catch_up_warehouse(context: dg.OpExecutionContext, after_bids: str, warehouse: WarehouseResource) -> None:
    """Bring the warehouse up to the morning's own delivery day, which `after_bids` is."""
    caller = replace(warehouse.caller, say=context.log.warning)
    launcher = _launcher(context, WarehouseResource.of(warehouse.store, caller, keep_study=True, recompute=False))
    with plain_failures():
        last = min(date.fromisoformat(after_bids), tomorrow_in(launcher))
        for problem in bid_file_problems(launcher):
            context.log.warning(problem)
        # Only a run that the webserver or the daemon launched has this. `dagster job execute` has no queue to ask.
        if context.run.remote_job_origin:
            context.instance.add_run_tags(context.run_id, {tags.CATCH_UP: "requested", tags.CATCH_UP_UNTIL: str(last)})
            context.log.info(f"The sensor catch_up will queue the runs that catch up to {last}.")
            return
        try:
            catch_up_here(launcher, last)
        except WarehouseBusyError as error:
            context.log.warning(f"{error} The next run will catch up.")


@dg.op(description="Launch runs of the graph that refit the ISO's models, and rebuild all that is out of date.")
def recalibrate(context: dg.OpExecutionContext, warehouse: WarehouseResource) -> None:
    store = warehouse.store
    with plain_failures(), store.lock(f"study-{context.partition_key}"):
        study = warehouse.study_for(context.partition_key)
        was_adopted = studies.is_adopted(ledger_of(store), study)
        caller = replace(warehouse.caller, study=study)
        if study.feeds or renewables_read_by([study]):
            fetching = _launcher(context, WarehouseResource.of(store, caller))
            for run in fetching.plan(SERIES_TABLES, lambda _: resolve_latest(study, ledger_of(store)).days()):
                fetching.materialize(run)
        studies.check_data(store, study)
        studies.begin(store, study)
        if was_adopted:
            refit = _launcher(context, WarehouseResource.of(store, caller))
            refit.materialize(Run(study.iso, list(MODEL_TABLES), None))
        launcher = _launcher(context, WarehouseResource.of(store, caller, recompute=False))
        for run in launcher.whole_study():
            launcher.materialize(run)


class DeadlineConfig(dg.Config):
    """What the alarm says."""

    message: str


@dg.op(description="Fail, so that a missing bid file shows among the runs.")
def report_missing_bids(config: DeadlineConfig) -> None:
    raise dg.Failure(config.message)


@dg.job(
    tags=tags.OURS | {"dagster/priority": "20"},
    description="Launched by a sensor when a gate nears without a bid file.",
)
def missing_bid_file() -> None:
    report_missing_bids()


def build_jobs(by_iso: dg.PartitionsDefinition) -> list[dg.JobDefinition]:
    @dg.job(partitions_def=by_iso, tags=tags.OURS | {"dagster/priority": "10"})
    def morning() -> None:
        """The next bid file, then the shadows' paper bids, and then settlement."""
        day, day_bid = write_bid_file()
        bid_on_paper(day_bid)
        catch_up_warehouse(day)

    @dg.job(partitions_def=by_iso, tags=tags.OURS)
    def recalibration() -> None:
        """Refit the models after a correction, or build a new study on the data held. Issued bids are not touched."""
        recalibrate()

    return [morning, recalibration, set_study, missing_bid_file, resume, doctor]
