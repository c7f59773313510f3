"""One schedule per ISO, and the sensors that watch over them."""

import os
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

import dagster as dg

from dart_assets.markets import Market
from dart_assets.orchestration.graph import markets_of
from dart_assets.orchestration.instance import release_dead_runs
from dart_assets.orchestration.jobs import DeadlineConfig, MorningConfig, missing_bid_file
from dart_assets.orchestration.resources import Desk
from dart_assets.orchestration.runs import PARENT_TAG
from dart_assets.pipeline.alerts import notify
from dart_assets.sources.download.client import seconds_from_environment
from dart_assets.trading.bid_files import BidFolder

# By then every ISO has posted tomorrow's day-ahead prices.
SETTLEMENT_RUN = time(14, 30)


def _daily_at(local_time: time) -> str:
    return f"{local_time.minute} {local_time.hour} * * *"


def schedule_name(market: Market) -> str:
    return f"{market.key}_morning"


def build_schedule(market: Market, morning: dg.JobDefinition) -> dg.ScheduleDefinition:
    """It ticks before the gate to bid, and again in the afternoon only to catch up."""
    bidding = os.environ.get(f"DART_{market.key.upper()}_CRON") or _daily_at(market.morning_run)

    @dg.schedule(
        name=schedule_name(market),
        job=morning,
        cron_schedule=[bidding, _daily_at(SETTLEMENT_RUN)],
        execution_timezone=market.timezone,
        description=f"Tomorrow's {market.name} bids before the {market.gate:%H:%M} gate; settlement in the afternoon.",
    )
    def tick(context: dg.ScheduleEvaluationContext) -> dg.RunRequest:
        moment = context.scheduled_execution_time
        day = market.day_of(moment) + timedelta(1)
        bid = moment != market.at(day - timedelta(1), SETTLEMENT_RUN)
        config = dg.RunConfig({"write_bid_file": MorningConfig(day=day.isoformat(), bid=bid)})
        return dg.RunRequest(partition_key=market.key, run_config=config, tags={"delivery_day": day.isoformat()})

    return tick


def overdue_bids(desk: Desk, market: Market, now: datetime) -> dg.RunRequest | None:
    day = market.day_of(now) + timedelta(1)
    deadline = market.gate_for(day) - timedelta(seconds=seconds_from_environment("DART_ALERT_SECONDS", 600))
    if now < deadline or BidFolder(desk.warehouse.bids, market).is_issued(day):
        return None
    message = f"No {market.name} bid file for {day}. The gate closes at {market.gate:%H:%M} ({market.timezone})."
    config = dg.RunConfig({"report_missing_bids": DeadlineConfig(message=message)})
    return dg.RunRequest(run_key=f"{market.key}:{day}", run_config=config, tags={"delivery_day": day.isoformat()})


def build_sensors(desk: Desk) -> list[dg.SensorDefinition]:
    @dg.sensor(job=missing_bid_file, minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def watchdog(context: dg.SensorEvaluationContext) -> Iterator[Any]:
        """Fails runs whose process has died, and raises the alarm if a scheduled ISO nears its gate unbid."""
        release_dead_runs(context.instance, desk.warehouse)
        running = {state.instigator_name for state in context.instance.all_instigator_state() if state.is_running}
        scheduled = (market for market in markets_of(desk).values() if schedule_name(market) in running)
        yield from filter(None, (overdue_bids(desk, market, desk.clock()) for market in scheduled))

    @dg.run_failure_sensor(monitor_all_code_locations=True, default_status=dg.DefaultSensorStatus.RUNNING)
    def failure_webhook(context: dg.RunFailureSensorContext) -> None:
        """Sends each failed run to DART_WEBHOOK_URL, if that is set."""
        # A job that launches runs of the graph fails with their message, so they need no alarm of their own.
        if PARENT_TAG in context.dagster_run.tags:
            return
        errors = (event.step_failure_data.error for event in context.get_step_failure_events())
        causes = " ".join((error.cause or error).message.strip() for error in errors if error)
        run = context.dagster_run
        name = " ".join(filter(None, (run.job_name, run.tags.get("dagster/partition"))))
        notify(f"dart-assets: {name} failed. {causes or context.failure_event.message}", context.log.warning)

    return [watchdog, failure_webhook]
