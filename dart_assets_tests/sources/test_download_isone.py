"""ISO-NE's routes, against a site that keeps the operator's layouts, times, cookie and logins."""

from datetime import date, time, timedelta

import pandas as pd
import pytest

from dart_assets.days import days_between
from dart_assets.markets import ISONE
from dart_assets.sources.download.client import LoginError
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import download_table
from dart_assets.tables import DOWNLOADED_TABLES, HOURLY_TABLES
from dart_assets_tests.support import cases
from dart_assets_tests.support.downloads import DAY_AHEAD, FORECASTS, LOAD, REAL_TIME, run_round, sign_in
from dart_assets_tests.support.mirror import PASSWORD, IsoneSite

pytestmark = pytest.mark.slow

TABLES = cases.simulated("isone", date(2024, 3, 8), date(2024, 3, 12))
DAYS = days_between(date(2024, 3, 9), date(2024, 3, 10))
LATER = ISONE.at(date(2024, 12, 1), time(12))


@pytest.fixture
def site(mirror):
    mirror.site = IsoneSite(TABLES, now=LATER)
    return mirror.site


def test_history_without_an_account(tmp_path, site):
    got = run_round(tmp_path, ISONE, LATER, DOWNLOADED_TABLES, DAYS)
    assert not got.fetcher.problems and got.rows[FORECASTS].empty
    assert [note[:42] for note in got.fetcher.notes] == ["Set ISONE_API_USERNAME, ISONE_API_PASSWORD"]
    for table in (DAY_AHEAD, REAL_TIME, "bid_stacks"):
        got.assert_gave(table, TABLES, DAYS)
    got.assert_gave(LOAD, TABLES, DAYS, ["SYSTEM"])
    assert len(site.cookies) == 1


def test_recent_days_that_are_final_come_with_their_preliminary_prices(tmp_path, site):
    site.now = ISONE.at(DAYS[-1] + timedelta(3), time(16))
    site.preliminary = TABLES[REAL_TIME].eval("lmp = lmp + 1")
    rows = run_round(tmp_path, ISONE, site.now, [REAL_TIME], DAYS).rows[REAL_TIME]
    is_recent = rows[cases.TIME] >= ISONE.day_start(DAYS[-1])
    assert set(rows["status"]) == {"final"} and rows["preliminary_lmp"].notna().equals(is_recent)
    assert set((rows["preliminary_lmp"] - rows["lmp"])[is_recent].round(2)) == {1}


def test_an_evening_gets_the_load_forecast_for_the_day_after_tomorrow(tmp_path, site, monkeypatch):
    sign_in(monkeypatch)
    site.now = ISONE.at(DAYS[-1] - timedelta(2), time(22, 30))
    got = run_round(tmp_path, ISONE, site.now, [FORECASTS], DAYS[-1:])
    assert not got.fetcher.problems and got.rows[FORECASTS][cases.TIME].nunique() == ISONE.hours_in(DAYS[-1])


