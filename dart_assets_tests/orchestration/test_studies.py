"""Setting and changing a study, by a command and through the graph."""

from datetime import date

import pytest
import tomlkit

from dart_assets import load_study, read_table
from dart_assets.markets import MARKETS, NYISO
from dart_assets.presentation.banner import STALE_REPORT
from dart_assets.warehouse.studies import runnable_study, save_study, wanted_study
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING

pytestmark = pytest.mark.slow

CANNOT_FIT = {"smote": True, "gamma_neg": 80}


def everything_stored(warehouse):
    return warehouse.database.read_bytes(), warehouse.report("nyiso").read_bytes()


@pytest.mark.parametrize("iso", MARKETS)
def test_init_writes_a_cautious_study_and_never_overwrites_one(cli, warehouse, iso):
    assert wanted_study(warehouse, iso) == load_study(iso)
    cli("init", "--iso", iso)
    study = wanted_study(warehouse, iso)
    assert all(
        (study.fee_per_mwh, study.max_total_mw, study.max_daily_loss_usd, study.max_credit_usd, study.max_dec_price)
    )
    assert (study.bid_strategy, study.k_e_method, study.ends_at_latest) == ("ensemble", "load", True)
    assert set(study.traded) == {"ensemble", "adaptive", "unit", "clipped"}
    assert 3 * 365 - 1 <= (date.today() - study.train[0]).days <= 3 * 365 + 33
    assert "exists already" in cli("init", "--iso", iso, status=1).err


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["smote=true", "gamma_neg=80"], "SMOTE needs"),
        (['forecasters={own = "nowhere:model"}'], "nowhere"),
    ],
)
def test_a_run_whose_calibration_fails_changes_nothing(finished, cli, study_file, settings, cause):
    before = everything_stored(finished), finished.study_file("nyiso").read_bytes()
    flags = [word for setting in settings for word in ("--set", setting)]
    assert cause in cli("run", study_file, "--no-download", "--replace", *flags, status=1).err
    assert (everything_stored(finished), finished.study_file("nyiso").read_bytes()) == before


def test_a_study_file_that_cannot_be_calibrated_fails_the_graph_and_changes_nothing(finished):
    before = finished.database.read_bytes()
    cases.write_study(finished.study_file("nyiso"), cases.SHORT | CANNOT_FIT)
    assert "SMOTE needs" in cases.failure(cases.materialize(finished, ["spike_classifiers", "zonal_impact"]))
    assert finished.database.read_bytes() == before and finished.report("nyiso").exists()
    assert runnable_study(finished, "nyiso").settings() == cases.short_study().settings()


def test_choosing_a_model_replaces_every_result_of_an_edited_study_at_once(finished):
    edited = cases.short_study(zones=["NYC"])
    cases.write_study(finished.study_file("nyiso"), cases.SHORT | {"zones": ["NYC"]})
    assert cases.materialize(finished, ["zonal_impact"]).success
    cases.assert_equals_backtest(finished, edited, cases.simulated())
    assert cases.latest_metadata(finished, "pnl", "2024-03-14|nyiso")["study"] == edited.id
    assert cases.latest_check(finished, "pnl", "current").passed
    assert STALE_REPORT in finished.report("nyiso").read_text()


@pytest.mark.parametrize("command", ["run", "materialize"])
def test_a_thin_window_is_refused_with_the_days_to_backfill(finished, cli, command):
    before = finished.database.read_bytes()
    path = cases.write_study(finished.study_file("nyiso"), cases.SHORT | {"train": ["2023-09-23", "2024-02-10"]})
    if command == "run":
        message = " ".join(cli("run", path, "--no-download", status=1).err.split())
    else:
        message = cases.failure(cases.materialize(finished, ["spike_classifiers"]))
    assert "train window (2023-09-23 to 2024-02-10) is 71% empty" in message and "shorten the window" in message
    assert "load_forecasts for 2023-09-23 to 2023-12-31" in message
    assert finished.database.read_bytes() == before


def test_a_first_study_is_not_fitted_on_a_thin_window_either(warehouse):
    store_market_rows(warehouse, NYISO, cases.simulated())
    warehouse.studies.mkdir()
    cases.write_study(warehouse.study_file("nyiso"), cases.SHORT | {"train": ["2023-09-23", "2024-02-10"]})
    assert "71% empty" in cases.failure(cases.backfill(warehouse, ["bids"], SPRING, SPRING))


@pytest.mark.system
def test_the_built_in_study_says_which_days_to_backfill(warehouse):
    store_market_rows(warehouse, NYISO, cases.simulated())
    assert cases.backfill(warehouse, ["features"], SPRING, SPRING).success
    message = cases.failure(cases.materialize(warehouse, ["spike_classifiers"]))
    assert "Backfill day_ahead_prices" in message and "2015-01-01 to 2023-12-31" in message and "set_study" in message


def test_no_study_file_is_ever_lost(warehouse):
    for limit in (1, 2, 3, 3):
        study = cases.short_study(max_total_mw=limit)
        save_study(warehouse, study, tomlkit.dumps(cases.SHORT | {"max_total_mw": limit}))
    assert [load_study(path).max_total_mw for path in sorted(warehouse.studies.iterdir())] == [3, 1, 2]


@pytest.mark.system
def test_a_market_of_ones_own_runs_through_the_graph_to_a_bid_file(cli, warehouse, tmp_path):
    names = {"HB_NORTH": "Alpha", "HB_SOUTH": "Beta-2", "SYSTEM": "SYSTEM"}
    tables = {
        table: frame[frame["zone"].isin(names)].astype({"zone": str}).replace({"zone": names})
        for table, frame in cases.simulated("ercot").items()
        if table in ("day_ahead_prices", "real_time_prices", "actual_load")
    }
    settings = cases.SHORT | {"iso": "mine", "zones": [], "impact": "estimated", "load_forecast": False, "gamma_pos": 5}
    study = cases.write_study(tmp_path / "mine.toml", settings)
    with study.open("a") as file:
        file.write('[market]\ntimezone = "America/Chicago"\ngate = 10:00:00\nzones = ["Alpha", "Beta-2"]\n')
    assert "MINE, test" in cli("run", study, "--data", cases.write_tables(tmp_path / "tables", tables)).out
    assert SPRING in cases.green(warehouse, "pnl", "mine") and "MINE" in cli("status").out
    cli("bids", study, "--day", SPRING)
    assert "settled" in cli("settle", "--iso", "mine").out
    assert set() < set(read_table("issued_bids", "mine", warehouse=warehouse.root)["zone"]) <= {"Alpha", "Beta-2"}
