"""The morning for every kind of strategy and market, and what it says of its inputs."""

import subprocess
import sys
from datetime import date, time, timedelta

import pandas as pd
import pytest

from dart_assets import load_data, load_study, schemas
from dart_assets.errors import MissingInputsError
from dart_assets.markets import ISONE
from dart_assets.pipeline.issued import build_live_pnl, record_issued
from dart_assets.pipeline.morning_inputs import absent_inputs
from dart_assets.research.backtest import run_backtest
from dart_assets.study import Study
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.desk.issues import DAY, SmallDesk
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import issue_bids

pytestmark = pytest.mark.slow

TIME = cases.TIME
OWN_FORECASTER = {"forecasters": {"mine": "sklearn.linear_model:Ridge"}, "strategies": ["mine"]}


def assert_bids_as_backtest(desk, tables, **changes):
    issue = desk.issue(**changes)
    study = desk.study(test=["2024-03-01", DAY], **changes)
    bids = run_backtest(cases.as_data(study, tables), study).tables["bids"].query("strategy == @issue.strategy")
    cases.assert_same("bids", issue.segments, bids[bids[TIME] >= study.market.day_start(DAY)], tolerance=1e-5)
    assert len(issue.segments) and "Mainly for" in desk.folder.sheet_path(DAY).read_text()
    return issue


@pytest.mark.parametrize("changes", [{"strategies": ["ensemble"]}, OWN_FORECASTER], ids=["ensemble", "own"])
def test_every_forecaster_bids_what_its_backtest_does(desk, changes):
    issue = assert_bids_as_backtest(desk, cases.simulated(), fee_per_mwh=0, **changes)
    assert issue.strategy == changes["strategies"][0]


def relabelled(iso, names):
    """The simulated market's prices under other names, with the system's load."""
    tables = {name: cases.simulated(iso)[name] for name in ("day_ahead_prices", "real_time_prices", "actual_load")}
    renamed = {name: rows.assign(zone=rows["zone"].astype(str).replace(names)) for name, rows in tables.items()}
    kept = {*names.values(), "SYSTEM"}
    return {name: schemas.conform(name, rows[rows["zone"].isin(kept)]) for name, rows in renamed.items()}


PLAIN = cases.LIVE | {"load_forecast": False, "impact": "estimated", "strategies": ["adaptive"]}


def test_a_node_is_bid_exported_and_settled_after_its_study_is_gone(warehouse):
    desk = SmallDesk(warehouse, PLAIN | {"iso": "ercot", "zones": ["A_RN"]})
    tables = relabelled("ercot", {"HB_WEST": "A_RN"})
    store_market_rows(warehouse, desk.study().market, tables, simulated=True)
    assert_bids_as_backtest(desk, tables)
    assert any("<sp>A_RN</sp>" in path.read_text() for path in desk.folder.path.glob("*.xml"))
    without_nodes = load_study("ercot").market
    build_live_pnl(warehouse, without_nodes, record_issued(warehouse, without_nodes))
    assert set(desk.table("live_pnl").dropna(subset="pnl_usd")["zone"]) == {"A_RN"}


def test_a_pjm_zone_is_backtested_and_previewed_with_a_warning_and_never_bid(warehouse, cli, monkeypatch):
    desk = SmallDesk(warehouse, PLAIN | {"iso": "pjm", "zones": ["PECO"]})
    tables = relabelled("pjm", {"WESTERN_HUB": "PECO"})
    store_market_rows(warehouse, desk.study().market, tables, simulated=True)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr("dart_assets.pipeline.morning.why_no_bids", lambda study: None)
        desk.issue(DAY - timedelta(1))
    before = desk.files()
    reason = "no INCs or DECs at its transmission zones"
    assert reason in cli("bids", desk.study_file(), "--day", DAY, status=1).err
    assert reason in cli("bids", desk.study_file(), "--day", DAY, "--preview").out
    assert reason in cli("bids", desk.study_file(), "--day", DAY, "--shadow").out
    assert reason in cli("backtest", desk.study_file()).out
    cli("bids", desk.study_file(), "--day", DAY - timedelta(1))
    assert desk.files() == before


def test_a_market_of_the_users_own_downloads_nothing_and_names_its_gaps(warehouse, mirror, cli):
    own = {"timezone": "America/Chicago", "gate": "10:00", "zones": ["N-1", "S-2"]}
    desk = SmallDesk(warehouse, PLAIN | {"iso": "mine", "zones": [], "market": own})
    market = desk.study().market
    tables = relabelled("ercot", {"HB_WEST": "N-1", "HB_NORTH": "S-2"})
    prices = tables["real_time_prices"]
    gap = (prices[TIME] == market.at(DAY - timedelta(2), time(5))) & (prices["zone"] == "S-2")
    store_market_rows(warehouse, market, tables | {"real_time_prices": prices[~gap]})
    issue = desk.issue(allow_gaps=True)
    assert "real-time prices for 2024-03-05 (1 h) at S-2" in issue.warnings[-1] and len(desk.file_bids())
    with pytest.raises(MissingInputsError, match="Nothing is downloaded for MINE"):
        desk.issue(date(2024, 3, 25), allow_gaps=True)
    assert mirror.requests == [] and {path.suffix for path in desk.files()} == {".csv", ".json", ".html"}

    warehouse.study_file("mine").parent.mkdir()
    table = "[market]\ntimezone = 'America/Chicago'\ngate = 10:00:00\nzones = ['N-1', 'S-2']\n"
    cases.write_study(warehouse.study_file("mine"), PLAIN | {"iso": "mine", "zones": []})
    warehouse.study_file("mine").write_text(warehouse.study_file("mine").read_text() + table)
    assert "no upload format for MINE" in cli("export", "--iso", "mine", "--day", DAY, status=1).err


def test_caiso_gives_a_bid_file(real_data, warehouse):
    study = load_study(real_data.parent / "studies" / "caiso.toml", max_zone_mw=10)
    day = date(2022, 9, 6)
    tables = load_data(study, real_data / "caiso" / "tables").tables
    store_market_rows(warehouse, study.market, {name: rows for name, rows in tables.items() if len(rows)})
    issue, _ = issue_bids(warehouse, study, day, lambda: study.market.gate_for(day) - timedelta(hours=1), True)
    folder = BidFolder(warehouse.bids, study.market)
    assert len(pd.read_csv(folder.csv_path(day))) == len(issue.segments) > 0 and folder.sheet_path(day).exists()


def test_only_a_strategy_that_reads_this_morning_misses_it():
    study = Study(**PLAIN | {"iso": "isone", "zones": ["ME"]})
    tables = cases.until(cases.simulated("isone"), ISONE, DAY - timedelta(2))
    data = cases.as_data(study, tables | {"day_ahead_prices": cases.simulated("isone")["day_ahead_prices"]})
    assert absent_inputs(data, study, DAY, "adaptive") == absent_inputs(data, study, DAY, "unit") == []
    assert absent_inputs(data, study, DAY, "ensemble")[0].startswith("real-time prices for 2024-03-06 (")


def test_the_morning_loads_no_research_and_no_plotly_before_its_bids():
    loaded = "import sys, dart_assets.cli.desk; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", loaded], capture_output=True, text=True, check=True).stdout.split()
    assert "dart_assets.pipeline.morning" in modules
    assert not {"dart_assets.research", "dart_assets.report", "plotly", "dagster"} & set(modules)
