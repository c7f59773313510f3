"""After the bids: new and corrected data into the warehouse, positions for the days missed, and settlement.

Each stage is planned only once the one before it has ended, and goes ahead even if that one has failed.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import date, timedelta
from typing import Any

from dart_assets.days import days_between
from dart_assets.errors import DartError, WarehouseBusyError
from dart_assets.orchestration.planning import Planner, Run, last_partition_day
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline.book import book_days
from dart_assets.pipeline.drafts import clear_drafts
from dart_assets.pipeline.feeds import first_day_to_feed
from dart_assets.pipeline.issued import days_to_record
from dart_assets.pipeline.loading import days_to_download, needed_tables
from dart_assets.pipeline.morning_inputs import days_to_refresh
from dart_assets.pipeline.planner import Policy, every_result
from dart_assets.pipeline.series import can_download, renewable_days_lacking, renewables_read_by
from dart_assets.pipeline.shadow_book import unsettled_shadow_days
from dart_assets.pipeline.status import shortfalls
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import has_route
from dart_assets.study import Study
from dart_assets.tables import (
    DAILY_ASSETS,
    FEATURE_LOOKBACK_DAYS,
    LIVE_TABLES,
    MODEL_TABLES,
    RECENT_HISTORY_DAYS,
    SERIES_TABLES,
    SUMMARY_ASSETS,
)
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.aggregates import newest_days_of_series
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study, with_shadows, working_study

# Stacks are looked for during this many days after they are due.
_STACK_SEARCH_DAYS = 10
_LONGEST_STACK_DELAY_DAYS = 190


def tomorrow_in(planner: Planner) -> date:
    """A market east of New York reaches tomorrow before Dagster has a partition for it."""
    tomorrow = planner.warehouse.market(planner.iso).day_of(planner.warehouse.now()) + timedelta(1)
    return min(tomorrow, last_partition_day())


def _is_downloaded(planner: Planner) -> bool:
    return can_download(planner.warehouse.store, planner.warehouse.market(planner.iso))


def _live_study(planner: Planner) -> Study:
    return working_study(planner.warehouse.store, planner.iso) or planner.warehouse.study_for(planner.iso)


def _has_models(planner: Planner) -> bool:
    return all(ledger_of(planner.warehouse.store).whole(table, planner.iso) for table in MODEL_TABLES)


def _runs(planner: Planner, assets: Collection[str], days: Iterable[Any], last: date, **load_config: Any) -> list[Run]:
    wanted = [day for day in days if day <= last]
    return list(planner.plan(assets, lambda _: wanted, **load_config))


def _market_data(planner: Planner, last: date) -> list[Run]:
    if not _is_downloaded(planner):
        return []
    store = planner.warehouse.store
    market = planner.warehouse.market(planner.iso)
    ledger = ledger_of(store)
    study = _live_study(planner)
    tables = list(dict.fromkeys(table for each in with_shadows(store, study) for table in needed_tables(each)))
    fetcher = Fetcher(market, store.raw, planner.warehouse.now())
    recent = days_to_refresh(ledger, planner.iso, last)
    # The morning has just asked for the gaps in the history that its forecast reads.
    history = days_between(max(study.train[0], last - timedelta(RECENT_HISTORY_DAYS)), recent[0] - timedelta(1))
    lacking = set()
    for table in tables:
        lacking.update(days_to_download(ledger, fetcher, table, recent))
        lacking.update(day for day in planner.unrecorded(table) if day >= recent[0])
        short = shortfalls(store, table, market, history, fetcher.now)
        lacking.update(day for day in history if short[day])
    return _runs(planner, tables, lacking, last)


def _series(planner: Planner, last: date) -> list[Run]:
    """Runs that call the live study's feeds, and fetch the operator's newest forecasts of wind and sun."""
    store = planner.warehouse.store
    if planner.iso not in ledger_of(store).studies:
        return []
    study = _live_study(planner)
    days = set(days_between(first_day_to_feed(store, study, last), last) if study.feeds else ())
    if _is_downloaded(planner):
        fetcher = Fetcher(study.market, store.raw, planner.warehouse.now())
        newest = newest_days_of_series(store, "drivers", planner.iso)
        earliest = last - timedelta(RECENT_HISTORY_DAYS)
        for name in renewables_read_by(with_shadows(store, study)):
            first = max(min(newest.get(name, earliest), last - timedelta(FEATURE_LOOKBACK_DAYS)), earliest)
            days.update(renewable_days_lacking(store, fetcher, name, days_between(first, last)))
    return _runs(planner, SERIES_TABLES if study.feeds else ["drivers"], days, last)


def _bid_stacks(planner: Planner, last: date) -> list[Run]:
    """Runs for the stacks that have come out lately, or since the last catch-up. A past day's morning needs none."""
    today = tomorrow_in(planner) - timedelta(1)
    market = planner.warehouse.market(planner.iso)
    if not (_is_downloaded(planner) and has_route(market, "bid_stacks")) or last < today:
        return []
    ledger = ledger_of(planner.warehouse.store)
    first_refreshed = days_to_refresh(ledger, planner.iso, last)[0]
    since = min(first_refreshed + timedelta(30), today) - timedelta(_STACK_SEARCH_DAYS)
    earlier = days_between(since - timedelta(_LONGEST_STACK_DELAY_DAYS), today)
    held = ledger.days("bid_stacks", planner.iso)
    due = [day for day in earlier if since <= market.stacks_posted(day) <= today and day not in held]
    return _runs(planner, ["bid_stacks"], due, last, every_day=True)


