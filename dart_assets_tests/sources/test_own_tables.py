"""Tables of the user's own making are read where they explain themselves, and never by a guess."""

import json
from datetime import date, timedelta

import pandas as pd
import pytest

from dart_assets.errors import InputError
from dart_assets.markets import ERCOT
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.support.cases import AUTUMN, SPRING, TIME
from dart_assets_tests.support.operator_files import workbook

DA = "day_ahead_prices"
RT = "real_time_prices"
WINTER = date(2024, 1, 10)
SUMMER = date(2024, 7, 20)
HOUR = pd.Timedelta(hours=1)


def hours_of(day, step="h"):
    start = ERCOT.day_start(day)
    end = ERCOT.day_start(day + timedelta(1))
    return pd.date_range(start, end, freq=step, inclusive="left").tz_convert(ERCOT.timezone)


def numbered(day):
    """The price that the tables below give each hour: 20, 21 and so on."""
    return {f"{start.tz_convert('UTC'):%m-%d %H}": 20 + n for n, start in enumerate(hours_of(day))}


def wall(moment):
    return f"{moment:%Y-%m-%d %H:%M}"


def hour_ending(start):
    return f"{start.hour + 1}{'X' if start.fold else ''}"


# The headers of the time columns, and their cells for an hour's start and its place in the day.
CLOCKS = {
    "plain stamps": ("Timestamp", lambda t, n: [wall(t)]),
    "plain stamps that end the hour": ("Timestamp", lambda t, n: [wall(t.tz_localize(None) + HOUR)]),
    "ends as the clock showed them": ("Interval Ending", lambda t, n: [wall(t + HOUR)]),
    "offsets": ("when", lambda t, n: [t.isoformat()]),
    "UTC by the header": ("hour_ending_utc", lambda t, n: [wall((t + HOUR).tz_convert("UTC"))]),
    "another clock": ("Hour Beginning (Eastern)", lambda t, n: [wall(t.tz_convert("America/New_York"))]),
    "a column of zones": ("Start,Time Zone", lambda t, n: [wall(t), t.tzname()]),
    "date and marked hour": ("Date,HE", lambda t, n: [t.date(), hour_ending(t)]),
    "hours 1 to 24": ("Date,Hour", lambda t, n: [t.date(), t.hour + 1]),
    "hours 0 to 23": ("Date,Hour", lambda t, n: [t.date(), t.hour]),
    "24:00 shown as 00:00": ("Date,Hour Ending", lambda t, n: [t.date(), f"{(t.hour + 1) % 24}:00"]),
    "year, month and day": ("Year,Month,Day,Hour", lambda t, n: [t.year, t.month, t.day, t.hour]),
    "an unnamed index": ("", lambda t, n: [t.isoformat()]),
}


def long_table(clock, day, price="Price"):
    header, cells = CLOCKS[clock]
    rows = [[*cells(t, n), hub, 20 + n] for n, t in enumerate(hours_of(day)) for hub in ("HB_WEST", "North Hub")]
    return csv(f"{header},Node,{price}", *rows)


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("clock", CLOCKS)
def test_every_usual_clock_gives_the_same_hours(read, clock, day):
    tables = read({"da_prices.csv": long_table(clock, day)}, "ercot")
    assert list(tables) == [DA]
    assert figures(tables[DA], "HB_NORTH") == figures(tables[DA], "HB_WEST") == numbered(day)


def across(day, header, cells=None):
    values = cells or range(20, 20 + len(hours_of(day)))
    return csv(f"Date,Hub,{','.join(header)}", [day, "HB_WEST", *values])


