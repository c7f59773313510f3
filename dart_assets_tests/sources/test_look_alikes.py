"""A report is known by evidence of what it is. Its twins are skipped with the true reason, and stop nothing."""

import json
import re

import pandas as pd
import pytest

from dart_assets.errors import InputError
from dart_assets_tests.sources.conftest import csv, figures

START = "2024-06-10T05:00Z"
END = "2024-06-10T06:00Z"
GOOD = {
    iso: csv("zone,interval_start_utc,lmp", [zone, "2020-01-01T05:00Z", 1])
    for iso, zone in (("nyiso", "NYC"), ("isone", "ME"), ("ercot", "HB_WEST"))
}
LBMP = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"
ZONES = "Time Stamp,CAPITL,N.Y.C.,WEST"


def web_service(kind, *records):
    return json.dumps({f"{kind}s": {kind: list(records)}})


def offers(title):
    header = "H,Day,Trading Interval,Masked Asset ID,Economic Maximum,Segment 1 Price,Segment 1 MW"
    return f"C,{title}\n" + csv(header, ["D", "06/20/2025", 1, 7, 100, 31, 100], ["T", "1 lines"])


def frame(minutes, count, place, **columns):
    starts = pd.date_range(START, periods=count, freq=f"{minutes}min")
    times = {"Interval Start": starts, "Interval End": starts + pd.Timedelta(minutes=minutes)}
    return pd.DataFrame(times | ({"Location": place} if place else {}) | columns)


def saved(*arguments, **columns):
    return frame(*arguments, **columns).to_csv(index=False)


def stamped(minutes, count):
    ends = pd.date_range("2024-06-20", periods=count + 1, freq=f"{minutes}min")[1:]
    return csv(LBMP, *([f"{end:%m/%d/%Y %H:%M:%S}", "WEST", 1, 20, 0, 0] for end in ends))


