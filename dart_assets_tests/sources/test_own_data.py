"""Drivers, hubs and nodes, and frames from memory."""

import pandas as pd
import pytest

from dart_assets import load_data
from dart_assets.errors import DartError, InputError
from dart_assets.market_data import merge
from dart_assets.markets import ERCOT, NYISO
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.sources.conftest import csv
from dart_assets_tests.sources.test_layouts import OWN_MARKET
from dart_assets_tests.support.cases import TIME

DA = "day_ahead_prices"
START = "2024-01-10T06:00Z"
EVE = "2024-01-09T15:00:00.250Z"
DRIVERS = "name,interval_start_utc,published_at_utc,value"


def test_drivers_keep_their_names_and_exact_issue_times(read):
    rows = [["Gas Henry", START, EVE, 3.1], ["wind", START, EVE, ""], ["total", START, START, 2]]
    drivers = read({"x.csv": csv(DRIVERS, *rows)})["drivers"]
    assert drivers[["name", "published_at_utc"]].values.tolist() == [
        ["Gas Henry", pd.Timestamp(EVE)],
        ["total", pd.Timestamp(START)],
    ]
    revised = read({"x.csv": csv(DRIVERS, ["total", START, START, 2.001], ["total", START, EVE, 1])})["drivers"]
    merged = merge("drivers", drivers, revised)
    assert (merged.added, merged.changed, sorted(merged.frame["value"])) == (1, 1, [1, 2.001, 3.1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (csv("name,interval_start_utc,value", ["gas", START, 3]), "published_at_utc is missing"),
        (csv(DRIVERS, ["gas", START, "2024-01-09 15:00", 3]), "naive timestamp"),
        (csv(DRIVERS, ["gas", START, "", 3]), "line 2.*not a date"),
        (csv(DRIVERS, ["", START, EVE, 3]), "needs a name"),
        (csv(DRIVERS, ["gas", START, EVE, 3], ["gas", START, EVE, 4]), "Conflicting duplicates for gas"),
    ],
)
def test_a_driver_that_cannot_be_trusted_is_an_error(read, content, message):
    with pytest.raises(InputError, match=f"(?s)^(?!No NYISO rows).*{message}"):
        read({"x.csv": content})


def zones(tables):
    return set(tables[DA]["zone"])


def test_own_tables_keep_every_node_and_reports_only_those_wanted(read):
    tidy = csv("zone,interval_start_utc,lmp", ["my_unit1", START, 1], ["HB_PAN", START, 1])
    wide = csv("start,MY_UNIT1,HB_PAN,HENRY_HUB", [START, 1, 1, 3])
    for content in (tidy, wide):
        assert zones(read({"da_prices.csv": content}, "ercot")) == {"MY_UNIT1", "HB_PAN"}
    rows = (["01/20/2024", "01:00", point, 1] for point in ("HB_WEST", "HB_PAN", "MY_UNIT1"))
    report = {"x.csv": csv("DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice", *rows)}
    assert zones(read(report, ERCOT.with_nodes(["my_unit1"]))) == {"HB_WEST", "MY_UNIT1"}
    assert read.intake.passed_over == {"HB_PAN"}


@pytest.mark.parametrize("stranger", ["CAPITL", "Houston", ""])
def test_another_isos_zone_among_ours_is_not_a_node(read, stranger):
    with pytest.raises(InputError, match=f"line 3: '{stranger}' in column zone is an unknown zone"):
        read({"da.csv": csv("zone,interval_start_utc,lmp", ["HB_WEST", START, 1], [stranger, START, 1])}, "ercot")


def test_nodes_cannot_outvote_the_zones_energy_price(read):
    rows = [["ME", 31], ["UN.A", 31], ["UN.B", 41], ["UN.C", 41], ["UN.D", 41]]
    prices = read(
        {"da.csv": csv("zone,lmp,interval_start_utc,loss,congestion", *([*row, START, 1, 0] for row in rows))}, "isone"
    )[DA]
    assert (len(prices), prices.dropna()["zone"].tolist()) == (5, ["ME", "UN.A"])