HE = [f"HE{hour:02}" for hour in range(1, 25)]
SHAPES = {
    "zones across": (
        WINTER,
        csv("Time CPT,HB_WEST,LZ_WEST", *([wall(t), 20 + n, 1] for n, t in enumerate(hours_of(WINTER)))),
    ),
    "hours across": (WINTER, across(WINTER, HE)),
    "bare hours across": (SUMMER, across(SUMMER, map(str, range(24)))),
    "a blank in spring": (SPRING, across(SPRING, HE, [20, 21, "", *range(22, 43)])),
    "counted in spring": (SPRING, across(SPRING, HE, [*range(20, 43), ""])),
    "a spare column in autumn": (AUTUMN, across(AUTUMN, [*HE, "HE02X"], [20, 21, *range(23, 45), 22])),
    "a spare column of zeros": (WINTER, across(WINTER, [*HE, "HE25"], [*range(20, 44), 0])),
    "quarters": (
        AUTUMN,
        csv(
            "Interval Ending,HB_WEST",
            *([wall(t + HOUR / 4), 18.5 + n // 4 + n % 4] for n, t in enumerate(hours_of(AUTUMN, "15min"))),
        ),
    ),
    "numbered quarters": (
        WINTER,
        csv(
            "Date,HE,Interval,Hub,SPP",
            *([WINTER, n // 4 + 1, n % 4 + 1, "HB_WEST", 18.5 + n // 4 + n % 4] for n in range(96)),
        ),
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_usual_shape_gives_the_same_hours(read, shape):
    day, content = SHAPES[shape]
    assert figures(read({"ercot_rt.csv": content}, "ercot")[RT], "HB_WEST") == numbered(day)


FRAME = pd.DataFrame({"ts": hours_of(WINTER), "hub": "HB_WEST", "rt_lmp": range(20, 44)})
ROWS = [[wall(row.ts), row.hub, row.rt_lmp] for row in FRAME.itertuples()]
FORMATS = {
    "x.parquet": FRAME.set_index("ts").to_parquet(),
    "x.json": FRAME.to_json(orient="records", date_format="iso"),
    "split.json": FRAME.to_json(orient="split", date_format="iso"),
    "rows.json": json.dumps({"headers": ["local time", "hub", "rt_lmp"], "count": 24, "data": ROWS}),
    "x.jsonl": FRAME.to_json(orient="records", date_format="iso", lines=True),
    "x.html": FRAME.to_html(),
    "x.xlsx": workbook(
        {"Notes": [["Mine"]], "Sheet1": [["My prices", "2024"], [], ["local time", "hub", "rt_lmp"], *ROWS]}
    ),
    "x.txt": "My prices\n\n" + FRAME.astype({"rt_lmp": float}).to_csv(sep=";", decimal=","),
}


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_hours(read, name):
    assert figures(read({name: FORMATS[name]}, "ercot")[RT]) == numbered(WINTER)
    assert not read.intake.skipped


START = "2024-01-10T06:00Z"


@pytest.mark.parametrize(
    "content",
    [
        csv("start,hub,DA,RT,DART", [START, "HB_WEST", 50, 40, 10]),
        csv("start,location,LMP_DAM,RealTimePrice,Spread", [START, "HB_WEST", 50, 40, 10]),
        csv("start,HB_WEST_DA,HB_WEST RT ($/MWh),HB_WEST spread", [START, 50, 40, 10]),
        csv("start,hub,market,price", *([START, "HB_WEST", *row] for row in (("DAM", 50), ("RTM", 40), ("SCED", 9)))),
        csv("interval_start_utc,zone,market,lmp", [START, "HB_WEST", "DA", 50], [START, "HB_WEST", "RT", 40]),
    ],
)
def test_both_markets_side_by_side(read, content):
    tables = read({"dart.csv": content}, "ercot")
    assert {table: frame["lmp"].tolist() for table, frame in tables.items()} == {DA: [50], RT: [40]}


def test_the_location_may_be_in_the_name_alone(read):
    files = {"HB_WEST_da.csv": csv("start,price", [START, 7]), "load.csv": csv("start,load", [START, 41000])}
    tables = read(files, "ercot")
    assert (figures(tables[DA], "HB_WEST"), figures(tables["actual_load"], "SYSTEM")) == (
        {"01-10 06": 7},
        {"01-10 06": 41000},
    )


def test_a_forecast_keeps_its_issue_time(read):
    content = csv("start,issued,zone,forecast_mw", [START, "2024-01-09 04:30", "NYC", 5000])
    frame = read({"load.csv": content})["load_forecasts"]
    assert frame["published_at_utc"].tolist() == [pd.Timestamp("2024-01-09T09:30Z")]


def test_hourly_load_in_nyisos_five_minute_columns_keeps_its_last_hour(read):
    content = csv("Time Stamp,Name,Load", *([f"2024-01-10 {hour:02}:00", "NYC", 5000 + hour] for hour in range(24)))
    assert read({"x.csv": content}, timezone="local")["actual_load"]["load_mw"].tolist() == list(range(5000, 5024))


def stamps(*times, header="Timestamp"):
    return csv(f"{header},Hub,Price", *([time, "HB_WEST", 20 + n] for n, time in enumerate(times)))


def every_hour(day):
    return [f"{day} {hour:02}:00" for hour in range(24)]


UNSETTLED = {
    "which market": ("prices.csv", stamps(*every_hour(WINTER)), "day-ahead or real-time"),
    "which quantity": ("x.csv", across(WINTER, HE), "prices, real-time prices or load"),
    "which end": ("da.csv", stamps("2024-01-10T07:00-06:00", "2024-01-10T08:00-06:00"), "begin or end"),
    "midnight to midnight": ("da.csv", stamps(*every_hour(WINTER), "2024-01-11 00:00"), "begin or end"),
    "UTC days": ("da_utc.csv", stamps(*every_hour(WINTER)), "begin or end"),
    "which zone": ("da.csv", stamps("2024-01-10 06:00", "2024-01-10 07:00", header="Start"), "the time zone"),
    "peak hours in spring": (
        "da.csv",
        stamps(*every_hour(SPRING - timedelta(1)), *every_hour(SPRING)[7:23], header="Start"),
        "its times name none",
    ),
    "no spring gap": ("da.csv", stamps(*every_hour(SPRING)), "clocks of America/Chicago skipped"),
    "24 hours across in spring": ("da.csv", across(SPRING, HE, range(24)[::-1]), "skipped on 2024-03-10"),
    "no autumn repeat": ("da.csv", stamps(*every_hour(AUTUMN)), "repeated on 2024-11-03"),
    "CST in summer": ("da.csv", stamps(*every_hour(SUMMER), header="Start CST"), "standard time in summer"),
    "hour 25": ("da.csv", across(AUTUMN, [*HE, "HE25"]), "hour 25"),
    "daily": ("da_prices.csv", csv("Date,HB_WEST", ["2024-01-10", 1], ["2024-01-11", 2]), "wide table.*a day or more"),
    "which location": ("da_prices.csv", csv("start,price", [START, 5]), "which location"),
    "hub or zone": ("da_prices.csv", csv("start,Houston,North", [START, 5, 6]), "hubs or load zones"),
    "two prices": ("da.csv", csv("start,hub,price,avg price", [START, "HB_WEST", 5, 6]), "which of"),
    "a hidden dimension": (
        "da.csv",
        csv("start,hub,run,lmp", [START, "HB_WEST", "a", 5], [START, "HB_WEST", "b", 6]),
        "which rows",
    ),
    "price forecasts": ("da_price_forecast.csv", stamps(*every_hour(WINTER)), "forecasts, and not the prices"),
    "spreads": ("rt_minus_da_spread.csv", across(WINTER, HE), "its name says spread"),
    "congestion": ("da_congestion.csv", across(WINTER, HE), "its name says congestion"),
    "wind": ("rt_wind.csv", across(WINTER, HE), "day-ahead prices, real-time prices or load"),
    "ancillary prices": ("dam_regup_prices.csv", stamps(*every_hour(WINTER)), "other than energy"),
    "trades": ("da.csv", csv("start,hub,strategy,price", [START, "HB_WEST", "mine", 5]), "bids and trades"),
    "whole days": ("da.csv", stamps(*every_hour(SUMMER)), "the time zone: its times name none.*--timezone"),
    "cleared demand": ("da_load.csv", csv("start,zone,load", [START, "LZ_WEST", 5000]), "cleared in the day-ahead"),
    "an undated forecast": ("load_forecast.csv", csv("start,zone,mw", [START, "LZ_WEST", 5000]), "no publication time"),
    "prices named load": ("load.csv", across(WINTER, HE), "too small"),
    "ERCOT's headers alone": (
        "x.csv",
        csv("Oper Day,Hour Ending,Hub,Price", [WINTER, 1, "HB_WEST", 5]),
        "day-ahead or",
    ),
    "net load": ("net_load.csv", csv("start,load", [START, 40_000]), "net of generation"),
    "shopping": ("list.csv", "item,price\nmilk,2\n", "no column holds dates"),
}


@pytest.mark.parametrize("doubt", UNSETTLED)
def test_what_a_table_does_not_settle_is_never_guessed(read, doubt):
    name, content, cause = UNSETTLED[doubt]
    with pytest.raises(InputError, match=f"(?s)No ERCOT rows.*skipped .*{cause}") as raised:
        read({name: content}, "ercot")
    first_header = json.dumps(content.partition(",")[0])
    assert f"Columns: {first_header}" in str(raised.value)
    assert "--layout" in str(raised.value)


def test_an_autumn_hour_that_may_be_either_is_left_out_with_a_note(read):
    prices = figures(read({"da.csv": across(AUTUMN, HE, range(20, 44))}, "ercot")[DA])
    assert (len(prices), prices["11-03 05"], prices["11-03 08"]) == (23, 20, 22)
    assert any("1 rows were left out" in note for note in read.intake.notes)


@pytest.mark.parametrize(
    ("header", "rows", "congestion"),
    [
        ("energy,loss,congestion", [["NYC", 51, 30, 1, -20]], [20]),
        ("energy,loss,congestion", [["NYC", 51, 30, 1, 20]], [20]),
        ("losses,mcc", [["NYC", 51, 1, -20], ["WEST", 29, -1, 0]], [20, 0]),
        ("losses,mcc", [["NYC", 51, 1, -20]], []),
    ],
)
def test_congestion_is_kept_only_with_a_sign_that_is_proven(read, header, rows, congestion):
    prices = read({"da.csv": csv(f"start,zone,price,{header}", *([START, *row] for row in rows))})[DA]
    assert (prices["congestion"].dropna().tolist(), prices["lmp"].iloc[0]) == (congestion, 51)


def test_no_column_is_dropped_in_silence(read):
    prices = read({"da_prices.csv": csv("start,NYC,Long Iland,PJM", [START, 1, 2, 3])})[DA]
    assert prices["zone"].tolist() == ["NYC"]
    assert ["Long Iland" in note for note in read.intake.notes] == [True]


def test_own_averages_never_replace_the_operators_figure(read):
    tidy = csv("zone,interval_start_utc,lmp", ["NYC", START, 27])
    prices = read({"rt.csv": tidy, "rt_hourly_avg.csv": csv("start,zone,price", [START, "NYC", 25.5])})[RT]
    assert prices[[TIME, "lmp"]].values.tolist() == [[pd.Timestamp(START), 27]]


def test_a_bad_cell_in_a_settled_table_is_an_error_that_names_it(read):
    with pytest.raises(InputError, match=r"da\.csv, line 4: '2x' in column price is not a number.*missing = "):
        read({"da.csv": stamps(*every_hour(WINTER)).replace(",22\n", ",2x\n")}, "ercot", timezone="local")


def test_dates_that_could_be_day_first_are_read_month_first_with_a_note(read):
    prices = read({"da.csv": csv("Date,HE,Hub,Price", ["01/02/2024", 1, "HB_WEST", 5])}, "ercot")[DA]
    assert figures(prices) == {"01-02 06": 5}
    assert any("month first" in note for note in read.intake.notes)


@pytest.mark.parametrize("name", ["wind_farm_da.csv", "da_temp.csv"])
def test_a_name_that_mentions_the_weather_does_not_hide_plain_prices_and_load(read, name):
    given = {
        name: csv("zone,interval_start_utc,lmp", ["NYC", START, 1]),
        "load_and_gas.csv": csv("start,zone,load", [START, "NYC", 5000]),
    }
    assert list(read(given)) == [DA, "actual_load"]


@pytest.mark.parametrize(
    "content",
    [
        csv(
            "Time Stamp,Name,PTID,DA_LBMP,RT_LBMP,Integrated Load",
            *([time, "NYC", 1, 5, 6, 900] for time in every_hour(WINTER)),
        ),
        csv("interval_start_utc,zone,da_lmp,rt_lmp,load_mw", [START, "NYC", 5, 6, 900]),
    ],
)
def test_a_merged_table_is_not_taken_for_the_load_report_whose_columns_it_kept(read, content):
    found = {table: set(figures(frame).values()) for table, frame in read({"x.csv": content}, timezone="local").items()}
    assert found == {DA: {5}, RT: {6}, "actual_load": {900}}


def test_nyisos_column_names_do_not_turn_hours_ending_into_hours_beginning(read):
    ends = [*every_hour(WINTER)[1:], "2024-01-11 00:00"]
    content = csv("Timestamp,Name,LBMP", *([end, "WEST", n] for n, end in enumerate(ends)))
    prices = read({"rt.csv": content}, timezone="local")[RT]
    assert figures(prices)["01-10 05"] == 0


@pytest.mark.parametrize(("zone", "first"), [("UTC", "07-20 00"), ("local", "07-20 05"), ("CST", "07-20 06")])
def test_a_given_time_zone_places_times_that_name_none_and_no_others(read, zone, first):
    files = {
        "da.csv": stamps(*every_hour(SUMMER), header="Start" if zone == "CST" else "Timestamp"),
        "rt.csv": stamps(*every_hour(SUMMER), header="Start (Eastern)"),
    }
    tables = read(files, "ercot", timezone=zone)
    assert (figures(tables[DA])[first], figures(tables[RT])["07-20 04"]) == (20, 20)
    assert any("rt.csv: it names its own time zone" in note for note in read.intake.notes)


def test_a_given_time_zone_must_be_one_and_agree_with_the_layout(read):
    files = {"da.csv": stamps(*every_hour(SUMMER), header="Start")}
    with pytest.raises(InputError, match="'Texas' is not a time zone"):
        read(files, "ercot", timezone="Texas")
    with pytest.raises(InputError, match=r"given as UTC, but the layout mine\.toml says local"):
        read(files, "ercot", 'timezone = "local"', timezone="UTC")


def test_only_utc_can_be_given_for_a_tidy_table_without_offsets(read):
    files = {"da.csv": csv("zone,interval_start_utc,lmp", ["NYC", "2024-01-10 06:00", 5])}
    assert figures(read(files, timezone="UTC")[DA]) == {"01-10 06": 5}
    with pytest.raises(InputError, match="naive timestamp"):
        read(files, timezone="local")
