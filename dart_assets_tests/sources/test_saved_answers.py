"""Reports as web services and libraries give them, and the faults that their publishers have made."""

import json
import struct
from datetime import datetime

import pandas as pd
import pytest

from dart_assets.errors import InputError
from dart_assets.market_data import merge
from dart_assets.markets import ERCOT
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.sources.test_look_alikes import CURVE, START, frame, saved, web_service
from dart_assets_tests.sources.test_parsers import blocks
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.operator_files import workbook

DA = "day_ahead_prices"
RT = "real_time_prices"
LOAD = "actual_load"
MAINE = {"BeginDate": START, "Location": {"@LocId": "4001", "$": ".Z.MAINE"}, "LmpTotal": 30.5}
SPP = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice"
PRELIMINARY = (
    '"C","Real-Time Energy Market Hourly LMP Report"\n"H","Date",Hour Ending,Location,LMP,Energy,Congestion,Loss\n'
    '"H","Date","HE","String"\n"D","06/10/2024","02","UN.A 13.8B",1,1,0,0\n"D","06/10/2024","02",".Z.MAINE",27,27,0,0\n'
)


def ercot_answer(names, *rows, pages=1):
    fields = [{"name": name} for name in names.split(",")]
    return json.dumps({"_meta": {"totalPages": pages}, "report": {}, "fields": fields, "data": rows})


@pytest.mark.parametrize(
    "content",
    [
        pd.json_normalize(MAINE).to_csv(),
        pd.DataFrame([MAINE]).to_csv(),
        csv("BeginDate,LocationID,LocationName,LmpTotal", [START, 4001, ".Z.MAINE", 30.5]),
    ],
)
def test_isones_json_saved_as_csv(read, content):
    assert figures(read({"da_lmp.csv": content}, "isone")[DA], "ME") == {"06-10 05": 30.5}


def test_isones_hourly_price_outranks_a_mean_of_five_minutes_in_any_order(read):
    records = (MAINE | {"BeginDate": f"2024-06-10T05:{minute:02}Z"} for minute in range(0, 60, 5))
    short = {"a.json": web_service("FiveMinLmp", *records)}
    hourly = {"lmp_rt_prelim_20240610.csv": PRELIMINARY}
    mean, posted, both = (read(given, "isone")[RT] for given in (short, hourly, short | hourly))
    assert mean[["lmp", "status"]].values.tolist() == [[30.5, "derived"]]
    for prices in (posted, both, merge(RT, mean, posted).frame, merge(RT, posted, mean).frame):
        assert prices[["lmp", "status"]].values.tolist() == [[27, "preliminary"]]


def test_isones_hourly_load_outranks_a_mean_of_five_minutes(read):
    rows = (["D", f"06/10/2024 01:{minute:02}:00", 10_300, 10_000, 300] for minute in range(0, 60, 5))
    report = csv("H,Date/Time,Total Load,Native Load,Asset Related Load", ["H", "Date/Time", "MW"], *rows)
    mean = read({"load_20240610.csv": report}, "isone")[LOAD]
    posted = read({"x.json": web_service("HourlySystemLoad", {"BeginDate": START, "NativeLoad": 10_050})}, "isone")[
        LOAD
    ]
    assert (figures(mean), figures(merge(LOAD, posted, mean).frame)) == ({"06-10 05": 10_000}, {"06-10 05": 10_050})


def test_ercots_api(read):
    forecast = "postedDatetime,deliveryDate,hourEnding,coast,systemTotal,inUseFlag,DSTFlag"
    answers = {
        "a.json": ercot_answer(f"{SPP},DSTFlag", ["2024-11-03", "02:00", "HB_WEST", 7, True]),
        "b.json": ercot_answer("operatingDay,hourEnding,north,houston,total", ["2024-06-10", "01:00", 1, 2, 3]),
        "c.json": ercot_answer(
            forecast, *(["2024-06-09T09:30:00", "2024-06-10", "1:00", 1, mw, mw == 5, False] for mw in (4, 5))
        ),
        "d.json": ercot_answer(
            "deliveryDate,hourEnding,price,MW", ["2024-06-10", 1, 0, 5], ["2024-06-10", 1, 1, 9], pages=2
        ),
    }
    tables = read(answers, "ercot")
    assert (figures(tables[DA]), figures(tables[LOAD], "LZ_HOUSTON")) == ({"11-03 07": 7}, {"06-10 05": 2})
    assert tables["load_forecasts"][["published_at_utc", "load_mw"]].values.tolist() == [
        [pd.Timestamp("2024-06-09T14:30Z"), 5]
    ]
    assert ["one page" in reason for reason in read.intake.skipped.values()] == [True]


def test_gridstatus_io(read):
    times = "interval_start_utc,interval_end_utc"
    given = {
        "a.csv": csv(
            f"{times},location,market,spp", ["2024-06-10 05:00", "2024-06-10 06:00", "HB_WEST", "DAY_AHEAD_HOURLY", 7]
        ),
        "b.csv": csv(f"{times},publish_time_utc,load_forecast", [START, "2024-06-10T06:00Z", "2024-06-09T14:30Z", 9]),
    }
    tables = read(given, "ercot")
    assert (figures(tables[DA]), figures(tables["load_forecasts"])) == ({"06-10 05": 7}, {"06-10 05": 9})


