"""The tutorial, followed as a user would: Materialize all goes through the real webserver and daemon."""

import json
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import requests

from dart_assets import backtest, load_data
from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets_tests.support import cases
from dart_assets_tests.support.dagster_ui import running_ui
from dart_assets_tests.support.mirror import NyisoSite

pytestmark = [pytest.mark.slow, pytest.mark.daemon]

TUTORIAL = Path(__file__).parents[2] / "docs/tutorial.md"


def test_the_tutorial_leads_from_nothing_to_tomorrows_bid_file(cli, warehouse, mirror, tmp_path, monkeypatch):
    blocks = re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL)
    init, doctor, start_ui, *later = (shlex.split(line)[1:] for block in blocks for line in block.splitlines())
    today = NYISO.day_of(datetime.now(UTC))
    days = days_between(today - timedelta(75), today - timedelta(4))
    mirror.site = NyisoSite.of(cases.simulated("nyiso", days[0] - timedelta(5), today + timedelta(4)))
    bad_days = {days[10], days[11], days[30]}
    mirror.site.replaced = {("palIntegrated", day): None for day in bad_days}
    monkeypatch.delenv("DART_FIRST_DAY")
    monkeypatch.chdir(tmp_path)

    cli(*init)
    cli(*doctor)
    study = warehouse.study_file("nyiso")
    for window, (first, last) in {"train": (3, 42), "validation": (43, 62), "test": (63, -1)}.items():
        study.write_text(re.sub(f"(?m)^{window} = .*", f"{window} = [{days[first]}, {days[last]}]", study.read_text()))
    study.write_text(
        'gamma_pos = 3\ngamma_neg = 3\nzones = ["LONGIL", "NYC"]\n' + re.sub("(?m)^zones = .*", "", study.read_text())
    )

    assert start_ui == ["ui"] and [path.name for path in warehouse.root.iterdir()] == ["studies"]
    with running_ui(warehouse, tmp_path / "ui.log") as ui:
        assert ui.materialize_all("nyiso", days) == "COMPLETED_SUCCESS"
        assert len(ui.assets()) == 24 and all(cases.green(warehouse, asset) for asset in ui.assets())
        assert cases.green(warehouse, "bids") == cases.green(warehouse, "live_pnl") == set(days)
        assert ui.days_by_verdict("actual_load", "nyiso") == {"failed": bad_days, "passed": set(days) - bad_days}
        headlines = [
            ui.whole_days(asset)["executionForLatestMaterialization"] for asset in ("actual_load", "load_forecasts")
        ]
        assert [headline["status"] for headline in headlines] == ["FAILED", "SUCCEEDED"]
        shown = cases.latest_metadata(warehouse, "report")
        page = requests.get(shown["report"], timeout=60).text
    assert ui.process.returncode == 0
    with pytest.raises(requests.ConnectionError):
        requests.get(ui.url, timeout=5)

    expected = backtest(study, load_data("nyiso", warehouse=warehouse.root)).summary["strategies"]
    stored = json.loads(warehouse.report("nyiso").with_suffix(".json").read_text())["strategies"]
    for name, figures in expected.items():
        assert [shown[f"{name} P&L $"], stored[name]["pnl"]] == pytest.approx([figures["pnl"]] * 2, abs=0.006)
    assert expected["adaptive"]["mwh"] > 0 and f"{abs(expected['adaptive']['pnl']):,.0f}" in page

    for command in later:
        cli(*command)
    assert sorted(path.suffix for path in (warehouse.bids / "nyiso").glob("20*")) == [".csv", ".html", ".json"]
