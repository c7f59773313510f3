"""All definitions for one warehouse."""

import dagster as dg

from dart_assets.orchestration.automation import build_schedule, build_sensors
from dart_assets.orchestration.graph import build_graph, markets_of
from dart_assets.orchestration.jobs import build_jobs
from dart_assets.orchestration.resources import Desk


def build_definitions(desk: Desk) -> dg.Definitions:
    markets = markets_of(desk)
    jobs = {job.name: job for job in build_jobs(dg.StaticPartitionsDefinition(list(markets)))}
    automation = dg.Definitions(
        jobs=jobs.values(),
        schedules=[build_schedule(market, jobs["morning"]) for market in markets.values()],
        sensors=build_sensors(desk),
    )
    return dg.Definitions.merge(build_graph(desk), automation)
