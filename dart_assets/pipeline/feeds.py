"""A study's feeds: the user's functions that fetch its drivers or its own forecasts.

Their rows are checked as a file's are.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import date, timedelta
from math import inf

import pandas as pd

from dart_assets import advice
from dart_assets.errors import DartError, InputError
from dart_assets.market_data import MarketData, concat
from dart_assets.pipeline import isolated
from dart_assets.pipeline.overruled import replaced_by, stored_beside
from dart_assets.plausibility.bounds import value_column_of
from dart_assets.settings import settings
from dart_assets.sources.ingest import Intake
from dart_assets.study import Study
from dart_assets.study.user_code import call_feed
from dart_assets.tables import FEATURE_LOOKBACK_DAYS, SERIES_TABLES
from dart_assets.warehouse.aggregates import newest_days_of_series
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import counted

# DART_FEED_TIMEOUT is for each so many days that a feed is asked for.
_DAYS_PER_TIMEOUT = 100


@dataclass(frozen=True, eq=False)
class Fed:
    """What a study's feeds gave: checked rows by table, and an error for each feed that gave none."""

    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    failures: Sequence[DartError] = ()
    """An InputError is of rows that were refused."""

    @property
    def failure(self) -> DartError | None:
        """All the failures as one."""
        return DartError(" ".join(map(str, self.failures))) if self.failures else None


@contextmanager
def calling_feeds(study: Study, first: date, last: date, most_seconds: float = inf) -> Iterator[Callable[[], Fed]]:
    """Start every feed, and give a function that waits for them all. Other work can go on meanwhile."""
    seconds = min(settings().feed_timeout * max((last - first).days / _DAYS_PER_TIMEOUT, 1), most_seconds)
    with ExitStack() as stack:
        answers = {
            source: stack.enter_context(isolated.started(f"The feed {source}", seconds, call_feed, source, first, last))
            for source in study.feeds
        }
        yield lambda: _collected(study, answers)


def call_feeds(study: Study, first: date, last: date, most_seconds: float = inf) -> Fed:
    with calling_feeds(study, first, last, most_seconds) as collect:
        return collect()


def with_fed_rows(data: MarketData, study: Study) -> MarketData:
    """The data with the feeds' rows for all the study's days laid over it, for work that stores nothing."""
    if not study.feeds:
        return data
    fed = call_feeds(study, study.first_day_read, study.as_of(data.latest_day).test_window[1])
    if fed.failure:
        raise fed.failure
    return data.with_rows(fed.tables)


def first_day_to_feed(warehouse: Warehouse, study: Study, last: date) -> date:
    """Where a day's update starts: a few days back, or at the newest stored day of a series that is further behind.

    A driver that has none is needed from the study's start, since the models learn from it.
    """
    drivers = newest_days_of_series(warehouse, "drivers", study.iso)
    forecasts = newest_days_of_series(warehouse, "own_forecasts", study.iso)
    return min(
        [
            last - timedelta(FEATURE_LOOKBACK_DAYS),
            *(drivers.get(name, study.first_day_read) for name in study.drivers),
            *(forecasts.get(name, last) for name in study.own_forecasts),
        ]
    )


def without_changes(warehouse: Warehouse, study: Study, table: str, rows: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows less those that would change a stored figure, and a complaint if there are any such.

    A value that changes under its old publication time is look-ahead, or comes from another model.
    """
    stored = stored_beside(warehouse, study.market, table, rows)
    changed = replaced_by(table, rows, stored[~stored["downloaded"]] if table == "drivers" else stored)
    if changed.empty:
        return rows, ""
    first = changed.iloc[0]
    complaint = (
        f"A feed would change {counted(len(changed), 'stored figure')} of {table}, such as that of {first['name']} for "
        f"{first['interval_start_utc']}, and the stored ones stand. Give a revised value its own published_at_utc, and "
        f"a changed model its own name. If this is a correction, {advice.REPLACE}."
    )
    return rows.drop(index=rows.index[changed.index]), complaint


def _collected(study: Study, answers: Mapping[str, Callable[[], pd.DataFrame]]) -> Fed:
    tables: dict[str, pd.DataFrame] = {}
    failures = []
    for source, answer in answers.items():
        try:
            for table, rows in _checked(study, source, answer()).items():
                if table in tables and (shared := set(rows["name"].unique()) & set(tables[table]["name"].unique())):
                    raise InputError(f"The feed {source} gives {min(shared)!r}, and so does another. Rename one.")
                tables[table] = concat([tables[table], rows]) if table in tables else rows
        except DartError as error:
            failures.append(error)
    return Fed(tables, failures)


def _checked(study: Study, source: str, frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    if frame.empty:
        return {}
    fitting = [table for table in SERIES_TABLES if value_column_of(table) in frame]
    if len(fitting) != 1:
        raise InputError(
            f"The feed {source} must return either the column value, for drivers, or the column spread, for "
            f"own_forecasts. It returned: {', '.join(map(str, frame.columns))}."
        )
    intake = Intake(study.market)
    intake.add_frame(fitting[0], frame, f"The feed {source}")
    return intake.tables()
