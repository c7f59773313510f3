"""ERCOT's routes, against a site that keeps the operator's names, times, expiry and logins."""

from datetime import date, time, timedelta

import pandas as pd
import pytest

from dart_assets.days import days_between
from dart_assets.markets import ERCOT
from dart_assets.sources.download.client import LoginError
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.ercot.routes import vintage_deadlines
from dart_assets.sources.fetch import corrected_days
from dart_assets.study import load_study
from dart_assets.tables import HOURLY_TABLES
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import AUTUMN, TIME
from dart_assets_tests.support.downloads import DAY_AHEAD, FORECASTS, LOAD, REAL_TIME, run_round, sign_in
from dart_assets_tests.support.mirror import PASSWORD, ErcotSite

pytestmark = pytest.mark.slow

TABLES = cases.simulated("ercot", date(2024, 11, 1), date(2024, 11, 6))
DAYS = days_between(AUTUMN - timedelta(1), AUTUMN)
SOON = ERCOT.at(AUTUMN + timedelta(2), time(9))
LATER = ERCOT.at(AUTUMN + timedelta(90), time(9))


def serve(mirror, now, yearly=(), daily=DAYS, tables=TABLES):
    mirror.site = ErcotSite(tables, yearly, daily, now)
    return mirror.site


def test_history_comes_from_the_yearly_files(tmp_path, mirror):
    serve(mirror, LATER, yearly=DAYS, daily=[])
    got = run_round(tmp_path, ERCOT, LATER, [*HOURLY_TABLES, "bid_stacks"], DAYS)
    for table in (DAY_AHEAD, REAL_TIME):
        got.assert_gave(table, TABLES, DAYS)
    got.assert_gave(LOAD, TABLES, DAYS, ["SYSTEM"])
    assert got.rows[FORECASTS].empty and got.rows["bid_stacks"].empty
    assert not got.fetcher.problems and not mirror.library_requests
    assert len(got.fetcher.notes) == 1 and "ERCOT_PUBLIC_API_SUBSCRIPTION_KEY" in got.fetcher.notes[0]


@pytest.mark.parametrize("now", [SOON, LATER], ids=["public", "archived"])
def test_daily_documents_with_the_repeated_hour(tmp_path, mirror, monkeypatch, now):
    sign_in(monkeypatch)
    serve(mirror, now)
    got = run_round(tmp_path, ERCOT, now, HOURLY_TABLES, [AUTUMN])
    assert (got.fetcher.problems, got.fetcher.notes) == ([], [])
    for table in (DAY_AHEAD, REAL_TIME):
        got.assert_gave(table, TABLES, [AUTUMN])
    got.assert_gave(LOAD, TABLES, [AUTUMN], ["SYSTEM", "LZ_WEST"])
    issues = TABLES[FORECASTS][TABLES[FORECASTS]["published_at_utc"].dt.date == DAYS[0]]
    got.assert_gave(FORECASTS, {FORECASTS: issues}, [AUTUMN], ["SYSTEM"])
    assert len([path for path, _ in mirror.posts if path.endswith("/token")]) == int(now == LATER)
    assert len(mirror.requests) < (20 if now == LATER else 120), "the API's 100 quarter hours come in one request"
    assert not any(PASSWORD.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())


def test_a_quarter_hour_that_was_posted_again_counts_once(tmp_path, mirror):
    now = ERCOT.at(DAYS[0], time(1, 40))
    site = serve(mirror, now)
    first = next(iter(files.ercot_intervals({REAL_TIME: TABLES[REAL_TIME].eval("lmp = lmp + 8")}, DAYS[0]).values()))
    site.add("np6-905-cd", "SPPHLZNP6905_retry_20241102_0015_csv", now, lambda: first)
    got = run_round(tmp_path, ERCOT, now, [REAL_TIME], DAYS)
    first_hour = TABLES[REAL_TIME][TABLES[REAL_TIME][TIME] == ERCOT.day_start(DAYS[0])]
    got.assert_gave(REAL_TIME, {REAL_TIME: first_hour.eval("lmp = lmp + 2")}, DAYS)


