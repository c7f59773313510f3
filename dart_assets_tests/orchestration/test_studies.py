"""Setting and changing a study, from the command line and from the UI."""

from datetime import date

import pytest
import tomlkit

from dart_assets import load_study, read_table
from dart_assets.markets import MARKETS, NYISO
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import runnable_study, save_study, wanted_study
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING

pytestmark = pytest.mark.slow

CANNOT_FIT = {"smote": True, "gamma_neg": 80}
FORM = {window: " to ".join(cases.SHORT[window]) for window in ("train", "validation", "test")}


def everything_stored(warehouse):
    return warehouse.database.read_bytes(), warehouse.report("nyiso").read_bytes()


def set_study(warehouse, **form):
    return cases.run_job(warehouse, "set_study", write_study=FORM | form)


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
    before = everything_stored(finished)
    cases.write_study(finished.study_file("nyiso"), cases.SHORT | CANNOT_FIT)
    assert "SMOTE needs" in cases.failure(cases.backfill(finished, ["features"], SPRING, SPRING))
    assert "SMOTE needs" in cases.failure(cases.materialize(finished, ["spike_classifiers", "zonal_impact"]))
    assert everything_stored(finished) == before
    study, (warning,) = runnable_study(finished, "nyiso")
    assert study.settings() == cases.short_study().settings() and "has changed" in warning


def test_an_edited_study_is_built_whole_from_any_range_of_days(finished):
    cases.write_study(finished.study_file("nyiso"), cases.SHORT | {"zones": ["NYC"]})
    assert cases.backfill(finished, ["features"], SPRING, SPRING).success
    assert ledger_of(finished).studies["nyiso"].id == cases.short_study(zones=["NYC"]).id
    assert cases.materialize(finished, ["spike_classifiers"]).success
    assert set(read_table("spike_classifiers", warehouse=finished.root)["zone"]) == {"NYC"}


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


def test_the_form_sets_a_first_study(warehouse):
    assert set_study(
        warehouse, zones="nyc, Long Island", other_keys="max_total_mw = 7\n[upload]\nuser_id = 'me'"
    ).success
    study = wanted_study(warehouse, "nyiso")
    assert (study.zones, study.test, study.max_total_mw) == (("LONGIL", "NYC"), cases.short_study().test, 7)
    assert study.max_credit_usd and study.upload.user_id == "me"


@pytest.mark.parametrize("typed", ["2024-03-04 to latest", '[2024-03-04, "latest"]'])
def test_the_form_takes_a_window_that_ends_at_latest(warehouse, typed):
    assert set_study(warehouse, test=typed).success
    assert wanted_study(warehouse, "nyiso").test == (date(2024, 3, 4), "latest")


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ({"zones": "GOTHAM"}, "zones: unknown zone 'GOTHAM'"),
        ({"test": "soon"}, "test needs a first and a last date"),
        ({"other_keys": "max_total_mv = 5"}, "did you mean 'max_total_mw'"),
        ({"other_keys": "smote = true\ngamma_neg = 80", "zones": "NYC, WEST, LONGIL"}, "SMOTE needs"),
    ],
)
def test_the_form_refuses_a_bad_study_and_the_working_one_stays(finished, form, words):
    before = everything_stored(finished), finished.study_file("nyiso").read_bytes()
    assert words in cases.failure(set_study(finished, **form))
    assert (everything_stored(finished), finished.study_file("nyiso").read_bytes()) == before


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
