"""The doctor, against an operator that works, one that fails, and one that is dead."""

import json
from datetime import date, timedelta
from email.utils import format_datetime

import pytest

from dart_assets.alarm.pulse import Pulse, write_pulse
from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets.pipeline import doctor
from dart_assets.pipeline.doctor.verdicts import FAILED, NOT_TRIED, PASSED
from dart_assets.pipeline.morning import utc_now
from dart_assets.sources import probe
from dart_assets_tests.support import cases
from dart_assets_tests.support.chat import SECRET
from dart_assets_tests.support.downloads import sign_in
from dart_assets_tests.support.mirror import PASSWORD, ErcotSite, IsoneSite, NyisoSite
from dart_assets_tests.support.mirror.server import hang

DAY = date(2024, 3, 13)
NOW = NYISO.decision_for(DAY)


@pytest.fixture
def examine(warehouse, cli, mirror, monkeypatch):
    """After `init`, gives the verdicts whose check has these words in its name."""
    monkeypatch.setenv("DART_SOURCE", "direct")
    mirror.site = NyisoSite.of(cases.simulated(), now=NOW)

    def run(iso="nyiso", scheduled=()):
        if not warehouse.study_file(iso).exists():
            settings = cases.LIVE if iso == "nyiso" else cases.LONG | {"iso": iso, "max_zone_mw": 1}
            warehouse.studies.mkdir(parents=True, exist_ok=True)
            cases.write_study(warehouse.study_file(iso), settings | {"load_forecast": iso == "nyiso"})
        verdicts = doctor.examine(warehouse, "", NOW, lambda: scheduled)
        assert SECRET not in str(verdicts) and PASSWORD not in str(verdicts)
        return lambda words="", status=None: [v for v in verdicts if words in v.check and status in (None, v.status)]

    return run


def test_a_sound_desk_passes_with_one_request_a_route_and_nothing_is_stored(examine, warehouse, mirror, chat):
    found = examine()
    assert not found(status=FAILED) and len(chat.heard("test message")) == 1
    for words in ("day_ahead", "real_time", "actual_load", "load_forecasts", "study", "Disk", "Clock", "Webhook"):
        assert found(words, PASSED), words
    assert found("schedule", NOT_TRIED) and found("realtime_zone", NOT_TRIED)
    assert len(mirror.requests) == len(set(mirror.requests)) == 17
    assert [path.name for path in warehouse.root.rglob("*")] == ["studies", "nyiso.toml"]


@pytest.mark.parametrize("reply", [(404, b"", {}), (500, b"", {}), (200, b"<html>Sign in</html>", {})])
def test_a_report_that_has_moved_or_is_broken_fails(examine, mirror, reply):
    mirror.broken["damlbmp"] = reply
    found = examine()
    assert found(status=FAILED) == found("day_ahead", FAILED) != [] and not found("day_ahead", PASSED)


def test_a_hanging_server_fails_every_table_in_time(examine, mirror, monkeypatch):
    monkeypatch.setattr(doctor, "_PROBE_SECONDS", 2)
    monkeypatch.setattr(probe, "_DIRECT_SECONDS", 0.2)
    monkeypatch.setattr(probe, "_LEAST_SECONDS", 0.1)
    mirror.broken["/"] = hang
    found = examine()
    assert all(found(table, FAILED) for table in ("day_ahead", "real_time", "actual_load", "load_forecasts"))
    assert found("Clock", NOT_TRIED) and "ran out" in found("real_time", NOT_TRIED)[0].detail


def test_a_wrong_clock_fails(examine, mirror):
    def an_hour_behind(handler):
        handler.send_response_only(404)
        handler.send_header("Date", format_datetime(utc_now() - timedelta(hours=1), usegmt=True))
        handler.end_headers()

    mirror.broken["/"] = an_hour_behind
    assert "ahead of" in examine()("Clock", FAILED)[0].detail


@pytest.mark.parametrize("iso", ["isone", "ercot"])
def test_an_account_is_tried_and_a_refused_one_fails(examine, mirror, monkeypatch, iso):
    tables = cases.simulated(iso)
    days = days_between(DAY - timedelta(8), DAY - timedelta(1))
    mirror.site = IsoneSite(tables) if iso == "isone" else ErcotSite(tables, [], days)
    mirror.site.now = NOW
    found = examine(iso)
    assert found("account", NOT_TRIED) and not found(status=FAILED)
    sign_in(monkeypatch)
    assert examine(iso)("account", PASSED)
    sign_in(monkeypatch, ISONE_API_PASSWORD=SECRET, ERCOT_API_PASSWORD=SECRET)
    assert "refused the login" in examine(iso)("account", FAILED)[0].detail


def test_a_schedule_that_is_on_needs_a_ticking_daemon(examine, warehouse, mirror):
    mirror.site = None
    assert examine(scheduled=["nyiso"])("schedule", FAILED)
    write_pulse(warehouse, Pulse(at=NOW - timedelta(minutes=1), scheduled=["nyiso"]))
    assert "2024-03-13 04:05" in examine(scheduled=["nyiso"])("schedule", PASSED)[0].detail


def test_each_fault_is_named_and_hides_no_other(examine, warehouse, chat, mirror):
    mirror.site = None
    chat.replies.append((302, b"", {"Location": "/"}))
    warehouse.studies.mkdir(parents=True)
    warehouse.study_file("nyiso").write_text("iso = ")
    assert "nyiso.toml" in examine()("study", FAILED)[0].detail
    warehouse.database.write_text("damaged")
    chat.is_down = True
    found = examine()
    assert all(found(words, FAILED) for words in ("Database", "Webhook", "day_ahead"))


def test_the_command_and_the_job_fail_on_a_dead_server(cli, warehouse, monkeypatch):
    monkeypatch.setenv("DART_SOURCE", "direct")
    assert "init --iso" in cli("doctor", status=1).out
    cli("init", "--iso", "pjm")
    assert "PJM_API_KEY" in cli("doctor", "--iso", "PJM", status=1).out
    answer = json.loads(cli("doctor", "--iso", "nyiso", "--json", status=1).out)
    assert not answer["passed"] and any("Cannot reach" in check["detail"] for check in answer["checks"])
    assert not warehouse.dagster_home.exists()
    assert not cases.run_job(warehouse, "doctor").success
