"""Dagster's consolidated SQLite event log, on connections that stay open.

The stock class builds an engine, compiles its SQL and syncs the disk for every statement, which costs far more than
our arithmetic. `dagster.yaml` selects this one; the database's layout is the same.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable

_BUSY_SECONDS = 60


class PooledSqliteEventLogStorage(ConsolidatedSqliteEventLogStorage):
    """It opens in its instance's folder, which `dagster.yaml` cannot name: a plain `dagster dev` makes one up."""

    def __init__(self, inst_data: Any = None) -> None:
        self._inst_data = inst_data
        self._tables: list[str] = []

    @classmethod
    def config_type(cls) -> dict[str, Any]:
        return {}

    def register_instance(self, instance: Any) -> None:
        super().__init__(instance.root_directory, self._inst_data)
        super().register_instance(instance)

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        engine = sqlalchemy.create_engine(
            sqlalchemy.URL.create("sqlite", database=self.get_db_path()),
            connect_args={"timeout": _BUSY_SECONDS, "check_same_thread": False},
            max_overflow=-1,
        )

        @sqlalchemy.event.listens_for(engine, "connect")
        def sync_at_checkpoints(connection: Any, _: Any) -> None:
            # A power cut can lose the last events but not corrupt the log, and lost events are reported again.
            connection.execute("PRAGMA journal_mode = WAL")
            connection.execute("PRAGMA synchronous = NORMAL")

        return engine

    @contextmanager
    def index_connection(self) -> Iterator[sqlalchemy.Connection]:
        with self._engine.begin() as connection:
            yield connection

    def run_connection(self, run_id: str | None) -> Any:
        return self.index_connection()

    def has_table(self, table_name: str) -> bool:
        """Asked for every event. Tables are never dropped, so only a missing one is looked for again."""
        if table_name not in self._tables:
            self._tables = sqlalchemy.inspect(self._engine).get_table_names()
        return table_name in self._tables

    def _store_runless_asset_check_evaluation(self, event: Any, event_id: int | None) -> None:
        """Dagster has room for one such evaluation of a partition, so a day that is loaded again replaces its own."""
        evaluation, checks = event.dagster_event.event_specific_data, AssetCheckExecutionsTable
        if evaluation.partition is not None:
            earlier = checks.delete().filter_by(
                asset_key=evaluation.asset_key.to_string(),
                check_name=evaluation.check_name,
                run_id=event.run_id,
                partition=evaluation.partition,
            )
            with self.index_connection() as connection:
                connection.execute(earlier)
        super()._store_runless_asset_check_evaluation(event, event_id)

    # The stock watcher waits for the main file to change, which open connections put off.
    @cached_property
    def _watcher(self) -> SqlPollingEventWatcher:
        return SqlPollingEventWatcher(self)

    def watch(self, run_id: str, cursor: str | None, callback: Any) -> None:
        self._watcher.watch_run(run_id, cursor, callback)

    def end_watch(self, run_id: str, handler: Any) -> None:
        self._watcher.unwatch_run(run_id, handler)

    def dispose(self) -> None:
        if watcher := self.__dict__.pop("_watcher", None):
            watcher.close()
        self._engine.dispose()
