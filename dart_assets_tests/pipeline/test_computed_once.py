"""A step stores what it learns, so that the report only reads, and a new day costs a day's work."""

import json
import shutil
from datetime import date

import numpy as np
import pytest

from dart_assets import read_table
from dart_assets.forecast.spreads import walk_forward
from dart_assets.markets import NYISO
from dart_assets.pipeline import studies
from dart_assets.pipeline.planner import WHOLE, Policy
from dart_assets.pipeline.updating import update
from dart_assets.research.backtest import run_backtest
from dart_assets.research.timings import other_timing
from dart_assets.trading.decisions import Decisions
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.conftest import built_once
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME

pytestmark = pytest.mark.system

LAST = date(2024, 7, 8)
TABLES = cases.with_gas(cases.simulated("nyiso", date(2024, 1, 1), LAST))
STUDY = cases.short_study(
    zones=["NYC", "WEST"],
    train=["2024-01-04", "2024-05-31"],
    validation=["2024-06-01", "2024-07-01"],
    test=["2024-07-02", "latest"],
    strategies=["ensemble", "clipped"],
    drivers=["gas"],
    allocation="joint",
    whole_mw=True,
    max_zone_mw=10,
    max_daily_loss_usd=500,
)


def build(warehouse, target="report"):
    return list(update(warehouse, "nyiso", {target: WHOLE}, Policy()))


@pytest.fixture(scope="module")
def _but_for_the_last_day(tmp_path_factory):
    def first_build(folder):
        store_market_rows(Warehouse(folder), NYISO, cases.until(TABLES, NYISO, date(2024, 7, 7)))
        studies.begin(Warehouse(folder), STUDY)
        build(Warehouse(folder))

    return built_once(tmp_path_factory, "ensemble", first_build)


@pytest.fixture
def built(_but_for_the_last_day, warehouse):
    shutil.copytree(_but_for_the_last_day, warehouse.root)
    return warehouse


def assert_as_if_built_at_once(warehouse, tables):
    cases.assert_equals_backtest(warehouse, STUDY, tables)
    fresh = run_backtest(cases.as_data(STUDY, tables), STUDY)
    stored = read_table("other_timing_pnl", warehouse=warehouse.root)
    cases.assert_same("other_timing_pnl", stored, other_timing(fresh, None).daily)
    assert json.loads(warehouse.report("nyiso").with_suffix(".json").read_text())["notes"] == fresh.summary()["notes"]


def test_the_report_neither_forecasts_nor_sizes(built, monkeypatch):
    before = built.report("nyiso").read_text()
    built.report("nyiso").unlink()
    monkeypatch.delattr(Decisions, "_allocate")
    monkeypatch.delattr(walk_forward.WalkForward, "predict")
    build(built)
    assert len(built.report("nyiso").read_text()) == len(before)
    assert all(title in before for title in ("weights for", "What each driver adds", "How often each limit bound"))


def test_a_new_day_fits_only_the_newest_models_and_trades_only_itself(built, monkeypatch):
    refit_days = []
    traded_days = set()
    refit = walk_forward._refit
    allocate = Decisions._allocate

    def noted_allocation(decisions, strategy):
        traded_days.update(decisions.panel.hours.day[decisions.wanted].tolist())
        return allocate(decisions, strategy)

    with monkeypatch.context() as patch:
        patch.setattr(
            walk_forward, "_refit", lambda fit, sample: refit_days.append(sample.refit_day) or refit(fit, sample)
        )
        patch.setattr(Decisions, "_allocate", noted_allocation)
        store_market_rows(built, NYISO, TABLES)
        build(built)
    assert (refit_days, traded_days) == ([np.datetime64("2024-07-01")] * 4, {LAST})
    assert_as_if_built_at_once(built, TABLES)


@pytest.mark.parametrize(("table", "figure"), [("real_time_prices", "lmp"), ("actual_load", "load_mw")])
@pytest.mark.system
def test_nothing_that_was_remembered_outlives_a_correction(built, table, figure):
    tables = cases.until(TABLES, NYISO, date(2024, 7, 7))
    rows = tables[table]
    in_march = rows[TIME].dt.month == 3
    tables[table] = rows.assign(**{figure: rows[figure].mask(in_march, 1.2 * rows[figure])})
    store_market_rows(built, NYISO, {table: tables[table][in_march]})
    build(built)
    assert_as_if_built_at_once(built, tables)
