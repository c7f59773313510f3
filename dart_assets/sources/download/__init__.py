"""Downloads from the operators, or from a mirror of them, into a cache of untouched files."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta

import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.market_data import day_coverage, merge
from dart_assets.sources.download import ercot, isone, nyiso
from dart_assets.sources.download.fetcher import Fetcher, Route

# For each ISO and table, the routes to try in turn: large archives first, then ever smaller pieces.
ROUTES: Mapping[str, Mapping[str, Sequence[Route]]] = {
    "nyiso": nyiso.ROUTES,
    "isone": isone.ROUTES,
    "ercot": ercot.ROUTES,
}


def download_table(fetcher: Fetcher, table: str, days: Sequence[date]) -> pd.DataFrame:
    """The rows of these days that can be had. What went wrong is left in `fetcher.problems`."""
    market, rows = fetcher.market, schemas.empty(table)
    # NYISO names its forecasts by day of issue, and a day's rows come from three of them.
    by_issue = (market.key, table) == ("nyiso", "load_forecasts")
    wanted = sorted({day - timedelta(back) for day in days for back in range(3 if by_issue else 1)})
    pending = [day for day in wanted if fetcher.is_posted(table, day)]
    known_problems = len(fetcher.problems)
    # A cached file that leaves days incomplete may since have been completed, hence the second pass.
    for trust_cache in (True, False):
        for route in ROUTES[market.key][table]:
            if pending and (found := fetcher.read(route, pending, trust_cache).get(table)) is not None:
                rows = merge(table, rows, found).frame
                whole = _issue_days(fetcher, rows) if by_issue else _whole_days(fetcher, table, rows)
                pending = [day for day in pending if day not in whole]
    if not pending:
        fetcher.notes += [f"Another route made up for this: {problem}" for problem in fetcher.problems[known_problems:]]
        del fetcher.problems[known_problems:]
    return rows[among(operating_dates(market, rows["interval_start_utc"]), days)].reset_index(drop=True)


def _whole_days(fetcher: Fetcher, table: str, rows: pd.DataFrame) -> set[date]:
    coverage = day_coverage(fetcher.market, table, rows)
    return set(coverage.index[coverage["coverage"] >= 1])


def _issue_days(fetcher: Fetcher, rows: pd.DataFrame) -> set[date]:
    first_hours = rows.groupby("published_at_utc")["interval_start_utc"].min()
    return set(operating_dates(fetcher.market, first_hours).tolist())
