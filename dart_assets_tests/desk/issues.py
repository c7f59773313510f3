"""Issued bids written out by hand, and a small desk that needs neither Dagster nor a mirror."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from dart_assets import read_table, schemas
from dart_assets.study import Study
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.issue import Issue
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import issue_bids

DAY = date(2024, 3, 7)


def issue_of(market, day, rows, simulated=False):
    """`rows` are (hours since the day began, zone, side, MW, price). Segments are numbered in the order given."""
    issued_at = market.gate_for(day) - timedelta(minutes=55)
    frame = pd.DataFrame(rows, columns=["hour", "zone", "side", "mw", "price_limit"])
    frame = frame.assign(
        interval_start_utc=pd.Timestamp(market.day_start(day)) + pd.to_timedelta(frame["hour"].astype(int), "h"),
        segment=frame.groupby(["hour", "zone"]).cumcount() + 1,
        strategy="adaptive",
        score=0.5,
        expected_pnl_usd=1.25,
        issued_at_utc=pd.Timestamp(issued_at),
        late=False,
        study_id="abc",
        **dict.fromkeys(("k_buy", "k_sell", "k_z", "fee_per_mwh"), 0.0),
    )
    return Issue(market, day, issued_at, "adaptive", "abc", simulated, [], schemas.conform("issued_bids", frame), {})


def bids_in(frame):
    """Rows of a bid file or of `issued_bids`, for comparing one with the other."""
    times = pd.to_datetime(frame["interval_start_utc"], utc=True)
    return sorted(zip(times, frame["zone"], frame["side"], frame["mw"], frame["price_limit"].round(2), strict=True))


@dataclass
class SmallDesk:
    warehouse: Warehouse
    settings: dict

    @property
    def folder(self):
        return BidFolder(self.warehouse.bids, self.study().market)

    def study(self, **changes):
        return Study(**self.settings | changes)

    def issue(self, day=DAY, clock=None, reissue=False, allow_gaps=False, **changes):
        study = self.study(**changes)
        run = study.market.decision_for(day)
        return issue_bids(self.warehouse, study, day, clock or (lambda: run), allow_gaps, reissue=reissue)[0]

    def study_file(self, **changes):
        return cases.write_study(self.warehouse.root.parent / "study.toml", self.settings | changes)

    def file_bids(self, day=DAY):
        return bids_in(pd.read_csv(self.folder.csv_path(day)))

    def table(self, name):
        return read_table(name, warehouse=self.warehouse.root)

    def files(self):
        return {path: path.read_bytes() for path in self.warehouse.bids.rglob("*") if path.is_file()}
