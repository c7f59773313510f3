"""Each operator's own traps, on files small enough to check by eye."""

from datetime import date, datetime

import pandas as pd
import pytest

from dart_assets.errors import InputError
from dart_assets_tests.sources.conftest import around
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import AUTUMN, TIME, assert_same
from dart_assets_tests.support.operator_files import workbook

HEADER = ",".join(files.LBMP_HEADER) + "\n"
HOUR = datetime(2019, 12, 1, 5)
DAY = date(2024, 7, 2)


def blocks(tables):
    return tables["bid_stacks"][["price", "mw"]].sort_values("price").values.tolist()


def test_nyiso_congestion_changes_sign_and_external_places_are_dropped(read):
    rows = "07/02/2024 00:00,LONGIL,1,52.00,2.00,-20.00\n07/02/2024 00:00,WEST,2,29.00,-1.00,0.00\n"
    rows += "07/02/2024 00:00,PJM,3,1,1,1\n"
    prices = read({"20240702damlbmp_zone.csv": HEADER + rows})["day_ahead_prices"]
    assert prices[["zone", "lmp", "loss", "congestion"]].values.tolist() == [
        ["LONGIL", 52, 2, 20],
        ["WEST", 29, -1, 0],
    ]
    assert str(prices[TIME].iloc[0]) == "2024-07-02 04:00:00+00:00"


def five_minute_file(prices):
    return HEADER + "".join(f"07/02/2024 {stamp},WEST,1,{price},0,0\n" for stamp, price in prices.items())


FIRST_HOUR = {f"{minute // 60:02}:{minute % 60:02}:00": 10 for minute in range(5, 65, 5)}


def test_five_minute_prices_are_weighted_by_their_seconds(read):
    prices = dict(sorted((FIRST_HOUR | {"00:30:36": 1010}).items()))
    assert read({"x.csv": five_minute_file(prices)})["real_time_prices"]["lmp"].tolist() == [20]


def test_a_blank_five_minute_price_costs_its_hour_and_is_not_filled_from_the_next(read):
    second_hour = {f"{minute // 60:02}:{minute % 60:02}:00": 20 for minute in range(65, 125, 5)}
    parsed = read({"x.csv": five_minute_file(FIRST_HOUR | {"00:30:00": ""} | second_hour)})
    assert parsed["real_time_prices"]["lmp"].tolist() == [20]


def test_a_running_days_unfinished_hour_and_advisory_rows_are_dropped(read):
    advisory = {f"{minute // 60:02}:{minute % 60:02}:00": 99 for minute in range(75, 195, 15)}
    parsed = read({"x.csv": five_minute_file(FIRST_HOUR | {"01:05:00": 50, "01:10:00": 50} | advisory)})
    assert parsed["real_time_prices"]["lmp"].tolist() == [10]


def test_hours_whose_stamps_lost_their_seconds_are_left_out(read):
    second_hour = {f"{minute // 60:02}:{minute % 60:02}": 20 for minute in sorted([92, *range(65, 125, 5)])}
    parsed = read({"x.csv": five_minute_file({stamp[:5]: 10 for stamp in FIRST_HOUR} | second_hour)})
    assert parsed["real_time_prices"]["lmp"].tolist() == [10]
    assert "lost their seconds" in read.intake.notes[0]


def test_the_hourly_report_outranks_an_average_of_five_minute_rows(read):
    hourly = HEADER + "07/02/2024 00:00,WEST,1,10.40,0,0\n"
    parsed = read({"x.csv": five_minute_file(FIRST_HOUR), "20240702rtlbmp_zone.csv": hourly})["real_time_prices"]
    assert parsed[["lmp", "status"]].values.tolist() == [[10.4, "final"]]


def test_a_blank_load_is_a_gap_and_not_a_zero(read):
    content = files.pal_integrated(around("nyiso", DAY), DAY).decode().splitlines()
    content[1] = content[1].rpartition(",")[0] + ","
    load = read({"x.csv": "\n".join(content) + "\n"})["actual_load"]
    assert (len(load), load["load_mw"].min() > 0) == (24 * 11 - 1, True)


