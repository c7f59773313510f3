"""All definitions for one warehouse."""

import dagster as dg

from dart_assets.orchestration.automation import build_schedule, build_sensors
from dart_assets.orchestration.catch_up_sensor import build_catch_up_sensor
from dart_assets.orchestration.graph import build_graph, markets_of
from dart_assets.orchestration.jobs import build_jobs
from dart_assets.orchestration.recording_sensor import build_recording_sensor
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.settings import check_no_cron_line


def build_definitions(warehouse: WarehouseResource) -> dg.Definitions:
    check_no_cron_line()
    markets = markets_of(warehouse)
    jobs = {job.name: job for job in build_jobs(dg.StaticPartitionsDefinition(list(markets)))}
    automation = dg.Definitions(
        jobs=jobs.values(),
        schedules=[build_schedule(market, jobs["morning"]) for market in markets.values()],
        sensors=[*build_sensors(warehouse), build_catch_up_sensor(warehouse), build_recording_sensor(warehouse)],
    )
    return dg.Definitions.merge(build_graph(warehouse), automation)
