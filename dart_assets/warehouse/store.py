"""The warehouse folder and its database file: opening, locking, transactions and the format version."""

import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

import duckdb
import filelock

from dart_assets.errors import DamagedWarehouseError, WarehouseBusyError, WarehouseError
from dart_assets.settings import settings
from dart_assets.warehouse.connection import Connection, attached_read_only, connect, naming_damage, private_copy
from dart_assets.warehouse.migrations import STEPS_AFTER_SQL

FORMAT_VERSION = 4
# N.sql turns format N - 1 into format N. A new warehouse goes through them all, so it is laid out as a migrated one is.
FORMATS = Path(__file__).with_name("formats")

_READ_PATIENCE_SECONDS = 0.3
_CLOCK_TICK_NS = 10_000_000
_open_readings: ContextVar[dict[Path, Connection]] = ContextVar("open_readings")


@dataclass(frozen=True)
class Warehouse:
    """The folder that holds the database, the downloads, the bid files and the reports."""

    root: Path
    patience_seconds: float = 30.0
    """How long a write waits for another program, such as a notebook, to close the database."""

    @classmethod
    def at(cls, folder: Path | str | None = None) -> "Warehouse":
        root = (Path(folder) if folder else settings().warehouse).expanduser().resolve()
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
    def shadow(self) -> Path:
        """The records of the shadow studies' paper bids."""
        return self.root / "shadow"

    @property
    def reports(self) -> Path:
        return self.root / "reports"

    @property
    def dagster_home(self) -> Path:
        return self.root / "dagster"

    @property
    def demo(self) -> "Warehouse":
        """The warehouse for simulated data, which lies inside this one's folder."""
        return Warehouse(self.root / "demo")

    def report(self, iso: str) -> Path:
        return self.reports / f"{iso}.html"

    @property
    def studies(self) -> Path:
        return self.root / "studies"

    @property
    def shadow_studies(self) -> Path:
        return self.studies / "shadow"

    def study_file(self, iso: str) -> Path:
        return self.studies / f"{iso}.toml"

    def accepted_file(self, iso: str) -> Path:
        """The suspicious days and gaps that the user has accepted."""
        return self.studies / f"{iso}.accepted.json"

    def backtested_sources_file(self, iso: str) -> Path:
        """A hash of each of the user's forecasters, as it was when the stored results were computed."""
        return self.reports / f"{iso}.forecasters.json"

    def exists(self) -> bool:
        return self.database.exists()

    def revision(self) -> tuple[int, ...] | None:
        """A value that differs after any write.

        None if that is not sure: a write is under way, or the clock is coarse.
        """
        has_log = self.database.with_suffix(".duckdb.wal").exists()
        file = self.database.stat()
        is_stable = time.time_ns() - file.st_mtime_ns > _CLOCK_TICK_NS and file.st_mtime_ns % 10**9 != 0
        return (file.st_ino, file.st_size, file.st_mtime_ns) if is_stable and not has_log else None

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
        """A connection with a consistent view. A reading inside another shares its connection."""
        outer = _open_readings.get({})
        if self.root in outer:
            yield outer[self.root]
            return
        with naming_damage(self.database), self._view() as connection:
            token = _open_readings.set({**outer, self.root: connection})
            try:
                yield connection
            finally:
                _open_readings.reset(token)

    @contextmanager
    def _view(self) -> Iterator[Connection]:
        """A connection to the file or, if that is in use or needs migrating, to a private copy."""
        self.require()
        with ExitStack() as stack:
            try:
                connection = stack.enter_context(attached_read_only(self.database, _READ_PATIENCE_SECONDS))
            except WarehouseBusyError:
                pass
            else:
                if self._format(connection) == FORMAT_VERSION:
                    yield connection
                    return
        with (
            tempfile.TemporaryDirectory(prefix="dart-assets-") as scratch,
            private_copy(self.database, Path(scratch)) as connection,
        ):
            self._migrate(connection)
            yield connection

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """One transaction: all of it is stored, or none."""
        with self.lock():
            try:
                if not self.exists():
                    self._create()
                with connect(self.database, self.patience_seconds) as connection:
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
        draft = self.root / ".new.duckdb"
        for leftover in self.root.glob(f"{draft.name}*"):
            leftover.unlink()
        with connect(draft) as connection:
            connection.begin()
            connection.execute((FORMATS / "1.sql").read_text())
            self._migrate(connection)
            connection.commit()
            connection.checkpoint()
        # DuckDB refuses a log that is another database's. It belongs with the one that was moved away, so it is kept.
        if (log := self.database.with_suffix(".duckdb.wal")).exists():
            log.replace(self.root / f"leftover-{time.time_ns()}.duckdb.wal")
        draft.replace(self.database)

    def _format(self, connection: Connection) -> int:
        try:
            ((version,),) = connection.execute("SELECT format_version FROM warehouse_info").fetchall()
        except (duckdb.CatalogException, duckdb.BinderException, ValueError):
            raise DamagedWarehouseError(f"{self.database} is not a dart-assets warehouse.") from None
        if version > FORMAT_VERSION:
            raise WarehouseError(
                f"{self.database} has format {version}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade dart-assets to open it."
            )
        return int(version)

    def _migrate(self, connection: Connection) -> None:
        for version in range(self._format(connection) + 1, FORMAT_VERSION + 1):
            connection.execute((FORMATS / f"{version}.sql").read_text())
            if step := STEPS_AFTER_SQL.get(version):
                step(connection)
            connection.execute("UPDATE warehouse_info SET format_version = ?", [version])
