"""Every ISO's reports give the same tidy rows, on days of 23, 24 and 25 hours."""

from datetime import date, timedelta
from functools import partial

import pytest

from dart_assets.markets import get_market
from dart_assets_tests.sources.conftest import around
from dart_assets_tests.support import operator_files as files
from dart_assets_tests.support.cases import AUTUMN, SPRING, TIME, assert_same

DAYS = {SPRING: 23, date(2024, 7, 2): 24, AUTUMN: 25}
FINAL = partial(files.isone_prices, title=files.FINAL)
# ISO, table, writer, a name that says no more than it must, and whether only the system total is in it.
REPORTS = [
    ("nyiso", "day_ahead_prices", files.damlbmp, "da.csv", False),
    ("nyiso", "real_time_prices", files.rtlbmp, "rt.csv", False),
    ("nyiso", "real_time_prices", files.realtime, "x.csv", False),
    ("nyiso", "actual_load", files.pal_integrated, "x", False),
    ("nyiso", "actual_load", files.pal, "x.txt", False),
    ("isone", "day_ahead_prices", files.isone_prices, "x.csv", False),
    ("isone", "real_time_prices", FINAL, "x.csv", False),
    ("isone", "real_time_prices", files.isone_preliminary_prices, "x.csv", False),
    ("isone", "actual_load", files.isone_web_load, "x", True),
    ("isone", "actual_load", files.isone_five_minute_load, "x.csv", True),
    ("isone", "load_forecasts", files.isone_web_forecast, "x.json", True),
    ("ercot", "day_ahead_prices", files.ercot_day_ahead, "x.csv", False),
    ("ercot", "real_time_prices", files.ercot_real_time, "x.csv", False),
    ("ercot", "actual_load", files.ercot_daily_load, "x.csv", True),
    ("ercot", "actual_load", files.ercot_yearly_load, "x.csv", True),
]


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(("iso", "table", "write", "name", "system_only"), REPORTS)
def test_a_days_report_gives_that_days_rows(read, iso, table, write, name, system_only, day):
    tables = around(iso, day)
    parsed = read({name: write(tables, day)}, iso)
    expected = files.of_day(tables[table], get_market(iso), day)
    assert list(parsed) == [table]
    assert parsed[table][TIME].nunique() == DAYS[day]
    assert_same(
        table,
        parsed[table],
        expected.query("zone == 'SYSTEM'") if system_only else expected,
        ignore=["status"],
    )


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("iso", ["nyiso", "ercot"])
def test_a_forecast_issue_keeps_its_time(read, iso, day):
    tables = around(iso, day)
    eve = day - timedelta(1)
    member = {"x.csv": (files.isolf(tables, day), (*eve.timetuple()[:3], 7, 5, 0))}
    given = (
        {"x.zip": files.zipped(member)}
        if iso == "nyiso"
        else {f"cdr.{eve:%Y%m%d}.070500.csv": files.ercot_forecast(tables, day)}
    )
    expected = tables["load_forecasts"]
    expected = expected[expected["published_at_utc"].dt.date == eve]
    assert_same(
        "load_forecasts",
        read(given, iso)["load_forecasts"],
        expected if iso == "nyiso" else expected.query("zone == 'SYSTEM'"),
    )


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("iso", ["nyiso", "isone", "ercot"])
def test_bid_reports_give_the_stacks(read, iso, day):
    tables = around(iso, day)
    market = get_market(iso)
    stacks = tables["bid_stacks"]
    # The simulator keeps only its dearest days, so their curves are moved to the day under test.
    first_hours = sorted(stacks[TIME].unique())[: DAYS[day]]
    moved = dict(zip(first_hours, files.of_day(tables["actual_load"], market, day)[TIME].unique(), strict=True))
    stacks = stacks[stacks[TIME].isin(moved)]
    tables = {"bid_stacks": stacks.assign(**{TIME: stacks[TIME].map(moved).astype(stacks[TIME].dtype)})}
    given = {
        "nyiso": lambda: [files.genbids_of(tables, [day]), files.loadbids_of(tables, [day])],
        "isone": lambda: [files.isone_offers(tables, day), files.isone_demand_bids(tables, day)],
        "ercot": lambda: [files.ercot_curve(tables, day, side) for side in ("supply", "demand")],
    }[iso]()
    expected = files.of_day(tables["bid_stacks"], market, day)
    if (iso, day) == ("ercot", AUTUMN):
        expected = expected[expected["local"].dt.hour != 1]
    assert_same(
        "bid_stacks",
        read({f"{n}.csv": content for n, content in enumerate(given)}, iso)["bid_stacks"],
        expected,
    )