def test_an_hour_whose_first_quarters_were_cached_before_it_ended_is_not_lost(tmp_path, mirror):
    site = serve(mirror, None)
    for clock, hours in ((time(0, 35), 0), (time(1, 35), 1)):
        site.now = ERCOT.at(DAYS[0], clock)
        got = run_round(tmp_path, ERCOT, site.now, [REAL_TIME], DAYS, source="direct")
        assert got.rows[REAL_TIME][TIME].nunique() == hours


def test_a_morning_that_has_every_ended_hour_does_not_turn_to_the_api(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch)
    site = serve(mirror, ERCOT.at(DAYS[0], time(2, 35)))
    assert run_round(tmp_path, ERCOT, site.now, [REAL_TIME], DAYS).rows[REAL_TIME][TIME].nunique() == 2
    assert not mirror.posts


@pytest.mark.parametrize("bundle_fails", [False, True])
def test_quarter_hours_are_fetched_singly_only_if_their_bundle_fails(tmp_path, mirror, monkeypatch, bundle_fails):
    sign_in(monkeypatch)
    first_hour = {REAL_TIME: TABLES[REAL_TIME][TABLES[REAL_TIME][TIME] == ERCOT.day_start(DAYS[0])]}
    serve(mirror, LATER, tables=first_hour)
    if bundle_fails:
        mirror.broken["/download"] = (405, b"", {})
    run_round(tmp_path, ERCOT, LATER, [REAL_TIME], DAYS[:1], source="direct").assert_gave(REAL_TIME, first_hour, DAYS)
    assert sum("?download=" in path for path in mirror.requests) == (4 if bundle_fails else 0)


def test_a_cached_listing_does_not_hide_the_last_forecast_before_the_gate(tmp_path, mirror):
    day = DAYS[1]
    site = serve(mirror, None)
    posted = ERCOT.at(DAYS[0], time(9, 30))
    site.add("np3-560-cd", "LFCCONGESTNP3560_csv", posted, lambda: files.ercot_forecast(TABLES, day))
    for minutes in (-2, 5):
        site.now = posted + timedelta(minutes=minutes)
        got = run_round(tmp_path, ERCOT, site.now, [FORECASTS], [day])
    assert got.rows[FORECASTS]["published_at_utc"].max() == posted


@pytest.mark.parametrize(("table", "quarter", "moved"), [(DAY_AHEAD, None, 40), (REAL_TIME, 2, 10)])
def test_a_late_correction_is_found_applied_and_never_undone(tmp_path, mirror, table, quarter, moved):
    site = serve(mirror, LATER, yearly=DAYS, daily=[])
    chosen = (TABLES[table]["zone"] == "LZ_WEST") & (TABLES[table][TIME] == ERCOT.at(DAYS[0], time(16)))
    original = TABLES[table]["lmp"][chosen].item() - (0.5 if quarter else 0)
    for days_ago, change in ((20, 400), (3, 40)):
        site.correct(DAYS[0], 17, "LZ_WEST", original, original + change, LATER - timedelta(days_ago), quarter)
    assert corrected_days(Fetcher(ERCOT, tmp_path, LATER), table) == {DAYS[0]}
    corrected = {table: TABLES[table].assign(lmp=TABLES[table]["lmp"].mask(chosen, lambda lmp: lmp + moved))}
    run_round(tmp_path, ERCOT, LATER, [table], DAYS).assert_gave(table, corrected, DAYS)

    site.now += timedelta(200)
    mirror.broken["reportTypeId=1304"] = (500, b"", {})
    got = run_round(tmp_path, ERCOT, site.now, [table], DAYS)
    got.assert_gave(table, corrected, DAYS)
    assert not got.fetcher.problems and "corrections may be missing" in got.fetcher.notes[0]
    assert corrected_days(got.fetcher, table) == set()


def test_an_account_finds_corrections_that_are_no_longer_public(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch)
    site = serve(mirror, LATER + timedelta(300))
    site.correct(DAYS[0], 1, "HB_WEST", 20, 777, SOON)
    assert run_round(tmp_path, ERCOT, site.now, [DAY_AHEAD], DAYS).rows[DAY_AHEAD]["lmp"].max() == 777


