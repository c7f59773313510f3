"""The files of CAISO, MISO, SPP and the EIA, as people download them.

The headers are those of the publishers' files as public clients and bug reports show them. The figures are made up.
"""

import json

import pandas as pd
import pytest

from dart_assets.errors import InputError
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.sources.exports import CAISO, HOURS_ACROSS, MISO, SPP, own, suggested
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.support.downloads import DAY_AHEAD, LOAD, REAL_TIME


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


def test_layouts_that_name_no_column_keep_working_on_files_that_we_now_know(read):
    header = "GMTINTERVALEND,SETTLEMENT_LOCATION,LMP"
    given = {"DA-LMP-SL-202606100100.csv": csv(header, ("6/10/2026 6:00", "SPPNORTH_HUB", 10.5))}
    assert figures(read(given, SPP, 'timezone = "UTC"')[DAY_AHEAD]) == {"06-10 05": 10.5}
    given = {"hrl_load_metered.csv": csv("datetime_beginning_utc,load_area,mw", ("7/14/2025 5:00:00 AM", "RTO", 90000))}
    for name in ("pjm", "mine"):
        market = own(name, "America/New_York", "WESTERN HUB")
        tables = read(given, market, 'table = "actual_load"\nlocations.RTO = "SYSTEM"')
        assert figures(tables[LOAD], "SYSTEM") == {"07-14 05": 90000}
