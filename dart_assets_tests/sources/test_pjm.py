"""PJM: Data Miner's exports, and downloads through the real gridstatus."""

from datetime import UTC, date, datetime, time, timedelta

import pandas as pd
import pytest

from dart_assets import read_table
from dart_assets.days import days_between
from dart_assets.errors import InputError, UnreachableError
from dart_assets.markets import PJM
from dart_assets.pipeline.loading import download
from dart_assets.sources.download.client import LoginError
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.download.remarks import Severity
from dart_assets.tables import HOURLY_TABLES
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import AUTUMN, TIME
from dart_assets_tests.support.downloads import DAY_AHEAD, FORECASTS, LOAD, REAL_TIME, run_round, sign_in
from dart_assets_tests.support.mirror import PjmSite
from dart_assets_tests.support.mirror.pjm import LOAD_REVISION_MW, UNVERIFIED_ERROR, metered_rows, price_rows

TABLES = cases.simulated("pjm", date(2024, 10, 29), date(2024, 11, 6))
DAYS = days_between(date(2024, 10, 31), AUTUMN)
LATER = PJM.at(date(2025, 4, 1), time(9))
VERIFIED = "datetime_beginning_utc,pnode_id,pnode_name,system_energy_price_rt,total_lmp_rt,row_is_current"
UNVERIFIED = "datetime_beginning_utc,pnode_name,type,total_lmp_rt"
FIVE = "1/10/2024 5:00:00 AM"


def exported(rows, without=()):
    """The web site writes its times otherwise than the API."""
    times = {
        name: pd.to_datetime(rows[name]).dt.strftime("%-m/%-d/%Y %-I:%M:%S %p") for name in rows.filter(like="datetime")
    }
    return rows.assign(**times).drop(columns=list(without)).to_csv(index=False)


@pytest.mark.parametrize("without", [(), ["datetime_beginning_utc"]], ids=["whole", "Eastern time alone"])
def test_exports_under_any_name_give_their_tables(read, without):
    given = {
        "a.csv": exported(price_rows(TABLES[DAY_AHEAD], "da"), without),
        "b.csv": exported(price_rows(TABLES[REAL_TIME], "rt"), without),
        "c.csv": exported(metered_rows(TABLES[LOAD]), without),
    }
    tables = read(given, "pjm")
    for table in (DAY_AHEAD, REAL_TIME):
        cases.assert_same(table, tables[table], TABLES[table])
    cases.assert_same(LOAD, tables[LOAD], TABLES[LOAD].query("zone == 'SYSTEM'").assign(status="preliminary"))


def test_a_superseded_or_unverified_price_gives_way_to_the_current_one(read):
    verified = csv(VERIFIED, (FIVE, 51288, "WESTERN HUB", 9, 99.5, False), (FIVE, 51288, "WESTERN HUB", 9, 20.5, True))
    unverified = csv(
        UNVERIFIED, (FIVE, "WESTERN HUB", "HUB", 70.5), ("1/10/2024 6:00:00 AM", "WESTERN HUB", "HUB", 71.5)
    )
    prices = read({"20240110 one.csv": verified, "20240110 other.csv": unverified}, "pjm")[REAL_TIME]
    assert figures(prices, "WESTERN_HUB") == {"01-10 05": 20.5, "01-10 06": 71.5}
    assert prices.sort_values(TIME)["status"].tolist() == ["final", "preliminary"]


def test_five_minute_prices_are_averaged_and_never_taken_for_hours(read):
    rows = [(f"1/20/2024 5:{minute:02}:00 AM", 51288, "WESTERN HUB", 9, minute, True) for minute in range(0, 60, 5)]
    assert figures(read({"prices.csv": csv(VERIFIED, *rows)}, "pjm")[REAL_TIME]) == {"01-20 05": 27.5}


def test_an_areas_load_is_not_the_systems(read):
    with pytest.raises(InputError, match=r"only AECO, and not the whole system's rows \(RTO\)"):
        read({"load.csv": exported(metered_rows(TABLES[LOAD]).query("load_area != 'RTO'"))}, "pjm")


@pytest.mark.slow
def test_history_comes_a_month_at_a_time_and_then_from_the_cache(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch)
    mirror.site = PjmSite(TABLES, LATER)
    for _ in range(2):
        got = run_round(tmp_path, PJM, LATER, HOURLY_TABLES, DAYS)
        assert (got.fetcher.problems, got.fetcher.notes, len(mirror.requests)) == ([], [], 8)
        for table in HOURLY_TABLES:
            got.assert_gave(table, TABLES, DAYS, None if table.endswith("prices") else ["SYSTEM"])


