"""`adaptive`, `ensemble` and `joint` are frozen. The files in golden/ hold what they gave on simulated data.

The forecasters' files are from release 0.2.0, and that of `init`'s study is from 0.3.0.
"""

from datetime import date, timedelta
from io import BytesIO
from pathlib import Path

import pandas as pd
import pytest

from dart_assets.markets import NYISO
from dart_assets.pipeline.morning_bids import decide
from dart_assets.pipeline.morning_inputs import MorningInputs
from dart_assets.research.backtest import run_backtest
from dart_assets.study import parse_toml
from dart_assets.study.template import starter_study
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME

GOLDEN = Path(__file__).parent / "golden"
DAY = date(2024, 7, 16)
SETTINGS = {
    "zones": ["LONGIL", "NYC", "WEST"],
    "test": ["2024-07-01", str(DAY)],
    "impact": "published",
    "max_zone_mw": 20,
    "max_total_mw": 50,
    "max_daily_loss_usd": 10_000,
}


def forecast_of_the_day(strategy):
    study, tables = cases.long_case(**SETTINGS, strategies=[strategy])
    rows = run_backtest(cases.as_data(study, tables), study).tables["spread_forecasts"]
    rows = cases.in_order("spread_forecasts", rows[rows[TIME] >= NYISO.day_start(DAY)])
    return rows.to_csv(index=False, float_format="%.6f").encode()


def bid_file_of_the_day(study, tables, warehouse):
    inputs = MorningInputs(cases.MarketData.from_tables(NYISO, tables, simulated=True))
    morning = NYISO.at(DAY - timedelta(1), NYISO.morning_run)
    issue, _ = decide(warehouse, study, DAY, inputs, lambda: morning, allow_gaps=False, skip=None)
    return issue.csv()


def assert_same_as(name, content, tolerance):
    expected = pd.read_csv(GOLDEN / name)
    assert len(expected) >= 24
    pd.testing.assert_frame_equal(pd.read_csv(BytesIO(content)), expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("strategy", ["adaptive", "ensemble"])
def test_the_forecast_has_not_moved(strategy):
    assert_same_as(f"{strategy}_forecast.csv", forecast_of_the_day(strategy), tolerance=1e-4)


@pytest.mark.parametrize("strategy", ["adaptive", "ensemble"])
def test_the_bid_file_has_not_moved(strategy, warehouse):
    # A figure may round to the next cent on another processor.
    bid_file = bid_file_of_the_day(*cases.long_case(**SETTINGS, strategies=[strategy]), warehouse)
    assert_same_as(f"{strategy}_bids.csv", bid_file, tolerance=0.011)


def starter_case():
    """`init`'s study, with windows that the simulated data covers."""
    return cases.long_case(**parse_toml(starter_study(NYISO, DAY), "init") | cases.LONG)


def test_the_bid_file_of_the_study_that_init_writes_has_not_moved(warehouse):
    assert_same_as("starter_bids.csv", bid_file_of_the_day(*starter_case(), warehouse), tolerance=0.011)
