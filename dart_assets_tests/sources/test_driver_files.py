"""Drivers as people download them.

The headers are those of the publishers' files as public clients and bug reports show them. The figures are made up.
"""

import pytest

from dart_assets import read_table
from dart_assets.errors import InputError
from dart_assets_tests.sources.conftest import csv
from dart_assets_tests.sources.exports import suggested
from dart_assets_tests.support.cases import TIME


def drivers(tables):
    rows = tables["drivers"].sort_values(TIME)
    return [
        (row.name, f"{getattr(row, TIME):%m-%d %H:%M}", f"{row.published_at_utc:%m-%d %H:%M}", row.value)
        for row in rows.itertuples()
    ]


GAS = [("07-07 04:00", "07-07 22:00", 3.11), ("07-09 04:00", "07-09 22:00", 3.33)]
EIA_NAME = "Henry Hub Natural Gas Spot Price Dollars per Million Btu"
OPEN_METEO = (
    "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    "42.36,-71.06,10.0,-14400,America/New_York,EDT\n\n"
    "time,temperature_2m (°F)\n2025-01-14T00:00,20.5\n2025-01-14T01:00,21.5\n"
)
DRIVERS = {
    "FRED": (
        csv("observation_date,DHHNGSP", ("2025-07-07", 3.11), ("2025-07-08", ""), ("2025-07-09", 3.33)),
        "DHHNGSP",
        GAS,
    ),
    "FRED, with a column of notes": (
        csv("observation_date,DHHNGSP,note", ("2025-07-07", 3.11, "hot"), ("2025-07-09", 3.33, "")),
        "DHHNGSP",
        GAS,
    ),
    "older FRED": (
        csv("DATE,DHHNGSP", ("2025-07-07", 3.11), ("2025-07-08", "."), ("2025-07-09", 3.33)),
        "DHHNGSP",
        GAS,
    ),
    "EIA": (
        "Henry Hub Natural Gas Spot Price\nhttps://www.eia.gov/dnav/ng/hist/rngwhhdD.htm\n"
        "10:15:00 GMT-0400 (Eastern Daylight Time)\nData source: Thomson Reuters\n"
        + csv(f"Day,{EIA_NAME}", ("07/09/2025", 3.33), ("07/07/2025", 3.11)),
        EIA_NAME,
        GAS,
    ),
    "Open-Meteo keeps one offset": (
        OPEN_METEO,
        "42.36N71.06W temperature_2m (°F)",
        [("01-14 04:00", "01-14 22:00", 20.5), ("01-14 05:00", "01-14 23:00", 21.5)],
    ),
    "NOAA reads at 51 past, in standard time": (
        csv(
            "STATION,DATE,REPORT_TYPE,HourlyDryBulbTemperature",
            ("USW1", "2025-07-14T00:51:00", "FM-15", 1.5),
            ("USW1", "2025-07-14T01:00:00", "FM-12", 9),
            ("USW1", "2025-07-14T01:51:00", "FM-15", "34s"),
        ),
        "USW1 HourlyDryBulbTemperature",
        [("07-14 06:00", "07-14 23:51", 1.5)],
    ),
}


@pytest.mark.parametrize(("content", "name", "rows"), DRIVERS.values(), ids=DRIVERS)
def test_a_driver_needs_only_to_be_told_when_it_became_known(read, content, name, rows):
    given = {"download.csv": content}
    line = 'published_after = "18h"'
    for layout in (line, suggested(read, given, "isone", line)):
        assert drivers(read(given, "isone", layout)) == [(name, *row) for row in rows]


def test_any_table_can_be_a_driver_by_the_suggested_layout(read):
    given = {"coal.csv": csv("day,coal", ("2025-07-07", 3.11), ("2025-07-09", 3.33))}
    layout = suggested(read, given, "nyiso", 'table = "drivers"', "published_after", 'stamps = "beginning"')
    assert drivers(read(given, "nyiso", layout)) == [("coal", *row) for row in GAS]


def test_a_delay_never_makes_a_value_known_before_its_stated_time(read):
    given = {"x.csv": csv("time,issued,wind", ("2025-07-07T04:00Z", "2025-07-07T09:00Z", 1))}
    layout = 'table = "drivers"\nstamps = "beginning"\npublished_after = "1h"'
    assert drivers(read(given, "nyiso", layout)) == [("wind", "07-07 04:00", "07-07 09:00", 1)]
    with pytest.raises(InputError, match="not a length of time"):
        read(given, "nyiso", 'published_after = "18"')


def test_ercots_wind_report_has_its_issue_time_in_its_name(read):
    report = csv(
        "DELIVERY_DATE,HOUR_ENDING,SYSTEM_WIDE_GEN,STWPF_SYSTEM_WIDE,DSTFlag", ("07/14/2025", 1, "", 15001.5, "N")
    )
    given = {"cdr.00013028.0000000000000000.20250713.085500.WPPHRLYAVGACTNP4732.csv": report}
    assert drivers(read(given, "ercot")) == [("STWPF_SYSTEM_WIDE", "07-14 05:00", "07-13 13:55", 15001.5)]
    with pytest.raises(InputError, match="no publication time"):
        read({"wind 20250713.085500.csv": report}, "ercot")


def test_drivers_are_named_after_all_that_tells_them_apart(read):
    layout = 'table = "drivers"\nstamps = "beginning"\npublished_after = "1h"\n'

    def names(header, *cells, more=""):
        given = {"x.csv": csv(f"time,{header}", ("2025-07-08T04:00Z", *cells))}
        return {row[0] for row in drivers(read(given, "nyiso", layout + more))}

    assert names("area,wind_mw", "RTO", 1) == {"RTO wind_mw"}
    assert names("area,wind_mw", "RTO", 1, more='locations."RTO wind_mw" = "RTO"') == {"RTO"}
    assert names("name,value", "gas", 1) == {"gas"}
    assert names("SYSTEM,N.Y.C.,HUD VL", 1, 2, 3) == {"SYSTEM", "N.Y.C.", "HUD VL"}
    assert names("low,high", 1, 2, more='location = "Boston"') == {"Boston low", "Boston high"}


@pytest.mark.slow
@pytest.mark.slow
def test_ingest_replaces_a_drivers_value_only_with_consent(cli, warehouse, tmp_path):
    def ingest(value, *flags, status=0):
        path = tmp_path / "drivers.csv"
        path.write_text(csv("name,interval_start_utc,published_at_utc,value", ("t", *["2025-07-08T04:00Z"] * 2, value)))
        cli("ingest", "--iso", "nyiso", path, *flags, status=status)
        return read_table("drivers", warehouse=warehouse.root)["value"].item()

    assert ingest(1.5) == ingest(2.5, status=1) == ingest(2.5, "--dry-run", status=1) == 1.5
    assert ingest(2.5, "--replace") == 2.5


def test_a_users_layout_keeps_a_file_that_we_now_know(read):
    given = {"gas.csv": csv("observation_date,DHHNGSP,other", ("2025-07-07", 3.11, 1))}
    layout = 'time = "observation_date"\nlocation = "gas"\nvalues.DHHNGSP = "drivers"\npublished_after = "18h"'
    assert drivers(read(given, "nyiso", layout)) == [("gas", *GAS[0])]


def test_a_delay_can_be_limited_to_some_files(read):
    given = {"gas.csv": DRIVERS["FRED"][0], "other.csv": DRIVERS["EIA"][0]}
    tables = read(given, "nyiso", 'files = "gas*"\npublished_after = "18h"')
    assert drivers(tables) == [("DHHNGSP", *row) for row in GAS]
