"""After the bids: new and corrected data into the warehouse, positions for the days missed, and settlement."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any

import dagster as dg

from dart_assets.days import days_between
from dart_assets.errors import DartError, WarehouseBusyError
from dart_assets.markets import MARKETS, Market
from dart_assets.orchestration.runs import LIVE, STUDY, Launcher
from dart_assets.pipeline.loading import days_to_download, needed_tables
from dart_assets.pipeline.morning_history import RECENT_HISTORY_DAYS
from dart_assets.pipeline.morning_inputs import days_to_refresh
from dart_assets.pipeline.status import shortfalls
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.tables import DAILY_ASSETS, MODEL_TABLES, SUMMARY_ASSETS
from dart_assets.trading.bid_files import BidFolder
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study

# Stacks are looked for during this many days after they are due.
_STACK_SEARCH_DAYS = 10
_LONGEST_STACK_DELAY_DAYS = 190


def catch_up(launcher: Launcher) -> None:
    """Each part goes ahead if the one before it has failed, and the first failure is raised at the end."""
    warehouse, iso, market = launcher.desk.warehouse, launcher.iso, launcher.desk.market(launcher.iso)
    ledger, today = ledger_of(warehouse), market.day_of(launcher.desk.clock())
    failures: list[DartError] = []
    study, tomorrow = stored_study(ledger, iso), today + timedelta(1)

    def materialize(
        selection: dg.AssetSelection | list[str], days: Iterable[Any], on_failure: Any = failures.append, **config: Any
    ) -> None:
        wanted = [day for day in days if day <= tomorrow]

        def partitions(asset: str) -> Sequence[date | None]:
            if asset in DAILY_ASSETS:
                return wanted
            # A window that ends at "latest" has grown by the new days. The models wait for a recalibration.
            return launcher.outdated(asset) if asset in SUMMARY_ASSETS and study.ends_at_latest else []

        try:
            for run in launcher.plan(selection, partitions):
                launcher.materialize(run, **config)
        except WarehouseBusyError:
            raise
        except DartError as error:
            on_failure(error)

    if iso in MARKETS and not ledger.simulated:
        recent = days_to_refresh(ledger, iso, tomorrow)
        fetcher, tables = Fetcher(market, warehouse.raw, launcher.desk.clock()), needed_tables(study)
        lacking = {day for table in tables for day in days_to_download(ledger, fetcher, table, recent)}
        lacking.update(day for table in tables for day in launcher.unrecorded(table) if day and day >= recent[0])
        # The morning has just asked for the gaps in the history that its forecast reads.
        history = days_between(max(study.train[0], tomorrow - timedelta(RECENT_HISTORY_DAYS)), recent[0] - timedelta(1))
        for table in tables:
            short = shortfalls(warehouse, table, market, history, fetcher.now)
            lacking.update(day for day in history if short[day])
        materialize(tables, lacking)
        # Stacks do not bear on tomorrow's bids, so trouble with them is only a warning.
        due = [day for day in _stacks_due(market, recent[0], today) if day not in ledger.days("bid_stacks", iso)]
        materialize(
            ["bid_stacks"],
            due,
            lambda error: launcher.desk.say(f"Bid stacks: {error}"),
            every_day=True,
        )

    if all(ledger.whole(table, iso) for table in MODEL_TABLES):
        daily = ("features", "spread_forecasts", "bids", "positions", "pnl")
        # A day's bids need the prices of two days before it.
        reach = max(ledger_of(warehouse).days("real_time_prices", iso), default=today) + timedelta(2)
        materialize(STUDY, {day for asset in daily for day in launcher.outdated(asset, min(reach, tomorrow))})

    folder, settled = BidFolder(warehouse.bids, market), ledger_of(warehouse).days("live_pnl", iso)
    # Bids can be reissued until their gate, so the last days are looked at even if they seem settled.
    unsettled = (
        day for day in folder.days() if day not in settled or settled[day].stale or day >= today - timedelta(1)
    )
    materialize(LIVE, {*unsettled, *launcher.unrecorded("live_pnl")})
    for problem in folder.problems(since=today - timedelta(30)):
        launcher.desk.say(problem)
    if failures:
        raise failures[0]


def _stacks_due(market: Market, first_refreshed: date, today: date) -> list[date]:
    """The days whose stacks have come out lately, or since the last catch-up."""
    since = min(first_refreshed + timedelta(30), today) - timedelta(_STACK_SEARCH_DAYS)
    earlier = days_between(since - timedelta(_LONGEST_STACK_DELAY_DAYS), today)
    return [day for day in earlier if since <= market.stacks_posted(day) <= today]
