"""The Launchpad's forms: what they change, what they refuse, and whom they tell."""

from datetime import date, timedelta

import dagster as dg
import pytest

from dart_assets.alarm.outbox import Outbox
from dart_assets.orchestration.automation import build_sensors
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.study.changes import changed_keys
from dart_assets.warehouse.studies import wanted_study
from dart_assets.warehouse.writes import replace_study
from dart_assets_tests.support import cases

pytestmark = pytest.mark.slow

WINDOWS = {window: " to ".join(cases.SHORT[window]) for window in ("train", "validation", "test")}


def set_study(warehouse, **form):
    return cases.run_job(warehouse, "set_study", write_study=form)


def changes_named(result):
    (output,) = (event for event in result.all_node_events if event.is_successful_output)
    return output.step_output_data.metadata["changes"].value


@pytest.fixture
def with_file(warehouse):
    warehouse.studies.mkdir(parents=True)
    path = cases.write_study(warehouse.study_file("nyiso"), cases.SHORT)
    path.write_text(f"# Ours.\n{path.read_text()}[stress]\nhours = 6\n")
    return warehouse


def test_the_form_sets_a_first_study(warehouse):
    other_keys = "max_total_mw = 7\n[upload]\nuser_id = 'me'"
    assert set_study(warehouse, **WINDOWS, zones="nyc, Long Island", other_keys=other_keys).success
    study = wanted_study(warehouse, "nyiso")
    assert (study.zones, study.test, study.max_total_mw) == (("LONGIL", "NYC"), cases.short_study().test, 7)
    assert study.max_credit_usd and study.upload.user_id == "me"


def test_it_changes_only_what_is_typed_and_says_what(with_file):
    before = wanted_study(with_file, "nyiso")
    result = set_study(with_file, other_keys="max_zone_mw = 3\nmax_total_mw = 9\nstress.usd_per_mwh = 500")
    assert changes_named(result) == (
        "Changed: max_zone_mw from 999 to 3; max_total_mw from not set to 9; stress.usd_per_mwh from 1000 to 500."
    )
    assert changed_keys(before, wanted_study(with_file, "nyiso")) == ["max_zone_mw", "max_total_mw", "stress"]
    assert with_file.study_file("nyiso").read_text().startswith("# Ours.")
    assert changes_named(set_study(with_file)) == "Nothing was changed."


def test_without_a_file_it_starts_from_the_stored_study_of_the_only_iso(warehouse):
    stored = cases.short_study(iso="ercot", zones=["HB_WEST"], impact="estimated")
    replace_study(warehouse, stored)
    assert changes_named(set_study(warehouse, other_keys="max_zone_mw = 3")) == "Changed: max_zone_mw from 999 to 3."
    assert changed_keys(stored, wanted_study(warehouse, "ercot")) == ["max_zone_mw"]
    assert set_study(warehouse, iso="nyiso").success
    assert "Name one in the field iso" in cases.failure(set_study(warehouse, other_keys="max_zone_mw = 2"))


@pytest.mark.parametrize(
    ("zones", "test"),
    [
        ("NYC, WEST", "2024-03-04 to latest"),
        ('["NYC", "WEST"]', '[2024-03-04, "latest"]'),
        (["NYC", "WEST"], ["2024-03-04", "latest"]),
    ],
)
def test_it_takes_lists_as_text_or_as_a_studys_file_writes_them(with_file, zones, test):
    assert set_study(with_file, zones=zones, test=test).success
    study = wanted_study(with_file, "nyiso")
    assert (study.zones, study.test) == (("NYC", "WEST"), (date(2024, 3, 4), "latest"))


@pytest.mark.parametrize(
    ("form", "words"),
    [
        ({"zones": "GOTHAM"}, "zones: unknown zone 'GOTHAM'"),
        ({"test": "soon"}, "test needs a first and a last date"),
        ({"test": f"{date.today() + timedelta(9)} to latest"}, "in the future"),
        ({"zones": "NYC", "other_keys": "zones = ['WEST']"}, "zones is given both"),
        ({"other_keys": "max_total_mv = 5"}, "did you mean 'max_total_mw'"),
        ({"other_keys": "smote = true\ngamma_neg = 80"}, "SMOTE needs"),
    ],
)
def test_it_refuses_a_bad_study_and_the_working_one_stays(finished, form, words):
    files = finished.database, finished.report("nyiso"), finished.study_file("nyiso")
    before = [file.read_bytes() for file in files]
    assert words in cases.failure(set_study(finished, **form))
    assert [file.read_bytes() for file in files] == before


@pytest.mark.parametrize(
    ("job", "config", "words", "alarms"),
    [
        ("set_study", {"write_study": {"zones": "GOTHAM"}}, "unknown zone", 0),
        ("morning", {"write_bid_file": {"day": "tomorow"}}, "day must be a date", 0),
        ("morning", {"write_bid_file": {"skip": ["NYC"]}}, "in the field reason", 0),
        ("morning", {"write_bid_file": {}}, "holds no NYISO history", 1),
    ],
)
def test_a_typo_names_its_field_and_raises_no_alarm(warehouse, mirror, monkeypatch, job, config, words, alarms):
    monkeypatch.setenv("DART_WEBHOOK_URL", f"{mirror.url}/hook")
    replace_study(warehouse, cases.short_study())
    result = cases.run_job(warehouse, job, "nyiso" if job == "morning" else None, **config)
    assert words in cases.failure(result) and " --" not in cases.failure(result)
    with open_instance(warehouse) as instance:
        event = result.get_run_failure_event()
        context = dg.build_run_status_sensor_context("failure_webhook", event, instance, result.dagster_run)
        build_sensors(WarehouseResource.of(warehouse))[1](context.for_run_failure())
    assert len(Outbox(warehouse).waiting()) == alarms
