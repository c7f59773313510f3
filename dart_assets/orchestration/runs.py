"""Selections from the graph, run in this process: for the command line, `recalibration` and the morning's catch-up."""

from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import dagster as dg

from dart_assets import errors
from dart_assets.markets import NYISO
from dart_assets.orchestration import metadata
from dart_assets.orchestration.checks import CHECKED_BY_DAY, each_day_whole, plausible, warn_of_stale_results
from dart_assets.orchestration.graph import build_graph, first_partition_day
from dart_assets.orchestration.partitions import partition_key
from dart_assets.orchestration.resources import Desk
from dart_assets.pipeline.studies import pending_days
from dart_assets.sources.intake import Progress, quiet
from dart_assets.study import Study
from dart_assets.tables import DAILY_ASSETS, HOURLY_TABLES, MARKET_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study

PARENT_TAG = "dart/launched_by"
SILENT = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
STUDY = dg.AssetSelection.groups("forecast", "impact", "trading")
LIVE = dg.AssetSelection.groups("live")
# Days closer than this share a run, as a run costs about as much as this many days' events.
_JOIN_DAYS = 60
# Measured costs, in events, for the command line's estimate of the time left. Arithmetic is per zone and day.
_EVENTS_PER_RUN, _EVENTS_PER_STEP = 200, 300
_ARITHMETIC = {"spike_classifiers": 0.08, "spread_forecasts": 0.1, "bids": 0.08, "report": 0.3}
_ARITHMETIC_OF_TREES = 0.6

Span = tuple[date, date]


class Run(NamedTuple):
    assets: list[str]
    span: Span | None
    """None for assets that have one partition per ISO."""

    def effort(self, study: Study) -> int:
        """What the run costs, counted in Dagster's events. A day is planned, materialized and checked."""
        days = (self.span[1] - self.span[0]).days + 1 if self.span else 1
        recording = _EVENTS_PER_RUN + len(self.assets) * (_EVENTS_PER_STEP + 3 * days)
        tree_models = sum(name != "adaptive" for name in study.spread_strategies)
        per_zone_and_day = sum(_ARITHMETIC.get(asset, 0) for asset in self.assets)
        if {"spread_forecasts", "report"} & set(self.assets):
            per_zone_and_day += tree_models * _ARITHMETIC_OF_TREES
        return recording + round(per_zone_and_day * len(study.zones) * len(study.days_in_windows()))


