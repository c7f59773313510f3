"""Runs of the graph that are executed in this process: for the command line, and for `recalibration`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from uuid import uuid4

import dagster as dg

from dart_assets import advice, errors
from dart_assets.orchestration.dead_runs import mark_alive
from dart_assets.orchestration.graph import build_graph
from dart_assets.orchestration.planning import Planner, Run
from dart_assets.orchestration.tags import OURS

SILENT = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Launcher(Planner):
    """A planner that also executes its runs, in this process."""

    tags: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _job(self) -> dg.JobDefinition:
        return build_graph(self.warehouse).resolve_implicit_global_asset_job_def()

    def materialize(self, run: Run) -> None:
        """An error that a user can act on is raised as itself."""
        # The lock comes first, so that a kill before the run's first step is noticed too.
        run_id = str(uuid4())
        mark_alive(self.warehouse.store, run_id)
        result = self._job.execute_in_process(
            SILENT | {"ops": run.ops_config},
            self.instance,
            partition_key=run.partition_key,
            asset_selection=[dg.AssetKey(asset) for asset in run.assets],
            run_id=run_id,
            tags={**OURS, **self.tags, **run.range_tags},
            raise_on_error=False,
        )
        raise_failure(result)


def raise_failure(result: dg.ExecuteInProcessResult) -> None:
    if result.success:
        return
    for check in result.get_asset_check_evaluations():
        if check.blocking and not check.passed:
            table = check.asset_key.to_user_string()
            raise errors.WarehouseError(f"Stored rows of {table} break its schema. {check.description}")
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if known := failure.user_failure_data:
            kind = getattr(errors, str(known.metadata["error"].value), errors.DartError)
            raise kind(advice.for_command(known.description or ""))
        if failure.error and failure.error.cls_name == dg.DagsterExecutionInterruptedError.__name__:
            raise KeyboardInterrupt
        raise RuntimeError(f"{event.step_key} failed.\n{failure.error}")
    raise RuntimeError(f"The run failed.\n{result.get_run_failure_event().job_failure_data.error}")
