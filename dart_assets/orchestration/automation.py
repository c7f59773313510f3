"""One schedule per ISO, and the sensors that watch over them."""

from collections.abc import Iterator
from datetime import time, timedelta
from typing import Any

import dagster as dg

from dart_assets.alarm.delivery import deliver, queue
from dart_assets.alarm.outbox import Outbox
from dart_assets.alarm.pulse import Pulse, write_pulse
from dart_assets.errors import FormError, HaltError, WarehouseBusyError
from dart_assets.markets import Market
from dart_assets.orchestration import tags
from dart_assets.orchestration.dead_runs import release_dead_runs
from dart_assets.orchestration.graph import markets_of
from dart_assets.orchestration.instance import SCHEDULE_SUFFIX, scheduled_isos
from dart_assets.orchestration.jobs import DeadlineConfig, MorningConfig, missing_bid_file
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.pipeline.watching import MissingBids, raise_alarms
from dart_assets.wording import counted

# By then every ISO has posted tomorrow's day-ahead prices.
SETTLEMENT_RUN = time(14, 30)


def _daily_at(local_time: time) -> str:
    return f"{local_time.minute} {local_time.hour} * * *"


def schedule_name(market: Market) -> str:
    return market.key + SCHEDULE_SUFFIX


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


def scheduled_markets(warehouse: WarehouseResource, instance: dg.DagsterInstance) -> list[Market]:
    scheduled = scheduled_isos(instance)
    return [market for iso, market in markets_of(warehouse).items() if iso in scheduled]


def _failing_run(missing: MissingBids) -> dg.RunRequest:
    config = dg.RunConfig({"report_missing_bids": DeadlineConfig(message=missing.text)})
    return dg.RunRequest(missing.key, config, tags={"delivery_day": missing.day.isoformat(), tags.ALARM: missing.key})


def build_sensors(warehouse: WarehouseResource) -> list[dg.SensorDefinition]:
    @dg.sensor(job=missing_bid_file, minimum_interval_seconds=30, default_status=dg.DefaultSensorStatus.RUNNING)
    def watchdog(context: dg.SensorEvaluationContext) -> Iterator[Any]:
        """Fails runs whose process has died, and raises the alarm if a scheduled ISO nears its gate unbid."""
        scheduled = scheduled_markets(warehouse, context.instance)
        write_pulse(warehouse.store, Pulse(at=warehouse.now(), scheduled=[market.key for market in scheduled]))
        yield from map(_failing_run, raise_alarms(warehouse.store, scheduled, warehouse.now()))
        release_dead_runs(context.instance, warehouse.store)

    @dg.sensor(minimum_interval_seconds=15, default_status=dg.DefaultSensorStatus.RUNNING)
    def outbox(context: dg.SensorEvaluationContext) -> dg.SkipReason:
        """Posts each waiting message to DART_WEBHOOK_URL, until the service has accepted it."""
        deliver(warehouse.store, context.log.warning)
        return dg.SkipReason(f"The outbox holds {counted(len(Outbox(warehouse.store).waiting()), 'message')}.")

    @dg.run_failure_sensor(monitor_all_code_locations=True, default_status=dg.DefaultSensorStatus.RUNNING)
    def failure_webhook(context: dg.RunFailureSensorContext) -> None:
        """Puts each of our failed runs in the outbox, if DART_WEBHOOK_URL is set."""
        run = context.dagster_run
        # A job that executes runs of the graph fails with their message, so they need no alarm of their own.
        if not tags.is_ours(run) or tags.PARENT in run.tags:
            return
        failures = [event.step_failure_data for event in context.get_step_failure_events()]
        kinds = set(map(_kind_of, failures))
        # Whoever typed in a form sees its error, and a halt has raised its own alarm.
        if kinds in ({FormError.__name__}, {HaltError.__name__}):
            return
        # The next catch-up makes up for one that met a notebook's hold on the warehouse.
        if tags.CATCH_UP_OF in run.tags and kinds == {WarehouseBusyError.__name__}:
            return
        causes = " ".join(filter(None, map(_cause_of, failures)))
        text = f"dart-assets: {_name_of(run)} failed. {causes or context.failure_event.message}"
        queue(warehouse.store, run.tags.get(tags.ALARM, run.run_id), text)

    return [watchdog, failure_webhook, outbox]


def _kind_of(failure: Any) -> str | None:
    """The class of the error that a step failed with, if it is one of ours."""
    known = failure.user_failure_data
    return known.metadata["error"].value if known and "error" in known.metadata else None


def _cause_of(failure: Any) -> str | None:
    """Our own words, without the name of Dagster's class before them."""
    if failure.user_failure_data and failure.user_failure_data.description:
        return str(failure.user_failure_data.description)
    return (failure.error.cause or failure.error).message.strip() if failure.error else None


def _name_of(run: dg.DagsterRun) -> str:
    assets = ", ".join(sorted(key.to_user_string() for key in run.asset_selection or ()))
    partition = run.tags.get("dagster/partition") or run.tags.get("dagster/asset_partition_range_start", "")
    return " ".join(filter(None, (assets or run.job_name, partition.rpartition("|")[2])))
