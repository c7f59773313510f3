"""What a step reads: an ISO's study and stored tables, each fetched only when it is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial

import pandas as pd

from dart_assets.days import days_between
from dart_assets.errors import WarehouseError
from dart_assets.panel import Panel
from dart_assets.study import Study, find_forecasters_in
from dart_assets.warehouse.frames import lazy_market_data, read_rows, read_stacks, stack_hours
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study
from dart_assets.wording import describe_days


@dataclass
class StepInputs:
    """What one step may read from the warehouse, for one ISO.

    The caller holds the writer's lock, so nothing changes between reading and writing.
    """

    warehouse: Warehouse
    iso: str
    stale: bool = False
    """Whether anything read so far was stale, which makes the step's result stale too."""

    @cached_property
    def ledger(self) -> Ledger:
        return ledger_of(self.warehouse)

    @cached_property
    def study(self) -> Study:
        study = stored_study(self.ledger, self.iso)
        if study.forecasters:
            find_forecasters_in(self.warehouse.studies)
        return study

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
        self.stale |= any(built[day].stale for day in days)
        with self.warehouse.reading() as connection:
            return read_rows(connection, table, self.iso, days)

    def whole(self, table: str) -> pd.DataFrame:
        """The rows of a table that has one partition per ISO, which must have been built."""
        if (state := self.ledger.whole(table, self.iso)) is None:
            raise self._not_built(table)
        self.stale |= state.stale
        with self.warehouse.reading() as connection:
            return read_rows(connection, table, self.iso)

    def _not_built(self, what: str) -> WarehouseError:
        return WarehouseError(
            f"{self.iso}: {what} has not been built for this study. Materialize it first, or press Materialize all."
        )