@pytest.mark.parametrize(
    ("member_time", "issued"),
    [
        ((2024, 7, 1, 7, 5, 0), "11:05"),
        ((1980, 1, 1, 0, 0, 0), "12:00"),
        ((2025, 3, 1, 7, 5, 0), "12:00"),
        ((2024, 7, 1, 4, 5, 0), "12:00"),
    ],
    ids=["the operator's", "no time", "zipped later", "zipped in the west"],
)
def test_a_forecasts_issue_time_is_never_moved_before_the_gate(read, member_time, issued):
    parsed = read({"x.zip": files.zipped({"20240702isolf.csv": files.isolf(around("nyiso", DAY), DAY)}, member_time)})
    assert parsed["load_forecasts"]["published_at_utc"].unique().tolist() == [pd.Timestamp(f"2024-07-01T{issued}Z")]


@pytest.mark.parametrize(("market", "table"), [("DAM", "day_ahead_prices"), ("TWI", "real_time_prices")])
def test_nyiso_custom_reports(read, market, table):
    tables = around("nyiso", AUTUMN)
    rows = files.of_day(tables["day_ahead_prices"], files.NYISO, AUTUMN).sample(frac=1, random_state=0)
    export = {
        "Eastern Date Hour": rows["local"].dt.strftime("%Y/%m/%d %H:%M:%S"),
        "Eastern Date Hour Time Zone": rows["local"].dt.strftime("%Z"),
        "Zone Name": rows["zone"],
        f"{market} Zonal LBMP": rows["lmp"],
        f"{market} Zonal Losses": rows["loss"],
        f"{market} Zonal Congestion": -rows["congestion"],
    }
    assert_same(
        table,
        read({"OASIS.csv": pd.DataFrame(export).to_csv(index=False)})[table],
        rows.assign(status="final"),
    )


def test_generator_bids_by_schedule_type(read):
    units = [
        (1, HOUR, "DAM", 90, 3, "", [(50, 10), (100, 20), (120, 30)]),
        (1, HOUR, "HAM", 90, 3, "", [(50, 1)]),
        (2, HOUR, "DAM", 500, 5, 400, [(500, 5)]),
        (3, HOUR, "DAM", 200, 4, 70, [(50, 10), (100, 40)]),
        (4, HOUR, "DAM", 30, 6, "", [(-20, 7), (30, 20)]),
        (5, HOUR, "DAM", 10, 3, "", []),
    ]
    parsed = read({"x.csv": files.genbids([*units, units[0]])})
    assert blocks(parsed) == [[-99_999, 470], [10, 50], [20, 70], [40, 30]]
    assert str(parsed["bid_stacks"][TIME].iloc[0]) == "2019-12-01 05:00:00+00:00"
    backwards = files.lines(row.split(",")[::-1] for row in files.genbids(units).decode().splitlines())
    assert blocks(read({"x.csv": backwards})) == blocks(parsed)
    with pytest.raises(InputError, match="line 3: a conflicting duplicate of line 2"):
        read({"x.csv": files.genbids([units[0], (1, HOUR, "DAM", 90, 3, "", [(50, 11)])])})


def test_load_bids_leave_out_and_count_virtuals(read):
    sinks = [
        (1, HOUR, 900, 800, [(50, 60), (25, 40)]),
        (2, HOUR, "", "", [(500, 45)]),
        (3, HOUR, 100, "", [(10, 60)]),
    ]
    assert blocks(read({"x.csv": files.loadbids(sinks)})) == [[40, 25], [60, 60], [99_999, 800]]
    assert "1 virtual bids were left out" in read.intake.notes[0]


SEGMENTS = ["Segment 1 Price", "Segment 1 MW", "Segment 2 Price", "Segment 2 MW"]


def test_isone_offers_are_widths_cut_at_the_economic_maximum(read):
    header = ["Day", "Trading Interval", "Masked Asset ID", "Economic Maximum", *SEGMENTS, "Unit Status"]
    rows = [
        ["06/23/2025", "01", 1, 70, 10, 50, 20, 50, "ECONOMIC"],
        ["06/23/2025", "01", 2, 70, 5, 70, "", "", "UNAVAILABLE"],
    ]
    report = files.isone_report("Offers", header, rows)
    assert blocks(read({"x.csv": report}, "isone")) == [[10, 50], [20, 20]]
    with pytest.raises(InputError, match="cut off"):
        read({"x.csv": report[: report.index(b'"T"')]}, "isone")


