"""Dagster runs launched from the command line. Each materializes only the days that need it."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from typing import Any

import dagster as dg

from dart_assets.markets import NYISO
from dart_assets.orchestration import events
from dart_assets.orchestration.assets import INPUT_ASSETS
from dart_assets.orchestration.factory import build_definitions
from dart_assets.orchestration.partitions import partition_key
from dart_assets.orchestration.resources import Desk
from dart_assets.pipeline import steps
from dart_assets.sources.intake import Progress, quiet
from dart_assets.study import Study
from dart_assets.tables import MARKET_TABLES, MODEL_TABLES, SUMMARY_ASSETS, TRADING_TABLES
from dart_assets.warehouse.ledger import Ledger, ledger_of, spans

# Days further apart than this go in runs of their own: a run costs about as much as this many days' events.
_JOIN_DAYS = 90
_SILENT = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


@dataclass(frozen=True)
class Launcher:
    desk: Desk
    instance: dg.DagsterInstance
    iso: str
    progress: Progress = quiet

    @cached_property
    def _definitions(self) -> dg.Definitions:
        return build_definitions(self.desk)

    @property
    def _ledger(self) -> Ledger:
        return ledger_of(self.desk.warehouse)

    def publish_market_data(self, changed: Mapping[str, Set[date]]) -> None:
        """Check and report the days that were just stored, and any that an earlier command left unreported."""
        ledger = self._ledger
        days = {table: self._unreported(ledger, [table]) | set(changed.get(table, ())) for table in MARKET_TABLES}
        plan: dict[tuple[date, date], list[str]] = {}
        for table, own in days.items():
            for span in _ranges(own):
                plan.setdefault(span, []).append(table)
        effort = {span: _JOIN_DAYS + (span[1] - span[0]).days * len(tables) for span, tables in plan.items()}
        done, total = 0, sum(effort.values())
        for span, tables in plan.items():
            self.progress("Checking market data", done, total)
            self._materialize(tables, span)
            done += effort[span]
            self.progress("Checking market data", done, total)

    def build_study(self, study: Study) -> None:
        stages = (("features",), MODEL_TABLES, TRADING_TABLES, SUMMARY_ASSETS)
        for done, assets in enumerate(stages):
            self.progress("Features, models, trades, report", done, len(stages))
            ledger = self._ledger
            if assets in (MODEL_TABLES, SUMMARY_ASSETS):
                if outstanding := [asset for asset in assets if not self._is_built(ledger, asset)]:
                    self._materialize(outstanding, None)
                continue
            days = steps.outstanding_days(ledger, study, assets)
            self._build_future_days(assets, [day for day in days if day > _last_partition_day()])
            for span in _ranges({*days, *self._unreported(ledger, assets)}):
                self._materialize(assets, span)
        steps.refresh_reports(self.desk.warehouse)
        self.progress("Features, models, trades, report", len(stages), len(stages))

    def catch_up(self) -> None:
        """The morning job without its bids."""
        config = _SILENT | {"ops": {"write_bid_file": {"config": {"bid": False}}}}
        self._definitions.resolve_job_def("morning").execute_in_process(config, self.instance, self.iso)

    def _is_built(self, ledger: Ledger, asset: str) -> bool:
        has_file = asset != "report" or all(
            self.desk.warehouse.report(self.iso).with_suffix(s).exists() for s in (".html", ".json")
        )
        return ledger.is_current(asset, self.iso) and has_file

    def _build_future_days(self, assets: Sequence[str], days: list[date]) -> None:
        """A test window may reach past tomorrow, where Dagster has no partitions yet."""
        if days:
            build = steps.build_feature_days if "features" in assets else steps.build_trading_days
            build(self.desk.warehouse, self.iso, days)

    def _unreported(self, ledger: Ledger, assets: Iterable[str]) -> set[date]:
        return {day for asset in assets for day in events.unreported(self.instance, ledger, asset, self.iso) if day}

    def _materialize(self, assets: Sequence[str], span: tuple[date, date] | None) -> None:
        selection = dg.AssetSelection.assets(*assets)
        job = dg.define_asset_job("command_line", selection)
        definitions = dg.Definitions.merge(self._definitions, dg.Definitions(jobs=[job]))
        config: dict[str, Any] = dict(_SILENT)
        if assets[0] in INPUT_ASSETS:
            config["ops"] = {"load_inputs": {"config": {"download": False}}}
        tags = {}
        if span:
            first, last = (partition_key(self.iso, day) for day in span)
            tags = {"dagster/asset_partition_range_start": first, "dagster/asset_partition_range_end": last}
        definitions.resolve_job_def(job.name).execute_in_process(
            config, self.instance, partition_key=None if span else self.iso, tags=tags
        )


def _last_partition_day() -> date:
    return NYISO.day_of(datetime.now(UTC)) + timedelta(1)


def _ranges(days: Iterable[date]) -> list[tuple[date, date]]:
    joined: list[tuple[date, date]] = []
    for first, last in spans(day for day in days if day <= _last_partition_day()):
        if joined and (first - joined[-1][1]).days <= _JOIN_DAYS:
            first = joined.pop()[0]
        joined.append((first, last))
    return joined
