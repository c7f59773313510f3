"""The operators' forecasts of wind and sun, through the real gridstatus against the mirror."""

from datetime import date, time, timedelta

import pandas as pd
import pytest

from dart_assets import read_table, schemas
from dart_assets.days import days_between
from dart_assets.market_data import MarketData
from dart_assets.markets import ERCOT, ISONE, NYISO, PJM
from dart_assets.pipeline.series import download_renewables
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.download.remarks import Severity
from dart_assets.sources.renewables import download_renewable
from dart_assets.study import load_study
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support.cases import AUTUMN, TIME
from dart_assets_tests.support.downloads import sign_in
from dart_assets_tests.support.mirror import ErcotSite, IsoneSite, NyisoSite, PjmSite
from dart_assets_tests.support.operator_files.renewables import forecast_mw, hours_from, nyiso_solar

pytestmark = pytest.mark.slow

WIND, SOLAR = "wind_forecast", "solar_forecast"
DAYS = [AUTUMN, AUTUMN + timedelta(1)]


def ercot_site(mirror, now):
    mirror.site = ErcotSite({}, [], [], now)
    mirror.site.issue_renewables(days_between(AUTUMN - timedelta(2), AUTUMN + timedelta(1)))
    return mirror.site


def assert_is_issue(rows, market, day, published, made=None):
    """The day's rows are all its hours, from the one issue."""
    rows = rows[rows[TIME].isin(hours_from(market, day, 1))].sort_values(TIME)
    assert len(rows) == market.hours_in(day) and rows["downloaded"].all()
    assert set(rows["published_at_utc"]) == {published}
    assert rows["value"].tolist() == pytest.approx([forecast_mw(made or published, start) for start in rows[TIME]])


@pytest.mark.parametrize("days_later", [2, 90], ids=["public", "archived"])
def test_ercot_gives_the_last_issue_before_the_decision(tmp_path, mirror, monkeypatch, days_later):
    sign_in(monkeypatch)
    site = ercot_site(mirror, ERCOT.at(AUTUMN + timedelta(days_later), time(12)))
    fetcher = Fetcher(ERCOT, tmp_path, site.now)
    for name in (WIND, SOLAR):
        rows = download_renewable(fetcher, name, DAYS)
        assert set(rows["name"]) == {name} and len(rows) == 49
        for day in DAYS:
            assert_is_issue(rows, ERCOT, day, ERCOT.at(day - timedelta(1), time(8, 55)))
    assert fetcher.remarks == []

    evening = load_study("ercot", decide_before_gate="12h").market
    rows = download_renewable(Fetcher(evening, tmp_path, site.now), WIND, [AUTUMN])
    assert_is_issue(rows, ERCOT, AUTUMN, ERCOT.at(AUTUMN - timedelta(2), time(21, 55)))


def test_a_morning_without_an_answer_takes_yesterdays_issue_and_says_so(tmp_path, mirror):
    site = ercot_site(mirror, ERCOT.decision_for(DAYS[0]))
    download_renewable(Fetcher(ERCOT, tmp_path, site.now), WIND, DAYS[:1])
    mirror.site = lambda *_: (500, b"", {})
    fetcher = Fetcher(ERCOT, tmp_path, ERCOT.decision_for(DAYS[1]))
    rows = download_renewable(fetcher, WIND, DAYS[1:])
    assert_is_issue(rows, ERCOT, DAYS[1], ERCOT.at(DAYS[0] - timedelta(1), time(8, 55)))
    assert "newest wind_forecast is missing" in fetcher.texts(Severity.FALLBACK)[0]


def test_without_an_account_old_days_are_named_and_not_asked_for(tmp_path, mirror):
    fetcher = Fetcher(ERCOT, tmp_path, ERCOT.at(AUTUMN + timedelta(90), time(12)))
    assert download_renewable(fetcher, WIND, DAYS).empty and not mirror.requests
    assert "ERCOT_API_USERNAME" in fetcher.notes[0] and "gave no wind_forecast for 2024-11-03 to" in fetcher.notes[1]


