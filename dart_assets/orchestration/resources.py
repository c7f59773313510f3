"""The one resource that every step needs: the warehouse."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import dagster as dg
from pydantic import Field

from dart_assets import advice
from dart_assets.errors import DartError, FormError
from dart_assets.markets import Market
from dart_assets.orchestration.dead_runs import mark_alive, release_dead_runs
from dart_assets.pipeline.morning import Clock, utc_now
from dart_assets.sources.progress import Progress, quiet
from dart_assets.study import Study
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in, wanted_study


@dataclass(frozen=True)
class Caller:
    """What a command gives to the runs that it executes in its own process. Other runs have the defaults."""

    clock: Clock = utc_now
    study: Study | None = None
    """Built instead of the one that the warehouse's studies/ folder asks for."""
    progress: Progress = quiet
    say: Callable[[str], None] = lambda note: None
    """These two tell the command how its downloads go."""


class WarehouseResource(dg.ConfigurableResource):
    """The folder that holds the DuckDB database, the studies, the downloads and the bid files."""

    folder: str = Field(description="The warehouse's folder. DART_WAREHOUSE gives the default.")
    patience_seconds: float = Field(
        Warehouse.patience_seconds, description="How long a write waits for a notebook to close the database."
    )
    keep_study: bool = Field(
        False,
        description="Go on with the stored study and its models, even if its file or its inputs have changed. "
        "The catch-up after a morning does so.",
    )
    recompute: bool = Field(
        True, description="Compute the chosen partitions even if they are current. False builds only the others."
    )
    caller: dg.ResourceDependency[Caller]

    @classmethod
    def of(
        cls, store: Warehouse, caller: Caller | None = None, keep_study: bool = False, recompute: bool = True
    ) -> "WarehouseResource":
        return cls(
            folder=str(store.root),
            patience_seconds=store.patience_seconds,
            keep_study=keep_study,
            recompute=recompute,
            caller=caller or Caller(),
        )

    def setup_for_execution(self, context: dg.InitResourceContext) -> None:
        if context.run and context.instance:
            mark_alive(self.store, context.run.run_id)
            release_dead_runs(context.instance, self.store)

    @property
    def store(self) -> Warehouse:
        return Warehouse(Path(self.folder).expanduser().resolve(), self.patience_seconds)

    def now(self) -> datetime:
        return self.caller.clock()

    def study_for(self, iso: str) -> Study:
        given = self.caller.study
        return given if given and given.iso == iso else wanted_study(self.store, iso)

    def market(self, iso: str) -> Market:
        given = self.caller.study
        return given.market if given and given.iso == iso else market_in(self.store, iso)


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show an error that the user can act on as the step's own message, not as the cause of one of Dagster's."""
    try:
        yield
    except DartError as error:
        raise dg.Failure(advice.for_form(str(error)), metadata={"error": type(error).__name__}) from None


@contextmanager
def typed_in_form() -> Iterator[None]:
    """Put an error down to what was typed in the job's form."""
    try:
        yield
    except DartError as error:
        raise FormError(str(error)) from None
