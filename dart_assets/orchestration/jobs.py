"""The jobs: the morning, which bids and then catches up; recalibration; setting a study; and the missing-bids alarm."""

from dataclasses import replace
from datetime import date, timedelta

import dagster as dg

from dart_assets.errors import DownloadError, MissingInputsError, WarehouseBusyError, WarehouseError
from dart_assets.orchestration.catch_up import catch_up
from dart_assets.orchestration.metadata import page_address
from dart_assets.orchestration.resources import Desk, plain_failures
from dart_assets.orchestration.runs import PARENT_TAG, STUDY, Launcher
from dart_assets.orchestration.study_form import set_study
from dart_assets.pipeline import studies
from dart_assets.pipeline.alerts import notify
from dart_assets.pipeline.morning import issue_bids
from dart_assets.sources.download.client import seconds_from_environment
from dart_assets.tables import MODEL_TABLES
from dart_assets.trading.bid_files import BidFolder
from dart_assets.warehouse.studies import morning_study

BID_RETRIES = 3


class MorningConfig(dg.Config):
    day: str = ""
    """The delivery day; by default tomorrow."""
    bid: bool = True
    """False leaves only the catching up."""


@dg.op(description="Write the bid file. It takes no pool slot and only reads the database, so nothing can hold it up.")
def write_bid_file(context: dg.OpExecutionContext, config: MorningConfig, desk: dg.ResourceParam[Desk]) -> None:
    if config.bid:
        _bid(context, config, desk)


@plain_failures()
def _bid(context: dg.OpExecutionContext, config: MorningConfig, desk: Desk) -> None:
    market = desk.market(context.partition_key)
    day = date.fromisoformat(config.day) if config.day else market.day_of(desk.clock()) + timedelta(1)
    wait = seconds_from_environment("DART_RETRY_SECONDS", 180)
    is_last = context.retry_number >= BID_RETRIES or desk.clock() + timedelta(seconds=2 * wait) >= market.gate_for(day)
    try:
        study, warnings = morning_study(desk.warehouse, market.key)
        issue, is_new = issue_bids(desk.warehouse, study, day, desk.clock, allow_gaps=is_last)
    except (MissingInputsError, DownloadError, WarehouseError) as error:
        if is_last:
            raise
        context.log.warning(str(error))
        raise dg.RetryRequested(BID_RETRIES, wait) from error
    warnings += issue.warnings + (["The bids came after the gate."] if issue.late else [])
    folder = BidFolder(desk.warehouse.bids, market)
    sheet = page_address(desk.warehouse, folder.sheet_path(day)) if folder.sheet_path(day).exists() else None
    context.log.info(
        f"{'Wrote' if is_new else 'Already issued:'} {folder.csv_path(day)} with {len(issue.segments)} bids."
    )
    context.add_output_metadata(
        {"bid_file": dg.MetadataValue.path(folder.csv_path(day)), "bids": len(issue.segments), "late": issue.late}
        | ({"morning_sheet": dg.MetadataValue.url(sheet)} if sheet else {})
    )
    for warning in warnings:
        context.log.warning(warning)
    if is_new:
        headline = f"{market.name} bids for {day} were issued{' with warnings' if warnings else ''}."
        notify(" ".join([headline, *warnings, *([f"Morning sheet: {sheet}"] if sheet else [])]), context.log.warning)


def _launcher(context: dg.OpExecutionContext, desk: Desk) -> Launcher:
    return Launcher(desk, context.instance, context.partition_key, {PARENT_TAG: context.run_id})


@dg.op(
    ins={"after_bids": dg.In(dg.Nothing)},
    description="Launch runs of the graph that store new data, bring positions up to date, and settle issued bids.",
)
def catch_up_warehouse(context: dg.OpExecutionContext, desk: dg.ResourceParam[Desk]) -> None:
    with plain_failures():
        try:
            catch_up(_launcher(context, replace(desk, keeps_study=True, say=context.log.warning)))
        except WarehouseBusyError as error:
            context.log.warning(f"{error} The next run will catch up.")


@dg.op(description="Launch runs of the graph that refit the ISO's models, and rebuild all that is out of date.")
def recalibrate(context: dg.OpExecutionContext, desk: dg.ResourceParam[Desk]) -> None:
    with plain_failures(), desk.warehouse.lock(f"study-{context.partition_key}"):
        study = desk.study_for(context.partition_key)
        studies.try_study(desk.warehouse, study)
        studies.begin(desk.warehouse, study)
        launcher = _launcher(context, replace(desk, study=study))
        for run in launcher.plan(STUDY, lambda asset: [None] if asset in MODEL_TABLES else launcher.outdated(asset)):
            launcher.materialize(run)


class DeadlineConfig(dg.Config):
    message: str


@dg.op(description="Fail, so that a missing bid file shows among the runs and reaches the webhook.")
def report_missing_bids(config: DeadlineConfig) -> None:
    raise dg.Failure(config.message)


@dg.job(tags={"dagster/priority": "20"}, description="Launched by a sensor when a gate nears without a bid file.")
def missing_bid_file() -> None:
    report_missing_bids()


def build_jobs(by_iso: dg.PartitionsDefinition) -> list[dg.JobDefinition]:
    @dg.job(partitions_def=by_iso, tags={"dagster/priority": "10"})
    def morning() -> None:
        """Tomorrow's bid file, then settlement."""
        catch_up_warehouse(write_bid_file())

    @dg.job(partitions_def=by_iso)
    def recalibration() -> None:
        """Refit the models after a correction, or build a new study on the data held. Issued bids are not touched."""
        recalibrate()

    return [morning, recalibration, set_study, missing_bid_file]
