"""Drivers, and other markets' files, as people download them; and values that used to be misread in silence.

The headers are those of the publishers' files as public clients and bug reports show them. The figures are made up.
"""

import io
import json
import re

import pandas as pd
import pytest

from dart_assets import load_study
from dart_assets.errors import InputError
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.support.cases import TIME

DAY_AHEAD, REAL_TIME, LOAD = "day_ahead_prices", "real_time_prices", "actual_load"
HOURS_ACROSS = ",".join(f"HE {hour}" for hour in range(1, 25))


def own(iso, timezone, *zones):
    return load_study("nyiso", iso=iso, market={"timezone": timezone, "gate": "10:00", "zones": list(zones)}).market


MISO = own("miso", "America/New_York", "INDIANA.HUB")
SPP = own("spp", "America/Chicago", "SPPNORTH_HUB")
CAISO = own("caiso", "America/Los_Angeles", "TH_NP15_GEN-APND", "TH_SP15_GEN-APND", "PALOVRDE_5_N101")


def suggested(read, given, iso, *chosen):
    """The layout that the refusal offers, with the # taken off the lines that start with one of these."""
    with pytest.raises(InputError) as refusal:
        read(given, iso)
    lines = [line.strip() for line in str(refusal.value).partition("--layout:")[2].splitlines()]
    assert all(any(line.startswith(f"# {start}") for line in lines) for start in chosen), lines
    return "\n".join(line[2:] if line[2:].startswith(chosen) else line for line in lines)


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
    given, line = {"download.csv": content}, 'published_after = "18h"'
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
    with pytest.raises(InputError, match="no issue time"):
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
def test_a_driver_that_replaces_another_is_warned_of(cli, tmp_path):
    for value, is_warned in ((1.5, False), (1.5, False), (2.5, True)):
        path = tmp_path / "drivers.csv"
        path.write_text(csv("name,interval_start_utc,published_at_utc,value", ("t", *["2025-07-08T04:00Z"] * 2, value)))
        assert ("of drivers replaced" in cli("ingest", "--iso", "nyiso", path).out) == is_warned


def miso_report(title):
    rows = [
        f"{node},Hub,{kind},{','.join([str(value)] * 24)}"
        for node in ("INDIANA.HUB", "AECI")
        for kind, value in (("LMP", 21.5), ("MCC", 1.25), ("MLC", 0.5))
    ]
    return "\n".join(
        [
            title,
            "07/14/2025",
            "",
            ",,,All Hours-Ending are Eastern Standard Time (EST)",
            f"Node,Type,Value,{HOURS_ACROSS}",
            *rows,
            "",
        ]
    )


def test_misos_daily_reports_are_in_standard_time_on_the_day_of_their_title(read):
    tables = read(
        {
            "a.csv": miso_report("Day Ahead Market ExPost LMPs"),
            "b.csv": miso_report("Realtime Market LMPs (Preliminary)"),
        },
        MISO,
    )
    first = tables[DAY_AHEAD].sort_values(TIME).iloc[0]
    assert first[["zone", TIME, "lmp", "congestion", "loss"]].tolist() == [
        "INDIANA.HUB",
        pd.Timestamp("2025-07-14T05:00Z"),
        21.5,
        1.25,
        0.5,
    ]
    assert tables[REAL_TIME]["status"].tolist() == ["preliminary"] * 24


def test_oasis_has_a_row_for_each_component(read):
    header = "INTERVALSTARTTIME_GMT,OPR_HR,NODE,MARKET_RUN_ID,LMP_TYPE,MW"
    kinds = (("MCC", 1.0), ("MCE", 29.0), ("LMP", 30.5), ("MCL", 0.5))
    rows = [("2025-07-08T07:00:00-00:00", 1, "TH_NP15_GEN-APND", "DAM", *kind) for kind in kinds]
    (row,) = read({"oasis.csv": csv(header, *rows)}, CAISO)[DAY_AHEAD].itertuples()
    assert (f"{getattr(row, TIME):%d %H}", row.lmp, row.congestion, row.loss) == ("08 07", 30.5, 1.0, 0.5)
    with pytest.raises(InputError, match="comes twice"):
        read({"oasis.csv": csv(header, *rows, (*rows[2][:-1], 31.5))}, CAISO)


def test_caisos_greenhouse_charge_is_no_reversed_sign(read):
    header = "Interval Start,Interval End,Market,Location,LMP,Energy,Congestion,Loss,GHG"
    hour = "2025-07-08 00:00:00-07:00", "2025-07-08 01:00:00-07:00", "DAY_AHEAD_HOURLY"
    parts = [(36.5, 30, 2, 0.5, 4), (32.5, 30, -2, 0.5, 4), (29.5, 30, -1, 0.5, 0)]
    rows = [
        (*hour, zone, *part)
        for zone, part in zip(("TH_NP15_GEN-APND", "TH_SP15_GEN-APND", "PALOVRDE_5_N101"), parts, strict=True)
    ]
    prices = read({"lmp.csv": csv(header, *rows)}, CAISO)[DAY_AHEAD].set_index("zone")
    assert prices.loc["TH_SP15_GEN-APND", ["lmp", "congestion"]].tolist() == [32.5, -2] and len(prices) == 3


