"""Change one day of each market table, rebuild only what is flagged, and compare with a fresh backtest."""

import shutil
from datetime import date

import pytest

from dart_assets import read_table, schemas
from dart_assets.days import days_between
from dart_assets.markets import ERCOT
from dart_assets.pipeline import studies
from dart_assets.pipeline.planner import WHOLE, Policy
from dart_assets.pipeline.updating import update, work_for
from dart_assets.research.backtest import run_backtest
from dart_assets.tables import MARKET_TABLES, STUDY_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import Built, store_market_rows, store_whole
from dart_assets_tests.conftest import built_once
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.support.signals import with_every_series

pytestmark = pytest.mark.system

# ERCOT's stacks are public within days, so even a short study reads them for k_E.
STUDY = cases.short_study(
    **cases.READS_EVERYTHING, iso="ercot", zones=["HB_WEST", "LZ_WEST"], gamma_pos=5, load_forecast=True
)
FIGURES = {
    "actual_load": "load_mw",
    "load_forecasts": "load_mw",
    "bid_stacks": "mw",
    "drivers": "value",
    "own_forecasts": "spread",
}
# Nothing learns from an own forecast, so only its test days matter.
CHANGES = [
    (table, window)
    for table in MARKET_TABLES
    for window in ("train", "test")
    if (table, window) != ("own_forecasts", "train")
]


def rebuild_what_is_flagged(warehouse):
    """All but the report's page, which takes long to draw and feeds nothing."""
    flagged = work_for(warehouse, "ercot", {"report": WHOLE}, Policy())
    del flagged["report"]
    rebuilt = {done.asset: done.days for done in update(warehouse, "ercot", flagged, Policy())}
    store_whole(warehouse, STUDY, "report", Built({}))
    return rebuilt


@pytest.fixture(scope="module")
def _built(tmp_path_factory):
    def build(folder):
        store_market_rows(Warehouse(folder), ERCOT, with_every_series(STUDY))
        studies.begin(Warehouse(folder), STUDY)
        rebuild_what_is_flagged(Warehouse(folder))

    return built_once(tmp_path_factory, "everything", build)


@pytest.fixture
def built(_built, warehouse):
    shutil.copytree(_built, warehouse.root)
    return warehouse


def day_with_stacks(window):
    days = set(map(ERCOT.day_of, cases.simulated("ercot")["bid_stacks"][TIME].unique()))
    return min(days & set(days_between(*window)))


@pytest.mark.parametrize(("table", "window"), CHANGES)
def test_what_is_flagged_is_all_that_a_change_moves(built, table, window):
    day = day_with_stacks(getattr(STUDY, window))
    tables = with_every_series(STUDY)
    figure = FIGURES.get(table, "lmp")
    rows = tables[table]
    is_changed = rows[TIME].dt.tz_convert(ERCOT.timezone).dt.date == day
    # Stacks rise in steps that are far wider than a bid, so only a much thinner one changes its impact.
    factor = 0.02 if table == "bid_stacks" else 1.3
    tables[table] = rows.assign(**{figure: rows[figure].mask(is_changed, factor * rows[figure])})
    before = cases.contents(built.root, [name for name in STUDY_TABLES if name in schemas.SCHEMAS])

    store_market_rows(built, ERCOT, {table: tables[table][is_changed]})
    assert not ledger_of(built).is_current("report", "ercot")
    rebuilt = rebuild_what_is_flagged(built)

    fresh = run_backtest(cases.as_data(STUDY, tables), STUDY).every_table
    for name, frame in fresh.items():
        stored = read_table(name, warehouse=built.root)
        cases.assert_same(name, stored, frame)
        assert not stored["stale"].any()
    after = cases.contents(built.root, before)
    assert not all(after[name].equals(before[name]) for name in before), "the change must matter"
    if window == "test":
        assert all(None in days or min(days) >= day for days in rebuilt.values())
        assert {asset for asset, days in rebuilt.items() if None in days} == {"pnl_attribution"}


def test_a_change_before_the_study_outdates_only_the_report_which_looks_for_storms_there(built):
    prices = cases.simulated("ercot", date(2023, 6, 1), date(2023, 6, 1))["real_time_prices"]
    store_market_rows(built, ERCOT, {"real_time_prices": prices})
    assert not ledger_of(built).is_current("report", "ercot") and not rebuild_what_is_flagged(built)
    load = cases.simulated("ercot", date(2023, 6, 1), date(2023, 6, 1))["actual_load"]
    store_market_rows(built, ERCOT, {"actual_load": load})
    assert ledger_of(built).is_current("report", "ercot")
