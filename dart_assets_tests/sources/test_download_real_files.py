"""Public copies of the operators' own files, served by the mirror and read through both sources."""

from datetime import date, time, timedelta

import pytest

from dart_assets.markets import ERCOT, ISONE
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import AUTUMN
from dart_assets_tests.support.downloads import DAY_AHEAD, FORECASTS, LOAD, run_round, sign_in
from dart_assets_tests.support.mirror import ErcotSite


def both_sources(folder, market, table, day):
    now = market.at(day + timedelta(2), time(12))
    direct = run_round(folder, market, now, [table], [day], source="direct")
    library = run_round(folder, market, now, [table], [day], source="gridstatus")
    assert direct.fetcher.problems == library.fetcher.problems == []
    assert direct.rows[table][cases.TIME].nunique() == market.hours_in(day)
    return direct.rows[table], library.rows[table]


@pytest.mark.parametrize(("table", "day"), [(DAY_AHEAD, date(2019, 3, 10)), (LOAD, AUTUMN), (FORECASTS, AUTUMN)])
def test_isone(tmp_path, mirror, real_data, monkeypatch, table, day):
    def site(path, headers):
        folder = real_data / "isone/files"
        name = path.rpartition("/")[2]
        if path.startswith("/api/"):
            folder = folder / "webservices"
            name = path.removeprefix("/api/v1.1/").replace("/", "_") + ".json"
        if "isoexpress" in path:
            return b"<html></html>"
        return (200, (folder / name).read_bytes(), {"Content-Type": "text/csv"}) if (folder / name).exists() else None

    sign_in(monkeypatch)
    mirror.site = site
    direct, library = both_sources(tmp_path, ISONE, table, day)
    # Only two zones' load is held, and gridstatus gives all zones or none.
    cases.assert_same(table, library, direct.query("zone == 'SYSTEM'") if table == LOAD else direct)


def test_ercot_daily_load(tmp_path, mirror, real_data):
    (path,) = (real_data / "ercot/files").glob("*.20241104.*ACTUALSYSLOADFZNP6346.csv")
    mirror.site = ErcotSite({}, [], [])
    posted = ERCOT.at(AUTUMN + timedelta(1), time(5, 50))
    mirror.site.add("np6-346-cd", "ACTUALSYSLOADFZNP6346_csv", posted, path.read_bytes)
    cases.assert_same(LOAD, *both_sources(tmp_path, ERCOT, LOAD, AUTUMN))
