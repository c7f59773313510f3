"""Dagster's consolidated SQLite event log, on connections that stay open.

The stock class builds an engine, compiles its SQL and syncs the disk for every statement, which costs far more than
our arithmetic. `dagster.yaml` selects this one; it writes the same rows, which a test compares.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import sqlalchemy
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData,
)
from dagster._core.events import ASSET_CHECK_EVENTS, ASSET_EVENTS
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage
from dagster._core.storage.event_log.polling_event_watcher import SqlPollingEventWatcher
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable, AssetKeyTable, SqlEventLogStorageTable

# Dagster does not export this, and only this file imports its private modules.
TargetMaterialization = AssetCheckEvaluationTargetMaterializationData

_BUSY_SECONDS = 60
_INSERT_EVENT = SqlEventLogStorageTable.insert()
_UPDATE_ASSET = AssetKeyTable.update().filter_by(asset_key=sqlalchemy.bindparam("key"))
_UPDATE_PLANNED_CHECK = AssetCheckExecutionsTable.update().filter_by(
    asset_key=sqlalchemy.bindparam("key"),
    check_name=sqlalchemy.bindparam("name"),
    run_id=sqlalchemy.bindparam("run"),
    partition=sqlalchemy.bindparam("part"),
)


class PooledSqliteEventLogStorage(ConsolidatedSqliteEventLogStorage):
    """Dagster's SQLite event log, with its connections kept open.

    It opens in its instance's folder, which `dagster.yaml` cannot name: a plain `dagster dev` makes one up.
    """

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

    def store_event(self, event: Any) -> None:
        """The events that come once for each partition take one transaction, and statements that are made once."""
        row = self._event_to_row(event)
        kind = event.dagster_event_type
        is_check_stored = False
        with self.index_connection() as connection:
            event_id = connection.execute(_INSERT_EVENT, row).lastrowid
            if kind in ASSET_EVENTS and row["asset_key"]:
                self._store_asset_event_tags(connection, [event], [event_id])
                values = self._get_asset_entry_values(event, event_id, has_asset_key_index_cols=True)
                if values and not connection.execute(_UPDATE_ASSET, values | {"key": row["asset_key"]}).rowcount:
                    connection.execute(AssetKeyTable.insert(), values | {"asset_key": row["asset_key"]})
            elif kind in ASSET_CHECK_EVENTS:
                is_check_stored = _store_check_by_partition(connection, event, event_id, row)
        if kind in ASSET_CHECK_EVENTS and not is_check_stored:
            self.store_asset_check_event(event, event_id)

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


def _store_check_by_partition(
    connection: sqlalchemy.Connection, event: Any, event_id: int, row: dict[str, Any]
) -> bool:
    """Plan a check for a run's partitions, or store its outcome for one of them. False for any other event."""
    check = event.dagster_event.event_specific_data
    asset = check.asset_key.to_string()
    shared = {
        "evaluation_event": row["event"],
        "evaluation_event_timestamp": row["timestamp"],
        "evaluation_event_storage_id": event_id,
    }
    if subset := getattr(check, "partitions_subset", None):
        planned = {"asset_key": asset, "check_name": check.check_name, "run_id": event.run_id}
        rows = [
            shared | planned | {"partition": key, "execution_status": "PLANNED"} for key in subset.get_partition_keys()
        ]
        connection.execute(AssetCheckExecutionsTable.insert(), rows)
        return True
    if not getattr(check, "partition", None):
        return False
    target = check.target_materialization_data
    outcome = {
        "execution_status": "SUCCEEDED" if check.passed else "FAILED",
        "materialization_event_storage_id": target and target.storage_id,
    }
    which = {"key": asset, "name": check.check_name, "run": event.run_id, "part": check.partition}
    return bool(event.run_id and connection.execute(_UPDATE_PLANNED_CHECK, shared | outcome | which).rowcount)
