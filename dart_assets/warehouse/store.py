"""The warehouse folder and its database file: opening, locking, transactions and the format version."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
import filelock

from dart_assets.errors import WarehouseBusyError, WarehouseError
from dart_assets.warehouse.migrations import MIGRATIONS

Connection = duckdb.DuckDBPyConnection

FORMAT_VERSION = 2

_READ_PATIENCE_SECONDS = 0.3
_POLL_SECONDS = 0.1
_COPY_ATTEMPTS = 100


def default_folder() -> Path:
    return Path(os.environ.get("DART_WAREHOUSE") or "warehouse")


@dataclass(frozen=True)
class Warehouse:
    root: Path
    patience_seconds: float = 30.0
    """How long a write waits for another program, such as a notebook, to close the database."""

    @classmethod
    def at(cls, folder: Path | str | None = None) -> "Warehouse":
        root = (Path(folder) if folder else default_folder()).expanduser().resolve()
        if root.exists() and not root.is_dir():
            raise WarehouseError(f"{root} is a file. The warehouse is the folder that holds dart.duckdb.")
        return cls(root)

    @property
    def database(self) -> Path:
        return self.root / "dart.duckdb"

    @property
    def raw(self) -> Path:
        return self.root / "raw"

    @property
    def bids(self) -> Path:
        return self.root / "bids"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def dagster_home(self) -> Path:
        return self.root / "dagster"

    @property
    def demo(self) -> "Warehouse":
        """Simulated data gets a warehouse of its own, inside this one's folder."""
        return Warehouse(self.root / "demo")

    def report(self, iso: str) -> Path:
        return self.reports / f"{iso}.html"

    def study_file(self, iso: str) -> Path:
        return self.root / "studies" / f"{iso}.toml"

    def exists(self) -> bool:
        return self.database.exists()

    def require(self) -> None:
        if not self.exists():
            raise WarehouseError(
                f"There is no warehouse in {self.root} yet. Load one with `dart-assets ingest` or `dart-assets run`."
            )

    @contextmanager
    def lock(self, name: str = "writer", timeout: float = -1) -> Iterator[None]:
        """Exclude our other processes. The system releases it if this one dies; this one may take it again."""
        lock = filelock.FileLock(self.root / f".{name}.lock", is_singleton=True)
        try:
            self.root.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout)
        except filelock.Timeout:
            raise WarehouseBusyError(f"Another run is writing to {self.root}.") from None
        except OSError as error:
            raise WarehouseError(f"Cannot write in {self.root}: {error.strerror}.") from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A consistent view. While another process holds the file, that of a private copy."""
        self.require()
        with tempfile.TemporaryDirectory(prefix="dart-assets-") as scratch:
            try:
                connection = self._open(self.database, read_only=True, patience=_READ_PATIENCE_SECONDS)
            except WarehouseBusyError:
                connection = self._open(self._copy_to(Path(scratch)), read_only=False, patience=0)
            with connection:
                if self._format(connection) == FORMAT_VERSION:
                    yield connection
                    return
            with self._open(self._copy_to(Path(scratch)), read_only=False, patience=0) as connection:
                self._migrate(connection)
                yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction: all of it is stored, or none."""
        with self.lock():
            try:
                if not self.exists():
                    self._create()
                with self._open(self.database, read_only=False, patience=self.patience_seconds) as connection:
                    connection.begin()
                    self._migrate(connection)
                    yield connection
                    connection.commit()
            except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
                raise WarehouseError(
                    f"Cannot write {self.database}: {error}. What it held is intact. Is the disk full?"
                ) from None

    def _create(self) -> None:
        """Build the file under another name, so that a crash cannot leave half a database."""
        from dart_assets.warehouse.layout import create_tables

        draft = self.root / ".new.duckdb"
        for leftover in self.root.glob(f"{draft.name}*"):
            leftover.unlink()
        with self._open(draft, read_only=False, patience=0) as connection:
            connection.begin()
            create_tables(connection, FORMAT_VERSION)
            connection.commit()
            connection.checkpoint()
        draft.replace(self.database)

    def _open(self, path: Path, read_only: bool, patience: float) -> Connection:
        deadline = time.monotonic() + patience
        while True:
            try:
                connection = duckdb.connect(path, read_only=read_only)
            except (duckdb.IOException, duckdb.ConnectionException) as error:
                if isinstance(error, duckdb.IOException) and "lock" not in str(error).lower().replace("block", ""):
                    raise WarehouseError(f"Cannot open {self.database}: {error}") from None
                if time.monotonic() >= deadline:
                    raise WarehouseBusyError(
                        f"Another program, perhaps a notebook, holds {self.database} open. Close its connection and "
                        "try again; dart_assets.read_table() reads without holding it."
                    ) from None
                time.sleep(_POLL_SECONDS)
            else:
                connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
                return connection

    def _copy_to(self, folder: Path) -> Path:
        """Copy the database and its log at a moment when neither changes."""
        files = self.database, self.database.with_suffix(".duckdb.wal")

        def state() -> list[tuple[int, int] | None]:
            return [(file.stat().st_size, file.stat().st_mtime_ns) if file.exists() else None for file in files]

        for _ in range(_COPY_ATTEMPTS):
            try:
                before = state()
                for file, present in zip(files, before, strict=True):
                    (folder / file.name).unlink(missing_ok=True)
                    if present:
                        shutil.copyfile(file, folder / file.name)
                if state() == before:
                    return folder / self.database.name
            except FileNotFoundError:
                pass
            except OSError as error:
                raise WarehouseBusyError(
                    f"{self.database} is in use, and cannot be copied: {error.strerror}."
                ) from None
            time.sleep(_POLL_SECONDS)
        raise WarehouseBusyError(f"{self.database} is being written without pause. Try again shortly.")

    def _format(self, connection: Connection) -> int:
        try:
            ((version,),) = connection.execute("SELECT format_version FROM warehouse_info").fetchall()
        except (duckdb.CatalogException, duckdb.BinderException, ValueError):
            raise WarehouseError(f"{self.database} is not a dart-assets warehouse.") from None
        if version > FORMAT_VERSION:
            raise WarehouseError(
                f"{self.database} has format {version}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade dart-assets to open it."
            )
        return int(version)

    def _migrate(self, connection: Connection) -> None:
        for version in range(self._format(connection), FORMAT_VERSION):
            connection.execute(MIGRATIONS[version])
            connection.execute("UPDATE warehouse_info SET format_version = ?", [version + 1])
