"""The sensor that records and checks the market data that a command has stored and left to it."""

import dagster as dg

from dart_assets.orchestration import tags
from dart_assets.orchestration.checks import refresh_currency, refresh_halt
from dart_assets.orchestration.graph import markets_of
from dart_assets.orchestration.planning import Planner
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.tables import MARKET_TABLES

_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def build_recording_sensor(warehouse: WarehouseResource) -> dg.SensorDefinition:
    @dg.sensor(
        asset_selection=dg.AssetSelection.assets(*MARKET_TABLES),
        minimum_interval_seconds=20,
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def record_held_days(context: dg.SensorEvaluationContext) -> dg.RunRequest | dg.SkipReason:
        """Records and checks the days of market data that the warehouse holds and Dagster does not show yet.

        It also keeps the checks `current` and `not_halted` and the reports' banners true between runs.
        """
        instance = context.instance
        # One run at a time leaves room for a morning, and another run may be about to record these days itself.
        if any(map(tags.is_ours, instance.get_runs(dg.RunsFilter(statuses=_UNFINISHED)))):
            return dg.SkipReason("Another run is at work on the warehouse.")
        # No run follows an edit of the study's file, or an upgrade.
        refresh_currency(instance, warehouse.store)
        # Nor does one follow the command `resume`.
        refresh_halt(instance, warehouse)
        for iso in markets_of(warehouse):
            runs = Planner(warehouse, instance, iso).recording({})
            for run in sorted(runs, key=lambda run: run.span or (), reverse=True):
                # A run that fails is tried again the next day, and does not hold up the others.
                key = f"{warehouse.now():%Y-%m-%d}: {' '.join([*run.assets, *run.range_tags.values()])}"
                if not instance.get_runs_count(dg.RunsFilter(tags={"dagster/run_key": key})):
                    return run.request({}, key=key)
        return dg.SkipReason("Dagster shows every day that is held.")

    return record_held_days
