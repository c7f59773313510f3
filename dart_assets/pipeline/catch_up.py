"""After the bids: new and corrected data into the warehouse, positions for the days missed, and settlement."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta

from dart_assets.clock import days_between
from dart_assets.errors import DownloadError
from dart_assets.markets import get_market
from dart_assets.pipeline import steps
from dart_assets.pipeline.loading import download, download_failure, needed_tables
from dart_assets.pipeline.morning import days_to_refresh
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.tables import MODEL_TABLES, TRADING_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study

# Stacks are looked for during this many days after they are due.
_STACK_SEARCH_DAYS = 10
_LONGEST_STACK_DELAY_DAYS = 190


def catch_up(
    warehouse: Warehouse, iso: str, now: datetime, built: Callable[[str, Sequence[date]], None]
) -> tuple[list[str], DownloadError | None]:
    """`built` hears of each asset's rewritten days. Returns notes, and any failure of the downloads."""
    market, ledger = get_market(iso), ledger_of(warehouse)
    study, fetcher = stored_study(ledger, iso), Fetcher(market, warehouse.raw, now)
    tomorrow = fetcher.today + timedelta(1)
    steps.record_issued(warehouse, market)
    built(
        "issued_bids",
        sorted(set(ledger_of(warehouse).days("issued_bids", iso)) - set(ledger.days("issued_bids", iso))),
    )

    if not ledger.simulated:
        days = days_to_refresh(ledger, iso, tomorrow)
        for table, change in download(warehouse, fetcher, dict.fromkeys(needed_tables(study), days)).items():
            built(table, sorted(change.days))
        # Stacks do not bear on tomorrow's bids, so trouble with them is a note and not a failure.
        stacks = Fetcher(market, warehouse.raw, now)
        since = min(days[0] + timedelta(30), fetcher.today) - timedelta(_STACK_SEARCH_DAYS)
        earlier = days_between(since - timedelta(_LONGEST_STACK_DELAY_DAYS), fetcher.today)
        due = [day for day in earlier if market.stacks_posted(day) >= since]
        built("bid_stacks", sorted(download(warehouse, stacks, {"bid_stacks": due})["bid_stacks"].days))
        fetcher.notes += stacks.notes + [f"Bid stacks: {problem}" for problem in stacks.problems]

    def outstanding(assets: Sequence[str]) -> list[date]:
        return [day for day in steps.outstanding_days(ledger_of(warehouse), study, assets, tomorrow) if day <= tomorrow]

    with warehouse.lock():
        ledger = ledger_of(warehouse)
        unsettled = ledger.pending("live_pnl", iso, ledger.days("issued_bids", iso))
        steps.build_live_pnl(warehouse, market, unsettled)
        built("live_pnl", unsettled)
        if days := outstanding(["features"]):
            steps.build_feature_days(warehouse, iso, days)
            built("features", days)
        if all(ledger.whole(table, iso) for table in MODEL_TABLES) and (days := outstanding(TRADING_TABLES)):
            steps.build_trading_days(warehouse, iso, days)
            for table in TRADING_TABLES:
                built(table, days)
    return fetcher.notes, download_failure(fetcher)
