import json
import os
import shutil
import subprocess
import sys
from contextlib import suppress
from datetime import date
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from dart_assets import read_table, schemas
from dart_assets.errors import WarehouseBusyError, WarehouseError
from dart_assets.markets import ERCOT, NYISO
from dart_assets.pipeline.book import read_book
from dart_assets.pipeline.issued import build_live_pnl, record_issued
from dart_assets.presentation.banner import STALE_REPORT
from dart_assets.tables import MEMOS
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse import snapshot, store, writes
from dart_assets.warehouse.layout import sql_columns
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.studies import stored_study, wanted_study
from dart_assets.warehouse.writes import store_awards, store_market_rows
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.cases import AUTUMN, SPRING, TIME

pytestmark = pytest.mark.slow

PRICES = "real_time_prices"


NEW_IN_FORMAT_4 = (
    "spike_scores",
    "optimal_positions",
    "limit_use",
    "member_weights",
    "driver_terms",
    "own_forecasts",
    "shadow_pnl",
    *MEMOS,
)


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
    before = cases.contents(warehouse.root)
    load = cases.simulated()["actual_load"]
    with pytest.raises(schemas.SchemaError):
        store_market_rows(
            warehouse, NYISO, {PRICES: prices().eval("lmp = 1.0"), "actual_load": load.eval("load_mw = 1e9")}
        )
    cases.assert_same_contents(before, cases.contents(warehouse.root))


def test_a_write_that_fails_to_commit_leaves_the_report_as_it_was(finished, monkeypatch):
    def fail(_):
        raise WarehouseError("the disk is full")

    before = finished.report("nyiso").read_bytes()
    correction = {"real_time_prices": cases.simulated()["real_time_prices"][:99].eval("lmp = lmp + 1")}
    with monkeypatch.context() as patch:
        patch.setattr(writes, "outdated_reports", fail)
        with pytest.raises(WarehouseError):
            store_market_rows(finished, NYISO, correction)
        with pytest.raises(WarehouseError):
            writes.replace_study(finished, cases.short_study(zones=["NYC"]))
    assert finished.report("nyiso").read_bytes() == before
    store_market_rows(finished, NYISO, correction)
    assert STALE_REPORT in finished.report("nyiso").read_text()
    writes.replace_study(finished, cases.short_study(zones=["NYC"]))
    assert STALE_REPORT in finished.report("nyiso").read_text()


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


@pytest.mark.parametrize("holding", ["connect", "attach"])
def test_reading_from_the_notebook_that_holds_it_keeps_its_lock(warehouse, holding):
    store_market_rows(warehouse, NYISO, {PRICES: prices()})
    intruder = [sys.executable, "-c", "import duckdb, sys; duckdb.connect(sys.argv[1])", warehouse.database]
    with duckdb.connect(warehouse.database if holding == "connect" else ":memory:") as notebook:
        if holding == "attach":
            notebook.execute(f"ATTACH '{warehouse.database}' AS dart; USE dart")
        notebook.execute(f"UPDATE {PRICES} SET lmp = 7")
        assert read_table(PRICES, warehouse=warehouse.root)["lmp"].tolist() == [7] * len(prices())
        with pytest.raises(WarehouseBusyError):
            store_market_rows(warehouse, NYISO, {PRICES: prices()})
        assert "Could not set lock" in processes.complete(intruder).stderr


CHECKPOINTING = """
import duckdb, sys, time
connection = duckdb.connect(sys.argv[1])
print(flush=True)
for version in range(3000):
    connection.execute("BEGIN; UPDATE real_time_prices SET lmp = lmp + 1; UPDATE actual_load SET load_mw = load_mw + 1")
    connection.execute("COMMIT; CHECKPOINT")
    time.sleep(0.03 * (version % 3))
"""


