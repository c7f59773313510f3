"""The rows that have come so far for one table and some days, and which of those days still lack any."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.market_data import day_coverage, merge
from dart_assets.markets import SYSTEM
from dart_assets.sources.download.fetcher import OUTCOME_TABLES, Fetcher, Route
from dart_assets.sources.operator import Operator

# A forecast is kept for this many days after the day of its publication.
_FORECAST_DAYS = 3


class TableDownload:
    """The download of one table for some days, through one route after another."""

    def __init__(self, fetcher: Fetcher, table: str, days: Sequence[date], operator: Operator) -> None:
        self.fetcher = fetcher
        self.table = table
        self._days = days
        self._quirks = operator.quirks
        self._rows = schemas.empty(table)
        self._by_vintage = operator.names_forecasts_by_vintage and table == "load_forecasts"
        reach = _FORECAST_DAYS if self._by_vintage else 1
        wanted = sorted({day - timedelta(back) for day in days for back in range(reach)})
        # A forecast that is asked for by its target day exists a day before it is due, as an evening's bids need.
        ahead = timedelta(1 if table == "load_forecasts" and not self._by_vintage else 0)
        self.posted = [day for day in wanted if fetcher.is_posted(table, day - ahead)]
        self.hours: Counter[date] = Counter()
        """For each day, the hours that every place in it has."""

    @property
    def rows(self) -> pd.DataFrame:
        days = operating_dates(self.fetcher.market, self._rows["interval_start_utc"])
        return self._rows[among(days, self._days)].reset_index(drop=True)

    @property
    def pending(self) -> list[date]:
        """The days of which another route might have more."""
        return [day for day in self.posted if self.hours[day] < self._possible_hours(day)]

    @property
    def only_final(self) -> list[date]:
        """The days of real-time prices that have a final price without its preliminary one."""
        rows = self.rows
        lacking = rows[(rows["status"] == "final") & rows["preliminary_lmp"].isna()]
        return np.unique(operating_dates(self.fetcher.market, lacking["interval_start_utc"])).tolist()

    def overdue(self, moment: datetime) -> list[date]:
        """The days that lack hours which should have been public by a moment."""
        return [day for day in self.posted if self.hours[day] < self.fetcher.hours_due(self.table, day, moment)]

    def try_routes(self, routes: Sequence[Route], days: Sequence[date]) -> None:
        """Try the routes in turn, each for those of these days that are still pending."""
        # A cached file that leaves days incomplete may since have been completed, hence the second pass.
        for trust_cache in (True, False):
            for route in routes:
                if not (pending := sorted(set(self.pending) & set(days))):
                    return
                self.read(route, pending, trust_cache)

    def read(self, route: Route, days: Sequence[date], trust_cache: bool) -> None:
        found = self.fetcher.read(route, self.table, days, trust_cache, self._quirks)
        if found is not None:
            self._rows = merge(self.table, self._rows, self._drop_far_horizons(found)).frame
            self.hours = self._count_hours()

    def _possible_hours(self, day: date) -> int:
        market = self.fetcher.market
        if self.table not in OUTCOME_TABLES:
            return market.hours_in(day)
        return min(market.hours_in(day), (self.fetcher.now - market.day_start(day)) // timedelta(hours=1))

    def _drop_far_horizons(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Keep only a forecast's first days, as the parsers of the operators' files do. gridstatus gives them all."""
        if self.table != "load_forecasts":
            return rows
        target = operating_dates(self.fetcher.market, rows["interval_start_utc"])
        issued = operating_dates(self.fetcher.market, rows["published_at_utc"])
        return rows[target - issued <= np.timedelta64(_FORECAST_DAYS, "D")]

    def _count_hours(self) -> Counter[date]:
        market = self.fetcher.market
        rows = self._rows
        if self._by_vintage:
            first_hours = rows.groupby("published_at_utc")["interval_start_utc"].min()
            return Counter({day: market.hours_in(day) for day in operating_dates(market, first_hours).tolist()})
        if self.table in ("actual_load", "load_forecasts") and not market.zonal_load:
            rows = rows[rows["zone"] == SYSTEM]
        if rows.empty:
            return Counter()
        coverage = day_coverage(market, self.table, rows)
        # A day that has fewer places than other days is not whole.
        shares = coverage["coverage"] * coverage["zones"] / coverage["zones"].max()
        return Counter({day: int(share * market.hours_in(day) + 1e-6) for day, share in shares.items()})