def test_isone_incs_net_off_demand(read):
    rows = [
        ["06/23/2025", "01", *bid]
        for bid in (("FIXED", "", 1000, "", ""), ("DEC", 30, 5, 20, 6), ("INC", 50, 100, "", ""))
    ]
    report = files.isone_report("Demand bids", ["Day", "Hour", "Bid Type", *SEGMENTS], rows)
    assert blocks(read({"x.csv": report}, "isone")) == [[20, 6], [30, 5], [50, 100], [99_999, 900]]


def test_isone_records_whether_a_price_is_preliminary(read):
    report = files.isone_prices(around("isone", DAY), DAY, "Preliminary Real-Time Energy Market Hourly LMP Report")
    assert set(read({"x.csv": report}, "isone")["real_time_prices"]["status"]) == {"preliminary"}


@pytest.mark.parametrize(
    ("day", "labels", "kept"),
    [
        (date(2019, 3, 10), ["01", "02", "03", "04"], {"05": 0, "06": 2, "07": 3}),
        (date(2024, 3, 10), ["01", "03", "04"], {"05": 0, "06": 1, "07": 2}),
        (date(2019, 11, 3), ["01", "02", "03"], {"04": 0, "07": 2}),
        (date(2024, 11, 3), ["01", "02", "02X", "03"], {"04": 0, "05": 1, "06": 2, "07": 3}),
    ],
)
def test_isone_workbooks_lose_only_their_made_up_hours(read, day, labels, kept):
    rows = [
        ["Date", "Hr_End", "RT_Demand", "DA_LMP", "RT_LMP"],
        *([day, label, 900, n, 0] for n, label in enumerate(labels)),
    ]
    prices = read({"x.xlsx": workbook({"Notes": [["About"]], "NEMA": rows})}, "isone")["day_ahead_prices"]
    assert dict(zip(prices[TIME].dt.strftime("%H"), prices["lmp"], strict=True)) == kept
    assert set(prices["zone"]) == {"NEMASS"}


def test_ercot_load_workbook_with_a_cell_that_became_a_date(read):
    rows = [
        ["Hour Ending", "WEST", "ERCOT"],
        ["11/30/2022 24:00", 1, "41,000.5"],
        [datetime(2022, 12, 1, 1), 1, 42000],
    ]
    load = read({"x.xlsx": workbook({"Sheet1": rows})}, "ercot")["actual_load"]
    assert dict(zip(load[TIME].dt.strftime("%d %H"), load["load_mw"], strict=True)) == {
        "01 05": 41000.5,
        "01 06": 42000,
    }


def test_an_ercot_hour_that_lacks_a_quarter_is_missing(read):
    rows = files.ercot_real_time(around("ercot", DAY), DAY).splitlines(keepends=True)
    assert len(read({"x.csv": b"".join(rows[:2] + rows[3:])}, "ercot")["real_time_prices"]) == 24 * 8 - 1


def test_an_ercot_forecast_without_its_issue_time_is_refused(read):
    with pytest.raises(InputError, match="publication time is only in its name"):
        read({"x.csv": files.ercot_forecast(around("ercot", DAY), DAY)}, "ercot")


def test_ercot_energy_only_offers_are_kept_as_partial(read):
    columns = ",".join(f"Energy Only Offer {unit}{n}" for n in (1, 2) for unit in ("MW", "Price"))
    parsed = read({"x.csv": f"Delivery Date,Hour Ending,{columns}\n07/19/2026,1,2,23.7,5,26.3\n"}, "ercot")
    assert (blocks(parsed), set(parsed["bid_stacks"]["status"])) == ([[23.7, 2], [26.3, 3]], {"partial"})


def test_another_isos_report_is_skipped(read):
    read(
        {
            "da.csv": files.damlbmp(around("nyiso", DAY), DAY),
            "b.csv": files.ercot_day_ahead(around("ercot", DAY), DAY),
        }
    )
    assert list(read.intake.skipped.values()) == ["ERCOT day-ahead prices, not a report of NYISO"]