def test_a_copy_taken_while_the_writer_checkpoints_is_consistent(warehouse):
    tables = {PRICES: prices().assign(lmp=0.0), "actual_load": cases.simulated()["actual_load"].assign(load_mw=0.0)}
    store_market_rows(warehouse, NYISO, tables)
    query = f"SELECT lmp FROM {PRICES} UNION SELECT load_mw FROM actual_load"
    seen = set()
    with subprocess.Popen([sys.executable, "-c", CHECKPOINTING, warehouse.database], stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        try:
            for _ in range(8):
                with suppress(WarehouseBusyError), warehouse.reading() as connection:
                    (version,) = connection.execute(query).fetchall()
                    seen.add(version)
        finally:
            writer.kill()
    assert len(seen) > 1


def test_a_copy_is_refused_if_a_write_hides_behind_an_unchanged_file_time(tmp_path, monkeypatch):
    database = tmp_path / "dart.duckdb"
    copy = shutil.copyfile
    database.write_bytes(b"before")
    times = database.stat().st_atime_ns, database.stat().st_mtime_ns

    def copy_then_write(source, target):
        copy(source, target)
        database.write_bytes(b"after!")
        os.utime(database, ns=times)

    (tmp_path / "copy").mkdir()
    monkeypatch.setattr(shutil, "copyfile", copy_then_write)
    assert not snapshot.copy_if_unchanged(database, tmp_path / "copy")


def test_names_are_never_sql(warehouse):
    store_market_rows(warehouse, NYISO, {PRICES: prices()})
    with pytest.raises(WarehouseError, match="no table"):
        read_table("pnl; DROP TABLE pnl", warehouse=warehouse.root)


def thaw(name, warehouse):
    """A warehouse as an earlier release wrote it. The files in format_N/ must never be edited."""
    frozen = Path(__file__).parent / name
    shutil.copytree(frozen, warehouse.root, ignore=shutil.ignore_patterns("build.sql"))
    with duckdb.connect(warehouse.database) as connection:
        connection.execute((frozen / "build.sql").read_text())
    return warehouse


@pytest.fixture
def format_1(warehouse):
    return thaw("format_1", warehouse)


def test_format_2_opens_whole_and_takes_new_rows(warehouse, cli):
    day = date(2024, 3, 5)
    tables = cases.contents(thaw("format_2", warehouse).root)
    counts = {name: len(schemas.validate(name, frame)) for name, frame in tables.items()}
    assert counts == dict.fromkeys(tables, 2) | dict.fromkeys(NEW_IN_FORMAT_4, 0) | {
        "drivers": 1,
        "issued_bids": 53,
        "awards": 0,
        "live_pnl": 24,
    }
    ledger = ledger_of(warehouse)
    assert stored_study(ledger, "nyiso").id == wanted_study(warehouse, "nyiso").id == ledger.studies["nyiso"].id
    folder = BidFolder(warehouse.bids, NYISO)
    cases.assert_same("issued_bids", folder.read(day).segments, tables["issued_bids"])
    assert folder.read(day).is_in(folder.csv_path(day))
    assert store_market_rows(warehouse, NYISO, {PRICES: prices()}, simulated=True)[PRICES].added == len(prices())
    cases.assert_same("issued_bids", read_table("issued_bids", warehouse=warehouse.root), tables["issued_bids"])
    assert "issued before" in cli("bids", warehouse.study_file("nyiso"), "--day", day).out


def test_format_3_opens_whole_and_takes_new_rows(warehouse):
    tables = cases.contents(thaw("format_3", warehouse).root)
    counts = {name: len(schemas.validate(name, frame)) for name, frame in tables.items()}
    assert counts == dict.fromkeys(tables, 2) | dict.fromkeys(NEW_IN_FORMAT_4, 0) | {"drivers": 1, "awards": 1}
    assert store_market_rows(warehouse, NYISO, {PRICES: prices()}, simulated=True)[PRICES].added == len(prices())
    # Nothing cleared on the second day, which only the ledger can tell from a day that is unknown.
    assert sorted(ledger_of(warehouse).days("awards", "nyiso")) == [date(2024, 3, 5), date(2024, 3, 6)]
    cases.assert_same("awards", read_table("awards", warehouse=warehouse.root), tables["awards"])


def test_format_1_opens_whole_and_takes_new_rows(format_1, cli):
    tables = cases.contents(format_1.root)
    assert {name: len(schemas.validate(name, frame)) for name, frame in tables.items()} == dict.fromkeys(
        tables, 1
    ) | dict.fromkeys(("drivers", "spread_forecasts", "bid_intents", "awards", *NEW_IN_FORMAT_4), 0)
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


@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_an_earlier_formats_live_pnl_keeps_its_rows_gains_its_study_and_takes_awards(name, warehouse):
    day = date(2024, 3, 5)
    with duckdb.connect(thaw(name, warehouse).database) as connection:
        connection.execute("SET TimeZone = 'UTC'")
        before = connection.sql(f"FROM live_pnl ORDER BY {TIME}").df()
    with warehouse.writing():
        pass
    live = read_table("live_pnl", warehouse=warehouse.root)
    bids = read_table("issued_bids", warehouse=warehouse.root)
    pd.testing.assert_frame_equal(live[before.columns].astype(before.dtypes), before)
    assert set(live["study_id"]) == set(bids["study_id"]) and live["awarded_pnl_usd"].isna().all()

    store_awards(warehouse, NYISO, bids.iloc[:1], [day], ledger_of(warehouse).simulated)
    build_live_pnl(warehouse, NYISO, [day])
    assert read_book(warehouse, NYISO, None, None).days["awarded_mwh"].tolist() == [bids.loc[0, "mw"]]
    assert read_table("live_pnl", warehouse=warehouse.root)["awarded_mw"].abs().sum() == bids.loc[0, "mw"]


@pytest.mark.parametrize("written_out", [{}, {"risk_aversion": 1e-5}])
def test_a_migrated_study_has_every_key_and_its_days_stay_linked_to_it(warehouse, written_out):
    """Earlier releases gave a study that wrote out a default an id of its own."""
    day = date(2024, 3, 5)
    record = BidFolder(thaw("format_2", warehouse).bids, NYISO).record_path(day)
    if written_out:
        kept = json.loads(record.read_text().replace("b18c22ad3033", "0123456789ab"))
        kept["basis"]["study"] |= written_out
        record.write_text(json.dumps(kept))
        with duckdb.connect(warehouse.database) as connection:
            connection.execute("UPDATE studies SET settings = ?", [json.dumps(kept["basis"]["study"])])
            for table in ("studies", "issued_bids", "bids", "pnl"):
                connection.execute(f"UPDATE {table} SET study_id = '0123456789ab'")
    before = record.read_bytes()
    with warehouse.writing():
        pass
    stored = ledger_of(warehouse).studies["nyiso"]
    assert stored.settings == wanted_study(warehouse, "nyiso").to_json()
    book = read_book(warehouse, NYISO, None, None)
    tables = cases.contents(warehouse.root, ("issued_bids", "live_pnl", "bids", "pnl"))
    ids = {each for table in (*tables.values(), book.days) for each in table["study_id"]}
    assert ids == {stored.id} == {book.backtested.study_id} == {"b18c22ad3033"}
    assert record_issued(warehouse, NYISO) == [] and record.read_bytes() == before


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
    for table in schemas.SCHEMAS:
        columns = {
            column: kind.replace("TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ")
            for name, column, kind in layouts[0]
            if name == table
        }
        assert list(columns.items()) == list(sql_columns(table).items())


def test_format_1_is_migrated_by_a_write_and_not_by_a_read(format_1):
    before = format_1.database.read_bytes()
    tables = cases.contents(format_1.root)
    assert format_1.database.read_bytes() == before
    with format_1.writing() as connection:
        assert connection.execute("SELECT format_version FROM warehouse_info").fetchall() == [(4,)]
    cases.assert_same_contents(tables, cases.contents(format_1.root))


def test_a_newer_format_is_refused(format_1):
    with duckdb.connect(format_1.database) as connection:
        connection.execute("UPDATE warehouse_info SET format_version = 5")
    with pytest.raises(WarehouseError, match="has format 5, and this release reads up to 4"):
        read_table("pnl", warehouse=format_1.root)


def test_a_file_that_is_no_warehouse_is_refused_and_left_alone(warehouse, cli):
    warehouse.root.mkdir()
    warehouse.database.write_bytes(b"not a database" * 999)
    assert "dart.duckdb" in cli("status", status=1).err
    assert warehouse.database.read_bytes() == b"not a database" * 999


def test_a_reading_lets_go_of_the_file_even_if_it_fails_and_sees_later_writes(warehouse):
    for last_day in (date(2024, 1, 2), date(2024, 1, 3)):
        store_market_rows(warehouse, NYISO, cases.until(cases.simulated(), NYISO, last_day))
        with pytest.raises(duckdb.CatalogException), warehouse.reading() as connection:
            assert connection.execute("SELECT max(operating_date) FROM actual_load").fetchall() == [(last_day,)]
            connection.execute("SELECT * FROM no_such_table")
        duckdb.connect(warehouse.database).close()
