"""The real client against a loopback mirror. No fault may leave a day that looks whole."""

from datetime import date, time, timedelta

import pytest

from dart_assets import read_table
from dart_assets.clock import days_between
from dart_assets.markets import ERCOT, ISONE, NYISO
from dart_assets.pipeline.loading import download, download_failure
from dart_assets.sources.download import client, ercot, isone
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.tables import HOURLY_TABLES, MARKET_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets_tests.support import cases
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.mirror import PASSWORD, ErcotSite, IsoneSite, NyisoSite, hang

TABLES = cases.simulated("nyiso", date(2024, 2, 25), date(2024, 3, 16))
DAYS = days_between(date(2024, 2, 28), date(2024, 3, 11))
LATER = NYISO.at(date(2024, 12, 1), time(12))
PRICES = "day_ahead_prices"


@pytest.fixture
def site(mirror):
    mirror.site = NyisoSite.of(TABLES)
    return mirror.site


def fetch(warehouse, tables=(PRICES,), days=DAYS, now=LATER, market=NYISO, refresh=False):
    fetcher = Fetcher(market, warehouse.raw, now, refresh)
    download(warehouse, fetcher, dict.fromkeys(tables, days))
    return fetcher


def whole_days(warehouse, table=PRICES, iso="nyiso"):
    return [day for day, state in ledger_of(warehouse).days(table, iso).items() if state.good]


def assert_holds(warehouse, table, source, market, days, system_only=False):
    held, expected = (
        read_table(table, warehouse=warehouse.root),
        files.of_day(source[table], market, days[0], len(days)),
    )
    if system_only:
        held, expected = (frame.query("zone == 'SYSTEM'") for frame in (held, expected))
    cases.assert_same(table, held, expected, ignore=["status"])


def test_one_request_per_archive_and_none_the_second_time(warehouse, mirror, site):
    assert not fetch(warehouse, HOURLY_TABLES).problems
    assert len(mirror.requests) == 8
    for table in HOURLY_TABLES:
        assert_holds(warehouse, table, TABLES, NYISO, DAYS)
    assert (warehouse.raw / "nyiso/damlbmp/20240301damlbmp_zone_csv.zip").read_bytes() == site(mirror.requests[1], {})
    warehouse.database.unlink()
    fetch(warehouse, HOURLY_TABLES)
    assert (len(mirror.requests), whole_days(warehouse)) == (8, DAYS)


def test_a_missing_archive_falls_back_to_days_and_then_to_five_minute_files(warehouse, mirror):
    mirror.site = NyisoSite.of(TABLES, ["damlbmp_zone", "realtime_zone"])
    mirror.faults["20240201damlbmp"] = [None]
    assert not fetch(warehouse, [PRICES, "real_time_prices"]).problems
    assert sum("/DAM_LBMP_ZONE/" in path for path in mirror.requests) == 2
    assert_holds(warehouse, PRICES, TABLES, NYISO, DAYS)
    assert_holds(warehouse, "real_time_prices", TABLES, NYISO, DAYS)


