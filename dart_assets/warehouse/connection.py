"""Opening a DuckDB file, and copying one that another connection holds.

DuckDB admits one writing process, by a POSIX lock, and a process loses that lock when it closes any descriptor of the
file. A notebook may hold the file while it calls us, so in such a process we never open it.
"""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from uuid import uuid4

import duckdb

from dart_assets.errors import DamagedWarehouseError, WarehouseBusyError

Connection = duckdb.DuckDBPyConnection

_POLL_SECONDS = 0.1


def connect(path: Path, patience_seconds: float = 0) -> Connection:
    """A connection that may write. It has an engine of its own, since a failed write leaves an engine unusable."""
    return _configured(_when_free(path, lambda: duckdb.connect(path), patience_seconds))


@contextmanager
def attached_read_only(path: Path, patience_seconds: float = 0) -> Iterator[Connection]:
    """A connection that only reads. The file is let go on leaving, so that it never keeps a writer out for long."""
    name = f"warehouse_{uuid4().hex}"
    with _reading_engine(os.getpid()).cursor() as connection:
        attach = f"ATTACH ? AS {name} (TYPE duckdb, READ_ONLY)"
        _when_free(path, lambda: connection.execute(attach, [str(path)]), patience_seconds)
        try:
            connection.execute(f"USE {name}")
            yield _configured(connection)
        finally:
            connection.execute(f"USE memory; DETACH {name}")


@cache
def _reading_engine(process: int) -> Connection:
    """An empty database for each process. Starting an engine takes ten times as long as attaching a file to it."""
    return duckdb.connect()


def _configured(connection: Connection) -> Connection:
    connection.execute("SET TimeZone = 'UTC'")
    # In Jupyter without ipywidgets the bar is off already, and DuckDB refuses to have it set.
    if connection.execute("SELECT current_setting('enable_progress_bar')").fetchall() == [(True,)]:
        connection.execute("SET enable_progress_bar = false")
    return connection


def _when_free(path: Path, open_file: Callable[[], Connection], patience_seconds: float) -> Connection:
    deadline = time.monotonic() + patience_seconds
    while (connection := _open_if_free(path, open_file)) is None:
        if time.monotonic() >= deadline:
            raise WarehouseBusyError(
                f"Another program, perhaps a notebook, holds {path} open. Close its connection and try again; "
                "dart_assets.read_table() reads without holding it."
            )
        time.sleep(_POLL_SECONDS)
    return connection


def _open_if_free(path: Path, open_file: Callable[[], Connection]) -> Connection | None:
    if _is_open_in_this_process(path):
        return None
    try:
        return open_file()
    except (duckdb.ConnectionException, duckdb.ResourceInUseException):
        return None
    except duckdb.IOException as error:
        if "could not set lock" in str(error).lower():
            return None
        raise DamagedWarehouseError(f"Cannot open {path}: {error}") from None


@contextmanager
def naming_damage(path: Path) -> Iterator[None]:
    """Damage deep in the file shows only when a query reaches it."""
    try:
        yield
    except (duckdb.IOException, duckdb.SerializationException) as error:
        raise DamagedWarehouseError(f"Cannot read {path}: {error}") from None


def _is_open_in_this_process(path: Path) -> bool:
    with suppress(OSError):
        file = path.stat()
        for descriptor in list(Path("/dev/fd").iterdir()):
            with suppress(OSError):
                if os.path.samestat(file, os.fstat(int(descriptor.name))):
                    return True
    return False


def private_copy(path: Path, folder: Path) -> Connection:
    """A connection to a copy of the database. Another process makes the copy, so that this one keeps its locks."""
    script = Path(__file__).with_name("snapshot.py")
    done = subprocess.run([sys.executable, "-I", "-S", script, path, folder], capture_output=True, text=True)
    if done.returncode:
        raise WarehouseBusyError(f"{path} is in use, and cannot be copied: {done.stderr.strip()}")
    return connect(folder / path.name)
