"""Each market has one home, a study can outrank it, and a new one needs little."""

import ast
import re
import shutil
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dart_assets
from dart_assets import load_data, load_study
from dart_assets.desk import upload
from dart_assets.errors import StudyError
from dart_assets.markets import MARKETS
from dart_assets.markets.price_range import price_range
from dart_assets.sources.fetch import download_obstacle
from dart_assets.study.refusal import why_no_bids
from dart_assets.trading.bid_warnings import price_change_warnings
from dart_assets.trading.fees import projected_fee_notes
from dart_assets_tests.support import cases, processes

PACKAGE = Path(dart_assets.__file__).parent
REGISTRIES = ("markets/__init__.py", "sources/registry.py", "desk/upload/__init__.py")
# The paper's constants, and a model whose results must not move.
EXEMPT = (*REGISTRIES, "impact/published.py", "forecast/spreads/adaptive/features.py")
OWN = {"timezone": "America/New_York", "gate": "09:00", "zones": ["My Hub"]}


def test_no_isos_name_is_in_the_code_outside_its_own_files():
    strays = set()
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        tree = ast.parse(path.read_text())
        for node in ast.walk(tree):
            if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
                node.value.value = "a docstring"
        words = set(re.findall("[a-z]+", ast.unparse(tree).lower().replace("iso-ne", "isone")))
        strays |= {(name, iso) for iso in MARKETS.keys() & words if iso not in name and name not in EXEMPT}
    # NYISO has a price at its border with PJM.
    assert strays == {("markets/nyiso.py", "pjm")}


@pytest.mark.parametrize("iso", MARKETS)
def test_a_studys_own_market_outranks_the_built_in_one(iso, warehouse, monkeypatch):
    monkeypatch.setenv("PJM_API_KEY", "set")
    market = load_study("nyiso", iso=iso, market=OWN, fee_per_mwh=1).market
    assert (market.zones, market.gate.hour, market.credit_rule) == (("My Hub",), 9, "stand_in")
    assert download_obstacle(market) and not download_obstacle(MARKETS[iso]) and not upload.format_of(market)
    with pytest.raises(StudyError, match="no schedule of fees"):
        load_study("nyiso", iso=iso, market=OWN, fee_per_mwh="schedule")


def test_files_are_read_for_the_market_that_the_warehouse_describes(warehouse, tmp_path):
    warehouse.studies.mkdir(parents=True)
    windows = "train = [2022-01-01, 2022-12-31]\nvalidation = [2023-01-01, 2023-12-31]\ntest = [2024-01-01, 2024-12-31]"
    market = '[market]\ntimezone = "America/New_York"\ngate = 11:00:00\nzones = ["Western Hub"]'
    warehouse.study_file("pjm").write_text(f'iso = "pjm"\nfee_per_mwh = 1\n{windows}\n{market}\n')
    path = tmp_path / "da.csv"
    path.write_text("interval_start_utc,zone,lmp\n2024-01-10T05:00Z,WESTERN HUB,20.5\n")
    assert load_data("pjm", path, warehouse=warehouse.root).tables["day_ahead_prices"]["zone"].tolist() == [
        "Western Hub"
    ]


def test_a_study_can_set_the_rules_for_bids():
    study = load_study("ercot", bid_rules={"step_mw": 1, "price_cap": 2000})
    floor, cap = price_range(study.market, np.array(["2021-02-16", "2024-02-16"], "datetime64[D]"))
    assert (study.market.bid_rules.step_mw, floor.tolist(), cap.tolist()) == (1, [-250, -250], [2000, 2000])
    assert study.id != load_study("ercot").id == load_study("ercot", bid_rules={}).id
    with pytest.raises(StudyError, match="price_floor must be below price_cap"):
        load_study("pjm", bid_rules={"price_floor": 1500})


def test_a_study_can_set_an_unchecked_gate():
    study = load_study("caiso", bid_rules={"gate": "09:30"})
    day = date(2024, 7, 2)
    assert [f"{at:%F %R}" for at in (study.market.decision_for(day), study.market.gate_for(day))] == [
        "2024-07-01 15:45",
        "2024-07-01 16:30",
    ]
    assert study.id != load_study("caiso").id == load_study("caiso", bid_rules={"gate": "10:00"}).id
    for gate, cause in [(10, "local time"), ("03:00", "local time"), ("14:00", "before 14:00")]:
        with pytest.raises(StudyError, match=cause):
            load_study("caiso", bid_rules={"gate": gate})
    with pytest.raises(StudyError, match="at most '15h'"):
        load_study("caiso", bid_rules={"gate": "05:00"}, decide_before_gate="16h")


@pytest.mark.parametrize("spelling", ["PECO", "peco zone", "51297", "MID-ATL/APS"])
def test_pjm_takes_no_virtuals_at_a_transmission_zone(spelling):
    assert "since 22 February 2018" in why_no_bids(load_study("pjm", zones=["WESTERN_HUB", spelling], max_zone_mw=1))
    assert why_no_bids(load_study("pjm", zones=["PECO_RESID_AGG", "DOMINION HUB"], max_zone_mw=1)) is None


