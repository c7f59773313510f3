from datetime import date

from dart_assets import schemas
from dart_assets.markets import ERCOT, NYISO
from dart_assets.warehouse.gaps import hours_by_zone
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING, TIME

FIRST = date(2024, 3, 9)
LAST = date(2024, 3, 11)


def rows(market, table="day_ahead_prices"):
    return cases.simulated(market.key, FIRST, LAST)[table]


def without(frame, market, zone, day):
    on_the_day = frame[TIME].dt.tz_convert(market.timezone).dt.date == day
    return frame[~(on_the_day & (frame["zone"] == zone))]


def absent(warehouse, market, table="day_ahead_prices"):
    held = hours_by_zone(warehouse, table, market.key)
    return {(day, zone) for day, hours_of in held.items() for zone, hours in hours_of.items() if not hours}


def test_ingest_and_status_name_the_day_and_the_absent_zone(cli, tmp_path):
    prices = without(without(rows(NYISO), NYISO, "NYC", FIRST), NYISO, "WEST", LAST)
    ingested = cli("ingest", "--iso", "nyiso", cases.write_tables(tmp_path / "in", {"day_ahead_prices": prices})).out
    for printed in (ingested, cli("status").out):
        assert "1 without NYC (2024-03-09); 1 without WEST (2024-03-11)" in printed


def test_zones_that_are_never_loaded_are_never_missed(warehouse):
    four = rows(NYISO).query("zone in ['LONGIL', 'NYC', 'NORTH', 'WEST']")
    store_market_rows(warehouse, NYISO, {"day_ahead_prices": without(four, NYISO, "NYC", SPRING)})
    assert absent(warehouse, NYISO) == {(SPRING, "NYC")}


def test_a_node_is_missed_only_after_its_first_day(warehouse):
    zones = rows(ERCOT).astype({"zone": str}).replace({"zone": {"HB_WEST": "HB_PAN"}})
    store_market_rows(
        warehouse,
        ERCOT,
        {
            "day_ahead_prices": schemas.conform(
                "day_ahead_prices", without(without(zones, ERCOT, "HB_PAN", FIRST), ERCOT, "HB_PAN", LAST)
            )
        },
    )
    assert absent(warehouse, ERCOT) == {(LAST, "HB_PAN")}
