"""The product in processes of its own: to hold its database, to fill its disk, and to kill it."""

import resource
import subprocess
import sys
import time
from contextlib import contextmanager

import dagster as dg

from dart_assets import read_table
from dart_assets.market_data import day_coverage
from dart_assets.markets import NYISO
from dart_assets.orchestration.dead_runs import POOL
from dart_assets.orchestration.instance import open_instance
from dart_assets.tables import DAILY_TABLES, HOURLY_TABLES, MEMOS
from dart_assets.warehouse.ledger import ledger_of

_MORNING = """
import datetime, sys
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support.cases import run_morning
sys.exit(not run_morning(Warehouse.at(sys.argv[1]), datetime.datetime.fromisoformat(sys.argv[2])).success)
"""
_BACKFILL = """
import sys
from dart_assets.warehouse.store import Warehouse
from dart_assets_tests.support.cases import backfill
sys.exit(not backfill(Warehouse.at(sys.argv[1]), sys.argv[4:], sys.argv[2], sys.argv[3]).success)
"""


def command(warehouse, *arguments):
    return [sys.executable, "-m", "dart_assets", *map(str, arguments), "--warehouse", str(warehouse.root)]


def morning_command(warehouse, now):
    return [sys.executable, "-c", _MORNING, str(warehouse.root), now.isoformat()]


def backfill_command(warehouse, assets, first, last):
    return [sys.executable, "-c", _BACKFILL, str(warehouse.root), str(first), str(last), *assets]


def complete(arguments, file_size_limit=None):
    """With a limit, writes beyond it fail as they would on a full disk."""
    limit = file_size_limit and (lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (file_size_limit, file_size_limit)))
    return subprocess.run(arguments, capture_output=True, text=True, preexec_fn=limit, timeout=900, check=False)


def kill_when(arguments, is_time):
    """Send SIGKILL once `is_time()`. Returns whether the process was still running."""
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not is_time():
            time.sleep(0.002)
        was_running = process.poll() is None
        process.kill()
    return was_running


@contextmanager
def notebook(warehouse, read_only):
    """Another process with the database open."""
    script = (
        f"import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only={read_only}); print(flush=True); input()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, warehouse.database], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        try:
            yield
        finally:
            process.kill()


def assert_sound(warehouse):
    """It opens, and each partition's rows are exactly those that its bookkeeping records."""
    if not warehouse.exists():
        return
    ledger = ledger_of(warehouse)
    for table in set(DAILY_TABLES) - set(MEMOS):
        rows = read_table(table, warehouse=warehouse.root)
        recorded = ledger.days(table, "nyiso")
        counted = {day.date(): count for day, count in rows.groupby("operating_date").size().items()}
        assert counted == {day: state.row_count for day, state in recorded.items() if state.row_count}, table
        if table in HOURLY_TABLES:
            assert day_coverage(NYISO, table, rows)["coverage"].to_dict() == {
                day: s.coverage for day, s in recorded.items()
            }


def pool_is_free(warehouse):
    with open_instance(warehouse) as instance:
        pool = instance.event_log_storage.get_concurrency_info(POOL)
        running = instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED]))
        return not (pool.claimed_slots or pool.pending_steps or running)
