"""What the warehouse holds, what is missing and what to run next. It imports nothing heavy."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from dart_assets.markets import Market
from dart_assets.pipeline.currency import Cause
from dart_assets.tables import DAILY_ASSETS, HOURLY_TABLES, STUDY_ASSETS
from dart_assets.warehouse.gaps import describe_zones, hours_by_zone
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.store import Warehouse

# Assets whose days are expected to follow one another without a break.
_CONTINUOUS = (*HOURLY_TABLES, "issued_bids")
ALL_CURRENT = "all results are current. `dart-assets bids STUDY` makes the next bids; `dart-assets ui` opens Dagster."


@dataclass(frozen=True)
class Holding:
    """One ISO's days of one asset."""

    asset: str
    first: date
    last: date
    rows: int
    whole: int
    partial: list[date]
    missing: list[date]
    stale: list[date]
    absent_zones: dict[tuple[str, ...], list[date]]
    """The days that lack zones altogether, by the zones that they lack."""


def holding(ledger: Ledger, asset: str, iso: str, within: tuple[date, date] | None = None) -> Holding | None:
    """The state of an asset's days, between the first and last that it holds or in a given span."""
    days = {day: state for day, state in ledger.days(asset, iso).items() if state.coverage or state.row_count}
    if within:
        days = {day: state for day, state in days.items() if within[0] <= day <= within[1]}
    elif not days:
        return None
    first, last = within or (min(days), max(days))
    span = (first + timedelta(offset) for offset in range((last - first).days + 1))
    absent_zones = defaultdict(list)
    short = {day for day, state in days.items() if state.coverage < 1}
    by_zone = hours_by_zone(ledger.warehouse, asset, iso) if ledger.warehouse and asset in HOURLY_TABLES else {}
    for day, hours_of in by_zone.items():
        if day in days and (absent := tuple(zone for zone, hours in hours_of.items() if not hours)):
            absent_zones[absent].append(day)
            short.add(day)
    return Holding(
        asset,
        first,
        last,
        rows=sum(state.row_count for state in days.values()),
        whole=sum(day not in short and not state.stale for day, state in days.items()),
        partial=[day for day, state in days.items() if state.coverage < 1],
        missing=[day for day in span if day not in days] if within or asset in _CONTINUOUS else [],
        stale=[day for day, state in days.items() if state.stale],
        absent_zones=dict(absent_zones),
    )


def holdings(ledger: Ledger, iso: str) -> list[Holding]:
    return [found for asset in DAILY_ASSETS if (found := holding(ledger, asset, iso))]


def shortfalls(
    warehouse: Warehouse, asset: str, market: Market, days: Iterable[date], now: datetime
) -> dict[date, str]:
    """What each day lacks, in words; empty for a day that is whole, not yet over, or not wanted by the study."""
    states = ledger_of(warehouse).days(asset, market.key)
    by_zone = hours_by_zone(warehouse, asset, market.key) if asset in HOURLY_TABLES else {}
    # Some of a day's figures come out only during the next.
    last_due = market.day_of(now) - timedelta(2)

    def shortfall(day: date) -> str:
        if day > last_due:
            return ""
        if asset not in HOURLY_TABLES:
            lacking = 1 - states[day].coverage if day in states else 0
            return f"lacks an input in {lacking:.0%} of its hours" if lacking > 0 else ""
        if day not in by_zone:
            return "has no rows"
        hours = market.hours_in(day)
        zones_by_hours = defaultdict(list)
        for zone, stored in by_zone[day].items():
            if stored < hours:
                zones_by_hours[stored].append(zone)
        return "; ".join(
            f"has {f'{stored} of {hours} hours' if stored else 'no rows'} for {describe_zones(zones)}"
            for stored, zones in sorted(zones_by_hours.items())
        )

    return {day: shortfall(day) for day in days}


def next_step(ledger: Ledger, iso: str, study_file: Path, causes: Sequence[Cause]) -> str | None:
    """What to run so that all results are current. None if they are."""
    step = _next_build(ledger, iso, study_file, [cause for cause in causes if cause.assets[0] in STUDY_ASSETS])
    if step is None and causes:
        return f"`dart-assets settle --iso {iso}` settles the bids at the new prices."
    return step


def _next_build(ledger: Ledger, iso: str, path: Path, causes: Sequence[Cause]) -> str | None:
    has_file = path.exists()
    run = f"`dart-assets run {path if has_file else 'STUDY'}`"
    if iso not in ledger.studies and not has_file:
        return f"`dart-assets init --iso {iso}` writes a study to edit, and {run} builds it."
    if not any(held_iso == iso for _, held_iso in ledger.partitions):
        return f"`dart-assets doctor` tries the downloads, and {run} builds the study."
    if iso not in ledger.studies or not all(cause.is_of_rows for cause in causes):
        return f"{run} builds the study."
    assets = dict.fromkeys(cause.assets[0] for cause in causes)
    return f"{run} brings up to date what is stale or unbuilt: {', '.join(assets)}." if assets else None
