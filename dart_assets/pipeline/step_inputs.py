"""What a step reads: an ISO's study and stored tables, each fetched only when it is asked for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial

import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.days import days_between
from dart_assets.errors import WarehouseError
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.tables import MODEL_TABLES
from dart_assets.warehouse.frames import lazy_market_data, read_rows, read_stacks, stack_hours
from dart_assets.warehouse.ledger import Ledger, Partition, ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import runnable_study
from dart_assets.warehouse.writes import CURRENT, Built, Staleness
from dart_assets.wording import describe_days


@dataclass
class StepInputs:
    """What one step may read from the warehouse, for one ISO.

    The caller holds the writer's lock, so nothing changes between reading and writing.
    """

    warehouse: Warehouse
    iso: str
    inherited: Staleness = CURRENT
    """If anything read so far was stale, the step's result is too."""

    @cached_property
    def ledger(self) -> Ledger:
        return ledger_of(self.warehouse)

    @cached_property
    def study(self) -> Study:
        return runnable_study(self.warehouse, self.iso)

    def panel(self, first: date, last: date, with_stacks: bool = False) -> Panel:
        """The market data of these days, and of the earlier ones that their features read."""
        market = self.study.market
        hours = Panel.hours_covering(self.study.market, first, last)
        data = lazy_market_data(self.warehouse, market, days_between(hours.first_day, last))
        if with_stacks:
            with self.warehouse.reading() as connection:
                stored = stack_hours(connection, market)
            data = replace(data, stack_hours=stored, read_stacks=partial(read_stacks, self.warehouse, market))
        return Panel(replace(data, simulated=self.ledger.simulated), hours, self.study.zones)

    def history(self, last: date, with_stacks: bool = False) -> Panel:
        """Market data from the start of the training window."""
        return self.panel(self.study.train[0], last, with_stacks)

    def daily(self, table: str, days: Sequence[date]) -> pd.DataFrame:
        """A daily table's rows for these days, all of which must have been built."""
        built = self.ledger.days(table, self.iso)
        if lacking := [day for day in days if day not in built]:
            raise self._not_built(f"{table} for {describe_days(lacking)}")
        self._inherit(table, (built[day] for day in days))
        with self.warehouse.reading() as connection:
            return read_rows(connection, table, self.iso, days)

    def whole(self, table: str) -> pd.DataFrame:
        """The rows of a table that has one partition per ISO, which must have been built."""
        if (state := self.ledger.whole(table, self.iso)) is None:
            raise self._not_built(table)
        self._inherit(table, [state])
        with self.warehouse.reading() as connection:
            return read_rows(connection, table, self.iso)

    def memo(self, table: str) -> pd.DataFrame:
        with self.warehouse.reading() as connection:
            return read_rows(connection, table, self.iso)

    def coverage(self, asset: str) -> Mapping[date, float]:
        """For each built day of an asset, the share of its hours that had every input."""
        return {day: state.coverage for day, state in self.ledger.days(asset, self.iso).items()}

    def _inherit(self, table: str, states: Iterable[Partition]) -> None:
        for state in (state for state in states if state.stale):
            only_models_so_far = self.inherited.awaits_refit or not self.inherited.stale
            self.inherited = Staleness(True, only_models_so_far and (table in MODEL_TABLES or state.awaits_refit))

    def _not_built(self, what: str) -> WarehouseError:
        return WarehouseError(
            f"{self.iso}: {what} has not been built for this study. Materialize it first, or press Materialize all."
        )


class TrialInputs(StepInputs):
    """The inputs of a study that is not stored yet: the warehouse's market data, and results that are in memory."""

    def __init__(self, warehouse: Warehouse, study: Study) -> None:
        super().__init__(warehouse, study.iso)
        self.study = study
        self.results: dict[str, Built] = {}

    def daily(self, table: str, days: Sequence[date]) -> pd.DataFrame:
        rows = self.whole(table)
        return rows[among(operating_dates(self.study.market, rows["interval_start_utc"]), days)]

    def whole(self, table: str) -> pd.DataFrame:
        return next(built.tables[table] for built in self.results.values() if table in built.tables)

    def coverage(self, asset: str) -> Mapping[date, float]:
        return self.results[asset].coverage or {}

    def memo(self, table: str) -> pd.DataFrame:
        return schemas.empty(table)
