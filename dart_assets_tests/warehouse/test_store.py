import shutil
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from dart_assets import read_table, schemas
from dart_assets.errors import WarehouseBusyError, WarehouseError
from dart_assets.markets import ERCOT, NYISO
from dart_assets.trading.bid_files import BidFolder
from dart_assets.warehouse import store
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.cases import AUTUMN, SPRING, TIME

FROZEN = Path(__file__).parent / "format_1"
PRICES = "real_time_prices"


def prices(iso="nyiso", day=SPRING):
    return cases.simulated(iso, day.replace(day=day.day - 1), day.replace(day=day.day + 1))[PRICES]


@pytest.mark.parametrize(("market", "day", "hours"), [(NYISO, SPRING, 23), (ERCOT, AUTUMN, 25)])
def test_rows_come_back_under_their_local_day(warehouse, market, day, hours):
    rows = prices(market.key, day)
    for expected_added in (len(rows), 0):
        assert store_market_rows(warehouse, market, {PRICES: rows})[PRICES].added == expected_added
    cases.assert_same(PRICES, read_table(PRICES, warehouse=warehouse.root), rows)
    assert read_table(PRICES, market.key, start=day, end=day, warehouse=warehouse.root)[TIME].nunique() == hours


def test_a_failed_check_in_one_table_stores_none(warehouse):
    store_market_rows(warehouse, NYISO, {PRICES: prices()})
    before, load = cases.contents(warehouse.root), cases.simulated()["actual_load"]
    with pytest.raises(schemas.SchemaError):
        store_market_rows(
            warehouse, NYISO, {PRICES: prices().eval("lmp = 1.0"), "actual_load": load.eval("load_mw = 1e9")}
        )
    cases.assert_same_contents(before, cases.contents(warehouse.root))


def test_simulated_and_real_data_are_never_mixed(warehouse):
    store_market_rows(warehouse, NYISO, {PRICES: prices()}, simulated=True)
    with pytest.raises(WarehouseError, match="holds simulated data"):
        store_market_rows(warehouse, NYISO, {PRICES: prices()})


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_notebook_stops_writes_but_not_reads(warehouse, read_only):
    store_market_rows(warehouse, NYISO, {PRICES: prices()})
    with processes.notebook(warehouse, read_only):
        assert len(read_table(PRICES, warehouse=warehouse.root)) == len(prices())
        with pytest.raises(WarehouseBusyError, match="notebook"):
            store_market_rows(warehouse, NYISO, {PRICES: prices()})


def test_reading_from_the_notebook_that_holds_it(warehouse):
    store_market_rows(warehouse, NYISO, {PRICES: prices()})
    with duckdb.connect(warehouse.database):
        assert len(read_table(PRICES, warehouse=warehouse.root)) == len(prices())


def test_names_are_never_sql(warehouse):
    store_market_rows(warehouse, NYISO, {PRICES: prices()})
    with pytest.raises(WarehouseError, match="no table"):
        read_table("pnl; DROP TABLE pnl", warehouse=warehouse.root)


@pytest.fixture
def format_1(warehouse):
    """A warehouse as the first release wrote it. The files in format_1/ must never be edited."""
    shutil.copytree(FROZEN / "bids", warehouse.bids)
    with duckdb.connect(warehouse.database) as connection:
        connection.execute((FROZEN / "build.sql").read_text())
    return warehouse


def test_format_1_opens_whole_and_takes_new_rows(format_1, cli):
    tables = cases.contents(format_1.root)
    assert {name: len(schemas.validate(name, frame)) for name, frame in tables.items()} == dict.fromkeys(tables, 1)
    assert tables[PRICES].loc[0, ["zone", TIME, "lmp"]].tolist() == [
        "NYC",
        pd.Timestamp("2024-03-05T05:00Z"),
        20.5,
    ]
    ledger = ledger_of(format_1)
    assert stored_study(ledger, "nyiso").id == ledger.studies["nyiso"].id
    cases.assert_same(
        "issued_bids", BidFolder(format_1.bids, NYISO).read(date(2024, 3, 5)).segments, tables["issued_bids"]
    )
    assert store_market_rows(format_1, NYISO, {PRICES: prices()})[PRICES].added == len(prices())
    assert "real_time_prices" in cli("status").out


def test_a_new_warehouse_has_the_layout_of_a_migrated_one(format_1, tmp_path):
    """If this fails, the layout changed: raise FORMAT_VERSION and add a migration."""
    layouts = []
    for warehouse in (format_1, store.Warehouse(tmp_path / "new")):
        with warehouse.writing() as connection:
            layouts.append(
                connection.execute(
                    "SELECT table_name, column_name, data_type FROM duckdb_columns() "
                    "WHERE NOT internal ORDER BY table_name, column_index"
                ).fetchall()
            )
    assert layouts[0] == layouts[1]


def test_a_later_release_migrates_when_it_writes_and_not_when_it_reads(format_1, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(store, "FORMAT_VERSION", 2)
        later.setitem(
            store.MIGRATIONS,
            1,
            lambda connection: connection.execute("ALTER TABLE pnl ADD COLUMN extra INTEGER"),
        )
        before = format_1.database.read_bytes()
        assert "extra" in read_table("pnl", warehouse=format_1.root) and format_1.database.read_bytes() == before
        with format_1.writing():
            pass
    with pytest.raises(WarehouseError, match="has format 2, and this release reads up to 1"):
        read_table("pnl", warehouse=format_1.root)


def test_a_file_that_is_no_warehouse_is_refused_and_left_alone(warehouse, cli):
    warehouse.root.mkdir()
    warehouse.database.write_bytes(b"not a database" * 999)
    assert "dart.duckdb" in cli("status", status=1).err
    assert warehouse.database.read_bytes() == b"not a database" * 999
