"""The exports that we ship layouts for, and the user's own layouts."""

import io
import json
import re
from textwrap import dedent

import openpyxl
import pandas as pd
import pytest

from dart_assets.errors import InputError
from dart_assets.sources.assemble.own import read as table
from dart_assets.sources.tables import documents
from dart_assets.study import Study
from dart_assets_tests.sources.conftest import csv, figures
from dart_assets_tests.sources.test_own_tables import DA, HE, RT, START, UNSETTLED, across, numbered
from dart_assets_tests.support.cases import AUTUMN
from dart_assets_tests.support.operator_files import workbook

OWN_MARKET = Study(
    iso="caiso",
    train=("2021-01-01", "2021-12-31"),
    validation=("2022-01-01", "2022-12-31"),
    test=("2023-01-01", "2023-12-31"),
    fee_per_mwh=0.4,
    market={"timezone": "America/Los_Angeles", "gate": "10:00:00", "zones": ["NP-15", "SP-15"]},
).market


def eia(title, columns, *rows):
    header = f"UTC Timestamp (Interval Ending),Local Date,Hour Number,{columns}"
    return f"{title}\nAbout these figures\nSource: EIA\n" + csv(
        header, *([f"2024-01-10 {end}:00", "2024-01-10", 1, *row] for end, *row in rows)
    )


@pytest.mark.parametrize(
    ("market", "content", "rows"),
    [
        (
            "ercot",
            eia("ERCOT day-ahead hub prices", "North LMP,Panhandle LMP", ["07:00", 1, 2]),
            {"HB_NORTH": 1, "HB_PAN": 2},
        ),
        (
            "ercot",
            eia("ERCOT day-ahead load zone prices", "North LMP,CPS LMP", ["07:00", 1, 2]),
            {"LZ_NORTH": 1, "LZ_CPS": 2},
        ),
        (
            "isone",
            eia("ISO-NE day-ahead prices", "Maine LMP,Internal Hub LMP", ["07:00", 1, 2]),
            {"ME": 1, ".H.INTERNAL_HUB": 2},
        ),
        ("nyiso", eia("NYISO day-ahead prices", "J - New York City LMP,PJM LMP", ["07:00", 1, 2]), {"NYC": 1}),
        (OWN_MARKET, eia("CAISO day-ahead prices", "NP-15 LMP,SP-15 LMP", ["07:00", 1, 2]), {"NP-15": 1, "SP-15": 2}),
        (
            "ercot",
            eia(
                "ERCOT load", "TOTAL Actual Load (MW),Coast Actual Load (MW),North Actual Load (MW)", ["07:00", 9, 1, 2]
            ),
            {"SYSTEM": 9},
        ),
        (OWN_MARKET, eia("CAISO load", "CAISO Total Actual Load (MW)", ["07:00", 9]), {"SYSTEM": 9}),
        (
            "ercot",
            eia("ERCOT real-time hub prices", "West LMP", ["06:15", 1], ["06:30", 2], ["06:45", 3], ["07:00", 4]),
            {"HB_WEST": 2.5},
        ),
    ],
)
def test_the_eias_files(read, market, content, rows):
    (frame,) = read({"x.csv": content}, market).values()
    assert {zone: figures(frame, zone) for zone in frame["zone"]} == {zone: {"01-10 06": v} for zone, v in rows.items()}


def test_the_eias_other_files_are_skipped_and_stop_nothing(read):
    files = {
        "ercot_lmp_rt_15min_2024Q1.csv": eia("Shapes", "Colour", ["07:00", 1]),
        "forecast.csv": eia("ERCOT", "SystemTotal Forecast Load (MW)", ["07:00", 9]),
        "pjm_load_act_hr_2024.csv": eia("Load", "Total Actual Load (MW)", ["07:00", 90_000]),
        "spp_load_act_hr_2024.csv": eia("Load", "Total Actual Load (MW)", ["07:00", 30_000]),
        "caiso_lmp_da_hr.csv": eia("Prices", "NP-15 LMP", ["07:00", 9]),
        "da.csv": csv("start,hub,price", [START, "HB_WEST", 5]),
    }
    assert list(read(files, "ercot")) == [DA]
    assert len(read.intake.skipped) == 5
    assert any("no publication time" in reason for reason in read.intake.skipped.values())


