"""Mornings replayed against a mirror that offers only what was published by each run's time."""

from dataclasses import dataclass
from datetime import time, timedelta

import pandas as pd

from dart_assets import read_table
from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets.pipeline.issued import build_live_pnl, record_issued
from dart_assets.pipeline.loading import download, needed_tables
from dart_assets.research.backtest import run_backtest
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import issue_bids
from dart_assets_tests.support.mirror import NyisoSite


@dataclass
class LiveDesk:
    warehouse: Warehouse
    site: NyisoSite

    def morning_of(self, delivery_day):
        """Set the mirror's clock to the scheduled run for a delivery day, and return that time."""
        self.site.now = NYISO.at(delivery_day - timedelta(1), NYISO.morning_run)
        return self.site.now

    def run(self, delivery_day, bid=True):
        return cases.run_morning(self.warehouse, self.morning_of(delivery_day), bid=bid)

    def bid_file(self, day):
        return self.warehouse.bids / "nyiso" / f"{day}.csv"

    def table(self, name, days):
        return read_table(name, start=days[0], end=days[-1], warehouse=self.warehouse.root)

    def assert_matches(self, backtest, days):
        """Issued bids, stored positions and live P&L are the backtest's, and every day is settled."""
        own = f"strategy == '{backtest.model.bid_strategy}'"
        first = NYISO.day_start(days[0])
        end = NYISO.day_start(days[-1] + timedelta(1))
        expected = {
            name: frame[frame[cases.TIME].between(first, end, "left")]
            for name, frame in backtest.tables.items()
            if cases.TIME in frame
        }
        issued = self.table("issued_bids", days)
        live = self.table("live_pnl", days)
        cases.assert_same("bids", issued, expected["bids"].query(own), tolerance=1e-5)
        cases.assert_same("positions", self.table("positions", days), expected["positions"])
        assert sum(len(pd.read_csv(self.bid_file(day))) for day in days) == len(issued) > 0
        assert not issued["late"].any() and live["pnl_usd"].notna().all()
        assert cases.green(self.warehouse, "live_pnl") >= set(days)
        assert abs(live["pnl_usd"].sum() - expected["pnl"].query(own)["pnl_usd"].sum()) < 1e-6


@dataclass
class Replay:
    """Mornings in any market, without Dagster. The warehouse lacks the days that the first bids need most."""

    warehouse: Warehouse
    site: object
    study: object
    tables: dict
    days: list

    def run(self, allow_gaps=False):
        """Bid each day and store what has come out; then wait for the final prices, and settle."""
        market = self.study.market
        issues = []
        store_market_rows(
            self.warehouse,
            market,
            cases.until(self.tables, market, self.days[0] - timedelta(1 + market.price_lag_days)),
        )
        for day in self.days:
            self.site.now = market.decision_for(day)
            issues.append(issue_bids(self.warehouse, self.study, day, lambda: self.site.now, allow_gaps)[0])
            self._store_news()
        self.site.now = market.at(self.days[-1] + timedelta(1), time(16))
        self._store_news()
        record_issued(self.warehouse, market)
        build_live_pnl(self.warehouse, market, self.days)
        return issues

    def _store_news(self):
        fetcher = Fetcher(self.study.market, self.warehouse.raw, self.site.now)
        first_lacking = self.days[0] - timedelta(self.study.market.price_lag_days)
        # Three days back, ISO-NE's final prices have come out.
        days = days_between(max(fetcher.today - timedelta(3), first_lacking), fetcher.today)
        download(self.warehouse, fetcher, dict.fromkeys(needed_tables(self.study), days))
        assert not fetcher.problems, fetcher.problems

    def table(self, name):
        return read_table(name, start=self.days[0], end=self.days[-1], warehouse=self.warehouse.root)

    def assert_matches_backtest(self, data=None):
        """The issued bids are those of a backtest on the whole tables, and have settled for the same money."""
        strategy = self.study.bid_strategy
        market = self.study.market
        study = self.study.model_copy(update={"test": (self.study.test[0], self.days[-1]), "strategies": (strategy,)})
        backtest = run_backtest(data or cases.as_data(study, self.tables), study).tables
        bids = files.of_day(backtest["bids"], market, self.days[0], len(self.days))
        pnl = files.of_day(backtest["pnl"], market, self.days[0], len(self.days))
        issued = self.table("issued_bids")
        live = self.table("live_pnl")
        cases.assert_same("bids", issued, bids, tolerance=1e-5)
        assert len(issued) > 0 and not issued["late"].any()
        assert abs(live["pnl_usd"].sum() - pnl["pnl_usd"].sum()) < 1e-4
