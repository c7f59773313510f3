"""A desk whose prices, bids and awards are all written by hand, so that its book can be worked out on paper."""

import json
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from dart_assets import read_table, schemas
from dart_assets.clock import Hours
from dart_assets.markets import NYISO
from dart_assets.panel import from_grid
from dart_assets.pipeline.book import read_book
from dart_assets.study import Study
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_awards, store_market_rows
from dart_assets_tests.desk.issues import issue_of
from dart_assets_tests.support import award_files, cases

ZONES = ("NYC", "WEST")
FIRST = date(2023, 12, 28)
LAST = date(2024, 3, 10)
DAY_AHEAD = 30.0
SPREAD = 4.0
SETTINGS = cases.LIVE | {"zones": list(ZONES), "fee_per_mwh": {"inc": 0.5, "dec": 0.25}}


def prices(first, last, spread=SPREAD):
    hours = Hours(NYISO, first, last)
    grid = np.full((len(hours), len(ZONES)), DAY_AHEAD)
    tables = {
        "day_ahead_prices": from_grid(hours.start, ZONES, lmp=grid).assign(loss=np.nan, congestion=np.nan),
        "real_time_prices": from_grid(hours.start, ZONES, lmp=grid - spread).assign(status="final"),
    }
    return {name: schemas.conform(name, frame) for name, frame in tables.items()}


def awards_on(day, rows):
    """`rows` are (hours since the day began, zone, side, MW)."""
    return [(award_files.at(NYISO, day, hour), *rest) for hour, *rest in rows]


@dataclass
class HandDesk:
    """Day-ahead is $30 and the spread $4, unless a day is repriced. Each bid expects $1.25."""

    warehouse: Warehouse

    @property
    def folder(self):
        return BidFolder(self.warehouse.bids, NYISO)

    def price(self, first, last=None, spread=SPREAD):
        store_market_rows(self.warehouse, NYISO, prices(first, last or first, spread))

    def bid(self, day, rows, k_z=0.0, late=False, provenance=None, **settings):
        """Returns the study's id."""
        study = Study(**SETTINGS | settings)
        issue = issue_of(NYISO, day, rows)
        issued_at = issue.issued_at + timedelta(hours=late)
        fees = issue.segments["side"].map({"INC": 0.5, "DEC": 0.25}).astype(float)
        segments = issue.segments.assign(
            study_id=study.id, fee_per_mwh=fees, k_z=k_z, late=late, issued_at_utc=pd.Timestamp(issued_at)
        )
        provenance = {"study": json.loads(study.to_json())} | (provenance or {})
        segments = schemas.conform("issued_bids", segments)
        self.folder.write(
            replace(issue, issued_at=issued_at, study_id=study.id, segments=segments, provenance=provenance)
        )
        return study.id

    def award(self, day, rows):
        frame = pd.DataFrame(awards_on(day, rows), columns=[cases.TIME, "zone", "side", "mw"])
        store_awards(self.warehouse, NYISO, frame, [day])

    def award_file(self, day, rows):
        path = self.warehouse.root.parent / "awards.csv"
        path.write_text(award_files.tidy(awards_on(day, rows)))
        return path

    def book(self, start=None, end=None):
        return read_book(self.warehouse, NYISO, start, end)

    def table(self, name):
        return read_table(name, warehouse=self.warehouse.root)
