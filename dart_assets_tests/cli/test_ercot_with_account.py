"""The ERCOT study that `init` writes for an account, from its downloads to a scheduled morning."""

import json
import re
from datetime import UTC, datetime, time, timedelta

import pandas as pd
import pytest

from dart_assets import backtest, load_data, load_study, read_table
from dart_assets.days import days_between
from dart_assets.markets import ERCOT
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.support.downloads import sign_in
from dart_assets_tests.support.mirror import ErcotSite


@pytest.mark.system
def test_the_forecasts_of_load_wind_and_sun_reach_the_backtest_and_the_morning_alike(
    cli, warehouse, mirror, monkeypatch
):
    sign_in(monkeypatch)
    today = ERCOT.day_of(datetime.now(UTC))
    days = days_between(today - timedelta(62), today + timedelta(1))
    tables = {
        name: rows
        for name, rows in cases.simulated("ercot", days[0], today + timedelta(4)).items()
        if name != "bid_stacks"
    }
    site = mirror.site = ErcotSite(tables, [], days)
    site.issue_renewables(days_between(days[0] - timedelta(1), today))
    site.now = ERCOT.at(today - timedelta(2), time(15))
    monkeypatch.setattr("dart_assets.cli.pipeline.utc_now", lambda: site.now)
    monkeypatch.setattr("dart_assets.orchestration.resources.WarehouseResource.now", lambda _: site.now)

    cli("init", "--iso", "ercot")
    path = warehouse.study_file("ercot")
    windows = {
        "train": f"{days[4]}, {days[40]}",
        "validation": f"{days[41]}, {days[54]}",
        "test": f'{days[55]}, "latest"',
    }
    for name, window in windows.items():
        path.write_text(re.sub(f"(?m)^{name} = .*", f"{name} = [{window}]", path.read_text()))
    path.write_text("gamma_pos = 3\ngamma_neg = 3\n" + path.read_text())
    cli("run", path)
    assert set(read_table("driver_terms", warehouse=warehouse.root)["driver"]) == {"wind_forecast", "solar_forecast"}

    site.now = ERCOT.decision_for(today)
    morning = cases.run_morning(warehouse, site.now, "ercot")
    assert morning.success, cases.failure(morning)
    record = json.loads((warehouse.bids / "ercot" / f"{today}.json").read_text())
    assert not [warning for warning in record["warnings"] if "forecast" in warning]
    drivers = read_table("drivers", warehouse=warehouse.root)
    assert len(drivers) == 2 * sum(map(ERCOT.hours_in, days[1:-1]))
    assert set(drivers["published_at_utc"].dt.tz_convert(ERCOT.timezone).dt.strftime("%H:%M")) == {"08:55"}

    study = load_study(path, test=[days[55], today])
    expected = backtest(study, load_data(study, warehouse=warehouse.root)).tables["spread_forecasts"]
    expected = expected[(expected["forecaster"] == "ensemble") & (expected[TIME] >= ERCOT.day_start(today))]
    assert pd.DataFrame(record["basis"]["edge"]["spread"])["HB_WEST"].tolist() == pytest.approx(
        expected["spread"].tolist()
    )

    site.now = datetime.now(UTC)
    verdicts = cli("doctor", "--json").out
    assert "wind_forecast" in verdicts and "solar_forecast" in verdicts