@pytest.mark.parametrize(
    ("table", "columns", "rows"),
    [
        (LOAD, {"NORTH": 1, "HOUSTON": 2, "TOTAL": 40_000}, {"SYSTEM": 40_000, "LZ_NORTH": 1, "LZ_HOUSTON": 2}),
        (LOAD, {"Coast": 1, "North": 2, "System Total": 40_000}, {"SYSTEM": 40_000}),
        (
            "load_forecasts",
            {"Publish Time": START, "Coast": 1, "System Total": 40_000, "In Use Flag": True},
            {"SYSTEM": 40_000},
        ),
    ],
)
def test_ercots_load_from_gridstatus(read, table, columns, rows):
    given = frame(60, 1, None, **columns)
    if "In Use Flag" in given:
        given = pd.concat([given.assign(**{"In Use Flag": False, "System Total": 1}), given])
    assert dict(read({"x.csv": given.to_csv()}, "ercot")[table][["zone", "load_mw"]].values) == rows


def test_an_energy_column_proves_the_sign_of_congestion(read):
    for written in (20, -20):
        content = saved(60, 1, "N.Y.C.", Market="DAY_AHEAD_HOURLY", LMP=51, Energy=30, Loss=1, Congestion=written)
        assert read({"x.csv": content})[DA]["congestion"].tolist() == [20]


ENDS = [datetime(2016, 1, 1, 1, 0, 0, 3000), datetime(2016, 1, 1, 1, 59, 59, 997_000), datetime(2016, 1, 1, 3)]
DRIFTING = pd.DataFrame(
    {"Interval Start": (pd.DatetimeIndex(ENDS) - pd.Timedelta(hours=1)).tz_localize(ERCOT.timezone), "Load": [1, 2, 3]}
)


@pytest.mark.parametrize(
    "content",
    [
        workbook({"Load": [["Hour_End", "ERCOT"], *([end, n] for n, end in enumerate(ENDS, 1))]}),
        csv("Hour_End,ERCOT", *([f"{end:%Y-%m-%d %H:%M:%S}", n] for n, end in enumerate(ENDS, 1))),
        DRIFTING.to_csv(),
        DRIFTING.to_parquet(),
    ],
    ids=["workbook", "cut to seconds", "frame as CSV", "frame as Parquet"],
)
def test_stamps_a_few_milliseconds_off_the_hour(read, content):
    assert figures(read({"x": content}, "ercot")[LOAD]) == {"01-01 06": 1, "01-01 07": 2, "01-01 08": 3}


def test_ercots_forecasts_issued_in_the_repeated_hour(read):
    given = {
        f"cdr.20241103.013000.LFC{mark}.csv": csv("DeliveryDate,HourEnding,SystemTotal", ["11/04/2024", "1:00", mw])
        for mark, mw in (("", 1), ("_xhr", 2))
    }
    issues = read(given, "ercot")["load_forecasts"]
    assert dict(zip(issues["published_at_utc"].dt.strftime("%H:%M"), issues["load_mw"], strict=True)) == {
        "06:30": 1,
        "07:30": 2,
    }


def test_ercots_hours_counted_to_25(read):
    rows = [["11/03/2024", hour, "HB_WEST", hour] for hour in range(1, 26)]
    prices = figures(read({"x.csv": csv(SPP, *rows, ["11/04/2024", 1, "HB_WEST", 26])}, "ercot")[DA])
    assert [prices[hour] for hour in sorted(prices)] == list(range(1, 27))
    assert min(prices) == "11-03 05"
    with pytest.raises(InputError, match="last hour, or its repeated one"):
        read({"x.csv": csv(SPP, *rows[:2], rows[-1], *rows[2:-1])}, "ercot")
    with pytest.raises(InputError, match="not an hour from 1 to 24"):
        read({"x.csv": csv(SPP, ["11/14/2024", 25, "HB_WEST", 1])}, "ercot")


@pytest.mark.parametrize(
    ("day", "cause"), [("03", "only hour ending 02:00 repeats on 2024-11-03"), ("14", "no hour repeats")]
)
def test_a_misplaced_repeat_flag_names_the_true_cause(read, day, cause):
    with pytest.raises(InputError, match=cause):
        read({"x.csv": csv(f"{SPP},DSTFlag", [f"11/{day}/2024", "03:00", "HB_WEST", 1, "Y"])}, "ercot")


def test_minimum_energy_offers_are_added_to_ercots_supply(read):
    minimum = csv("Delivery Date,Hour Ending,Price,MW Offered", ["06/20/2024", 1, 5, 100], ["06/20/2024", 1, 9, 150])
    members = {
        "2d_Agg_Min_Energy_Supply_Curves-22-JUN-24.csv": minimum,
        "2d_Agg_Energy_Supply_Curves-22-JUN-24.csv": CURVE,
    }
    assert blocks(
        read(members | {"copy.zip": files.zipped({name: text.encode() for name, text in members.items()})}, "ercot")
    ) == [[0, 10], [5, 120], [9, 50]]
    with pytest.raises(InputError, match="without their supply curve"):
        read(dict([next(iter(members.items()))]), "ercot")


def test_a_zip_whose_directory_is_wrong_is_read_by_its_members_own_header(read):
    archive = bytearray(files.zipped({"x.csv": CURVE.encode()}))
    struct.pack_into("<III", archive, archive.index(b"PK\x01\x02") + 16, 1234, 9, 10)
    assert blocks(read({"x.zip": bytes(archive)}, "ercot")) == [[0, 10], [5, 20]]
    archive[14] ^= 1
    with pytest.raises(InputError, match="Bad CRC"):
        read({"x.zip": bytes(archive)}, "ercot")