def test_yes_energy_stamps_end_the_hour(read):
    header = "DATETIME,HB_WEST (DALMP),MY_UNIT1 (RTLMP) Average,ERCOT (RTLOAD),Henry (GASPRICE),HOURENDING"
    tables = read({"x.csv": csv(header, ["01/20/2024 14:00:00", 21, 31, 40_000, 3, 14])}, "ercot")
    found = {name: (frame["zone"].item(), figures(frame)) for name, frame in tables.items()}
    assert found == {
        DA: ("HB_WEST", {"01-20 19": 21}),
        RT: ("MY_UNIT1", {"01-20 19": 31}),
        "actual_load": ("SYSTEM", {"01-20 19": 40_000}),
    }


def test_energyonline_stamps_begin_the_hour(read):
    content = csv("Date,Price,Zone", ["1/13/2023 3:00:00 PM", 21.5, "LZ_WEST"])
    assert figures(read({"20230110-20230114 ERCOT Day-Ahead Price.csv": content}, "ercot")[DA]) == {"01-13 21": 21.5}


def test_ercots_web_tables(read):
    day_ahead = pd.DataFrame({"Oper Day": "01/20/2024", "Hour Ending": [1, 2], "HB_NORTH": [5, 6]})
    quarters = (["01/20/2024", end, price] for price, end in enumerate((15, 30, 45, 100)))
    files = {"a.html": day_ahead.to_html(index=False), "b.csv": csv("Oper Day,Interval Ending,HB_NORTH", *quarters)}
    tables = read(files, "ercot")
    assert (figures(tables[DA]), figures(tables[RT])) == ({"01-20 06": 5, "01-20 07": 6}, {"01-20 06": 1.5})
    assert list(read({"rt_hourly.csv": day_ahead.to_csv(index=False)}, "ercot")) == [RT]


@pytest.mark.parametrize(
    ("doubt", "choices", "first_hour"),
    [
        ("which market", ['table = "day_ahead_prices"', 'timezone = "America/Chicago"'], {"01-10 06": 20}),
        ("which quantity", ['table = "day_ahead_prices"'], {"01-10 06": 20}),
        ("which end", ['stamps = "ending"'], {"01-10 12": 20}),
        ("which zone", ['timezone = "UTC"'], {"01-10 06": 20}),
        ("CST in summer", ['timezone = "CST"'], {"07-20 06": 20}),
        ("which location", ['location = "HB_HOUSTON"'], {"01-10 06": 5}),
        ("two prices", ['values."avg price" = "day_ahead_prices"'], {"01-10 06": 6}),
        ("a hidden dimension", ['where."run" = "b"'], {"01-10 06": 6}),
    ],
)
def test_the_layout_in_a_skip_message_reads_the_file_once_a_line_is_chosen(read, doubt, choices, first_hour):
    name, content, _ = UNSETTLED[doubt]
    with pytest.raises(InputError) as raised:
        read({name: content}, "ercot")
    layout = dedent(str(raised.value).partition("--layout:\n")[2])
    for choice in choices:
        assert f"# {choice}" in layout
        layout = layout.replace(f"# {choice}", choice)
    assert first_hour.items() <= figures(read({name: content}, "ercot", layout)[DA]).items()


def test_hour_25_is_as_the_layout_says(read):
    last = read({"da.csv": across(AUTUMN, [*HE, "HE25"])}, "ercot", 'hour_25 = "last"')
    repeated = read(
        {"da.csv": across(AUTUMN, [*HE, "HE25"], [20, 21, *range(23, 45), 22])}, "ercot", 'hour_25 = "repeated"'
    )
    assert figures(last[DA]) == figures(repeated[DA]) == numbered(AUTUMN)


FOREIGN = "Tag;Stunde;Ort;Art;Preis;Stau;Verlust\n02/01/2024;7;Stadt;ist;51,5;-20;1\n02/01/2024;7;Stadt;plan;9;0;0\n"
LAYOUT = """
date = "Tag"
hour = "Stunde"
dates = "day first"
timezone = "Europe/Berlin"
stamps = "ending"
location_column = "Ort"
congestion = "subtracted"
where = {Art = "ist"}
locations = {Stadt = "NYC"}
values = {Preis = "day_ahead_prices", Stau = "congestion", Verlust = "loss"}
"""