def test_an_account_adds_zonal_load_and_forecasts_and_is_not_stored(tmp_path, site, monkeypatch):
    sign_in(monkeypatch)
    got = run_round(tmp_path, ISONE, LATER, [LOAD, FORECASTS], DAYS)
    assert (got.fetcher.problems, got.fetcher.notes) == ([], [])
    for table in (LOAD, FORECASTS):
        got.assert_gave(table, TABLES, DAYS)
    assert not any(PASSWORD.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


@pytest.mark.parametrize("has_account", [False, True])
def test_a_morning_gets_preliminary_prices_and_the_early_hours_of_its_own_day(
    tmp_path, mirror, site, monkeypatch, has_account
):
    if has_account:
        sign_in(monkeypatch)
    today = date(2024, 3, 11)
    site.now = ISONE.at(today, ISONE.morning_run)
    got = run_round(tmp_path, ISONE, site.now, [REAL_TIME, LOAD], days_between(DAYS[0], today + timedelta(1)))
    assert not got.fetcher.problems and not mirror.library_requests
    prices = got.rows[REAL_TIME]
    load = got.rows[LOAD].query("zone == 'SYSTEM'")
    assert prices[cases.TIME].max() == load[cases.TIME].max() == ISONE.at(today, time(8))
    assert prices[cases.TIME].nunique() == len(load) == 24 + 23 + 9
    assert prices.query("status == 'final'")[cases.TIME].max() == ISONE.at(DAYS[0], time(23))


def test_final_prices_replace_preliminary_ones_that_were_cached(tmp_path, site):
    site.preliminary = TABLES[REAL_TIME].eval("lmp = lmp + 3")
    site.final_through = date.min
    run_round(tmp_path, ISONE, LATER, [REAL_TIME], DAYS).assert_gave(REAL_TIME, {REAL_TIME: site.preliminary}, DAYS)
    site.final_through = date.max
    got = run_round(tmp_path, ISONE, LATER, [REAL_TIME], DAYS)
    got.assert_gave(REAL_TIME, TABLES, DAYS)
    assert set(got.rows[REAL_TIME]["status"]) == {"final"}


def test_an_expired_cookie_is_renewed(tmp_path, site):
    fetcher = Fetcher(ISONE, tmp_path, LATER, source="direct")
    download_table(fetcher, DAY_AHEAD, DAYS[:1])
    site.now += timedelta(hours=12)
    assert len(download_table(fetcher, DAY_AHEAD, DAYS[1:])) == 23 * 8
    assert (fetcher.problems, len(site.cookies)) == ([], 2)


def test_a_site_that_refuses_new_cookies_too_is_soon_left_alone(tmp_path, mirror, site):
    mirror.broken["WW_DALMP"] = (403, b"", {})
    got = run_round(tmp_path, ISONE, LATER, [DAY_AHEAD], days_between(date(2024, 1, 1), DAYS[0]), source="direct")
    assert "HTTP 403" in str(got.fetcher.problems) and len(mirror.requests) < 10


@pytest.mark.parametrize("source", ["auto", "gridstatus"])
def test_a_refused_login_is_tried_once_and_stays_a_problem(tmp_path, site, monkeypatch, source):
    sign_in(monkeypatch, ISONE_API_PASSWORD=f"wrong-{source}-пароль" if source == "auto" else "wrong")
    got = run_round(tmp_path, ISONE, LATER, HOURLY_TABLES[:3], DAYS, source=source)
    assert [type(problem) for problem in got.fetcher.problems] == [LoginError]
    assert "wrong" not in str(got.fetcher.problems) + str(got.fetcher.notes)
    got.assert_gave(LOAD, TABLES, DAYS, ["SYSTEM"])
    again = run_round(tmp_path, ISONE, LATER, [FORECASTS], DAYS)
    assert (type(again.fetcher.problems[0]), site.failed_logins) == (LoginError, 1)
    sign_in(monkeypatch)
    run_round(tmp_path, ISONE, LATER, [FORECASTS], DAYS).assert_gave(FORECASTS, TABLES, DAYS)


def test_ingest_fails_on_a_refused_login_although_all_rows_came(cli, site, monkeypatch):
    sign_in(monkeypatch, ISONE_API_PASSWORD="mistyped")
    outcome = cli("ingest", "--iso", "isone", "--table", LOAD, "--start", DAYS[0], "--end", DAYS[1], status=1)
    assert "refused the login" in outcome.err and site.failed_logins == 1


def test_a_wanted_hub_is_downloaded_and_an_unknown_node_is_named(tmp_path, site):
    prices = TABLES[DAY_AHEAD].astype({"zone": str})
    site.tables = {DAY_AHEAD: pd.concat([prices, prices.query("zone == 'ME'").assign(zone=".H.INTERNAL_HUB")])}
    got = run_round(tmp_path, ISONE.with_nodes(["hub", "UN.NOWHERE"]), LATER, [DAY_AHEAD], DAYS)
    got.assert_gave(DAY_AHEAD, site.tables, DAYS)
    assert got.fetcher.notes == ["ISO-NE's reports gave no day_ahead_prices for UN.NOWHERE."]


def test_a_404_is_asked_again_and_demand_bids_have_a_second_address(tmp_path, mirror, site):
    mirror.site = lambda path, headers: None if "/da-dmd-bid/" in path else site(path, headers)
    mirror.faults["WW_DALMP"] = [(404, b"", {})]
    got = run_round(tmp_path, ISONE, LATER, [DAY_AHEAD, "bid_stacks"], DAYS, source="direct")
    for table in (DAY_AHEAD, "bid_stacks"):
        got.assert_gave(table, TABLES, DAYS)
    assert f"/transform/csv/hbdayaheaddemandbid?start={DAYS[0]:%Y%m%d}" in mirror.requests


def test_prices_that_did_not_come_are_named_whether_or_not_the_account_is_set(tmp_path, site):
    got = run_round(tmp_path, ISONE, LATER, [REAL_TIME], [date(2024, 5, 1)], source="direct")
    assert got.fetcher.notes[-1] == "No route gave ISO-NE's real_time_prices for 2024-05-01."


def test_prices_of_more_than_seven_years_ago_are_not_asked_for(tmp_path, site, mirror):
    got = run_round(
        tmp_path, ISONE, LATER, [DAY_AHEAD, REAL_TIME], days_between(date(2017, 11, 20), date(2017, 11, 30))
    )
    assert mirror.requests == []
    assert "before 2017-12-01" in got.fetcher.notes[0] and "SMD workbooks" in got.fetcher.notes[0]