@pytest.mark.slow
def test_a_monday_morning_has_the_weekend_from_the_unverified_reports(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch)
    monday = AUTUMN + timedelta(1)
    tuesday = AUTUMN + timedelta(2)
    now = PJM.at(monday, PJM.morning_run)
    mirror.site = PjmSite(TABLES, now)
    got = run_round(tmp_path, PJM, now, HOURLY_TABLES, [*DAYS, monday, tuesday], deadline=PJM.gate_for(tuesday))
    assert (got.fetcher.problems, got.fetcher.texts(Severity.FALLBACK)) == ([], [])
    got.assert_gave(DAY_AHEAD, TABLES, [*DAYS, monday])
    got_load = got.rows[LOAD]
    cases.assert_same(
        LOAD, got_load, files.of_day(TABLES[LOAD].query("zone == 'SYSTEM'"), PJM, DAYS[0], 4), ignore=["status"]
    )
    prices = got.rows[REAL_TIME].merge(TABLES[REAL_TIME], on=["zone", TIME], suffixes=("", "_verified"))
    is_verified = prices[TIME] < PJM.day_start(date(2024, 11, 1))
    assert (prices["status"] == "final").tolist() == is_verified.tolist()
    assert (prices["lmp"] - prices["lmp_verified"]).tolist() == pytest.approx(
        (~is_verified * UNVERIFIED_ERROR).tolist()
    )
    assert prices[TIME].max() == PJM.at(monday, time(8))
    assert files.of_day(got.rows[FORECASTS], PJM, tuesday)["published_at_utc"].max().date() == monday


@pytest.mark.slow
def test_a_wrong_key_is_tried_once_and_never_shown(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch, PJM_API_KEY="mistyped")
    mirror.site = PjmSite(TABLES, LATER)
    (problem,) = run_round(tmp_path, PJM, LATER, HOURLY_TABLES, DAYS).fetcher.problems
    assert isinstance(problem, LoginError) and "PJM_API_KEY" in str(problem) and "mistyped" not in str(problem)
    assert len(mirror.requests) == 1


@pytest.mark.slow
@pytest.mark.parametrize("command", [["ingest", "--iso", "pjm", "--start", "2024-11-01"], ["run", "pjm"]])
def test_without_the_key_the_error_says_what_to_set(cli, mirror, command):
    assert "Set PJM_API_KEY" in cli(*command, status=1).err and not mirror.requests


@pytest.mark.slow
def test_a_residual_aggregate_is_downloaded_and_no_transmission_zone(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch)
    market = PJM.with_nodes(["peco_resid_agg"])
    prices = TABLES[DAY_AHEAD].astype({"zone": str})
    west = prices[prices["zone"] == "WESTERN_HUB"]
    tables = {DAY_AHEAD: pd.concat([prices, west.assign(zone="PECO_RESID_AGG"), west.assign(zone="PECO")])}
    mirror.site = PjmSite({DAY_AHEAD: tables[DAY_AHEAD].reset_index(drop=True)}, LATER)
    got = run_round(tmp_path, market, LATER, [DAY_AHEAD], [AUTUMN])
    got.assert_gave(DAY_AHEAD, tables, [AUTUMN], ["PECO_RESID_AGG"])
    assert not any("ZONE" in path for path in mirror.requests)


@pytest.mark.slow
def test_a_month_that_gridstatus_splits_comes_whole_or_is_an_error(tmp_path, mirror, monkeypatch):
    """It splits a range where PJM's archive begins, 731 days before the true clock's today."""
    sign_in(monkeypatch)
    first_current = PJM.day_of(datetime.now(UTC)) - timedelta(731)
    days = days_between(first_current - timedelta(1), first_current + timedelta(1))
    tables = cases.simulated("pjm", days[0], days[-1])
    mirror.site = PjmSite(tables)
    # That day may be the first of a month, so the span around it stands for the month.
    monkeypatch.setattr("dart_assets.sources.download.gridstatus_routes.by_month", lambda _: [(days[0], days[-1], 3)])
    second_part = f"ept={first_current:%m%%2F%d%%2F%Y}"
    for folder, replies in enumerate([[(502, b"", {})] * 4, [(400, b"{}", {})], [(200, b"<html></html>", {})] * 4]):
        mirror.faults[second_part] = replies
        got = run_round(tmp_path / str(folder), PJM, datetime.now(UTC), [DAY_AHEAD], days)
        assert got.fetcher.problems and not mirror.faults[second_part]
    mirror.faults[second_part] = [(502, b"", {})] * 3
    got = run_round(tmp_path / "0", PJM, datetime.now(UTC), [DAY_AHEAD], days)
    assert got.fetcher.remarks == []
    got.assert_gave(DAY_AHEAD, tables, days)


@pytest.mark.slow
def test_without_a_connection_the_error_says_so(tmp_path, monkeypatch):
    sign_in(monkeypatch)
    (problem,) = run_round(tmp_path, PJM, LATER, [DAY_AHEAD], DAYS).fetcher.problems
    assert isinstance(problem, UnreachableError)


@pytest.mark.slow
def test_catching_up_brings_load_that_was_revised_weeks_later(warehouse, mirror, monkeypatch):
    sign_in(monkeypatch)
    first = files.of_day(TABLES[LOAD].query("zone == 'SYSTEM'"), PJM, DAYS[0])
    mirror.site = PjmSite(TABLES, revises_load=True)
    for days_later, revision, status in [
        (20, 0, "preliminary"),
        (70, LOAD_REVISION_MW, "preliminary"),
        (93, LOAD_REVISION_MW, "final"),
    ]:
        today = DAYS[0] + timedelta(days_later)
        mirror.site.now = PJM.at(today, time(12))
        download(warehouse, Fetcher(PJM, warehouse.raw, mirror.site.now), {LOAD: [today] if revision else DAYS[:1]})
        stored = read_table(LOAD, "pjm", warehouse=warehouse.root).sort_values(TIME)
        assert stored["load_mw"].tolist() == pytest.approx((first["load_mw"] + revision).tolist())
        assert set(stored["status"]) == {status}