def test_ercots_split_of_its_dispatch_prices_is_noted():
    assert "2026-08-27" in price_change_warnings(load_study("ercot", test=["2024-01-01", "2026-08-27"]))[-1]


@pytest.mark.parametrize(("iso", "change"), [("ercot", date(2025, 12, 5)), ("isone", date(2025, 3, 1))])
def test_windows_that_span_a_change_in_price_formation_are_noted(iso, change):
    (warning,) = price_change_warnings(load_study(iso))
    assert str(change) in warning and not price_change_warnings(load_study(iso, test=["2024-01-01", "2025-02-28"]))


@pytest.mark.parametrize(
    ("fee", "last_day", "is_noted"),
    [
        (None, "2027-01-01", True),
        ("schedule", "2027-01-01", True),
        ("schedule", "2026-12-31", False),
        (0.2, "2027-01-01", False),
    ],
)
def test_a_fee_that_is_carried_past_its_last_year_is_noted(fee, last_day, is_noted):
    notes = projected_fee_notes(load_study("nyiso", fee_per_mwh=fee, test=["2026-01-01", last_day]))
    assert ["known through 2026" in note and "$0.2727 for an INC" in note for note in notes] == [True] * is_noted


FACTS = """
from datetime import time, timedelta
from dart_assets.markets.market import SYSTEM, Market, Publication
from dart_assets.markets.terms import BidRules

MADE_UP = Market(
    key="madeup", name="MadeUp", timezone="America/New_York", zone_spellings={"UP": (), "DOWN": (), SYSTEM: ()},
    gate=time(10), decide_before_gate=timedelta(hours=1), day_ahead_posted=time(14),
    real_time_prices=Publication(timedelta(hours=1)), actual_load=Publication(timedelta(hours=1)),
    stack_delay_months=4, stack_delay_days=4, peak_hours=range(7, 23), zonal_load=False, gamma_pos=5, gamma_neg=10,
    bid_rules=BidRules(0.1, 0.1, 999, -150, 1000),
)
"""
FOLDER = """
from math import nan
from dart_assets.sources.tables.time_columns import zoned_times
from dart_assets.sources.operator import Operator
from dart_assets.sources.assemble.builders import rows
from dart_assets.sources.assemble.locations import zone_rows
from dart_assets.sources.assemble.report import Report

def parse(sheet, market):
    sheet, zones = zone_rows(sheet, "where", market)
    times = zoned_times(sheet, "when")
    return {
        "day_ahead_prices": rows(sheet, zones, times, lmp=sheet.numbers("a"), loss=nan, congestion=nan),
        "real_time_prices": rows(sheet, zones, times, lmp=sheet.numbers("b"), status="final"),
        "actual_load": rows(sheet, "SYSTEM", times, load_mw=sheet.numbers("c"), status="final"),
    }

OPERATOR = Operator(reports=[Report("MadeUp's report", "madeup", "when where a b c", parse)])
"""


@pytest.mark.system
def test_a_new_iso_needs_a_file_of_facts_a_folder_and_two_lines(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    package = shutil.copytree(PACKAGE, tmp_path / "dart_assets")
    (package / "markets/madeup.py").write_text(FACTS)
    (package / "sources/madeup").mkdir()
    (package / "sources/madeup/__init__.py").write_text(FOLDER)
    lines = (
        'from dart_assets.markets.madeup import MADE_UP; MARKETS["madeup"] = MADE_UP',
        'from dart_assets.sources import madeup; OPERATORS["madeup"] = madeup.OPERATOR',
    )
    for registry, line in zip(REGISTRIES, lines, strict=False):
        (package / registry).write_text(f"{(package / registry).read_text()}{line}\n")

    tables = cases.simulated("isone")
    key = ["zone", cases.TIME]
    prices = tables["day_ahead_prices"].merge(tables["real_time_prices"], on=key).query("zone in ('ME', 'CT')")
    report = prices.merge(tables["actual_load"].query("zone == 'SYSTEM'").drop(columns="zone"), on=cases.TIME)
    report = report.assign(where=report["zone"].astype(str).map({"ME": "UP", "CT": "DOWN"}))
    columns = {cases.TIME: "when", "where": "where", "lmp_x": "a", "lmp_y": "b", "load_mw": "c"}
    report[list(columns)].rename(columns=columns).to_csv(tmp_path / "report.csv", index=False)

    def run(*arguments):
        command = [sys.executable, "-m", "dart_assets", *map(str, arguments), "--warehouse", "w"]
        done = processes.complete(command)
        assert done.returncode == 0, done.stderr

    study = cases.short_study()
    path = "w/studies/madeup.toml"
    windows = [f"--set={name}=[{','.join(map(str, study.window(name)))}]" for name in ("train", "validation", "test")]
    run("init", "--iso", "madeup")
    run("ingest", "--iso", "madeup", "report.csv")
    run("run", path, *windows, "--set=load_forecast=false", "--set=strategies=[unit]", "--set=bid_strategy=unit")
    run("bids", path, "--day", cases.SPRING)
    bids = pd.read_csv(f"w/bids/madeup/{cases.SPRING}.csv")
    assert len(bids) and set(bids["zone"]) <= {"UP", "DOWN"}
