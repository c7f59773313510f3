"""Carrying out the planner's work in this process, so that no step builds on what is missing or stale."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dart_assets.pipeline import steps
from dart_assets.pipeline.currency import ledger_with_reports
from dart_assets.pipeline.planner import Partitions, Policy, plan
from dart_assets.tables import STUDY_ASSETS
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study


class Done(NamedTuple):
    """Some partitions of an asset that were built, and what the user must be told of them."""

    asset: str
    days: Partitions
    notes: tuple[str, ...] = ()


def work_for(
    warehouse: Warehouse, iso: str, targets: Mapping[str, Partitions], policy: Policy
) -> dict[str, Partitions]:
    """The plan for the ISO's stored study, as the warehouse is now."""
    ledger = ledger_with_reports(warehouse)
    return plan(ledger, stored_study(ledger, iso), targets, policy)


def update(warehouse: Warehouse, iso: str, targets: Mapping[str, Partitions], policy: Policy) -> Iterator[Done]:
    """Bring the targets up to date, inputs first. Each asset's work is yielded once it is stored."""
    work = work_for(warehouse, iso, targets, policy)
    for asset in STUDY_ASSETS:
        if days := work.get(asset):
            yield Done(asset, days, steps.build(warehouse, iso, asset, days))
            # New rows may have outdated others.
            work = work_for(warehouse, iso, targets, policy)
