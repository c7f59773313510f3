"""A test window that ends at "latest"."""

import json
from datetime import date

import pandas as pd
import pytest

from dart_assets import backtest, load_data, read_table
from dart_assets.errors import StudyError
from dart_assets.markets import NYISO
from dart_assets.study import load_study, parse_override
from dart_assets.study.template import starter_windows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING, TIME
from dart_assets_tests.support.mirror import NyisoSite
from dart_assets_tests.support.replay import LiveDesk

OPEN_ENDED = {"test": ["2024-03-04", "latest"], "strategies": ["unit", "adaptive"]}


def test_it_gives_the_results_of_a_window_that_names_that_day():
    tables = cases.until(cases.simulated(), NYISO, SPRING)
    studies = cases.short_study(**OPEN_ENDED), cases.short_study(**OPEN_ENDED | {"test": ["2024-03-04", SPRING]})
    open_ended, closed = (backtest(study, cases.as_data(study, tables)).summary for study in studies)
    assert open_ended["test"] == ["2024-03-04", "2024-03-10"]
    assert open_ended["strategies"] == closed["strategies"]


@pytest.mark.parametrize(("hours_held", "latest"), [(22, date(2024, 3, 9)), (23, SPRING), (24, SPRING)])
def test_a_day_counts_once_both_prices_reach_its_end(warehouse, hours_held, latest):
    tables = dict(cases.simulated())
    end = NYISO.day_start(SPRING) + pd.Timedelta(hours=hours_held)
    tables["real_time_prices"] = tables["real_time_prices"][tables["real_time_prices"][TIME] < end]
    store_market_rows(warehouse, NYISO, {name: tables[name] for name in ("day_ahead_prices", "real_time_prices")})
    assert cases.as_data(cases.short_study(), tables).latest_day == ledger_of(warehouse).latest_day(NYISO) == latest


def test_only_the_test_window_may_end_so():
    assert load_study("nyiso", **dict([parse_override("test=[2025-07-01, latest]")])).ends_at_latest
    for window in ({"validation": ["2020-01-01", "latest"]}, {"test": ["latest", "latest"]}):
        with pytest.raises(StudyError, match="only the last day of the test window"):
            load_study("nyiso", **window)


def test_a_window_that_starts_after_the_prices_end_is_refused():
    study = cases.short_study(**OPEN_ENDED | {"test": ["2024-06-01", "latest"]})
    with pytest.raises(StudyError, match=r"test window \(2024-06-01"):
        backtest(study, cases.as_data(study, cases.simulated()))


def test_the_starter_windows_hold_a_year_each_even_from_a_leap_day():
    assert starter_windows(date(2028, 2, 29)) == {
        "train": (date(2025, 2, 1), date(2026, 1, 31)),
        "validation": (date(2026, 2, 1), date(2027, 1, 31)),
        "test": (date(2027, 2, 1), "latest"),
    }


@pytest.mark.system
@pytest.mark.usefixtures("short_reports")
def test_new_days_extend_the_same_study_by_a_run_or_by_a_morning(cli, warehouse, mirror, tmp_path):
    path = cases.write_study(tmp_path / "study.toml", cases.SHORT | OPEN_ENDED)

    def run_until(day):
        tables = cases.write_tables(tmp_path / str(day), cases.until(cases.simulated(), NYISO, day))
        assert f"test 2024-03-04 to {day}" in cli("run", path, "--data", tables).out

    def assert_results_reach(day):
        stored = json.loads(warehouse.report("nyiso").with_suffix(".json").read_text())
        fresh = backtest(load_study(path), load_data("nyiso", warehouse=warehouse.root))
        assert stored["test"] == fresh.summary["test"] == ["2024-03-04", str(day)]
        assert stored["study_id"] == load_study(path).id
        attribution = read_table("pnl_attribution", warehouse=warehouse.root)
        cases.assert_same("pnl_attribution", attribution, fresh.tables["pnl_attribution"])

    run_until(date(2024, 3, 6))
    first_fit = cases.materializations(warehouse, "spike_classifiers")
    run_until(date(2024, 3, 8))
    assert_results_reach(date(2024, 3, 8))

    mirror.site = NyisoSite.of(cases.simulated())
    assert LiveDesk(warehouse, mirror.site).run(date(2024, 3, 12)).success
    assert_results_reach(SPRING)
    assert cases.materializations(warehouse, "spike_classifiers") == first_fit == 1
    assert "all results are current" in cli("status").out
    assert [file.name for file in warehouse.studies.iterdir()] == ["nyiso.toml"]
