"""CAISO: downloads through the real gridstatus, and the files that its users hold."""

from datetime import date, time, timedelta

import pandas as pd
import pytest

from dart_assets.days import days_between
from dart_assets.errors import InputError
from dart_assets.markets import CAISO
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import download_table
from dart_assets.sources.renewables import download_renewable
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import AUTUMN, SPRING, TIME
from dart_assets_tests.support.downloads import DAY_AHEAD, FORECASTS, LOAD, REAL_TIME, run_round
from dart_assets_tests.support.mirror import CaisoSite
from dart_assets_tests.support.mirror.caiso import THROTTLED, TWO_DAY_ERROR, oasis_error

TABLES = cases.simulated("caiso", date(2024, 10, 29), date(2024, 11, 6))
DAYS = days_between(date(2024, 10, 31), AUTUMN)
LATER = CAISO.at(date(2025, 2, 1), time(9))
OUTCOMES = [DAY_AHEAD, REAL_TIME, LOAD]


@pytest.mark.slow
def test_history_comes_a_month_at_a_time_and_then_from_the_cache(tmp_path, mirror):
    mirror.site = CaisoSite(TABLES, LATER)
    for _ in range(2):
        got = run_round(tmp_path, CAISO, LATER, OUTCOMES, DAYS)
        assert (got.fetcher.remarks, len(mirror.requests)) == ([], 6)
        for table in OUTCOMES:
            got.assert_gave(table, TABLES, DAYS, ["SYSTEM"] if table == LOAD else None)
    assert set(got.rows[LOAD]["zone"]) == {"SYSTEM"}


@pytest.mark.slow
def test_a_morning_keeps_no_hour_that_has_not_ended_and_gets_the_studys_nodes(tmp_path, mirror):
    node = "DLAP_PGAE-APND"
    prices = TABLES[REAL_TIME].astype({"zone": str})
    with_node = pd.concat([prices, prices[prices["zone"] == "NP-15"].assign(zone=node)], ignore_index=True)
    now = CAISO.at(AUTUMN, time(9, 50))
    mirror.site = CaisoSite({REAL_TIME: with_node}, now)
    got = run_round(tmp_path, CAISO.with_nodes([node]), now, [REAL_TIME], [AUTUMN])
    newest = got.rows[REAL_TIME].groupby("zone", observed=True)[TIME].max().to_dict()
    assert newest == dict.fromkeys([*CAISO.zones, node], CAISO.at(AUTUMN, time(8)))


@pytest.mark.slow
def test_only_the_answer_no_data_passes_for_a_day_without_data(tmp_path, mirror):
    mirror.site = CaisoSite(TABLES, LATER)
    fetcher = Fetcher(CAISO, tmp_path, LATER)
    faults = {
        "HTTP 429": THROTTLED,
        "HTTP 503": (503, b"", {}),
        "HTTP 404": (404, b"", {}),
        "not the report (BadZipFile)": (200, *THROTTLED[1:]),
        "OASIS error 1015": oasis_error(
            1015, "GroupZip DownLoad is in Processing, Please Submit request after Sometime"
        ),
    }
    for month, (cause, reply) in enumerate(faults.items(), 1):
        mirror.faults["SingleZip"] = [reply] * 4
        assert download_table(fetcher, LOAD, [date(2024, month, 5)]).empty
        assert cause in str(fetcher.problems[-1])
        # One that passes is made up for, which also tells the round that the server is alive.
        mirror.faults["SingleZip"] = [THROTTLED] * 3
        assert download_table(fetcher, LOAD, [date(2023, month, 5)]).empty
        assert len(fetcher.problems) == month
        assert fetcher.notes[-1] == f"No route gave CAISO's actual_load for 2023-0{month}-05."


@pytest.mark.slow
def test_forecasts_have_their_true_times_after_the_clocks_change(tmp_path, mirror):
    monday = SPRING + timedelta(1)
    tables = cases.simulated("caiso", SPRING - timedelta(3), monday)
    mirror.site = CaisoSite(tables, LATER)
    got = run_round(tmp_path, CAISO, LATER, [FORECASTS], [monday])
    means = got.rows[FORECASTS].groupby("published_at_utc")["load_mw"].mean()
    assert means.index.tolist() == [CAISO.at(monday - timedelta(back), time(9, 10)) for back in (2, 1)]
    assert means.iloc[0] - means.iloc[1] == pytest.approx(TWO_DAY_ERROR)
    for name, mw in (("solar_forecast", 340), ("wind_forecast", 15)):
        rows = download_renewable(got.fetcher, name, [SPRING])
        assert rows["value"].tolist() == [mw] * 23
        assert set(rows["published_at_utc"]) == {CAISO.at(SPRING - timedelta(1), time(7))}
    assert got.fetcher.remarks == []


def test_days_that_oasis_no_longer_keeps_are_named_and_not_asked_for(tmp_path, mirror):
    got = run_round(tmp_path, CAISO, LATER, [DAY_AHEAD], [date(2019, 5, 1)])
    assert "days before 2021-02-01 were not asked for" in got.fetcher.notes[0] and not mirror.requests


def export(run, column, minutes, prices):
    header = f"INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,NODE,MARKET_RUN_ID,LMP_TYPE,{column}"
    stamps = pd.date_range("2024-01-10 08:00", periods=len(prices) + 1, freq=f"{minutes}min").strftime("%FT%T-00:00")
    return csv(header, *((*stamps[n : n + 2], "TH_SP15_GEN-APND", run, "LMP", lmp) for n, lmp in enumerate(prices)))


def test_virtuals_settle_at_the_15_minute_prices_and_never_at_the_five_minute_ones(read):
    five = {"five.csv": export("RTM", "VALUE", 5, [900] * 12)}
    prices = read(five | {"fifteen.csv": export("RTPD", "PRC", 15, [10, 20, 30, 41])}, "caiso")[REAL_TIME]
    assert figures(prices, "SP-15") == {"01-10 08": 25.25}
    with pytest.raises(InputError, match="virtuals settle at the 15-minute prices"):
        read(five, "caiso")
