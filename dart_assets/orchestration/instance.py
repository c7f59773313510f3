"""The Dagster instance that lives in a warehouse, and recovery from runs whose process was killed."""

import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import dagster as dg
import filelock
import sqlalchemy

from dart_assets.errors import WarehouseError
from dart_assets.files import write_atomically
from dart_assets.warehouse.store import Warehouse

POOL = "warehouse"
# A run takes its lock moments after it starts, so one that has none after this long died in between.
_STARTUP_SECONDS = 300
_UNFINISHED = [dg.DagsterRunStatus.NOT_STARTED, dg.DagsterRunStatus.STARTED, dg.DagsterRunStatus.CANCELING]
_held_locks: dict[str, filelock.BaseFileLock] = {}


def _load_instance(warehouse: Warehouse) -> dg.DagsterInstance:
    """Dagster never finishes tables that it was killed while creating, so such a first use starts over."""
    home, unfinished = warehouse.dagster_home, warehouse.root / ".dagster.unfinished"
    if unfinished.exists() or not home.exists():
        write_atomically(unfinished, b"")
        shutil.rmtree(home, ignore_errors=True)
    if not (home / "dagster.yaml").exists():
        write_atomically(
            home / "dagster.yaml", files("dart_assets.orchestration").joinpath("dagster.yaml").read_bytes()
        )
    instance = dg.DagsterInstance.from_config(str(home))
    unfinished.unlink(missing_ok=True)
    return instance


@contextmanager
def open_instance(warehouse: Warehouse) -> Iterator[dg.DagsterInstance]:
    try:
        # Two first uses at once would both try to create Dagster's tables.
        with warehouse.lock("dagster"):
            instance = _load_instance(warehouse)
        with instance:
            yield instance
    except sqlalchemy.exc.OperationalError as error:
        raise WarehouseError(
            f"Cannot write Dagster's history in {warehouse.dagster_home}: {error.orig}. The data is intact."
        ) from None


def _run_lock(warehouse: Warehouse, run_id: str) -> Path:
    return warehouse.dagster_home / "running" / f"{run_id}.lock"


def mark_alive(warehouse: Warehouse, run_id: str) -> None:
    """Hold a lock for as long as this process lives. The system lets go of it however the process ends."""
    path = _run_lock(warehouse, run_id)
    path.parent.mkdir(parents=True, exist_ok=True)
    if run_id not in _held_locks:
        _held_locks[run_id] = filelock.FileLock(path, thread_local=False)
        _held_locks[run_id].acquire()


def _is_locked(path: Path) -> bool:
    try:
        with filelock.FileLock(path, timeout=0):
            return False
    except filelock.Timeout:
        return True


def _has_died(warehouse: Warehouse, record: dg.RunRecord) -> bool:
    lock = _run_lock(warehouse, record.dagster_run.run_id)
    if lock.exists():
        return not _is_locked(lock)
    return time.time() - record.update_timestamp.timestamp() > _STARTUP_SECONDS


def release_dead_runs(instance: dg.DagsterInstance, warehouse: Warehouse) -> list[str]:
    """Fail the runs whose process is gone and free their pool slots. Dagster's local launcher cannot see either."""
    dead = []
    for record in instance.get_run_records(dg.RunsFilter(statuses=_UNFINISHED)):
        run_id = record.dagster_run.run_id
        if _has_died(warehouse, record):
            run = instance.get_run_by_id(run_id)
            if run and not run.is_finished:
                instance.report_run_failed(run, "The run's process is gone. The warehouse is intact; launch it again.")
                dead.append(run_id)

    storage = instance.event_log_storage
    claimed = storage.get_concurrency_run_ids() if storage.supports_global_concurrency_limits else set()
    for run_id in claimed | {path.stem for path in _run_lock(warehouse, "").parent.glob("*.lock")}:
        run = instance.get_run_by_id(run_id)
        if run is None or run.is_finished:
            if run_id in claimed:
                storage.free_concurrency_slots_for_run(run_id)
            if lock_held := _held_locks.pop(run_id, None):
                lock_held.release()
            _run_lock(warehouse, run_id).unlink(missing_ok=True)
    return dead
