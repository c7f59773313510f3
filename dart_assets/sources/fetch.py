"""Downloads from the operators, directly or through gridstatus, into a cache of untouched files."""

from collections.abc import Sequence
from datetime import date, timedelta

import pandas as pd

from dart_assets import schemas
from dart_assets.errors import UnreachableError
from dart_assets.markets import Market
from dart_assets.sources.download.client import LoginError, ThrottledError
from dart_assets.sources.download.fetcher import Fetcher, Route
from dart_assets.sources.download.remarks import Severity
from dart_assets.sources.registry import OPERATORS
from dart_assets.sources.table_download import TableDownload
from dart_assets.wording import describe_days

# A report that is less late than this is simply not published yet.
_GRACE = timedelta(hours=1)
# The days that the next bids depend on, with one to spare.
_RECENT_DAYS = 3


def download_obstacle(market: Market) -> str | None:
    """Why nothing at all can be downloaded for this market, and what to do instead."""
    if not market.is_built_in:
        return f"Nothing is downloaded for {market.name}: load its data with `dart-assets ingest`."
    for account in OPERATORS[market.key].accounts:
        if account.is_required and not account.is_set:
            return f"{account.hint} Or load your own files with `dart-assets ingest --iso {market.key} PATH`."
    return None


def has_accounts(market: Market) -> bool:
    """Whether the variables of all the operator's accounts are set."""
    return all(account.is_set for account in OPERATORS[market.key].accounts)


def has_refused_login(market: Market) -> bool:
    return market.is_built_in and any(account.is_refused for account in OPERATORS[market.key].accounts)


def has_route(market: Market, table: str) -> bool:
    if not market.is_built_in:
        return False
    operator = OPERATORS[market.key]
    return table in operator.routes or table in operator.gridstatus_routes


def download_mb(market: Market, table: str, days: Sequence[date]) -> float:
    """Roughly the size of these days' files."""
    return OPERATORS[market.key].mb_per_day.get(table, 0) * len(days)


def corrected_days(fetcher: Fetcher, table: str) -> set[date]:
    """The days that the operator may have corrected lately, and so are worth downloading again however old."""
    return OPERATORS[fetcher.market.key].corrected_days(fetcher, table)


def routes_for(fetcher: Fetcher, table: str) -> tuple[Sequence[Route], Sequence[Route]]:
    """The direct routes and those of gridstatus. A table that only one serves comes from it, whichever was chosen."""
    operator = OPERATORS[fetcher.market.key]
    direct = operator.routes.get(table, [])
    library = operator.gridstatus_routes.get(table, [])
    if direct and library and fetcher.source != "auto":
        return (direct, []) if fetcher.source == "direct" else ([], library)
    return direct, library


def download_table(fetcher: Fetcher, table: str, days: Sequence[date]) -> pd.DataFrame:
    """The rows of these days that can be had. What went wrong is left in `fetcher.problems`."""
    if not has_route(fetcher.market, table):
        return schemas.empty(table)
    operator = OPERATORS[fetcher.market.key]
    direct, library = routes_for(fetcher, table)
    fetcher.failures.clear()
    # Each turn takes a share of the time that is left, so a hanging server never leaves the next table without any.
    fetcher.start_turn(1 / 3 if library else 1 / 2)
    download = TableDownload(fetcher, table, days, operator)
    operator.keep_corrections(fetcher, table, download.posted)
    download.try_routes(direct, download.posted)
    if library and download.pending:
        _ask_gridstatus(download, library, is_fallback=bool(direct))
    _judge_failures(download)
    _add_preliminary_prices(download, [route for route in (*direct, *library) if route.is_preliminary])
    rows = download.rows
    is_explained = fetcher.failures or any(table in each.tables and not each.is_set for each in operator.accounts)
    if rows.empty and not is_explained and (due := sorted(set(download.overdue(fetcher.now - _GRACE)) & set(days))):
        fetcher.note(f"No route gave {fetcher.market.name}'s {table} for {describe_days(due)}.")
    if len(rows) and table.endswith("prices") and (absent := fetcher.market.nodes - set(rows["zone"].unique())):
        fetcher.note(f"{fetcher.market.name}'s reports gave no {table} for {', '.join(sorted(absent))}.")
    return rows


def _ask_gridstatus(download: TableDownload, routes: Sequence[Route], is_fallback: bool) -> None:
    fetcher = download.fetcher
    before = download.hours
    faults = [failure for failure in fetcher.failures if not isinstance(failure, LoginError)]
    # With a mirror, both sources have the same one host.
    hopeless = (ThrottledError, UnreachableError) if fetcher.client.mirror else ThrottledError
    if any(isinstance(fault, hopeless) for fault in faults):
        return
    fetcher.start_turn(1 / 2)
    if faults or not is_fallback:
        download.try_routes(routes, download.pending)
    else:
        _ask_for_absent_days(download, routes)
    if served := [day for day in download.posted if download.hours[day] > before[day]]:
        note = f"gridstatus served {fetcher.market.name} {download.table} for {describe_days(served)}"
        if is_fallback:
            fetcher.note(f"{note}, which the direct routes did not deliver.", Severity.FALLBACK)
        elif fetcher.source == "gridstatus":
            fetcher.note(f"{note}.")


def _ask_for_absent_days(download: TableDownload, routes: Sequence[Route]) -> None:
    """Ask gridstatus for days that the operator said it does not have, since it says the same if a report has moved."""
    fetcher = download.fetcher
    before = download.hours
    absent = download.overdue(fetcher.now - _GRACE)
    days = [day for day in absent if (fetcher.today - day).days <= _RECENT_DAYS]
    if not days and not any(before[day] for day in download.posted):
        days = absent[-1:]
    with fetcher.failures_as_notes("Some days were not found, and gridstatus did no better."):
        download.try_routes(routes, days)
    # Older days are asked for only once gridstatus has shown that it finds what we do not.
    if any(download.hours[day] > before[day] for day in days):
        download.try_routes(routes, download.pending)


def _add_preliminary_prices(download: TableDownload, routes: Sequence[Route]) -> None:
    """Fetch the preliminary prices of recent days that are final already, since a morning has bid from those."""
    fetcher = download.fetcher
    with fetcher.failures_as_notes("The preliminary prices of recent days could not be fetched."):
        for route in routes:
            if days := [day for day in download.only_final if (fetcher.today - day).days <= _RECENT_DAYS]:
                download.read(route, days, trust_cache=True)


def _judge_failures(download: TableDownload) -> None:
    """Turn the table's failures into problems, or into a note if all that is due came by another route.

    A refused login is always a problem.
    """
    fetcher = download.fetcher
    has_all = any(download.hours[day] for day in download.posted) and not download.overdue(fetcher.now)
    harmless = [failure for failure in fetcher.failures if has_all and not isinstance(failure, LoginError)]
    if harmless:
        fetcher.note(f"All due days came despite this failure: {harmless[0]}")
    for failure in fetcher.failures:
        if failure not in harmless:
            fetcher.report(failure)