ARCHIVE = files.zipped({"20240301damlbmp_zone.csv": files.damlbmp(TABLES, date(2024, 3, 1))})
FAULTS = {
    "429": (429, b"", {"Retry-After": "0"}),
    "500": (500, b"", {}),
    "hang": hang,
    "cut-off zip": ARCHIVE[:-100],
    "short body": (200, ARCHIVE[:-100], {"Content-Length": len(ARCHIVE)}),
    "web page": b"<!doctype html><html>Down for maintenance</html>",
    "empty": (200, b"", {}),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_retried(warehouse, mirror, site, monkeypatch, fault):
    monkeypatch.setenv("DART_HTTP_TIMEOUT", "0.7" if fault == "hang" else "30")
    site("/public/csv/damlbmp/20240301damlbmp_zone_csv.zip", {})
    mirror.faults["20240301"] = [FAULTS[fault]]
    assert not fetch(warehouse).problems
    assert (len(mirror.requests), whole_days(warehouse)) == (3, DAYS)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_reported_caches_nothing_and_can_be_resumed(warehouse, mirror, site, monkeypatch, fault):
    fetch(warehouse, days=DAYS[:2])
    with monkeypatch.context() as patch:
        patch.setenv("DART_HTTP_TIMEOUT", "0.1" if fault == "hang" else "30")
        mirror.faults["202403"] = [FAULTS[fault]] * 100
        assert "20240301damlbmp_zone_csv.zip" in str(download_failure(fetch(warehouse)))
    assert len(mirror.requests) <= 1 + 3 * client.ATTEMPTS
    assert whole_days(warehouse) == DAYS[:2]
    assert not list(warehouse.raw.rglob("202403*"))
    mirror.faults.clear()
    fetch(warehouse)
    assert whole_days(warehouse) == DAYS


def test_waits_honour_retry_after_back_off_and_pause(warehouse, mirror, site, monkeypatch):
    waits = []
    monkeypatch.setattr("time.sleep", waits.append)
    monkeypatch.setenv("DART_HTTP_PAUSE", "10")
    mirror.faults["20240201"] = [(429, b"", {"Retry-After": "77"}), (500, b"", {})]
    fetch(warehouse)
    assert [wait for wait in waits if wait > 10] == [77, 40]
    assert sum(5 < wait <= 10 for wait in waits) == 3


def test_a_server_that_asks_for_an_hours_wait_is_left_alone(warehouse, mirror, site):
    mirror.faults["2024"] = [(429, b"", {"Retry-After": "3600"})]
    assert "HTTP 429" in str(download_failure(fetch(warehouse)))
    assert len(mirror.requests) == 1


def test_half_a_day_and_an_absent_day_are_not_whole_until_they_arrive(warehouse, site):
    half, absent = DAYS[4], DAYS[5]
    site.replaced = {
        ("damlbmp_zone", half): b"".join(site.daily("damlbmp_zone", half).splitlines(True)[:133]),
        ("damlbmp_zone", absent): None,
    }
    fetch(warehouse)
    assert set(DAYS) - set(whole_days(warehouse)) == {half, absent}
    assert ledger_of(warehouse).days(PRICES, "nyiso")[half].coverage == 0.5
    site.replaced.clear()
    fetch(warehouse)
    assert_holds(warehouse, PRICES, TABLES, NYISO, DAYS)


def test_a_correction_is_picked_up_while_recent_or_on_refresh(warehouse, site):
    day, table = date(2024, 2, 28), "real_time_prices"

    def correct_by(dollars):
        corrected = {table: TABLES[table].eval(f"lmp = lmp + {dollars}")}
        site.replaced["rtlbmp_zone", day] = files.rtlbmp(corrected, day)
        return corrected

    fetch(warehouse, [table], [day], NYISO.at(date(2024, 3, 1), time(4)))
    corrected = correct_by(1)
    fetch(warehouse, [table], [day], NYISO.at(date(2024, 3, 4), time(4)))
    assert_holds(warehouse, table, corrected, NYISO, [day])
    assert len(list((warehouse.raw / "nyiso/replaced").rglob("*.zip.*"))) == 1
    again = correct_by(2)
    fetch(warehouse, [table], [day])
    assert_holds(warehouse, table, corrected, NYISO, [day])
    fetch(warehouse, [table], [day], refresh=True)
    assert_holds(warehouse, table, again, NYISO, [day])


def test_an_hour_that_had_not_ended_when_it_was_fetched_is_dropped(warehouse, site):
    fetch(warehouse, ["real_time_prices"], [DAYS[0]], NYISO.at(DAYS[0], time(3, 30)))
    assert read_table("real_time_prices", warehouse=warehouse.root)[cases.TIME].nunique() == 3


def test_no_network_points_to_files_and_the_demo(warehouse):
    assert "--data PATH" in (message := str(download_failure(fetch(warehouse, HOURLY_TABLES))))
    assert ("make demo" in message, warehouse.exists()) == (True, False)


def assert_no_secret(warehouse, fetcher):
    assert PASSWORD not in str(fetcher.problems) + str(fetcher.notes)
    assert not any(PASSWORD.encode() in path.read_bytes() for path in warehouse.root.rglob("*") if path.is_file())


def test_isone_without_and_with_an_account(warehouse, mirror, monkeypatch):
    tables, days = cases.simulated("isone", date(2024, 3, 8), date(2024, 3, 11)), DAYS[-3:-1]
    mirror.site = IsoneSite(tables, final_through=days[0])
    fetcher = fetch(warehouse, MARKET_TABLES, days, market=ISONE)
    assert (fetcher.problems, "ISONE_API_USERNAME, ISONE_API_PASSWORD" in fetcher.notes[0]) == ([], True)
    for table in (PRICES, "real_time_prices", "actual_load", "bid_stacks"):
        assert_holds(warehouse, table, tables, ISONE, days, system_only=table == "actual_load")
    statuses = read_table("real_time_prices", warehouse=warehouse.root).groupby("operating_date")["status"].first()
    assert statuses.tolist() == ["final", "preliminary"]

    for name in isone.ACCOUNT:
        monkeypatch.setenv(name, "wrong")
    assert "credentials" in str(download_failure(fetch(warehouse, ["load_forecasts"], days, market=ISONE)))
    monkeypatch.setenv("ISONE_API_PASSWORD", PASSWORD)
    mirror.site.final_through = date.max
    fetcher = fetch(warehouse, HOURLY_TABLES, days, market=ISONE)
    assert_holds(warehouse, "load_forecasts", tables, ISONE, days, system_only=True)
    assert set(read_table("real_time_prices", warehouse=warehouse.root)["status"]) == {"final"}
    assert_no_secret(warehouse, fetcher)


@pytest.mark.parametrize("has_account", [False, True])
def test_ercot_yearly_files_then_recent_documents_or_the_api(warehouse, mirror, monkeypatch, has_account):
    days = days_between(date(2026, 3, 5), date(2026, 3, 8))
    tables = cases.simulated("ercot", days[0], days[-1])
    mirror.site = ErcotSite(tables, yearly=days[:2], daily=days[2:])
    for name in ercot.ACCOUNT * has_account:
        monkeypatch.setenv(name, PASSWORD)
    fetcher = fetch(
        warehouse,
        MARKET_TABLES,
        days,
        ERCOT.at(days[-1] + timedelta(90 if has_account else 4), time(9)),
        ERCOT,
    )
    assert not fetcher.problems
    for table in (PRICES, "real_time_prices", "actual_load"):
        assert_holds(warehouse, table, tables, ERCOT, days, system_only=table == "actual_load")
    assert whole_days(warehouse, "load_forecasts", "ercot") == days[2:]
    assert bool(whole_days(warehouse, "bid_stacks", "ercot")) == has_account
    assert ("ERCOT_PUBLIC_API_SUBSCRIPTION_KEY" in str(fetcher.notes), len(mirror.posts)) == (
        not has_account,
        has_account,
    )
    assert_no_secret(warehouse, fetcher)
