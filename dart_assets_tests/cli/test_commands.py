import json
import subprocess
import sys
from datetime import date

import pandas as pd
import pytest

from dart_assets import read_table
from dart_assets.markets import NYISO
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import SPRING, TIME
from dart_assets_tests.support.mirror import NyisoSite

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("short_reports")]


def test_backtest_prints_one_object_and_writes_its_tables(cli, warehouse, study_file, table_folder, tmp_path):
    summary = json.loads(cli("backtest", study_file, "--data", table_folder, "--json", "--out", tmp_path / "out").out)
    assert (summary["features"], list(summary["validation_auc"])) == (18, ["INC", "DEC"])
    assert list(summary["strategies"]) == ["unit", "optimal", "clipped", "restricted", "adaptive"]
    assert set(summary["strategies"]["unit"]) >= {"pnl", "sharpe", "without_best_5", "max_drawdown", "mwh"}
    positions, zonal = (pd.read_parquet(tmp_path / "out" / f"{name}.parquet") for name in ("positions", "zonal_impact"))
    assert len(positions[["strategy", "zone", TIME, "mw"]]) == 5 * 3 * (11 * 24 - 1)
    assert set(zonal) >= {"zone", "season", "band", "k_z", "slope_per_1000_mw", "mean_forecast_mw"}
    assert {"bids.parquet", "report.html"} <= {path.name for path in (tmp_path / "out").iterdir()}
    assert not warehouse.root.exists()


def test_research_commands_read_the_warehouse(finished, cli, study_file, table_folder):
    assert (
        cli("backtest", study_file, "--json").out == cli("backtest", study_file, "--json", "--data", table_folder).out
    )
    assert "LOOK-AHEAD" in cli("backtest", study_file, "--set", "timing=paper").out
    cells = json.loads(cli("sensitivity", study_file, "--json").out)["cells"]
    assert (len(cells), list(cells[0])) == (36, ["gamma_pos", "gamma_neg", "validation_pnl", "test_pnl"])
    assert "TEST P&L" in cli("sensitivity", study_file).out
    assert json.loads(cli("impact", "--iso", "nyiso", "--json").out)["buckets"][0][
        "one_sided_buy_per_1000_mw"
    ] == pytest.approx(5)


def test_bids_and_settle_on_days_that_are_held(finished, cli, study_file, mirror):
    preview = cli("bids", study_file, "--day", SPRING, "--preview").out
    assert "nothing was issued" in preview and "INC / virtual supply" in preview
    assert not finished.bids.exists()
    printed = cli("bids", study_file, "--day", SPRING).out
    assert all(words in printed for words in ("LATE", "published", "2024-03-10.csv"))
    assert mirror.requests == [] and len(read_table("live_pnl", warehouse=finished.root)) > 0


def test_ingest_adds_to_what_is_held_and_sums_up(cli, warehouse, tmp_path):
    tables = cases.simulated()
    folder = tmp_path / "[downloads]"
    folder.mkdir()
    (folder / "notes [1].txt").write_text("hello")
    for day in (date(2024, 3, 8), SPRING):
        (folder / f"{day:%Y%m%d}damlbmp_zone.csv").write_bytes(files.damlbmp(tables, day))
    printed = cli("ingest", "--iso", "nyiso", folder).out
    assert all(words in printed for words in ("Files read: 2", "notes [1].txt", "517", "1 missing (2024-03-09)"))

    few = files.of_day(tables["day_ahead_prices"], NYISO, SPRING).query("zone == 'NYC'")[["zone", TIME, "lmp"]][:3]
    few.assign(lmp=few["lmp"] + [0, 1, 1]).to_csv(tmp_path / "day_ahead_prices.csv", index=False)
    assert cli("ingest", "--iso", "NYISO", tmp_path / "day_ahead_prices.csv").out.split("day_ahead_prices")[1].split()[
        :3
    ] == ["0", "2", "1"]
    assert len(read_table("day_ahead_prices", warehouse=warehouse.root)) == 517
    assert cases.green(warehouse, "day_ahead_prices") == {date(2024, 3, 8), date(2024, 3, 9), SPRING}
    assert cases.latest_check(warehouse, "day_ahead_prices", "whole_days").description.endswith("2024-03-09.")
    assert "Not held: real_time_prices" in cli("status").out