def test_spps_reports(read):
    header = "INTERVAL,GMTINTERVALEND,BAA,SETTLEMENT_LOCATION,PNODE,LMP,MLC,MCC,MEC"

    def report(clock, lmp):
        return csv(header, ("", f"6/10/2026 {clock}", "SPP", "SPPNORTH_HUB", "SPPNORTH_H", lmp, 0.5, 1, lmp - 1.5))

    clocks = [*(f"5:{minute:02}" for minute in range(5, 60, 5)), "6:00"]
    given = {f"RTBM-LMP-SL-20260610{at:04}.csv": report(clock, at) for at, clock in enumerate(clocks)}
    tables = read(given | {"DA-LMP-SL-202606100100.csv": report("6:00", 10.5)}, SPP)
    assert (figures(tables[DAY_AHEAD]), figures(tables[REAL_TIME])) == ({"06-10 05": 10.5}, {"06-10 05": 5.5})


EIA_API = "period,respondent,respondent-name,type,type-name,value,value-units"
EIA_ROW = ("2025-07-14T06", "ERCO", "ERCOT", "D", "Demand", 50000, "megawatthours")
SYSTEM_LOAD = {
    "MISO": (MISO, csv("Market Day,HourEnding,MISO MTLF (MWh),MISO ActualLoad (MWh)", ("07/14/2025", 1, 1, 50000))),
    "SPP": (SPP, csv("Interval,GMTIntervalEnd,MTLF,Averaged Actual", ("", "07/14/2025 06:00:00", 1, 50000))),
    "CAISO": (
        CAISO,
        csv(
            "INTERVALSTARTTIME_GMT,MARKET_RUN_ID,TAC_AREA_NAME,MW",
            *(
                ("2025-07-14T05:00:00-00:00", "ACTUAL", area, mw)
                for area, mw in (("BPAT", 7000), ("CA ISO-TAC", 50000))
            ),
        ),
    ),
    "EIA": ("ercot", csv(EIA_API, EIA_ROW, (*EIA_ROW[:3], "NG", "Net generation", 1, ""))),
    "EIA's JSON": (
        "ercot",
        json.dumps(
            {"response": {"total": 1, "data": [dict(zip(EIA_API.split(","), EIA_ROW, strict=True))]}, "apiVersion": "2"}
        ),
    ),
}


@pytest.mark.parametrize(("market", "content"), SYSTEM_LOAD.values(), ids=SYSTEM_LOAD)
def test_a_systems_load_goes_to_its_own_market_alone(read, market, content):
    assert figures(read({"download.csv": content}, market)[LOAD], "SYSTEM") == {"07-14 05": 50000}
    with pytest.raises(InputError, match="No NYISO rows"):
        read({"download.csv": content}, "nyiso")


def test_the_system_is_suggested_for_load_and_never_a_hub(read):
    given = {
        "load.csv": csv(
            "interval_start,area,load", *(("2025-07-14T05:00Z", *row) for row in (("AECO", 900), ("RTO", 90000)))
        )
    }
    layout = suggested(read, given, MISO, "locations")
    assert figures(read(given, MISO, layout)[LOAD], "SYSTEM") == {"07-14 05": 90000}


def test_a_users_layout_keeps_a_file_that_we_now_know(read):
    given = {"gas.csv": csv("observation_date,DHHNGSP,other", ("2025-07-07", 3.11, 1))}
    layout = 'time = "observation_date"\nlocation = "gas"\nvalues.DHHNGSP = "drivers"\npublished_after = "18h"'
    assert drivers(read(given, "nyiso", layout)) == [("gas", *GAS[0])]


@pytest.mark.parametrize(
    ("title", "choice", "hour"),
    [("All hours are Eastern Standard Time (EST)", "EST", "05"), ("Pacific time", "America/Los_Angeles", "07")],
)
def test_a_title_that_states_another_time_zone_is_asked_about(read, title, choice, hour):
    table = csv(f"Date,Node,{HOURS_ACROSS}", ("07/14/2025", "INDIANA.HUB", *range(1, 25)))
    given = {"da_lmp.csv": f"{title}\n{table}"}
    layout = suggested(read, given, MISO, f'timezone = "{choice}"')
    assert figures(read(given, MISO, layout)[DAY_AHEAD])[f"07-14 {hour}"] == 1
    for harmless in ("Eastern Prevailing Time", "Made at 10:15 PDT"):
        assert figures(read({"da_lmp.csv": f"{harmless}\n{table}"}, MISO)[DAY_AHEAD])["07-14 04"] == 1