def test_a_layout_describes_a_table_that_says_nothing_and_leaves_other_files_alone(read):
    tables = read({"x.csv": FOREIGN, "rt.csv": csv("zone,interval_start_utc,lmp", ["WEST", START, 3])}, layout=LAYOUT)
    assert tables[DA].values.tolist() == [[pd.Timestamp("2024-01-02T05:00Z"), "NYC", 51.5, 1, 20]]
    assert figures(tables[RT]) == {"01-10 06": 3}


def test_a_layout_reads_drivers(read):
    layout = 'time = "day"\npublished = "known"\ntimezone = "local"\nvalues = {gas = "drivers"}'
    drivers = read({"x.csv": csv("day,known,gas", ["2024-01-10", "2024-01-09 18:00", 3.1])}, layout=layout)["drivers"]
    assert drivers.values.tolist() == [
        [pd.Timestamp("2024-01-10T05:00Z"), "gas", pd.Timestamp("2024-01-09T23:00Z"), 3.1, False]
    ]
    with pytest.raises(InputError, match="no time of day"):
        read({"x.csv": csv("day,known,gas", ["2024-01-10", "2024-01-09", 3.1])}, layout=layout)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stamps", "stamp", "unknown key 'stamp' (did you mean 'stamps'?)"),
        ('"ending"', '"end"', "stamps: 'end' should be 'beginning' or 'ending'"),
        ('"ending"', "ending", "not valid TOML"),
        ("Europe/Berlin", "Berlin", "'Berlin' is not a time zone"),
        ('"day_ahead_prices"', '"lmp"', "values.Preis: 'lmp' should be"),
        ('date = "Tag"', 'date = "Tag"\ntime = "Tag"', "give time or date, not both"),
        ('"Ort"', '"Platz"', "it has no column 'Platz'"),
        ('"ist"', '"soll"', 'no row has "soll"'),
        ('"NYC"', '"Gotham"', "unknown zone"),
        ('stamps = "ending"', "", "begin or end"),
        (LAYOUT, "# nothing", "says nothing"),
    ],
)
def test_a_bad_layout_is_an_error_even_beside_a_good_file(read, old, new, message):
    files = {"x.csv": FOREIGN, "rt.csv": csv("zone,interval_start_utc,lmp", ["WEST", START, 3])}
    with pytest.raises(InputError, match=re.escape(message)):
        read(files, layout=LAYOUT.replace(old, new))


