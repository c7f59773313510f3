"""What the warehouse holds, what is missing and what to run next. It imports nothing heavy."""

from dataclasses import dataclass
from datetime import date, timedelta

from dart_assets.markets import MARKETS
from dart_assets.tables import DAILY_ASSETS, HOURLY_TABLES, MODEL_TABLES, STUDY_ASSETS, SUMMARY_ASSETS
from dart_assets.warehouse.ledger import Ledger

# Assets whose days are expected to follow one another without a break.
_CONTINUOUS = (*HOURLY_TABLES, "issued_bids")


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


def holding(ledger: Ledger, asset: str, iso: str, within: tuple[date, date] | None = None) -> Holding | None:
    """The state of an asset's days, between the first and last that it holds or in a given span."""
    days = {day: state for day, state in ledger.days(asset, iso).items() if state.coverage or state.row_count}
    if within:
        days = {day: state for day, state in days.items() if within[0] <= day <= within[1]}
    elif not days:
        return None
    first, last = within or (min(days), max(days))
    span = (first + timedelta(offset) for offset in range((last - first).days + 1))
    return Holding(
        asset,
        first,
        last,
        rows=sum(state.row_count for state in days.values()),
        whole=sum(state.good for state in days.values()),
        partial=[day for day, state in days.items() if state.coverage < 1],
        missing=[day for day in span if day not in days] if within or asset in _CONTINUOUS else [],
        stale=[day for day, state in days.items() if state.stale],
    )


def holdings(ledger: Ledger, iso: str) -> list[Holding]:
    return [found for asset in DAILY_ASSETS if (found := holding(ledger, asset, iso))]


def outdated(ledger: Ledger, iso: str) -> list[str]:
    """The study's assets that are stale or were never built."""
    unbuilt = {asset for asset in (*MODEL_TABLES, *SUMMARY_ASSETS) if not ledger.is_current(asset, iso)}
    stale = {asset for asset in STUDY_ASSETS if any(state.stale for state in ledger.days(asset, iso).values())}
    return [asset for asset in STUDY_ASSETS if asset in unbuilt | stale]


def held_isos(ledger: Ledger) -> list[str]:
    return [iso for iso in MARKETS if any(held == iso for _, held in ledger.partitions)]


def next_step(ledger: Ledger, iso: str) -> str:
    if iso not in ledger.studies:
        return f"`dart-assets run STUDY` calibrates and trades a study; `{iso}` is the paper's."
    if assets := outdated(ledger, iso):
        return f"`dart-assets run STUDY` brings up to date what is stale or unbuilt: {', '.join(assets)}."
    return "all results are current. `dart-assets bids STUDY` makes tomorrow's bids; `dart-assets ui` opens Dagster."
