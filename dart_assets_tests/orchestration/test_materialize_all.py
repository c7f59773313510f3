"""The main job as a user launches it: through the real webserver and daemon, on simulated files."""

import json
from datetime import UTC, datetime, timedelta

import pytest
import requests

from dart_assets import backtest, load_data
from dart_assets.clock import days_between
from dart_assets.markets import NYISO
from dart_assets_tests.support import cases
from dart_assets_tests.support.dagster_ui import running_ui
from dart_assets_tests.support.mirror import NyisoSite


def test_materialize_all_on_a_warehouse_that_holds_only_a_study(warehouse, mirror, tmp_path, monkeypatch):
    # Below the models a backfill reaches every partition up to tomorrow, so the days are recent ones.
    days = days_between(*(NYISO.day_of(datetime.now(UTC)) - timedelta(ago) for ago in (70, 10)))
    ends = {"train": (3, 35), "validation": (36, 52), "test": (53, -1)}
    windows = {name: [str(days[first]), str(days[last])] for name, (first, last) in ends.items()}
    mirror.site = NyisoSite.of(cases.simulated("nyiso", days[0] - timedelta(5), days[-1] + timedelta(3)))
    warehouse.studies.mkdir(parents=True)
    study = cases.write_study(warehouse.study_file("nyiso"), cases.SHORT | windows | {"gamma_pos": 3, "gamma_neg": 3})
    monkeypatch.setenv("DART_FIRST_DAY", str(days[0]))

    with running_ui(warehouse, tmp_path / "ui.log") as ui:
        assert ui.materialize_all("nyiso", days) == "COMPLETED_SUCCESS"
        assert all(cases.green(warehouse, asset) for asset in ui.assets()) and len(ui.assets()) == 19
        shown = cases.latest_metadata(warehouse, "report")
        page = requests.get(shown["report"], timeout=60).text
    assert ui.process.returncode == 0
    with pytest.raises(requests.ConnectionError):
        requests.get(ui.url, timeout=5)

    expected = backtest(study, load_data("nyiso", warehouse=warehouse.root)).summary["strategies"]
    stored = json.loads(warehouse.report("nyiso").with_suffix(".json").read_text())["strategies"]
    for name, figures in expected.items():
        assert shown[f"{name} P&L $"] == stored[name]["pnl"] == pytest.approx(figures["pnl"], abs=1e-4)
    assert expected["unit"]["mwh"] > 0 and f"{abs(expected['unit']['pnl']):,.0f}" in page
