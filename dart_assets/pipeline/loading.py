"""Market data into the warehouse by download."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date, timedelta
from itertools import groupby
from operator import attrgetter

from dart_assets import advice
from dart_assets.days import days_between
from dart_assets.errors import DownloadError, StudyError, UnreachableError, WarehouseError
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.impact.energy import calibration_hours, check_published, dearest_hours
from dart_assets.panel import Panel
from dart_assets.pipeline.overruled import without_overruled
from dart_assets.sources.download.fetcher import CORRECTION_DAYS, Fetcher
from dart_assets.sources.fetch import corrected_days, download_mb, download_obstacle, download_table, has_route
from dart_assets.sources.progress import Progress, quiet
from dart_assets.study import Study
from dart_assets.tables import HOURLY_TABLES
from dart_assets.warehouse.frames import lazy_market_data
from dart_assets.warehouse.gaps import hours_by_zone
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import resolve_latest
from dart_assets.warehouse.writes import Change, store_market_rows
from dart_assets.wording import counted, describe_days


def needed_tables(study: Study) -> list[str]:
    return [table for table in HOURLY_TABLES if study.load_forecast or table != "load_forecasts"]


def check_storable(study: Study) -> None:
    if study.classifier != "logistic":
        raise StudyError(
            f"classifier = {study.classifier!r} is for comparisons with `dart-assets backtest`. The warehouse and "
            "bid records keep models as coefficients, so they take only the logistic one."
        )
    check_published(study)


def days_to_download(ledger: Ledger, fetcher: Fetcher, table: str, days: Iterable[date]) -> list[date]:
    """Those of these days that are posted, and are incomplete, await final prices or may still be corrected."""
    if not has_route(fetcher.market, table):
        return []
    market = fetcher.market
    stored = ledger.days(table, fetcher.market.key)
    is_zonal = table.endswith("prices") or (market.zonal_load and table in HOURLY_TABLES)
    zones = len(market.zones) if is_zonal else 1
    corrections_end = fetcher.today - timedelta(CORRECTION_DAYS)

    def is_done(day: date) -> bool:
        whole = day in stored and stored[day].good and stored[day].zones >= zones
        if whole and stored[day].preliminary and table == "real_time_prices":
            return False
        return whole and not fetcher.refresh and (day < corrections_end or table == "bid_stacks")

    # A forecast reaches beyond the day of its publication.
    reach = timedelta(1 if table == "load_forecasts" else 0)
    return [day for day in days if not is_done(day) and fetcher.is_posted(table, day - reach)]


def download(
    warehouse: Warehouse, fetcher: Fetcher, wanted: Mapping[str, Iterable[date]], progress: Progress = quiet
) -> dict[str, Change]:
    """Fetch and store what is lacking, a year at a time (stacks a month), so that an interruption loses little."""
    if ledger_of(warehouse).simulated:
        raise WarehouseError(f"{warehouse.root} holds simulated data, and nothing is downloaded into it.")
    if obstacle := download_obstacle(fetcher.market):
        raise DownloadError(obstacle)
    plan = {table: days_lacking(warehouse, fetcher, table, sorted(days)) for table, days in wanted.items()}
    total = sum(map(len, plan.values()))
    done = 0
    ahead = 0.0
    changes = dict.fromkeys(plan, Change())

    def advance(days: float) -> None:
        nonlocal ahead
        ahead += days
        progress(task, min(done + int(ahead), total - 1), total)

    task = f"Downloading {'bid stacks' if list(plan) == ['bid_stacks'] else fetcher.market.name}"
    fetcher.advance = advance
    for table, days in plan.items():
        for _, group in groupby(days, attrgetter("year", "month") if table == "bid_stacks" else attrgetter("year")):
            batch = list(group)
            rows = download_table(fetcher, table, batch)
            if not fetcher.refresh:
                rows = without_overruled(warehouse, fetcher.market, table, rows)
            if len(rows):
                changes[table] += store_market_rows(warehouse, fetcher.market, {table: rows})[table]
            done = done + len(batch)
            ahead = 0.0
            progress(task, done, total)
    return changes


def days_lacking(warehouse: Warehouse, fetcher: Fetcher, table: str, days: list[date]) -> list[date]:
    """The days to download, and those whose prices lack a zone or a wanted node, however many locations they have."""
    market = fetcher.market
    lacking = set(days_to_download(ledger_of(warehouse), fetcher, table, days))
    if market.has_nodes and table.endswith("prices"):
        stored = hours_by_zone(warehouse, table, market.key)
        wanted = (*market.zones, *market.nodes)
        lacking.update(day for day in days if day in stored and not all(stored[day].get(place) for place in wanted))
    if days and days[-1] >= fetcher.today:
        # Some figures are corrected months later, so catching up to today includes those old days.
        lacking.update(corrected_days(fetcher, table) & ledger_of(warehouse).days(table, market.key).keys())
    return sorted(lacking)


def describe_download(fetcher: Fetcher, lacking: Mapping[str, Sequence[date]]) -> str:
    """What is about to be fetched, and roughly how large it is."""
    market = fetcher.market
    tables = [table for table, days in lacking.items() if days]
    days = sorted(set().union(*lacking.values()))
    megabytes = max(sum(download_mb(market, table, lacking[table]) for table in tables), 1)
    size = f"{megabytes / 1000:.0f} GB" if megabytes >= 1000 else f"{megabytes:.0f} MB"
    return (
        f"To download from {market.name}: {', '.join(tables)}, for {counted(len(days), 'day')} from {days[0]} to "
        f"{days[-1]}, up to about {size}. The files go to {fetcher.cache.root}. If you stop, the next run resumes."
    )


def stack_days_wanted(warehouse: Warehouse, study: Study, days: list[date]) -> list[date]:
    """Those of these days whose stacks the study needs, for k_E or for settlement.

    Stacks are too large to fetch all.
    """
    wanted = set(days_between(*study.as_of(max(days, default=None)).test_window)) if study.settles_on_stacks else set()
    if study.impact == "estimated" and study.k_buy is None and warehouse.exists():
        data = lazy_market_data(warehouse, study.market, days)
        panel = Panel.covering(data, study, *study.train)
        rows = dearest_hours(panel.hours, panel.energy_price, calibration_hours(panel.hours, study))
        wanted.update(panel.hours.day[rows].tolist())
    return [day for day in days if day in wanted]


def download_failure(fetcher: Fetcher) -> DownloadError | None:
    """One error for all that went wrong in a round of downloads."""
    if not fetcher.problems:
        return None
    if fetcher.unreachable:
        return UnreachableError(f"{' '.join(map(str, fetcher.problems))} {advice.OFFLINE}")
    listed = "".join(f"\n  {problem}" for problem in fetcher.problems[:6])
    return DownloadError(f"Some downloads failed. What arrived is kept; run the command again to resume.{listed}")


@contextmanager
def naming_days_to_backfill(warehouse: Warehouse, study: Study) -> Iterator[None]:
    """Add to an error about missing data what the user can do about it."""
    try:
        yield
    except MissingDataError as error:
        ledger = ledger_of(warehouse)
        tables_by_days = dict[str, list[str]]()
        for table in needed_tables(study):
            stored = ledger.days(table, study.iso)
            if lacking := [day for day in resolve_latest(study, ledger).days_in_windows() if day not in stored]:
                tables_by_days.setdefault(describe_days(lacking), []).append(table)
        backfills = "".join(f"Backfill {', '.join(tables)} for {days}. " for days, tables in tables_by_days.items())
        raise MissingDataError(
            f"{error} {backfills}To use another study instead, launch the job set_study in the UI, or edit "
            f"{warehouse.study_file(study.iso)}."
        ) from None