@pytest.mark.parametrize(("before_gate", "days_back"), [("45m", 2), ("15m", 1)])
def test_isones_report_counts_from_ten_by_the_clock_even_when_that_changes(tmp_path, mirror, before_gate, days_back):
    now = ISONE.at(AUTUMN + timedelta(3), time(12))
    mirror.site = IsoneSite({"real_time_prices": None}, now=now)
    market = load_study("isone", decide_before_gate=before_gate).market
    days = [*DAYS, AUTUMN + timedelta(2)]
    rows = download_renewable(Fetcher(market, tmp_path, now), SOLAR, days)
    for day in days:
        issued = day - timedelta(days_back)
        assert_is_issue(rows, ISONE, day, ISONE.at(issued, time(10)), made=ISONE.day_start(issued))


def test_pjm_gives_the_last_issue_before_the_decision(tmp_path, mirror, monkeypatch):
    sign_in(monkeypatch)
    mirror.site = PjmSite({}, PJM.at(AUTUMN, time(15)))
    for name in (WIND, SOLAR):
        rows = download_renewable(Fetcher(PJM, tmp_path, mirror.site.now), name, DAYS)
        for day in DAYS:
            assert_is_issue(rows, PJM, day, PJM.at(day - timedelta(1), time(10, 10)))


def test_nyisos_solar_forecast_keeps_its_time_after_the_gate(tmp_path, mirror):
    day = date(2024, 6, 4)
    mirror.site = NyisoSite(lambda report, each: nyiso_solar(each) if report == "btmdaforecast" else None)
    rows = download_renewable(
        Fetcher(NYISO, tmp_path, NYISO.decision_for(day + timedelta(1))), SOLAR, [day, day + timedelta(1)]
    )
    assert len(rows) == 24 and (rows["published_at_utc"] > NYISO.gate_for(day)).all()
    assert_is_issue(rows, NYISO, day, NYISO.at(day - timedelta(1), time(7, 55)), made=NYISO.day_start(day))


def own_wind(day):
    start = pd.Timestamp(ERCOT.day_start(day))
    row = {"name": WIND, TIME: start, "published_at_utc": start - timedelta(3), "value": 5.0}
    return schemas.conform("drivers", pd.DataFrame([row]))


def test_the_users_rows_come_first_whenever_they_come_and_no_day_is_fetched_twice(warehouse, mirror):
    site = ercot_site(mirror, ERCOT.at(DAYS[1], time(12)))

    def download():
        mirror.requests.clear()
        download_renewables(warehouse, Fetcher(ERCOT, warehouse.raw, site.now), [WIND], DAYS)
        return read_table("drivers", warehouse=warehouse.root)

    store_market_rows(warehouse, ERCOT, {"drivers": own_wind(DAYS[0])})
    stored = download()
    assert stored["downloaded"].tolist() == [False] + [True] * 24
    assert download().equals(stored) and not mirror.requests

    downloaded = schemas.conform("drivers", stored[stored["downloaded"]])
    in_memory = MarketData.from_tables(ERCOT, {"drivers": own_wind(DAYS[1])}).with_rows({"drivers": downloaded})
    assert in_memory.tables["drivers"]["value"].tolist() == [5.0]
    store_market_rows(warehouse, ERCOT, {"drivers": own_wind(DAYS[1])})
    assert download()["value"].tolist() == [5.0, 5.0] and not mirror.requests


@pytest.mark.parametrize("has_account", [True, False])
def test_inits_ercot_study_reads_the_forecasts_only_with_an_account(cli, warehouse, monkeypatch, has_account):
    sign_in(monkeypatch, **{} if has_account else {"ERCOT_API_PASSWORD": ""})
    said = cli("init", "--iso", "ercot").out
    study = load_study(warehouse.study_file("ercot"))
    assert (study.load_forecast, study.drivers) == (has_account, (WIND, SOLAR) * has_account)
    assert ("ERCOT_API_PASSWORD" in said) != has_account and "wind and sun" in said