def test_limits_hold_for_json_web_pages_and_wide_tables(read, monkeypatch):
    with pytest.raises(InputError, match="No NYISO rows"):
        read({"deep.json": "[" * 100_000, "deep.html": "<table><tr><td>" * 10_000})
    monkeypatch.setattr(documents, "MAX_CELLS", 50)
    sparse = pd.DataFrame([{f"key{n}": n} for n in range(10)])
    for name, content in {"x.json": sparse.to_json(orient="records"), "x.html": sparse.to_html()}.items():
        with pytest.raises(InputError, match="limit for one table"):
            read({name: content})
    monkeypatch.setattr(table, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit for one file"):
        read({"da_prices.csv": csv("start,NYC,WEST,NORTH", [START, 1, 2, 3])})


def test_a_dry_run_says_how_each_file_would_be_read_and_creates_nothing(cli, warehouse, tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    (folder / "da.csv").write_text(csv("start,hub,price", [START, "HB_WEST", 5]))
    (folder / "prices.csv").write_text(UNSETTLED["which market"][1])
    said = cli("ingest", "--iso", "ercot", folder, "--dry-run").out
    assert re.search(
        r"read .*da.csv .*hour beginning.*\n +day_ahead_prices: 1 rows from 2024-01-10 00:00 CST.*HB_WEST", said
    )
    assert re.search(r"skipped .*prices.csv", said)

    (folder / "actual_load.csv").write_text("")
    said = cli("ingest", "--iso", "ercot", folder, "--dry-run", status=1).out
    assert re.search(r"(?s)read .*da.csv.*refused .*actual_load.csv", said)
    assert (
        "--dry-run is for files" in cli("ingest", "--iso", "ercot", "--start", "2024-01-01", "--dry-run", status=1).err
    )
    (tmp_path / "bad.toml").write_text("tabel = 1")
    assert (
        "did you mean 'table'"
        in cli("ingest", "--iso", "ercot", folder, "--layout", tmp_path / "bad.toml", status=1).err
    )
    assert not warehouse.root.exists()


def test_a_layout_without_files_is_refused_and_not_ignored(cli):
    assert "--layout describes the files of --data" in cli("backtest", "nyiso", "--layout", "mine.toml", status=1).err


def test_a_layout_does_not_take_over_files_that_merely_share_its_columns(read):
    layout = 'time = "Timestamp"\nstamps = "ending"\ntimezone = "local"\ntable = "day_ahead_prices"\n'
    mine = csv("Timestamp,Name,Price", ["2024-01-20 05:00", "NYC", 1])
    report = {"20240120damlbmp_zone.csv": csv("Time Stamp,Name,LBMP ($/MWHr)", ["01/20/2024 05:00", "NYC", 2])}
    assert figures(read(report | {"x.csv": mine}, layout=layout)[DA]) == {"01-20 09": 1, "01-20 10": 2}
    assert figures(read(report, layout=layout + 'files = "*.csv"')[DA]) == {"01-20 09": 2}
    with pytest.raises(InputError, match=r"read as NYISO prices\. To override"):
        read(report, layout=layout)
    with pytest.raises(InputError, match=r"says real_time_prices, but the layout mine\.toml says day_ahead_prices"):
        read({"rt.csv": mine}, layout=layout)


def test_a_market_of_ones_own_takes_its_zones_from_files_that_hold_others(read):
    content = csv("zone,interval_start_utc,lmp", ["NP-15", START, 1], ["ZP-26", START, 2], ["SP-15", START, 3])
    prices = read({"da.csv": content}, OWN_MARKET)[DA]
    assert (prices["zone"].tolist(), read.intake.passed_over) == (["NP-15", "SP-15"], {"ZP-26"})


def test_misos_five_minute_prices_end_their_intervals_in_standard_time(read):
    ends = pd.date_range("2025-07-14 00:05", periods=12, freq="5min")
    rows = [[end.isoformat(), "NP-15", str(10 + n), "0.5"] for n, end in enumerate(ends)]
    content = json.dumps({"headers": ["INTERVAL", "CPNODE", "LMP", "MLC"], "data": rows})
    assert figures(read({"x.json": content}, OWN_MARKET)[RT]) == {"07-14 05": 15.5}


def test_a_suggested_layout_lists_the_marks_of_missing_figures(read):
    files = {"x.csv": csv("start,tmpf", [START, 70], ["2024-01-10T07:00Z", "M"], ["2024-01-10T08:00Z", 71])}
    with pytest.raises(InputError) as raised:
        read(files)
    layout = re.sub(
        r'# (table = "drivers"|published_after|missing)', r"\1", dedent(str(raised.value).partition("--layout:\n")[2])
    )
    assert read(files, layout=layout)["drivers"]["value"].tolist() == [70, 71]


@pytest.mark.parametrize(("days_apart", "names"), [(0, ["East", "West"]), (7, ["PX_LAST"])])
def test_drivers_are_named_after_their_sheets_only_if_those_have_the_same_days(read, days_apart, names):
    def sheet(first, price):
        settings = [["Security", "X"], ["Start Date", "2024-01-01"], ["End Date", "2024-01-31"], ["Period", "D"], []]
        return [*settings, ["Date", "PX_LAST"], *([f"2024-01-{first + n:02}", price] for n in range(3))]

    files = {"gas.xlsx": workbook({"East": sheet(8, 1.25), "West": sheet(8 + days_apart, 2.75)})}
    drivers = read(files, layout='table = "drivers"\npublished_after = "18h"')["drivers"]
    assert sorted(drivers["name"].unique()) == names and sorted(drivers["value"]) == [1.25] * 3 + [2.75] * 3


def test_a_stray_cell_in_a_workbooks_far_corner_is_refused_at_our_limit(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(saved := io.BytesIO())
    with pytest.raises(InputError, match=r"50,000,000 cells.*stray cells"):
        read({"prices.xlsx": saved.getvalue()})


@pytest.mark.parametrize(
    "content",
    [
        csv("datetime_beginning_utc,pnode_name,total_lmp_rt", ["7/8/2025 4:00:00 AM", "PJM-RTO", 26.25]),
        csv("start,node,rt price", [START, "PJM-RTO", 26.25]),
    ],
)
def test_the_price_of_the_whole_system_is_named_and_offered_as_no_hubs(read, content):
    with pytest.raises(InputError, match="only PJM-RTO: the price of the whole system") as raised:
        read({"x.csv": content}, "pjm")
    assert "HUB" not in str(raised.value)