DEMAND = {"BeginDate": START, "Location": {"@LocId": "4001", "$": ".Z.MAINE"}, "Load": 900}
CURVE = csv("Delivery Date,Hour Ending,Price,MW", ["06/20/2024", 1, 0, 10], ["06/20/2024", 1, 5, 30])
TWINS = {
    "real-time offers by title": ("isone", "x.csv", offers("Real-Time Energy Market Offers"), "real-time offers"),
    "real-time offers by name": ("isone", "hbrealtimeenergyoffer_20250620.csv", offers("Offers"), "real-time offers"),
    "cleared demand": ("isone", "load.json", web_service("HourlyDaDemand", DEMAND), "cleared in the day-ahead"),
    "cleared demand as CSV": ("isone", "dayaheadhourlydemand.csv", pd.json_normalize(DEMAND).to_csv(), "cleared in"),
    "demand of either kind": (
        "isone",
        "x.csv",
        saved(60, 1, ".Z.MAINE", **{"Location Id": 1, "Load": 9}),
        "same columns",
    ),
    "dispatch prices": ("ercot", "x.csv", saved(5, 12, "HB_WEST", LMP=80), "SCED"),
    "hourly dispatch prices": ("ercot", "x.csv", saved(60, 1, "HB_WEST", LMP=80, Market="REAL_TIME_SCED"), "SCED"),
    "ERCOT's dispatch report": (
        "ercot",
        "x.csv",
        csv("SCEDTimestamp,SettlementPoint,LMP", [START, "HB_WEST", 8]),
        "SCED",
    ),
    "own dispatch prices": ("ercot", "rt.csv", saved(5, 12, None, HB_WEST=80), "SCED"),
    "look-ahead prices": ("nyiso", "rt.csv", stamped(15, 96), "advisory"),
    "hour-ahead prices": ("nyiso", "rt/20240620hamlbmp_zone.csv", stamped(60, 2), "advisory"),
    "one generator": ("nyiso", "20240620damlbmp_gen.csv", stamped(60, 1).replace("WEST", "UNIT_1"), "generator"),
    "price forecasts": ("nyiso", "rt_price_forecast.csv", GOOD["nyiso"], "forecasts"),
    "daily averages": ("ercot", "da.csv", saved(1440, 2, "HB_WEST", SPP=8), "more than an hour"),
    "wind by zone": ("ercot", "wind.csv", saved(60, 1, None, North=9000, Total=25_000), "generation"),
    "a small total": ("ercot", "x.csv", saved(60, 1, None, North=90, Total=250), "not of the size"),
    "a forecast without its issue": (
        "ercot",
        "forecast.csv",
        saved(60, 1, None, Coast=1, Total=40_000),
        "publication time",
    ),
    "a region's curve": ("ercot", "2d_Agg_Energy_Supply_Curves_West-22-JUN-24.csv", CURVE, "one region"),
    "another correction": ("ercot", "x.csv", csv("MCPCCorrected,PriceCorrectionTime", [1, START]), "price correction"),
    "another ISO's prices": ("ercot", "da.csv", GOOD["nyiso"], "unknown zone"),
    "CAISO's prices": ("isone", "x.csv", GOOD["isone"].replace("ME", "NP-15"), "unknown zone"),
    "PJM's nodes": ("ercot", "pjm/da.csv", GOOD["isone"].replace("ME", "BRUNNER 230"), "says PJM"),
    "ERCOT's north and west": ("nyiso", "load.csv", csv("start,North,West,Houston", [START, 900, 900, 900]), "Houston"),
    "a summary of a report": ("ercot", "Native_Load_2022 summary.csv", "year,peak\n2022,80000\n", "no column holds"),
    "a damaged workbook": ("nyiso", "holiday.parquet", b"PAR1 and no more", "damaged"),
    "a ragged list": ("nyiso", "diary.csv", "day,mood\n2024-01-01,3\n2024-01-02,4,tired\n", "3 cells"),
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_twin_is_skipped_with_its_reason(read, twin):
    iso, name, content, reason = TWINS[twin]
    tables = read({name: content, "day_ahead_prices.csv": GOOD[iso]}, iso)
    assert {table: len(rows) for table, rows in tables.items()} == {"day_ahead_prices": 1}
    (given,) = read.intake.skipped.values()
    assert reason in given


@pytest.mark.parametrize(("name", "table"), [("da_lbmp.csv", "day_ahead_prices"), ("actual_load.csv", "actual_load")])
def test_a_column_per_zone_does_not_make_nyisos_forecast(read, name, table):
    rows = ([f"2024-01-10 {hour:02}:00", 200, 210, 220, 630] for hour in range(24))
    assert list(read({name: csv(f"{ZONES},NYISO", *rows)}, timezone="local")) == [table]


def test_real_time_averages_in_ercots_day_ahead_columns(read):
    content = csv("DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice", ["06/20/2024", "01:00", "HB_WEST", 9])
    assert list(read({"rtm_hourly.csv": content}, "ercot")) == ["real_time_prices"]


def test_advisory_rows_go_and_settled_rows_of_the_same_frame_stay(read):
    parts = [
        frame(5, 12, "CAPITL", LMP=20, Market="REAL_TIME_5_MIN"),
        frame(15, 4, "CAPITL", LMP=99, Market="REAL_TIME_15_MIN"),
    ]
    assert figures(read({"x.csv": pd.concat(parts).to_csv()})["real_time_prices"]) == {"06-10 05": 20}
    assert "REAL_TIME_15_MIN rows were left out" in read.intake.notes[0]


def test_a_file_that_covers_no_whole_hour_says_so(read):
    with pytest.raises(InputError, match="read as NYISO prices, but its intervals cover no whole hour"):
        read({"x.csv": stamped(5, 7)})


ADVISORY = csv(
    "RTC End Time Stamp,Zone Name,Zone PTID,RTC Zonal LBMP",
    *([f"2024-01-10 00:{minute}:00", "N.Y.C.", 61761, 30] for minute in (15, 30, 45)),
)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("x.csv", ADVISORY, "advisory 15-minute prices"),
        ("x.csv", csv("start,zone,node id,SCED LMP", [START, "NYC", 7, 30]), "SCED LMP"),
        ("da_price_forecast.csv", csv("start,zone,price", [START, "NYC", 30]), "forecasts, and not the prices"),
        ("gas.csv", csv("start,close", [START, 3]), "close"),
        ("awards.csv", csv("Date,HE,Zone,Cleared MW", ["7/18/2025", 15, "NYC", 3]), "Awards need zone"),
        ("x.csv", csv("Date,HE,Zone,Type,Size", ["7/18/2025", 15, "NYC", "DEC", 3]), "Awards need zone"),
    ],
)
def test_no_suggested_layout_offers_awards_or_a_look_alike_as_prices_or_load(read, name, content, reason):
    with pytest.raises(InputError, match=reason) as raised:
        read({name: content})
    assert not re.search(r'= "(day_ahead_prices|real_time_prices|actual_load)"', str(raised.value))


def test_a_layout_stores_prices_that_do_not_settle_only_if_it_names_their_file(read):
    quarters = ([f"2024-01-10T05:{minute:02}Z", "NYC", 30] for minute in (0, 15, 30, 45))
    files = {"x.csv": csv("start,zone,figure", *quarters)}
    layout = 'values.figure = "real_time_prices"'
    with pytest.raises(InputError, match="do not settle"):
        read(files, layout=layout)
    assert figures(read(files, layout=f'files = "x.csv"\n{layout}')["real_time_prices"]) == {"01-10 05": 30}
