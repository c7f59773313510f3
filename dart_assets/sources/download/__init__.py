"""Downloads from the operators, directly or through gridstatus, into a cache of untouched files."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import pandas as pd

from dart_assets import schemas
from dart_assets.errors import UnreachableError
from dart_assets.markets import Market
from dart_assets.sources.download import ercot, gridstatus_routes, isone, nyiso
from dart_assets.sources.download.client import LoginError, ThrottledError
from dart_assets.sources.download.corrections import corrected_days, keep_corrections
from dart_assets.sources.download.fetcher import Fetcher, Route
from dart_assets.sources.download.harvest import Harvest

__all__ = ["ROUTES", "corrected_days", "download_mb", "download_table"]

# For each ISO and table, the direct routes to try in turn: large archives first, then ever smaller pieces.
ROUTES: Mapping[str, Mapping[str, Sequence[Route]]] = {
    "nyiso": nyiso.ROUTES,
    "isone": isone.ROUTES,
    "ercot": ercot.ROUTES,
}
_MB_PER_DAY = {"nyiso": nyiso.MB_PER_DAY, "isone": isone.MB_PER_DAY, "ercot": ercot.MB_PER_DAY}
# A report that is less late than this is simply not published yet.
_GRACE = timedelta(hours=1)
# The days that the next bids depend on, with one to spare.
_RECENT_DAYS = 3


def download_mb(market: Market, table: str, days: Sequence[date]) -> float:
    """Roughly the size of these days' files."""
    return _MB_PER_DAY[market.key][table] * len(days)


def download_table(fetcher: Fetcher, table: str, days: Sequence[date]) -> pd.DataFrame:
    """The rows of these days that can be had. What went wrong is left in `fetcher.problems`."""
    direct = ROUTES.get(fetcher.market.key, {}).get(table)
    if not direct:
        return schemas.empty(table)
    # gridstatus does not serve bid stacks, which therefore come directly whatever the source.
    library = [] if fetcher.source == "direct" else gridstatus_routes.ROUTES[fetcher.market.key].get(table, [])
    fetcher.failures.clear()
    # Each turn takes a share of the time that is left, so a hanging server never leaves the next table without any.
    fetcher.start_turn(1 / 3 if library else 1 / 2)
    harvest = Harvest(fetcher, table, days)
    keep_corrections(fetcher, table, harvest.posted)
    if fetcher.source != "gridstatus" or not library:
        harvest.gather(direct, harvest.posted)
    if library and harvest.pending:
        _ask_gridstatus(harvest, library)
    _judge_failures(harvest)
    rows = harvest.rows
    if len(rows) and table.endswith("prices") and (absent := fetcher.market.nodes - set(rows["zone"].unique())):
        fetcher.note(f"{fetcher.market.name}'s reports gave no {table} for {', '.join(sorted(absent))}.")
    return rows


def _ask_gridstatus(harvest: Harvest, routes: Sequence[Route]) -> None:
    fetcher, before = harvest.fetcher, harvest.hours
    faults = [failure for failure in fetcher.failures if not isinstance(failure, LoginError)]
    # With a mirror, both sources have the same one host.
    hopeless = (ThrottledError, UnreachableError) if fetcher.client.mirror else ThrottledError
    if any(isinstance(fault, hopeless) for fault in faults):
        return
    fetcher.start_turn(1 / 2)
    if fetcher.source == "gridstatus" or faults:
        harvest.gather(routes, harvest.pending)
    else:
        _ask_for_absent_days(harvest, routes)
    if served := [day for day in harvest.posted if harvest.hours[day] > before[day]]:
        note = f"gridstatus served {fetcher.market.name} {harvest.table} for {_span(served)}"
        if fetcher.source == "gridstatus":
            fetcher.note(f"{note}.")
        else:
            fetcher.fallback_notes.append(f"{note}, which the direct routes did not deliver.")
            fetcher.note(fetcher.fallback_notes[-1])


def _ask_for_absent_days(harvest: Harvest, routes: Sequence[Route]) -> None:
    """The operator said that it has no such files. That is usually so, but it says the same if a report has moved."""
    fetcher, before = harvest.fetcher, harvest.hours
    absent = harvest.overdue(fetcher.now - _GRACE)
    days = [day for day in absent if (fetcher.today - day).days <= _RECENT_DAYS]
    if not days and not any(before[day] for day in harvest.posted):
        days = absent[-1:]
    with fetcher.failures_as_notes("Some days were not found, and gridstatus did no better."):
        harvest.gather(routes, days)
    # Older days are asked for only once gridstatus has shown that it finds what we do not.
    if any(harvest.hours[day] > before[day] for day in days):
        harvest.gather(routes, harvest.pending)


def _judge_failures(harvest: Harvest) -> None:
    """A failure is only a note if all that is due has come by another route. A refused login is always a problem."""
    fetcher = harvest.fetcher
    has_all = any(harvest.hours[day] for day in harvest.posted) and not harvest.overdue(fetcher.now)
    harmless = [failure for failure in fetcher.failures if has_all and not isinstance(failure, LoginError)]
    if harmless:
        fetcher.note(f"All due days came despite this failure: {harmless[0]}")
    for failure in fetcher.failures:
        if failure not in harmless:
            fetcher.report(failure)


def _span(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days from {days[0]} to {days[-1]}"
