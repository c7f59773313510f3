"""What the README gives a new user: the demo, and then `init`, `run` and `bids` with nothing edited."""

import json
import re
import shlex
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from dart_assets import read_table
from dart_assets.days import days_between
from dart_assets.markets import ERCOT
from dart_assets_tests.support import cases
from dart_assets_tests.support.mirror import ErcotSite

ROOT = Path(__file__).parents[2]


def wording_of(text):
    """Without its figures, whose last digits may differ between processors."""
    return re.sub(r"-?\d[\d.]*(,\d{3}\b)*", "#", " ".join(text.split()))


@pytest.mark.system
def test_the_demo_goes_the_whole_way_offline_and_shows_what_the_readme_says(cli, warehouse, mirror, table_folder):
    printed = cli("demo").out
    demo = warehouse.demo
    assert mirror.requests == [] and not warehouse.exists()
    sheet = demo.bids / "nyiso" / "2024-12-31.html"
    book = demo.bids / "nyiso" / "book.html"
    assert "SIMULATED awards" in printed and "1 break" in printed
    assert all(">simulated<" in page.read_text("utf-8") for page in (sheet, book))
    assert "simulated data" in demo.report("nyiso").read_text("utf-8")
    live = read_table("live_pnl", warehouse=demo.root)
    assert live["pnl_usd"].notna().all() and live.dropna()["operating_date"].nunique() == 3

    output, bids = re.findall(r"```(?:text|csv)\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.DOTALL)
    assert all(wording_of(line) in wording_of(printed) for line in output.splitlines())
    assert set(map(wording_of, bids.splitlines())) <= set(
        map(wording_of, sheet.with_suffix(".csv").read_text().splitlines())
    )

    assert "SIMULATED" in cli("status", "--warehouse", demo.root).out
    assert "never mixed" in cli("ingest", "--iso", "nyiso", table_folder, "--warehouse", demo.root, status=1).err

    offline = (ROOT / "docs/tutorial.md").read_text("utf-8").partition("## Without a network")[2]
    commands = re.findall(r"(?m)^dart-assets ((?:bids|settle|status) .*)", offline)
    for command in commands:
        cli(*shlex.split(command.replace("warehouse/demo", str(demo.root))))
    assert len(commands) == 4 and len(list((demo.bids / "nyiso").glob("20*.csv"))) == 5


@pytest.mark.system
def test_a_first_day_in_ercot_on_todays_date(cli, warehouse, mirror, tmp_path):
    today = ERCOT.day_of(datetime.now(UTC))
    tables = cases.simulated("ercot", today - timedelta(1140), today + timedelta(3))
    # Three years of ERCOT's workbooks are slow to write, so only the last days come from the mirror.
    history = cases.write_tables(tmp_path / "history", cases.until(tables, ERCOT, today - timedelta(2)))
    (history / "bid_stacks.parquet").unlink()
    mirror.site = ErcotSite(tables, [], days_between(today - timedelta(3), today + timedelta(1)))
    study = warehouse.study_file("ercot")

    cli("init", "--iso", "ercot")
    assert "k_E: from load (order of magnitude)" in cli("run", study, "--data", history).out
    summary = json.loads(warehouse.report("ercot").with_suffix(".json").read_text())
    assert summary["test"][1] == str(today - timedelta(2))
    assert all(figures["mwh"] > 0 for figures in summary["strategies"].values())
    assert read_table("bids", warehouse=warehouse.root).query("strategy == 'ensemble'")["mw"].max() > 3

    assert "ensemble" in cli("bids", study).out
    record = json.loads((warehouse.bids / "ercot" / f"{today + timedelta(1)}.json").read_text())
    # Before the morning run, some of its inputs do not exist yet.
    warnings = [warning for warning in record["warnings"] if "late inputs" not in warning]
    assert (record["study_id"], warnings) == (summary["study_id"], [])


def test_make_run_writes_the_starter_study_once_and_the_paper_is_one_argument_away(tmp_path):
    (tmp_path / "dart-assets").write_text('#!/bin/sh\necho "called $*"\n')
    (tmp_path / "dart-assets").chmod(0o755)
    study = tmp_path / "studies/nyiso.toml"

    def calls(*arguments):
        command = ["make", "-s", "-o", ".venv/.installed", "run", f"BIN={tmp_path}", f"DART_WAREHOUSE={tmp_path}"]
        printed = subprocess.run([*command, *arguments], cwd=ROOT, capture_output=True, text=True, check=True).stdout
        return re.findall("called (.*)", printed)

    assert calls() == ["init --iso nyiso", f"run {study}"]
    assert calls("STUDY=nyiso") == ["run nyiso"]
    assert calls("STUDY=nyiso", "REPLACE=1") == ["run nyiso --replace"]
    study.parent.mkdir()
    study.touch()
    assert calls() == [f"run {study}"]
