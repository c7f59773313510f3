"""Frames that gridstatus itself makes from a mirror's files, saved and read back."""

from datetime import date, timedelta

import gridstatus
import pandas as pd
import pytest

from dart_assets.markets import ERCOT, NYISO
from dart_assets.sources.ercot import documents as ercot_documents
from dart_assets.sources.nyiso import routes as nyiso
from dart_assets_tests.sources.conftest import around
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import AUTUMN, TIME, assert_same
from dart_assets_tests.support.gridstatus_on_mirror import gridstatus_on
from dart_assets_tests.support.mirror import NyisoSite

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.mark.parametrize("form", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("table", "fetch"),
    [
        ("day_ahead_prices", lambda iso, day: iso.get_lmp(day, market="DAY_AHEAD_HOURLY")),
        ("real_time_prices", lambda iso, day: iso.get_lmp(day, market="REAL_TIME_HOURLY")),
        ("real_time_prices", lambda iso, day: iso.get_lmp(day, market="REAL_TIME_5_MIN")),
        ("actual_load", lambda iso, day: iso.get_zonal_load_hourly(day)),
        ("actual_load", lambda iso, day: iso.get_load(day)),
    ],
)
def test_nyiso_frames(read, mirror, table, fetch, form):
    tables = around("nyiso", AUTUMN)
    mirror.site = NyisoSite.of(tables, files.NYISO_REPORTS)
    mirror.faults["current.csv"] = [files.realtime(tables, AUTUMN + timedelta(1))]
    with gridstatus_on(mirror.url) as iso:
        frame = fetch(iso, AUTUMN.isoformat())
    parsed = read({f"frame.{form}": frame.to_csv() if form == "csv" else frame.to_parquet()})
    assert_same(table, parsed[table], files.of_day(tables[table], NYISO, AUTUMN), ignore=["status"])


def test_a_forecast_frame_that_claims_to_precede_the_gate_is_not_believed(read):
    start = pd.Timestamp("2024-07-02", tz=NYISO.timezone)
    frame = pd.DataFrame({"Interval Start": [start], "Publish Time": start - pd.Timedelta(days=1), "NYISO": 11})
    parsed = read({"x.parquet": frame.assign(**dict.fromkeys(NYISO.zones, 1)).to_parquet()})["load_forecasts"]
    assert (len(parsed), str(parsed["published_at_utc"].iloc[0])) == (11, "2024-07-01 12:00:00+00:00")


def test_ercot_load_zones_that_come_twice_unmarked_are_left_out(read):
    starts = pd.date_range(ERCOT.day_start(date(2024, 7, 2)), periods=4, freq="15min")
    rows = [
        (start, place, price)
        for start in starts
        for place, price in (("HB_WEST", 10), ("LZ_WEST", 20), ("LZ_WEST", 20.1))
    ]
    frame = pd.DataFrame(rows, columns=["Interval Start", "Location", "SPP"])
    frame["Interval End"] = frame["Interval Start"] + pd.Timedelta(minutes=15)
    prices = read({"x.csv": frame.to_csv()}, "ercot")["real_time_prices"]
    assert prices[["zone", TIME, "lmp"]].values.tolist() == [["HB_WEST", starts[0], 10]]
    assert "LZEW" in read.intake.notes[0]


def test_our_routes_are_those_that_gridstatus_uses():
    from gridstatus.ercot_api import ercot_api

    postings = {name: gridstatus.nyiso.OASIS_POSTINGS[name] for name in nyiso.POSTING_FOLDERS}
    folders = {name: (each.folder, date.fromisoformat(each.first_date)) for name, each in postings.items()}
    # The library's first day of forecasts is only where the older host stopped.
    assert folders | {"isolf": (folders["isolf"][0], date.min)} == nyiso.POSTING_FOLDERS
    theirs = gridstatus.nyiso.OASIS_POSTINGS_URL, ercot_api.PUBLIC_BASE_URL, ercot_api.TOKEN_URL
    assert theirs == (nyiso.POSTINGS, ercot_documents.API, ercot_documents.TOKEN_URL)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_system_load_is_taken_only_from_this_isos_frames(read, form):
    def frame(timezone, mw):
        saved = pd.DataFrame({"Interval Start": [pd.Timestamp("2024-07-02T12:00Z").tz_convert(timezone)], "Load": mw})
        return saved.to_csv() if form == "csv" else saved.to_parquet()

    given = {"ours": frame("US/Eastern", 1), "texas": frame("US/Central", 2), "pjm_load": frame("US/Eastern", 3)}
    assert read(given | {"expenses.csv": "time,total\n2024-07-02 12:00,9\n"}, "isone")["actual_load"][
        "load_mw"
    ].tolist() == [1]
    assert len(read.intake.skipped) == 3