def test_stamps_in_standard_time_that_contradict_the_hour_ending_are_asked_about(read):
    rows = [(hour + 1, f"2025-10-30 {hour:02}:00:00-0600", 40000.5 + hour) for hour in range(24)]
    given = {"load.csv": csv("hourEnding,timestamp,Load", *rows)}
    layout = suggested(read, given, "ercot", 'stamps = "ending"')
    assert figures(read(given, "ercot", layout)[LOAD])["10-30 05"] == 40000.5


@pytest.mark.parametrize("form", ["xlsx", "csv"])
def test_load_with_a_point_between_its_thousands_is_refused(read, form):
    frame = pd.DataFrame({"interval_start_utc": ["2025-07-14T05:00Z"], "zone": "SYSTEM", "load_mw": "40.001"})
    content = io.BytesIO()
    frame.to_excel(content, index=False) if form == "xlsx" else frame.to_csv(content, index=False)
    with pytest.raises(InputError, match=re.escape("40.001 MW is too little")):
        read({f"load.{form}": content.getvalue()}, "ercot")


@pytest.mark.parametrize("name", ["rt_unverified_prices.csv", "RT prices (prelim).csv"])
@pytest.mark.parametrize("header", ["interval_start_utc,zone,lmp", "hour beginning,location,price"])
def test_a_name_that_says_unverified_makes_prices_preliminary(read, name, header):
    prices = read({name: csv(header, ("2025-07-14T05:00Z", "NYC", 70.5))})[REAL_TIME]
    assert prices["status"].tolist() == ["preliminary"]


@pytest.mark.parametrize("is_frame", [True, False])
def test_advisory_rows_that_are_marked_as_five_minute_ones_are_dropped(read, is_frame):
    day = "2025-07-08 {}-04:00".format
    ends = [
        *pd.date_range(day("00:05"), day("02:20"), freq="5min"),
        *pd.date_range(day("02:30"), day("04:00"), freq="15min"),
    ]
    rows = [
        (end - pd.Timedelta("5min"), end, "REAL_TIME_5_MIN", "WEST", 30.5 if at < 28 else 99.5)
        for at, end in enumerate(ends)
    ]
    content = csv("Interval Start,Interval End,Market,Location,LMP", *rows)
    content = content if is_frame else csv("interval end,zone,rt price", *((row[1], *row[3:]) for row in rows))
    assert figures(read({"lmp.csv": content})[REAL_TIME]) == {"07-08 04": 30.5, "07-08 05": 30.5}


def test_a_correction_with_capped_and_uncapped_prices_is_read_where_they_agree(read):
    def correction(uncapped):
        header = (
            "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,CappedSPPCorrected,UncappedSPPCorrected,"
            "PriceCorrectionTime"
        )
        rows = (
            ("09/21/2026", 1, quarter, "HB_NORTH", 25.5, uncapped, "09/23/2026 16:00:00") for quarter in range(1, 5)
        )
        return {"correction.csv": csv(header, *rows)}

    assert figures(read(correction(25.5), "ercot")[REAL_TIME]) == {"09-21 05": 25.5}
    with pytest.raises(InputError, match="differs from UncappedSPPCorrected"):
        read(correction(30), "ercot")


def test_layouts_that_name_no_column_keep_working_on_files_that_we_now_know(read):
    header = "GMTINTERVALEND,SETTLEMENT_LOCATION,LMP"
    given = {"DA-LMP-SL-202606100100.csv": csv(header, ("6/10/2026 6:00", "SPPNORTH_HUB", 10.5))}
    assert figures(read(given, SPP, 'timezone = "UTC"')[DAY_AHEAD]) == {"06-10 05": 10.5}
    given = {"hrl_load_metered.csv": csv("datetime_beginning_utc,load_area,mw", ("7/14/2025 5:00:00 AM", "RTO", 90000))}
    for name in ("pjm", "mine"):
        market = own(name, "America/New_York", "WESTERN HUB")
        tables = read(given, market, 'table = "actual_load"\nlocations.RTO = "SYSTEM"')
        assert figures(tables[LOAD], "SYSTEM") == {"07-14 05": 90000}


def test_a_delay_can_be_limited_to_some_files(read):
    given = {"gas.csv": DRIVERS["FRED"][0], "other.csv": DRIVERS["EIA"][0]}
    tables = read(given, "nyiso", 'files = "gas*"\npublished_after = "18h"')
    assert drivers(tables) == [("DHHNGSP", *row) for row in GAS]