@dataclass
class Launcher:
    desk: Desk
    instance: dg.DagsterInstance
    iso: str
    tags: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _graph(self) -> dg.Definitions:
        return build_graph(self.desk)

    def plan(
        self, selection: dg.AssetSelection | Sequence[str], wanted: Callable[[str], Iterable[date | None]]
    ) -> Iterator[Run]:
        """Runs of the selected assets' wanted partitions, parents first. A run's assets are partitioned alike."""
        graph = self._graph.resolve_asset_graph()
        stage: dict[dg.AssetKey, int] = {}
        for key in graph.toposorted_asset_keys:
            # An asset comes a stage after any parent that is partitioned otherwise.
            kind, parents = graph.get(key).partitions_def, graph.get(key).parent_keys
            stage[key] = max(
                (stage[p] if graph.get(p).partitions_def == kind else stage[p] + 1 for p in parents), default=0
            )
        first_day = first_partition_day(self.desk)
        selected = dg.AssetSelection.from_coercible(selection).resolve(graph)
        in_order = sorted((key for key in stage if key in selected), key=stage.__getitem__)
        for _, keys in groupby(in_order, stage.__getitem__):
            ranges = {key.path[0]: _ranges(wanted(key.path[0]), first_day) for key in keys}
            for shared, assets in groupby(ranges, ranges.__getitem__):
                names = list(assets)
                yield from (Run(names, span) for span in shared)

    def outdated(self, asset: str, last: date | None = None) -> Sequence[date | None]:
        """The partitions of a study's asset that are unbuilt or stale, or that a crash kept from Dagster."""
        ledger, report = ledger_of(self.desk.warehouse), self.desk.warehouse.report(self.iso)
        if asset in DAILY_ASSETS:
            return [*pending_days(ledger, stored_study(ledger, self.iso), asset, last), *self.unrecorded(asset)]
        lacks_file = asset == "report" and not (report.exists() and report.with_suffix(".json").exists())
        return self.unrecorded(asset) if ledger.is_current(asset, self.iso) and not lacks_file else [None]

    def unrecorded(self, asset: str) -> list[Any]:
        """The partitions that the warehouse holds and Dagster has no record of."""
        shown = self.instance.get_materialized_partitions(dg.AssetKey(asset))
        held = ledger_of(self.desk.warehouse).partitions.get((asset, self.iso), {})
        last = _last_partition_day()
        return [day for day in held if partition_key(self.iso, day) not in shown and (day is None or day <= last)]

    def materialize(self, run: Run, **config: Any) -> None:
        """`config` is for each of the run's assets. An error that a user can act on is raised as itself."""
        job = dg.define_asset_job("selection", dg.AssetSelection.assets(*run.assets))
        tags = dict(self.tags)
        if run.span:
            first, last = (partition_key(self.iso, day) for day in run.span)
            tags |= {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
        result = (
            dg.Definitions.merge(self._graph, dg.Definitions(jobs=[job]))
            .resolve_job_def(job.name)
            .execute_in_process(
                SILENT | {"ops": {asset: {"config": config} for asset in run.assets if config}},
                self.instance,
                partition_key=None if run.span else self.iso,
                tags=tags,
                raise_on_error=False,
            )
        )
        raise_failure(result)

    def to_record(self, changed: Mapping[str, Set[date]], only: Container[date] | None = None) -> dict[str, list[date]]:
        """The days of market data that have changed outside a run, or are new to Dagster and among `only`."""
        last, days = _last_partition_day(), {}
        for table in MARKET_TABLES:
            new = set(self.unrecorded(table))
            known = {day for day in changed.get(table, ()) if day <= last} - new
            days[table] = sorted(known | {day for day in new if only is None or day in only})
        return {table: own for table, own in days.items() if own}

    def record_loaded(self, days: Mapping[str, list[date]], progress: Progress = quiet) -> None:
        """Tell Dagster of market data that was stored outside a run, as from a user's files.

        An event costs more than storing its day did, so a new day's check is recorded only if it warns.
        """
        done, total = 0, sum(map(len, days.values()))
        for table, own in days.items():
            new = set(self.unrecorded(table))
            checks = {}
            if table in CHECKED_BY_DAY:
                evaluated = zip(own, each_day_whole(self.desk, table, self.iso, own), strict=True)
                # A known day's pass is recorded too, as it may clear an earlier warning.
                checks = {day: check for day, check in evaluated if not check.passed or day not in new}
            for day, facts in metadata.of_days(self.desk.warehouse, table, self.iso, own).items():
                event = dg.AssetMaterialization(table, partition=partition_key(self.iso, day), metadata=facts)
                self.instance.report_runless_asset_event(event)
                if day in checks:
                    self.instance.report_runless_asset_event(checks[day])
                progress("Recording market data in Dagster", done := done + 1, total)
            if table in HOURLY_TABLES:
                self.instance.report_runless_asset_event(plausible(self.desk, table))
        if days:
            warn_of_stale_results(self.instance, self.desk.warehouse)


def raise_failure(result: dg.ExecuteInProcessResult) -> None:
    if result.success:
        return
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if known := failure.user_failure_data:
            raise getattr(errors, str(known.metadata["error"].value), errors.DartError)(known.description)
        if failure.error and failure.error.cls_name == dg.DagsterExecutionInterruptedError.__name__:
            raise KeyboardInterrupt
        raise RuntimeError(f"{event.step_key} failed.\n{failure.error}")
    raise RuntimeError(f"The run failed.\n{result.get_run_failure_event().job_failure_data.error}")


def _last_partition_day() -> date:
    """A test window may reach past tomorrow, where Dagster has no partitions yet."""
    return NYISO.day_of(datetime.now(UTC)) + timedelta(1)


def _ranges(days: Iterable[date | None], first: date) -> list[Span | None]:
    """Spans that cover those of these days that have partitions, none longer than a year."""
    days = set(days)
    if None in days:
        return [None]
    ranges: list[Span] = []
    last = _last_partition_day()
    for day in sorted(day for day in days if day and first <= day <= last):
        if ranges and (day - ranges[-1][1]).days <= _JOIN_DAYS and (day - ranges[-1][0]).days < 366:
            ranges[-1] = ranges[-1][0], day
        else:
            ranges.append((day, day))
    return list(ranges)
