"""Recovery from runs whose process was killed. Dagster's local launcher cannot see that, but a file lock can.

Only a run that has left a lock file in this warehouse is ever judged, so other people's runs are left alone.
"""

import time
from contextlib import suppress
from pathlib import Path

import dagster as dg
import filelock

from dart_assets.warehouse.store import Warehouse

POOL = "warehouse"
# A lock file of a run that this instance does not know is another instance's, which may still need it.
_UNKNOWN_LOCK_SECONDS = 30 * 86_400
_held_locks: dict[str, filelock.BaseFileLock] = {}


def _lock_folder(warehouse: Warehouse) -> Path:
    return warehouse.dagster_home / "running"


def mark_alive(warehouse: Warehouse, run_id: str) -> None:
    """Hold a lock for as long as this process lives. The system lets go of it however the process ends."""
    folder = _lock_folder(warehouse)
    folder.mkdir(parents=True, exist_ok=True)
    if run_id not in _held_locks:
        _held_locks[run_id] = filelock.FileLock(folder / f"{run_id}.lock", thread_local=False)
        _held_locks[run_id].acquire()


def _is_locked(path: Path) -> bool:
    try:
        with filelock.FileLock(path, timeout=0):
            return False
    except filelock.Timeout:
        return True


def release_dead_runs(instance: dg.DagsterInstance, warehouse: Warehouse) -> list[str]:
    """Fail the runs whose process is gone, and free their places in the pool. Returns their ids."""
    dead = []
    for lock in _lock_folder(warehouse).glob("*.lock"):
        run = instance.get_run_by_id(lock.stem)
        if run is None:
            _delete_if_abandoned(lock)
            continue
        if not run.is_finished and _is_locked(lock):
            continue
        # It may have finished since it was read.
        run = instance.get_run_by_id(lock.stem) or run
        if not run.is_finished:
            instance.report_run_failed(run, "The run's process is gone. The warehouse is intact; launch it again.")
            dead.append(run.run_id)
        if instance.event_log_storage.supports_global_concurrency_limits:
            instance.event_log_storage.free_concurrency_slots_for_run(run.run_id)
        if own_lock := _held_locks.pop(run.run_id, None):
            own_lock.release()
        lock.unlink(missing_ok=True)
    return dead


def _delete_if_abandoned(lock: Path) -> None:
    with suppress(FileNotFoundError):
        if time.time() - lock.stat().st_mtime > _UNKNOWN_LOCK_SECONDS and not _is_locked(lock):
            lock.unlink()
