"""Mornings against the operators' layouts and times. benchmarks/replay_drill.py runs longer ones on real prices."""

from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest

from dart_assets.days import days_between
from dart_assets.impact.energy import energy_impact
from dart_assets.markets import ERCOT, NYISO
from dart_assets.panel import Panel
from dart_assets.pipeline.loading import download, stack_days_wanted
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.simulator import SUPPLY_SLOPE
from dart_assets.study import Study, load_study
from dart_assets.warehouse.frames import read_market_data
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING, issue_bids
from dart_assets_tests.support.downloads import DAY_AHEAD, sign_in
from dart_assets_tests.support.mirror import ErcotSite, IsoneSite, NyisoSite
from dart_assets_tests.support.replay import Replay

pytestmark = pytest.mark.system

SETTINGS = cases.LIVE | {"impact": "estimated", "k_buy": 0.001, "k_sell": 0.001, "k_z": 0.005, "load_forecast": False}


def study_of(iso, zones, strategy, **changes):
    return Study(
        **SETTINGS | {"iso": iso, "zones": zones, "strategies": [strategy], "bid_strategy": strategy} | changes
    )


def test_isone_bids_from_preliminary_prices_and_the_mornings_hours_and_settles(warehouse, mirror):
    tables = cases.simulated("isone")
    study = study_of("isone", ["ME"], "ensemble")
    verified = tables["real_time_prices"]
    is_new = verified[cases.TIME] >= study.market.day_start(SPRING - timedelta(1))
    mirror.site = IsoneSite(tables, preliminary=verified.assign(lmp=verified["lmp"] + 9 * is_new))
    replay = Replay(warehouse, mirror.site, study, tables, [SPRING + timedelta(1)])
    (issue,) = replay.run()
    assert not [warning for warning in issue.warnings if "Download" in warning or "late inputs" in warning]
    replay.assert_matches_backtest(read_market_data(warehouse, study.market))
    with pytest.raises(AssertionError):
        replay.assert_matches_backtest()
    assert replay.table("live_pnl")["pnl_usd"].notna().all()
    assert set(replay.table("real_time_prices")["status"]) == {"final"} and not mirror.library_requests


def test_ercot_bids_for_the_short_day_and_settles(warehouse, mirror, monkeypatch):
    monkeypatch.setenv("DART_SOURCE", "direct")
    tables = cases.simulated("ercot")
    mirror.site = ErcotSite(tables, [], days_between(SPRING - timedelta(2), SPRING + timedelta(1)))
    replay = Replay(warehouse, mirror.site, study_of("ercot", ["HB_WEST", "LZ_WEST"], "adaptive"), tables, [SPRING])
    replay.run()
    replay.assert_matches_backtest()
    assert replay.table("live_pnl")["pnl_usd"].notna().all()


def test_ercots_evening_bids_from_the_load_forecast_that_its_backtest_reads(warehouse, mirror, monkeypatch):
    monkeypatch.setenv("DART_SOURCE", "direct")
    tables = cases.simulated("ercot")
    mirror.site = ErcotSite(tables, [], days_between(SPRING - timedelta(5), SPRING + timedelta(1)))
    study = study_of("ercot", ["HB_WEST"], "adaptive", decide_before_gate="12h", load_forecast=True)
    replay = Replay(warehouse, mirror.site, study, tables, [SPRING])
    (issue,) = replay.run()
    assert not [warning for warning in issue.warnings if "late inputs" in warning or "load forecast" in warning]
    replay.assert_matches_backtest()


def test_gridstatus_saves_a_morning_on_which_our_routes_are_broken(tmp_path, mirror):
    tables = cases.simulated()
    day = date(2024, 3, 7)
    study = Study(**cases.LIVE)
    now = NYISO.at(day - timedelta(1), NYISO.morning_run)
    mirror.site = NyisoSite.of(tables, now=now)

    def morning(name):
        warehouse = Warehouse(tmp_path / name)
        store_market_rows(warehouse, NYISO, cases.until(tables, NYISO, date(2024, 3, 3)))
        return issue_bids(warehouse, study, day, lambda: now)[0]

    usual = morning("usual")
    assert not mirror.library_requests
    mirror.broken["/"] = (500, b"", {})
    saved = morning("saved")
    assert len(saved.segments) > 0 and not saved.late
    pd.testing.assert_frame_equal(saved.segments, usual.segments)
    told = " ".join([*saved.warnings, *saved.provenance["notes"]])
    assert "gridstatus served NYISO real_time_prices" in told and "Download failed" not in told


def test_ercots_built_in_study_estimates_k_e_from_the_curves_of_its_dearest_days(warehouse, mirror, monkeypatch):
    sign_in(monkeypatch)
    study = load_study("ercot")
    tables = cases.simulated("ercot", date(2019, 1, 1), date(2019, 8, 31))
    store_market_rows(warehouse, ERCOT, {DAY_AHEAD: tables[DAY_AHEAD]})
    mirror.site = ErcotSite({"bid_stacks": tables["bid_stacks"]}, [], [])
    fetcher = Fetcher(ERCOT, warehouse.raw, ERCOT.at(date(2026, 6, 1), time(12)), source="direct")
    download(warehouse, fetcher, {"bid_stacks": stack_days_wanted(warehouse, study, study.days())})
    data = read_market_data(warehouse, ERCOT, days_between(*study.train))
    impact = energy_impact(Panel.covering(data, study, *study.train), study)
    estimated = impact[impact["hours"] > 0]
    assert not fetcher.problems and set(estimated["origin"]) == {"estimated (supply and demand)"}
    assert len(estimated) >= 4 and np.isfinite(impact["k_buy"]).all()
    assert np.allclose(estimated["one_sided_buy_per_1000_mw"], 1000 * SUPPLY_SLOPE, rtol=0.1)
    curves = [document for document in mirror.site.documents if document.product == "np3-908-er"]
    assert 0 < sum("?download=" in path for path in mirror.requests) < len(curves)
