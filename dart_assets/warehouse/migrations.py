"""The parts of a change of format that SQL cannot do. Each runs after its format's file, in the same transaction."""

import json
from collections.abc import Callable, Mapping

from dart_assets.study import Study
from dart_assets.study.identity import with_baseline
from dart_assets.tables import LIVE_TABLES, STUDY_TABLES
from dart_assets.warehouse.connection import Connection


def _resolve_studies(connection: Connection) -> None:
    """Store every key of each study, with the meaning that it had when the study was built.

    An id moves only if the study wrote out a default. Its rows then move with it, as its bids' records do when read.
    """
    query = "SELECT table_name FROM duckdb_columns() WHERE column_name = 'study_id' AND list_contains(?, table_name)"
    labelled = connection.execute(query, [["studies", *STUDY_TABLES, *LIVE_TABLES]]).fetchall()
    for iso, old_id, settings in connection.execute("SELECT iso, study_id, settings FROM studies").fetchall():
        study = Study(**with_baseline(json.loads(settings)))
        connection.execute("UPDATE studies SET settings = ? WHERE iso = ?", [study.to_json(), iso])
        for (table,) in labelled if study.id != old_id else ():
            connection.execute(f"UPDATE {table} SET study_id = ? WHERE study_id = ?", [study.id, old_id])


STEPS_AFTER_SQL: Mapping[int, Callable[[Connection], None]] = {4: _resolve_studies}
