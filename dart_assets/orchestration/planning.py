"""The planner's work, and what Dagster does not show yet, as runs."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import dagster as dg

from dart_assets.orchestration.checks import CHECKED_BY_DAY
from dart_assets.orchestration.declarations import DAYS_PER_RUN
from dart_assets.orchestration.graph import first_partition_day
from dart_assets.orchestration.partitions import PARTITION_TIMEZONE, partition_key
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.orchestration.tags import OURS
from dart_assets.pipeline.planner import Partitions, Policy, every_result
from dart_assets.pipeline.updating import work_for
from dart_assets.tables import MARKET_TABLES, STUDY_ASSETS, TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study

# Days closer than this share a run, as a run costs about as much as this many days' events.
_JOIN_DAYS = 60
_NEWEST_DAYS = 92

Span = tuple[date, date]


@dataclass(frozen=True)
class Run:
    """A run that is planned: some assets of one ISO, for a span of days or for its one partition."""

    iso: str
    assets: list[str]
    span: Span | None
    """None for assets that have one partition per ISO."""
    load_config: Mapping[str, Any] = field(default_factory=dict)
    """For each of its assets that download."""

    @property
    def partition_key(self) -> str | None:
        return None if self.span else self.iso

    @property
    def range_tags(self) -> dict[str, str]:
        if self.span is None:
            return {}
        first, last = (str(partition_key(self.iso, day)) for day in self.span)
        return {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}

    def request(
        self, tags: Mapping[str, str], resources: Mapping[str, Any] | None = None, key: str | None = None
    ) -> dg.RunRequest:
        """The run as a sensor asks for it."""
        return dg.RunRequest(
            run_key=key,
            asset_selection=[dg.AssetKey(asset) for asset in self.assets],
            partition_key=self.partition_key,
            run_config={"ops": self.ops_config, **({"resources": resources} if resources else {})},
            tags={**OURS, **self.range_tags, **tags},
        )

    @property
    def ops_config(self) -> dict[str, Any]:
        downloading = [asset for asset in self.assets if asset in MARKET_TABLES and self.load_config]
        return {asset: {"config": dict(self.load_config)} for asset in downloading}


@dataclass(frozen=True)
class Planner:
    """Works out the runs that one ISO needs."""

    warehouse: WarehouseResource
    instance: dg.DagsterInstance
    iso: str

    def plan(
        self, assets: Collection[str], wanted: Callable[[str], Iterable[date | None]], **load_config: Any
    ) -> Iterator[Run]:
        """Runs of these assets' wanted partitions, inputs first. Neighbours that want the same spans share runs."""
        first_day = first_partition_day(self.warehouse)
        spans = {asset: _spans(asset, wanted(asset), first_day) for asset in TABLES if asset in assets}
        for shared, neighbours in groupby((asset for asset in spans if spans[asset]), spans.__getitem__):
            names = list(neighbours)
            yield from (Run(self.iso, names, span, load_config) for span in shared)

    def study_runs(self, targets: Mapping[str, Partitions], policy: Policy) -> list[Run]:
        """Runs that bring these results up to date, or record those that are."""
        work = work_for(self.warehouse.store, self.iso, targets, policy)
        unrecorded = {asset: set(self.unrecorded(asset)).intersection(days) for asset, days in targets.items()}
        return list(self.plan(STUDY_ASSETS, lambda asset: {*work.get(asset, ()), *unrecorded.get(asset, ())}))

    def whole_study(self) -> list[Run]:
        ledger = ledger_of(self.warehouse.store)
        return self.study_runs(every_result(ledger, stored_study(ledger, self.iso)), Policy())

    def unrecorded(self, asset: str) -> list[Any]:
        """The partitions that the warehouse holds and Dagster has no record of.

        For a study's results, an older record does not count, since they may have been replaced outside a run.
        """
        key = dg.AssetKey(asset)
        shown = self.instance.get_materialized_partitions(key)
        newest = self.instance.get_latest_materialization_event(key)
        shown_until = newest.timestamp if newest and asset in STUDY_ASSETS else math.inf
        stored = ledger_of(self.warehouse.store).partitions.get((asset, self.iso), {})
        last = last_partition_day()
        return [
            day
            for day, state in stored.items()
            if (partition_key(self.iso, day) not in shown or state.built_at > shown_until) and (day or last) <= last
        ]

    def recording(self, changed: Mapping[str, Set[date]], hurried: bool = False) -> list[Run]:
        """Runs that record and check market data that was stored outside a run, and download nothing.

        They cover the days that have changed, and those that are new to Dagster. Recording years takes far longer
        than storing them, so `hurried` takes only the newest days of a long history.
        """
        ledger = ledger_of(self.warehouse.store)

        def days(table: str) -> set[date]:
            new = set(self.unrecorded(table))
            known = set(changed.get(table, ())) - new
            if hurried and new:
                newest = min(max(ledger.days(table, self.iso)), last_partition_day())
                if (newest - min(new)).days >= DAYS_PER_RUN:
                    new = {day for day in new if (newest - day).days < _NEWEST_DAYS}
            return known | new

        return list(self.plan(MARKET_TABLES, days, download=False))


def last_partition_day() -> date:
    """The last day that has a partition. A test window may reach further."""
    return datetime.now(ZoneInfo(PARTITION_TIMEZONE)).date() + timedelta(1)


def _spans(asset: str, days: Iterable[date | None], first: date) -> list[Span | None]:
    """Spans that cover those of these days that have partitions."""
    days = set(days)
    if None in days:
        return [None]
    # Dagster's record of a check by day grows with the square of a run's days.
    longest = DAYS_PER_RUN if asset in (*CHECKED_BY_DAY, *MARKET_TABLES) else timedelta.max.days
    spans: list[Span] = []
    last = last_partition_day()
    for day in sorted(day for day in days if day and first <= day <= last):
        if spans and (day - spans[-1][1]).days <= _JOIN_DAYS and (day - spans[-1][0]).days < longest:
            spans[-1] = spans[-1][0], day
        else:
            spans.append((day, day))
    return list(spans)
