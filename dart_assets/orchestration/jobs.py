"""The morning job, which bids and then catches up; the recalibration job; and the alarm for missing bids."""

from collections.abc import Callable, Sequence
from datetime import date, timedelta

import dagster as dg

from dart_assets.errors import DownloadError, MissingInputsError, WarehouseBusyError, WarehouseError
from dart_assets.markets import get_market
from dart_assets.orchestration import events
from dart_assets.orchestration.instance import POOL
from dart_assets.orchestration.partitions import BY_ISO
from dart_assets.orchestration.resources import Desk
from dart_assets.pipeline import steps
from dart_assets.pipeline.alerts import notify
from dart_assets.pipeline.catch_up import catch_up
from dart_assets.pipeline.morning import issue_bids
from dart_assets.sources.download.client import seconds_from_environment
from dart_assets.tables import MODEL_TABLES, SUMMARY_ASSETS, TRADING_TABLES
from dart_assets.trading.bid_files import BidFolder
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study

BID_RETRIES = 3


def _reporter(context: dg.OpExecutionContext, desk: Desk) -> Callable[[str, Sequence[date | None]], None]:
    return lambda asset, days: events.report(
        context.instance, desk.warehouse, asset, context.partition_key, days, context.log_event
    )


class MorningConfig(dg.Config):
    day: str = ""
    """The delivery day; by default tomorrow."""
    bid: bool = True
    """False leaves only the catching up."""


@dg.op(description="Write the bid file. It takes no pool slot and only reads the database, so nothing can hold it up.")
def write_bid_file(context: dg.OpExecutionContext, config: MorningConfig, desk: dg.ResourceParam[Desk]) -> None:
    if not config.bid:
        return
    market = get_market(context.partition_key)
    day = date.fromisoformat(config.day) if config.day else market.day_of(desk.clock()) + timedelta(1)
    wait = seconds_from_environment("DART_RETRY_SECONDS", 180)
    is_last = context.retry_number >= BID_RETRIES or desk.clock() + timedelta(seconds=2 * wait) >= market.gate_for(day)
    try:
        study = stored_study(ledger_of(desk.warehouse), market.key)
        issue, is_new = issue_bids(desk.warehouse, study, day, desk.clock, allow_gaps=is_last)
    except (MissingInputsError, DownloadError, WarehouseError) as error:
        if is_last:
            raise
        context.log.warning(str(error))
        raise dg.RetryRequested(BID_RETRIES, wait) from error
    warnings = issue.warnings + ["The bids came after the gate."] * issue.late
    path = BidFolder(desk.warehouse.bids, market).csv_path(day)
    context.log.info(f"{'Wrote' if is_new else 'Already issued:'} {path} with {len(issue.segments)} bids.")
    context.add_output_metadata(
        {"bid_file": dg.MetadataValue.path(path), "bids": len(issue.segments), "late": issue.late}
    )
    for warning in warnings:
        context.log.warning(warning)
    if is_new and warnings:
        notify(
            f"{market.name} bids for {day} were issued with warnings. {' '.join(warnings)}",
            context.log.warning,
        )


@dg.op(
    ins={"after_bids": dg.In(dg.Nothing)},
    pool=POOL,
    description="Store what is new or corrected, bring positions up to date, and settle issued bids.",
)
def catch_up_warehouse(context: dg.OpExecutionContext, desk: dg.ResourceParam[Desk]) -> None:
    iso = context.partition_key
    try:
        notes, failure = catch_up(desk.warehouse, iso, desk.clock(), _reporter(context, desk))
    except WarehouseBusyError as error:
        notes, failure = [f"{error} The next run will catch up."], None
    events.reconcile(context.instance, desk.warehouse)
    for note in notes:
        context.log.warning(note)
    if failure:
        raise failure


@dg.job(
    partitions_def=BY_ISO,
    tags={"dagster/priority": "10"},
    description="Tomorrow's bid file, then settlement.",
)
def morning() -> None:
    catch_up_warehouse(write_bid_file())


@dg.op(
    pool=POOL,
    description="Refit the ISO's models on its study's windows, and rebuild all that follows from them.",
)
def recalibrate(context: dg.OpExecutionContext, desk: dg.ResourceParam[Desk]) -> None:
    warehouse, iso, built = desk.warehouse, context.partition_key, _reporter(context, desk)
    with warehouse.lock():
        study = stored_study(ledger_of(warehouse), iso)
        if days := steps.outstanding_days(ledger_of(warehouse), study, ["features"]):
            steps.build_feature_days(warehouse, iso, days)
            built("features", days)
        for asset in MODEL_TABLES:
            steps.build_whole(warehouse, iso, asset)
            built(asset, [None])
        if days := steps.outstanding_days(ledger_of(warehouse), study, TRADING_TABLES):
            steps.build_trading_days(warehouse, iso, days)
            for asset in TRADING_TABLES:
                built(asset, days)
        for asset in SUMMARY_ASSETS:
            steps.build_whole(warehouse, iso, asset)
            built(asset, [None])
        steps.refresh_reports(warehouse)
        events.reconcile(context.instance, warehouse)


@dg.job(partitions_def=BY_ISO, description="Refit models after a correction. Issued bids are not touched.")
def recalibration() -> None:
    recalibrate()


class DeadlineConfig(dg.Config):
    message: str


@dg.op(description="Fail, so that a missing bid file shows among the runs and reaches the webhook.")
def report_missing_bids(config: DeadlineConfig) -> None:
    raise dg.Failure(config.message)


@dg.job(tags={"dagster/priority": "20"}, description="Launched by a sensor when a gate nears without a bid file.")
def missing_bid_file() -> None:
    report_missing_bids()