@pytest.mark.parametrize("first", [date(2019, 8, 12), date(2026, 3, 2)])
def test_curves_come_from_the_report_that_held_them_at_the_time(tmp_path, mirror, monkeypatch, first):
    sign_in(monkeypatch)
    tables = cases.simulated("ercot", first, first)
    now = ERCOT.at(first + timedelta(9), time(9))
    serve(mirror, now, daily=[], tables=tables)
    got = run_round(tmp_path, ERCOT, now, ["bid_stacks"], [first])
    got.assert_gave("bid_stacks", tables, [first])
    assert {path.name for path in (tmp_path / "ercot").iterdir()} == {
        "np3-908-er" if first.year < 2025 else "np3-907-ex"
    }


@pytest.mark.parametrize(("wrong", "tries"), [("ERCOT_API_PASSWORD", 1), ("ERCOT_PUBLIC_API_SUBSCRIPTION_KEY", 2)])
def test_a_refused_password_is_tried_once_and_a_refused_key_with_two_tokens(
    tmp_path, mirror, monkeypatch, wrong, tries
):
    sign_in(monkeypatch, **{wrong: "mistyped"})
    site = serve(mirror, LATER)
    got = run_round(tmp_path, ERCOT, LATER, [LOAD, FORECASTS, "bid_stacks"], DAYS)
    assert ([type(problem) for problem in got.fetcher.problems], site.failed_logins) == ([LoginError], tries)
    assert "mistyped" not in str(got.fetcher.problems)


def test_a_refused_address_is_not_blamed_on_the_account(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch)
    serve(mirror, LATER).is_abroad = True
    (problem,) = run_round(tmp_path, ERCOT, LATER, ["bid_stacks"], DAYS).fetcher.problems
    assert "outside the United States" in str(problem)


def test_a_node_that_the_workbook_lacks_comes_from_the_daily_report(tmp_path, mirror):
    prices = TABLES[DAY_AHEAD].astype({"zone": str})
    tables = TABLES | {DAY_AHEAD: pd.concat([prices, prices.query("zone == 'HB_WEST'").assign(zone="EXAMPLE_RN")])}
    serve(mirror, SOON, yearly=DAYS, tables=tables)
    got = run_round(tmp_path, ERCOT.with_nodes(["example_rn"]), SOON, [DAY_AHEAD], DAYS)
    got.assert_gave(DAY_AHEAD, tables, DAYS)


@pytest.mark.parametrize("source", ["direct", "gridstatus"])
def test_a_stale_token_is_renewed(tmp_path, mirror, monkeypatch, source):
    sign_in(monkeypatch)
    serve(mirror, LATER)
    mirror.faults["/public-reports/"] = [(401, b'{"statusCode": 401, "message": "Unauthorized."}', {})]
    got = run_round(tmp_path, ERCOT, LATER, [LOAD], DAYS[:1], source=source)
    assert not any(isinstance(problem, LoginError) for problem in got.fetcher.problems)
    assert sum("/token" in path for path in mirror.requests) == 2
    if source == "direct":
        got.assert_gave(LOAD, TABLES, DAYS[:1], ["SYSTEM"])


def test_a_document_of_the_api_is_downloaded_three_times_a_year_at_most(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch)
    serve(mirror, LATER)
    mirror.faults["?download="] = [(200, b"not,the\nreport,1\n", {})] * 3

    def downloads_after(now):
        got = run_round(tmp_path, ERCOT, now, [LOAD], DAYS[:1], source="direct")
        return sum("?download=" in path for path in mirror.requests), got

    assert [downloads_after(LATER)[0] for _ in range(3)] == [1, 2, 3]
    count, got = downloads_after(LATER)
    assert count == 3 and "all that ERCOT's terms allow" in str(got.fetcher.problems[0])
    count, got = downloads_after(LATER + timedelta(366))
    assert count == 4 and len(got.rows[LOAD])


@pytest.mark.parametrize(("before_gate", "decided"), [("25m", "2024-07-01 09:35:00"), ("12h", "2024-06-30 22:00:00")])
def test_the_hourly_forecast_that_is_fetched_is_the_last_before_the_decision(before_gate, decided):
    market = load_study("ercot", decide_before_gate=before_gate).market
    assert list(map(str, vintage_deadlines(market, date(2024, 7, 2)))) == [decided, "2024-07-02 00:00:00"]
