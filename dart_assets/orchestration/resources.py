"""The one resource that every step needs: the warehouse, and a clock that tests can set."""

from dataclasses import dataclass

import dagster as dg

from dart_assets.orchestration.instance import mark_alive, release_dead_runs
from dart_assets.pipeline.morning import Clock, utc_now
from dart_assets.warehouse.store import Warehouse


@dataclass(frozen=True)
class Desk:
    warehouse: Warehouse
    clock: Clock = utc_now


def desk_resource(desk: Desk) -> dg.ResourceDefinition:
    @dg.resource(description=f"The warehouse in {desk.warehouse.root}.")
    def start_run(context: dg.InitResourceContext) -> Desk:
        if context.run and context.instance:
            mark_alive(desk.warehouse, context.run.run_id)
            release_dead_runs(context.instance, desk.warehouse)
        return desk

    return start_run
