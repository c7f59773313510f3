"""The sensor that requests each stage of a morning's catch-up through Dagster's queue and launcher."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta

import dagster as dg

from dart_assets.alarm.delivery import queue
from dart_assets.errors import DartError
from dart_assets.orchestration import tags
from dart_assets.orchestration.catch_up import STAGES
from dart_assets.orchestration.planning import Planner, Run
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.tables import TABLES

# One that is stuck must not hold up the next, which makes up for it.
_LONGEST_CATCH_UP = timedelta(hours=12)


def build_catch_up_sensor(warehouse: WarehouseResource) -> dg.SensorDefinition:
    @dg.sensor(
        asset_selection=dg.AssetSelection.assets(*TABLES),
        minimum_interval_seconds=15,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def catch_up(context: dg.SensorEvaluationContext) -> Iterator[dg.RunRequest]:
        """After a morning: store new data, bring positions up to date, and settle the issued bids."""
        since = datetime.now(UTC) - _LONGEST_CATCH_UP
        waiting = context.instance.get_runs(dg.RunsFilter(tags={tags.CATCH_UP: "requested"}, updated_after=since))
        # An ISO's catch-ups take turns. The runs come newest first, so the oldest is kept.
        oldest = {morning.tags["dagster/partition"]: morning for morning in waiting}
        for iso, morning in oldest.items():
            try:
                yield from _next_stage(Planner(warehouse, context.instance, iso), morning)
            except DartError as error:
                context.instance.add_run_tags(morning.run_id, {tags.CATCH_UP: "failed"})
                context.log.error(str(error))
                text = f"dart-assets: the catch-up of {iso} failed. {error}"
                queue(warehouse.store, f"catch-up {morning.run_id}", text)

    return catch_up


def _next_stage(planner: Planner, morning: dg.DagsterRun) -> list[dg.RunRequest]:
    """The runs of the catch-up's next stage.

    The runs' own tags say how far the catch-up has come, so a restart of the daemon loses nothing.
    """
    launched = planner.instance.get_runs(dg.RunsFilter(tags={tags.CATCH_UP_OF: morning.run_id}))
    if not all(run.is_finished for run in launched):
        return []
    stages = list(STAGES)
    reached = max((stages.index(run.tags[tags.STAGE]) for run in launched), default=-1)
    last = date.fromisoformat(morning.tags[tags.CATCH_UP_UNTIL])
    for stage in stages[reached + 1 :]:
        if runs := STAGES[stage](planner, last):
            return [_request(planner.warehouse, run, morning, stage) for run in runs]
    planner.instance.add_run_tags(morning.run_id, {tags.CATCH_UP: "done"})
    return []


def _request(warehouse: WarehouseResource, run: Run, morning: dg.DagsterRun, stage: str) -> dg.RunRequest:
    config = {"folder": warehouse.folder, "keep_study": True, "recompute": False}
    return run.request({tags.CATCH_UP_OF: morning.run_id, tags.STAGE: stage}, {"warehouse": {"config": config}})
