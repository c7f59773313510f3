"""The guide from a notebook to live bids, with each of its blocks run as it is written."""

import json
import re
import shlex
import subprocess
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest

from dart_assets import backtest, load_data, load_study, read_table
from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets.pipeline.loading import download, needed_tables
from dart_assets.pipeline.shadows import bid_on_paper
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.support.mirror import NyisoSite
from dart_assets_tests.support.replay import LiveDesk
from dart_assets_tests.support.signals import own_forecast

GUIDE = Path(__file__).parents[2] / "docs/how-to/prove-a-signal.md"
MONTH = days_between(date(2024, 3, 5), date(2024, 4, 3))
TABLES = cases.simulated("nyiso", date(2024, 1, 1), date(2024, 4, 8))
LIVE = cases.LIVE | {
    "test": ["2024-03-01", "latest"],
    "max_zone_mw": 10,
    "strategies": ["adaptive"],
    "bid_strategy": "adaptive",
}


@pytest.mark.system
def test_a_signal_goes_from_a_notebook_through_a_month_on_paper_to_live_bids(
    cli, warehouse, mirror, tmp_path, monkeypatch
):
    blocks = re.findall(r"```\w+\n(.*?)```", GUIDE.read_text("utf-8"), re.DOTALL)
    notebook, load, keys, compare, module, feed_key, preview, to_shadow, settle, promote = blocks
    monkeypatch.chdir(tmp_path)
    site = mirror.site = NyisoSite.of(TABLES)
    desk = LiveDesk(warehouse, site)
    for name in ("cli.desk", "cli.pipeline", "cli.settle", "orchestration.resources"):
        monkeypatch.setattr(f"dart_assets.{name}.utc_now", lambda: site.now)
    monkeypatch.setattr("dart_assets.orchestration.resources.WarehouseResource.now", lambda _: site.now)

    def shell(block):
        said = ""
        for program, *arguments in map(shlex.split, block.splitlines()):
            said += (
                cli(*arguments).out
                if program == "dart-assets"
                else subprocess.check_output([program, *arguments], text=True)
            )
        return said

    desk.morning_of(MONTH[0])
    warehouse.studies.mkdir(parents=True)
    live_file = cases.write_study(warehouse.study_file("nyiso"), LIVE)
    cli(
        "run",
        live_file,
        "--data",
        cases.write_tables(tmp_path / "tables", cases.until(TABLES, NYISO, date(2024, 3, 2))),
    )
    live = load_study(live_file)
    weather = own_forecast(live, TABLES).eval("degrees_f = 45 + 5 * spread").drop(columns=["name", "spread"])

    def publish_weather():
        weather[weather["published_at_utc"] <= site.now].to_csv(warehouse.studies / "temperatures.csv", index=False)

    publish_weather()
    variables = {}
    exec(notebook, variables)
    shell(load)
    challenger = Path("extremes.toml")
    challenger.write_text(re.sub(r"bid_strategy.*\n", keys, challenger.read_text()))
    assert f"{variables['figures']['pnl']:,.0f}" in shell(compare)
    (warehouse.studies / "weather_signals.py").write_text(module)
    challenger.write_text(challenger.read_text() + feed_key)
    assert "strategy extremes" in shell(preview) and not warehouse.bids.exists()
    shell(to_shadow)
    shadow = load_study(warehouse.shadow_studies / challenger)

    for day in MONTH:
        now = desk.morning_of(day)
        publish_weather()
        # The whole job takes a while, so most mornings run only what it calls.
        if day in (MONTH[0], MONTH[-1]):
            assert desk.run(day).success
        else:
            cases.issue_bids(warehouse, live, day, lambda: site.now)
            bid_on_paper(warehouse, "extremes", shadow, day, lambda: site.now, allow_gaps=False)
            recent = days_between(day - timedelta(3), day)
            download(warehouse, Fetcher(NYISO, warehouse.raw, now), dict.fromkeys(needed_tables(live), recent))
    desk.morning_of(MONTH[-1] + timedelta(3))
    assert "Shadow studies" in shell(settle)
    (row,) = json.loads(cli("settle", "--iso", "nyiso", "--no-download", "--json").out)["shadows"]
    assert (row["shared_days"], row["days_missed"], row["is_replay"]) == (30, 0, False)
    assert set(read_table("issued_bids", warehouse=warehouse.root)["strategy"]) == {"adaptive"}

    publish_weather()
    shell(promote)
    promoted = load_study(live_file)
    result = backtest(promoted, load_data(promoted, warehouse=warehouse.root))
    month = result.diagnostics["daily_pnl"].set_index("operating_date").loc[str(MONTH[0]) : str(MONTH[-1])].sum()
    assert (row["pnl_usd"], row["live_pnl_usd"]) == pytest.approx((month["extremes"], month["adaptive"]))

    first_live = MONTH[-1] + timedelta(3)
    assert desk.run(first_live).success
    assert set(pd.read_csv(desk.bid_file(first_live))["strategy"]) == {"extremes"}
    assert read_table("own_forecasts", warehouse=warehouse.root)[TIME].max() >= NYISO.day_start(first_live)
    assert read_table("shadow_pnl", warehouse=warehouse.root)["pnl_usd"].sum() == pytest.approx(row["pnl_usd"])
