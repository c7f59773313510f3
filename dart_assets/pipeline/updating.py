"""Bringing the results that a step reads up to date first, so that it never builds on what is missing or stale."""

from collections.abc import Iterator, Sequence
from datetime import date

from dart_assets.pipeline import steps
from dart_assets.pipeline.studies import days_of, pending_among, pending_days
from dart_assets.tables import STUDY_ASSETS, TABLES, Reach
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study

Partitions = tuple[str, list[date] | None]
"""An asset and some of its days; None for one that has one partition per ISO."""


def outdated_inputs(warehouse: Warehouse, iso: str, asset: str, days: Sequence[date] | None) -> Iterator[Partitions]:
    """What these days of the asset read, of the study's results, and is unbuilt or stale.

    Each input is looked at only when its turn comes, since building one may have built the next.
    """
    for source in TABLES[asset].inputs:
        if source.table not in STUDY_ASSETS:
            continue
        ledger = ledger_of(warehouse)
        study = stored_study(ledger, iso)
        working_days = None if days is None else days_of(ledger, study, asset, days)
        if working_days == []:
            return
        if source.reach is Reach.WHOLE:
            if not ledger.is_current(source.table, iso):
                yield source.table, None
            continue
        if working_days is None:
            last = study.test_window[1] if source.reach is Reach.TO_TEST_END else study.validation[1]
            pending = [day for day in pending_days(ledger, study, source.table) if day <= last]
        else:
            pending = pending_among(ledger, iso, source.table, working_days)
        if pending:
            yield source.table, pending


def update_inputs(warehouse: Warehouse, iso: str, asset: str, days: Sequence[date] | None) -> Iterator[Partitions]:
    """Build the outdated inputs, and theirs before them. Each is yielded once it is stored."""
    for table, pending in outdated_inputs(warehouse, iso, asset, days):
        yield from update_inputs(warehouse, iso, table, pending)
        if pending is None:
            steps.build_whole(warehouse, iso, table)
        else:
            steps.build_days(warehouse, iso, table, pending)
        yield table, pending
