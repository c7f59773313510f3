"""A short form of benchmarks/crash_drill.py: one kill inside a write for each kind of run, and a full disk."""

import shutil
import sys
from datetime import date

import pytest
from dagster._core.storage.event_log.schema import SqlEventLogStorageMetadata

from dart_assets.markets import NYISO
from dart_assets.tables import HOURLY_TABLES
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.mirror import NyisoSite

pytestmark = pytest.mark.slow


def is_writing(warehouse):
    log = warehouse.database.with_suffix(".duckdb.wal")
    return lambda: log.exists()


def assert_recovers(warehouse, command, expected):
    assert processes.kill_when(command, is_writing(warehouse))
    processes.assert_sound(warehouse)
    assert processes.complete(command).returncode == 0
    cases.assert_same_contents(expected, cases.contents(warehouse.root, expected))
    assert processes.pool_is_free(warehouse)


@pytest.mark.system
def test_a_killed_ingest_and_a_full_disk(warehouse, finished_tables, table_folder):
    store_market_rows(warehouse, NYISO, cases.until(cases.simulated(), NYISO, date(2024, 1, 2)))
    before = cases.contents(warehouse.root)
    command = processes.command(warehouse, "ingest", "--iso", "nyiso", table_folder)
    full = processes.complete(command, file_size_limit=200_000)
    assert (full.returncode, "disk full" in full.stderr, "Traceback" in full.stderr) == (1, True, False)
    cases.assert_same_contents(before, cases.contents(warehouse.root))
    assert_recovers(warehouse, command, {name: finished_tables[name] for name in HOURLY_TABLES})
    assert len(cases.green(warehouse, "actual_load")) == 76


@pytest.mark.system
def test_a_killed_backfill_leaves_no_slot_stuck(warehouse, mirror, finished_tables):
    mirror.site = NyisoSite.of(cases.simulated())
    command = processes.backfill_command(warehouse, ["day_ahead_prices"], "2024-01-01", "2024-03-16")
    assert_recovers(warehouse, command, {"day_ahead_prices": finished_tables["day_ahead_prices"]})


@pytest.mark.system
def test_a_killed_morning(live, tmp_path):
    now = live.morning_of(date(2024, 3, 6))
    undisturbed = Warehouse(shutil.copytree(live.warehouse.root, tmp_path / "undisturbed"))
    assert cases.run_morning(undisturbed, now).success
    assert_recovers(live.warehouse, processes.morning_command(live.warehouse, now), cases.contents(undisturbed.root))
    assert (
        len({(warehouse.bids / "nyiso/2024-03-06.csv").read_bytes() for warehouse in (live.warehouse, undisturbed)})
        == 1
    )


def test_a_history_that_was_half_created_is_made_again(warehouse, monkeypatch, cli, table_folder):
    def die(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(SqlEventLogStorageMetadata, "create_all", die)
        cases.green(warehouse, "actual_load")
    cli("ingest", "--iso", "nyiso", table_folder)
    assert cases.SPRING in cases.green(warehouse, "actual_load")


def test_a_new_database_is_made_beside_the_log_of_one_that_was_moved_away(warehouse):
    prices = {"day_ahead_prices": cases.simulated()["day_ahead_prices"].head(11)}
    store_market_rows(warehouse, NYISO, prices)
    notebook = (
        "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]); c.execute('CREATE TABLE t AS SELECT 1'); os._exit(0)"
    )
    processes.complete([sys.executable, "-c", notebook, warehouse.database]).check_returncode()
    log = warehouse.database.with_suffix(".duckdb.wal").read_bytes()
    warehouse.database.rename(warehouse.root / "damaged.duckdb")
    assert store_market_rows(warehouse, NYISO, prices)["day_ahead_prices"].added == 11
    assert [path.read_bytes() for path in warehouse.root.glob("*.wal")] == [log]
