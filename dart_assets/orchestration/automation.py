"""One schedule per ISO, and the sensors that watch over them."""

from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

import dagster as dg

from dart_assets.errors import FormError, WarehouseBusyError
from dart_assets.markets import Market
from dart_assets.orchestration import tags
from dart_assets.orchestration.dead_runs import release_dead_runs
from dart_assets.orchestration.graph import markets_of
from dart_assets.orchestration.instance import running_schedules
from dart_assets.orchestration.jobs import DeadlineConfig, MorningConfig, missing_bid_file
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.pipeline.webhook import notify
from dart_assets.settings import settings
from dart_assets.trading.bid_folder import BidFolder

# By then every ISO has posted tomorrow's day-ahead prices.
SETTLEMENT_RUN = time(14, 30)


def _daily_at(local_time: time) -> str:
    return f"{local_time.minute} {local_time.hour} * * *"


def schedule_name(market: Market) -> str:
    return f"{market.key}_morning"


def build_schedule(market: Market, morning: dg.JobDefinition) -> dg.ScheduleDefinition:
    """An ISO's schedule. It ticks at the decision time to bid, and again in the afternoon only to catch up."""
    times = dict.fromkeys([market.morning_run, SETTLEMENT_RUN])

    @dg.schedule(
        name=schedule_name(market),
        job=morning,
        cron_schedule=list(map(_daily_at, times)),
        execution_timezone=market.timezone,
        description=f"{market.name} bids at {market.morning_run:%H:%M} for the next {market.gate:%H:%M} gate, as the "
        "study's decide_before_gate sets it; settlement in the afternoon.",
    )
    def tick(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        moment = context.scheduled_execution_time
        today = market.day_of(moment)
        bid = moment != market.at(today, SETTLEMENT_RUN) or market.morning_run == SETTLEMENT_RUN
        day = market.next_open_day(moment) if bid else today + timedelta(1)
        config = dg.RunConfig({"write_bid_file": MorningConfig(day=day.isoformat(), bid=bid)})
        return dg.RunRequest(partition_key=market.key, run_config=config, tags={"delivery_day": day.isoformat()})

    return tick


def overdue_bids(warehouse: WarehouseResource, market: Market, now: datetime) -> dg.RunRequest | None:
    day = market.day_of(now) + timedelta(1)
    deadline = market.gate_for(day) - settings().alarm_before_gate(market.decide_before_gate)
    if now < deadline or BidFolder(warehouse.store.bids, market).is_issued(day):
        return None
    message = f"No {market.name} bid file for {day}. The gate closes at {market.gate:%H:%M} ({market.timezone})."
    config = dg.RunConfig({"report_missing_bids": DeadlineConfig(message=message)})
    return dg.RunRequest(run_key=f"{market.key}:{day}", run_config=config, tags={"delivery_day": day.isoformat()})


def build_sensors(warehouse: WarehouseResource) -> list[dg.SensorDefinition]:
    @dg.sensor(job=missing_bid_file, minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def watchdog(context: dg.SensorEvaluationContext) -> Iterator[Any]:
        """Fails runs whose process has died, and raises the alarm if a scheduled ISO nears its gate unbid."""
        release_dead_runs(context.instance, warehouse.store)
        running = running_schedules(context.instance)
        scheduled = (market for market in markets_of(warehouse).values() if schedule_name(market) in running)
        yield from filter(None, (overdue_bids(warehouse, market, warehouse.now()) for market in scheduled))

    @dg.run_failure_sensor(monitor_all_code_locations=True, default_status=dg.DefaultSensorStatus.RUNNING)
    def failure_webhook(context: dg.RunFailureSensorContext) -> None:
        """Sends each of our failed runs to DART_WEBHOOK_URL, if that is set."""
        run = context.dagster_run
        # A job that executes runs of the graph fails with their message, so they need no alarm of their own.
        if not tags.is_ours(run) or tags.PARENT in run.tags:
            return
        failures = [event.step_failure_data for event in context.get_step_failure_events()]
        kinds = set(map(_kind_of, failures))
        # The next catch-up makes up for one that met a notebook's hold on the warehouse.
        if kinds == {FormError.__name__} or (tags.CATCH_UP_OF in run.tags and kinds == {WarehouseBusyError.__name__}):
            return
        errors = (failure.error for failure in failures if failure.error)
        causes = " ".join((error.cause or error).message.strip() for error in errors)
        notify(f"dart-assets: {_name_of(run)} failed. {causes or context.failure_event.message}", context.log.warning)

    return [watchdog, failure_webhook]


def _kind_of(failure: Any) -> str | None:
    """The class of the error that a step failed with, if it is one of ours."""
    known = failure.user_failure_data
    return known.metadata["error"].value if known and "error" in known.metadata else None


def _name_of(run: dg.DagsterRun) -> str:
    assets = ", ".join(sorted(key.to_user_string() for key in run.asset_selection or ()))
    partition = run.tags.get("dagster/partition") or run.tags.get("dagster/asset_partition_range_start", "")
    return " ".join(filter(None, (assets or run.job_name, partition.rpartition("|")[2])))
