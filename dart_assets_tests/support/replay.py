"""Mornings replayed against a mirror that offers only what was published by each run's time."""

from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from dart_assets import read_table
from dart_assets.markets import NYISO
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases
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
        first, end = NYISO.day_start(days[0]), NYISO.day_start(days[-1] + timedelta(1))
        expected = {
            name: frame[frame[cases.TIME].between(first, end, "left")]
            for name, frame in backtest.tables.items()
            if cases.TIME in frame
        }
        issued, live = self.table("issued_bids", days), self.table("live_pnl", days)
        cases.assert_same("bids", issued, expected["bids"].query(own), tolerance=1e-5)
        cases.assert_same("positions", self.table("positions", days), expected["positions"])
        assert sum(len(pd.read_csv(self.bid_file(day))) for day in days) == len(issued) > 0
        assert not issued["late"].any() and live["pnl_usd"].notna().all()
        assert cases.green(self.warehouse, "live_pnl") >= set(days)
        assert abs(live["pnl_usd"].sum() - expected["pnl"].query(own)["pnl_usd"].sum()) < 1e-6