def _results(planner: Planner, assets: Collection[str], last: date) -> list[Run]:
    """Runs for what is new or corrected up to a day. Stale models wait for a recalibration."""
    ledger = ledger_of(planner.warehouse.store)
    if not _has_models(planner):
        return []
    study = stored_study(ledger, planner.iso)
    # A day's bids need the prices of two days before it.
    reach = min(max(ledger.days("real_time_prices", planner.iso), default=last) + timedelta(2), last)
    targets = {
        # A summary covers the whole test window, so a morning for a day inside that leaves it alone.
        asset: [day for day in days if (day or study.test_window[1]) <= last]
        for asset, days in every_result(ledger, study, reach).items()
        if asset in assets
    }
    return planner.study_runs(targets, Policy(keep_models=True))


def _daily_results(planner: Planner, last: date) -> list[Run]:
    return _results(planner, DAILY_ASSETS, last)


def _summaries(planner: Planner, last: date) -> list[Run]:
    return _results(planner, SUMMARY_ASSETS, last)


def _settlement(planner: Planner, last: date) -> list[Run]:
    store = planner.warehouse.store
    market = planner.warehouse.market(planner.iso)
    unsettled = ledger_of(store).pending("live_pnl", planner.iso, book_days(store, market))
    unsettled += unsettled_shadow_days(store, market)
    unrecorded = (day for table in LIVE_TABLES for day in planner.unrecorded(table))
    return _runs(planner, LIVE_TABLES, {*unsettled, *days_to_record(store, market), *unrecorded}, last)


Stages = Mapping[str, Callable[[Planner, date], list[Run]]]
_OFFLINE_STAGES: Stages = {"daily results": _daily_results, "summaries": _summaries, "settlement": _settlement}
STAGES: Stages = {"market data": _market_data, "series": _series, "bid stacks": _bid_stacks, **_OFFLINE_STAGES}


def catch_up_here(launcher: Launcher, last: date, download: bool = True) -> None:
    """Every stage in this process, for where no daemon runs. The first failure is raised at the end."""
    failures: list[DartError] = []
    for stage in (STAGES if download else _OFFLINE_STAGES).values():
        runs = stage(launcher, last)
        try:
            for run in runs:
                launcher.materialize(run)
        except WarehouseBusyError:
            raise
        except DartError as error:
            failures.append(error)
    if failures:
        raise failures[0]


def bid_file_problems(planner: Planner) -> list[str]:
    """What is wrong with recent bid files, once the drafts that a killed process has left are cleared."""
    folder = BidFolder(planner.warehouse.store.bids, planner.warehouse.market(planner.iso))
    clear_drafts(planner.warehouse.store, folder.market)
    return list(folder.problems(since=tomorrow_in(planner) - timedelta(31)))