def test_a_market_of_ones_own_reads_tidy_tables_and_its_own_clock(read):
    given = {
        "da.csv": csv("zone,interval_start_utc,lmp", ["np15", START, 1]),
        "rt.csv": csv("Date,HE,SP-15", ["2024-01-10", 1, 2]),
    }
    tables = read(given, OWN_MARKET)
    assert (zones(tables), tables["real_time_prices"][TIME].tolist()) == (
        {"NP-15"},
        [pd.Timestamp("2024-01-10T08:00Z")],
    )


def prices():
    hours = pd.date_range("2024-01-10", periods=2, freq="h", tz="US/Eastern")
    return pd.DataFrame(
        {"zone": ["N.Y.C.", "Zone A"], TIME: hours, "lmp": [30.0, 31.0], "note": [[], {}]}, index=[7, 3]
    )


def test_frames_join_files_and_stay_the_callers(tmp_path):
    (tmp_path / "da.csv").write_text(csv("zone,interval_start_utc,lmp", ["NORTH", START, 1]))
    given = prices()
    data = load_data("nyiso", tmp_path, tables={DA: given, "real_time_prices": given.set_index([TIME, "zone"])})
    pd.testing.assert_frame_equal(given, prices())
    given.loc[:, "lmp"] = 0.0
    assert dict(data.tables[DA][["zone", "lmp"]].values) == {"NYC": 30, "WEST": 31, "NORTH": 1}
    assert data.tables["real_time_prices"].iloc[0].dropna().tolist() == [
        pd.Timestamp("2024-01-10T05:00Z"),
        "NYC",
        30,
        "final",
    ]
    for name, frame in load_data("nyiso", tables=data.tables).tables.items():
        pd.testing.assert_frame_equal(frame, data.tables[name])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({DA: prices().assign(**{TIME: pd.Timestamp("2024-01-10")})}, "row 0.*naive timestamp"),
        ({DA: prices().assign(**{TIME: [pd.Timestamp(START), pd.Timestamp("2024-01-10")]})}, "row 1.*naive timestamp"),
        ({DA: prices().drop(columns="lmp")}, "the column lmp is missing"),
        ({DA: prices().assign(zone=["NYC", "Gotham"])}, "'Gotham' in column zone is an unknown zone"),
        ({DA: prices().assign(zone="HB_WEST")}, "HB_WEST: unknown zone"),
        ({DA: prices().assign(lmp=[1, "high"])}, "'high' in column lmp is not a number"),
        ({"load_forecasts": prices().assign(load_mw=1)}, "published_at_utc is missing"),
        ({"prices": prices()}, "unknown table"),
        ({DA: "da.csv"}, "DataFrame is needed"),
        (prices(), "frames by name"),
        ({}, "No NYISO rows"),
    ],
)
def test_frames_pass_the_same_checks_as_files(tables, message):
    with pytest.raises(DartError, match=message):
        load_data("nyiso", tables=tables)


def test_a_notebook_is_warned_of_a_table_that_was_skipped(tmp_path):
    (tmp_path / "prices.csv").write_text(csv("start,zone,price", [START, "NYC", 1]))
    with pytest.warns(UserWarning, match=r"(?s)prices\.csv.*day-ahead or real-time"):
        load_data("nyiso", tmp_path, tables={DA: prices()})


def test_frames_are_laid_over_a_named_warehouse_which_keeps_its_rows_and_its_label(warehouse):
    store_market_rows(warehouse, NYISO, {DA: load_data("nyiso", tables={DA: prices()}).tables[DA]}, simulated=True)
    data = load_data("nyiso", tables={DA: prices()[:1].assign(lmp=5.0)}, warehouse=warehouse.root)
    assert (sorted(data.tables[DA]["lmp"]), data.simulated) == ([5, 31], True)
    assert sorted(load_data("nyiso", warehouse=warehouse.root).tables[DA]["lmp"]) == [30, 31]