@pytest.mark.system
def test_run_downloads_a_study_and_only_the_stacks_that_it_needs(cli, warehouse, mirror, tmp_path):
    tables = cases.simulated("nyiso", date(2023, 8, 29), date(2024, 3, 16))
    mirror.site = NyisoSite.of(tables)
    windows = {
        "train": ["2023-09-01", "2024-02-10"],
        "impact": "estimated",
        "load_forecast": False,
        "strategies": ["optimal"],
    }
    outcome = cli("run", cases.write_study(tmp_path / "s.toml", cases.SHORT | windows))
    assert "estimated (supply and demand)" in outcome.out
    assert "actual_load, for 199 days from 2023-08-29 to 2024-03-14, up to about 2 MB" in " ".join(outcome.err.split())
    months = {path.split("/")[-1][:6] for path in mirror.requests if "genbids" in path}
    assert set() < months <= {"202309", "202310"}, "later months are not public by the test window"
    assert len([path for path in mirror.requests if "biddata" not in path]) == 3 * 8


def test_ingest_downloads_a_range_and_fails_on_a_server_error(cli, mirror):
    mirror.site = NyisoSite.of(cases.simulated())
    mirror.faults["rtlbmp"] = [(500, b"", {})] * 99
    outcome = cli(
        "ingest",
        "--iso",
        "nyiso",
        "--start",
        "2024-03-01",
        "--end",
        "2024-03-02",
        "--table",
        "actual_load",
        "--table",
        "real_time_prices",
        status=1,
    )
    assert "HTTP 500" in outcome.err and "Gaps in real_time_prices, in days: 2 missing" in outcome.out


def test_without_a_network_run_points_to_files_and_the_demo(cli, warehouse, study_file):
    message = cli("run", study_file, status=1).err
    assert "--data" in message and "make demo" in message and not warehouse.exists()
    assert message.startswith("To download from NYISO"), "it says what it will fetch before it starts"


def test_a_forecaster_in_the_studies_folder_of_the_named_warehouse_is_found(finished, cli, study_file, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    (finished.studies / "kept_in_the_warehouse.py").write_text("from sklearn.linear_model import Ridge as model")
    settings = ["--set", 'forecasters={own = "kept_in_the_warehouse:model"}', "--set", "strategies=[own]"]
    assert json.loads(cli("backtest", study_file, "--json", *settings).out)["strategies"]["own"]["hours_bid"] > 0
    del sys.modules["kept_in_the_warehouse"]


@pytest.mark.parametrize(
    ("spoil", "settings", "message"),
    [
        (lambda f: pd.concat([f, f[:1].eval("lmp = 1")]), [], "Conflicting duplicates"),
        (lambda f: f.assign(**{TIME: f[TIME].dt.tz_localize(None)}), [], "naive"),
        (lambda f: f.assign(zone=f["zone"].cat.rename_categories({"NYC": "GOTHAM"})), [], "unknown zone"),
        (lambda f: f.eval("lmp = lmp + 1"), ["--set", "test=[2031-01-01, 2031-01-02]"], "is empty"),
        (lambda f: f.eval("lmp = lmp + 1"), ["--set", "gamma_neg=9000"], "one class only"),
        (lambda f: f.eval("lmp = lmp + 1"), ["--set", "classifier=network"], "only the logistic"),
    ],
)
def test_a_mistake_names_its_cause_and_leaves_the_warehouse_unchanged(
    finished, cli, study_file, tmp_path, spoil, settings, message
):
    before = finished.database.read_bytes(), finished.report("nyiso").read_bytes()
    folder = cases.write_tables(tmp_path / "bad", {"real_time_prices": spoil(cases.simulated()["real_time_prices"])})
    assert message in cli("run", study_file, "--data", folder, "--replace", *settings, status=1).err
    assert (finished.database.read_bytes(), finished.report("nyiso").read_bytes()) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["backtest", "nowhere.toml"], "Cannot read the study"),
        (["backtest", "nyiso"], "holds no NYISO data"),
        (["backtest", "nyiso", "--data", "nowhere"], "no such file"),
        (["ingest", "--iso", "miso", "x"], "Unknown ISO"),
        (["ingest", "--iso", "nyiso"], "--start"),
        (["ingest", "--iso", "nyiso", "--start", "2024-02-01", "--end", "2024-01-01"], "is after"),
        (["bids", "nyiso"], "sets no max_zone_mw"),
        (["bids", "nyiso", "--set", "max_zone_mw=10"], "holds no NYISO history"),
        (["settle", "--iso", "nyiso"], "no warehouse"),
        (["ui", "--demo"], "demo has not been run"),
    ],
)
def test_mistakes_on_the_command_line(cli, arguments, message):
    assert message in cli(*arguments, status=1).err


@pytest.mark.parametrize("argument", ["--help", "status"])
def test_quick_commands_import_nothing_heavy(finished, argument):
    command = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "dart_assets",
        "--warehouse",
        finished.root,
        argument,
    ]
    imported = {
        line.split("|")[-1].strip()
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    }
    assert "typer" in imported and not imported & {"pandas", "dagster", "sklearn", "pandera"}
