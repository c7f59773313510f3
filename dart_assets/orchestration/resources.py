"""The one resource that every step needs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import dagster as dg

from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.orchestration.instance import mark_alive, release_dead_runs
from dart_assets.pipeline.morning import Clock, utc_now
from dart_assets.sources.intake import Progress, quiet
from dart_assets.study import Study
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in, wanted_study


@dataclass(frozen=True)
class Desk:
    warehouse: Warehouse
    clock: Clock = utc_now
    study: Study | None = None
    """Built instead of the one that the warehouse's studies/ folder asks for."""
    keeps_study: bool = False
    """Whether to go on with the stored study, whatever is asked for, as the morning's catch-up does."""
    progress: Progress = quiet
    say: Callable[[str], None] = lambda note: None
    """These two tell the command or job that launched the run how its downloads go."""

    def study_for(self, iso: str) -> Study:
        return self.study if self.study and self.study.iso == iso else wanted_study(self.warehouse, iso)

    def market(self, iso: str) -> Market:
        return self.study.market if self.study and self.study.iso == iso else market_in(self.warehouse, iso)


def desk_resource(desk: Desk) -> dg.ResourceDefinition:
    @dg.resource(description=f"The warehouse in {desk.warehouse.root}.")
    def start_run(context: dg.InitResourceContext) -> Desk:
        if context.run and context.instance:
            mark_alive(desk.warehouse, context.run.run_id)
            release_dead_runs(context.instance, desk.warehouse)
        return desk

    return start_run


@contextmanager
def plain_failures() -> Iterator[None]:
    """Show an error that the user can act on as the step's own message, not as the cause of one of Dagster's."""
    try:
        yield
    except DartError as error:
        raise dg.Failure(str(error), metadata={"error": type(error).__name__}) from None
