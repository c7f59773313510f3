"""The Dagster instance that holds a warehouse's run history: the user's own, or else one inside the warehouse."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

import dagster as dg
import sqlalchemy

from dart_assets.errors import WarehouseError
from dart_assets.files import write_atomically
from dart_assets.warehouse.ledger import ledger_unless_damaged
from dart_assets.warehouse.store import Warehouse

SCHEDULE_SUFFIX = "_morning"


def users_home(warehouse: Warehouse) -> Path | None:
    """DAGSTER_HOME, unless it is unset or is the warehouse's own folder."""
    given = os.environ.get("DAGSTER_HOME")
    home = Path(given).expanduser().resolve() if given else None
    return None if home == warehouse.dagster_home else home


def home_of(warehouse: Warehouse) -> Path:
    """Simulated results never go to a shared instance, and a variable alone never switches a schedule off."""
    home = users_home(warehouse)
    if home is None or ledger_unless_damaged(warehouse).simulated or _has_schedule_on(warehouse):
        return warehouse.dagster_home
    return home


def check_home(warehouse: Warehouse) -> None:
    """Refuse, before anything is stored, a path that Dagster would misread."""
    _check_path(home_of(warehouse))


def _check_path(home: Path) -> None:
    """Dagster takes the path of its settings for a glob pattern, and puts that of its history into a URL."""
    if found := re.search(r"\[.*\]|[*?]|%[0-9A-Fa-f]{2}", str(home)):
        raise WarehouseError(
            f"Dagster cannot keep its settings and history in {home}, as it would misread the {found[0]!r} in that "
            "path. Move or rename the folder, so that its path has no square brackets, *, ? or %."
        )


def _has_schedule_on(warehouse: Warehouse) -> bool:
    if not (warehouse.dagster_home / "dagster.yaml").exists():
        return False
    with _load_own(warehouse) as instance:
        return bool(running_schedules(instance))


def running_schedules(instance: dg.DagsterInstance) -> set[str]:
    states = instance.all_instigator_state()
    return {state.instigator_name for state in states if state.is_running and state.instigator_type.value == "SCHEDULE"}


def scheduled_isos(instance: dg.DagsterInstance) -> set[str]:
    return {
        name.removesuffix(SCHEDULE_SUFFIX) for name in running_schedules(instance) if name.endswith(SCHEDULE_SUFFIX)
    }


def scheduled_isos_of(warehouse: Warehouse) -> set[str]:
    """No instance is created for the asking."""
    if not (home_of(warehouse) / "dagster.yaml").exists():
        return set()
    with open_instance(warehouse) as instance:
        return scheduled_isos(instance)


def _load_own(warehouse: Warehouse) -> dg.DagsterInstance:
    """Dagster never finishes tables that it was killed while creating, so such a first use starts over."""
    home = warehouse.dagster_home
    _check_path(home)
    unfinished = warehouse.root / ".dagster.unfinished"
    # Two first uses at once would both try to create Dagster's tables.
    with warehouse.lock("dagster"):
        if unfinished.exists() or not home.exists():
            write_atomically(unfinished, b"")
            shutil.rmtree(home, ignore_errors=True)
        if not (home / "dagster.yaml").exists():
            shipped = files("dart_assets.orchestration").joinpath("dagster.yaml")
            write_atomically(home / "dagster.yaml", shipped.read_bytes())
        instance = dg.DagsterInstance.from_config(str(home))
        unfinished.unlink(missing_ok=True)
    return instance


def _load_users(warehouse: Warehouse, home: Path) -> dg.DagsterInstance:
    _check_path(home)
    if not home.is_dir():
        raise WarehouseError(f"DAGSTER_HOME is {home}, which is not a folder. Create it, or unset the variable.")
    try:
        with warehouse.lock("dagster"):
            return dg.DagsterInstance.from_config(str(home))
    except Exception as error:
        # Dagster's own message may quote the file, and with it a password.
        cause = getattr(error.__cause__, "orig", None) or type(error).__name__
        raise WarehouseError(
            f"Cannot open the Dagster instance of {home / 'dagster.yaml'}: {str(cause).strip()}. Check that its "
            "storage is running, and that its packages are installed: PostgreSQL needs the extra `postgres`."
        ) from None


@contextmanager
def open_instance(warehouse: Warehouse) -> Iterator[dg.DagsterInstance]:
    home = warehouse.dagster_home
    try:
        home = home_of(warehouse)
        with _load_own(warehouse) if home == warehouse.dagster_home else _load_users(warehouse, home) as instance:
            yield instance
    except sqlalchemy.exc.OperationalError as error:
        raise WarehouseError(f"Cannot write Dagster's history in {home}: {error.orig}. The data is intact.") from None
