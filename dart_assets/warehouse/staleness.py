"""Which results a change outdates, by the records in `tables`. They are flagged in the change's own transaction."""

from collections.abc import Collection, Iterable, Set
from dataclasses import dataclass
from datetime import date, timedelta

from dart_assets.study import Study
from dart_assets.tables import (
    FEATURE_LOOKBACK_DAYS,
    LIVE_TABLES,
    MEMOS,
    MODEL_TABLES,
    TABLES,
    Grain,
    Input,
    Reach,
    stored_tables,
)
from dart_assets.warehouse.connection import Connection
from dart_assets.warehouse.frames import IN_DAYS


@dataclass(frozen=True)
class DaySet:
    """Some days of an asset: those listed, and all from `since` on."""

    listed: frozenset[date] = frozenset()
    since: date = date.max

    @property
    def first(self) -> date:
        return min([self.since, *self.listed])

    def __or__(self, other: "DaySet") -> "DaySet":
        return DaySet(self.listed | other.listed, min(self.since, other.since))


NO_DAY = DaySet()
EVERY_DAY = DaySet(since=date.min)


def after_change(connection: Connection, iso: str, study: Study | None, asset: str, days: Set[date]) -> None:
    """Mark as stale all that reads these days' rows, which a correction, a reissue or a rebuilt step has changed."""
    _mark_readers(connection, iso, study, asset, DaySet(frozenset(days)))


def after_whole_change(connection: Connection, study: Study, asset: str) -> None:
    """The same for all of an asset's rows, as after a model was fitted again."""
    _mark_readers(connection, study.iso, study, asset, EVERY_DAY)


def after_forecaster_change(connection: Connection, study: Study) -> None:
    _mark(connection, study.iso, "spread_forecasts", EVERY_DAY, awaits_refit=False)
    after_whole_change(connection, study, "spread_forecasts")


def _mark_readers(connection: Connection, iso: str, study: Study | None, changed: str, days: DaySet) -> None:
    with_models_kept = _reached(study, changed, days, stops_at=MODEL_TABLES)
    for asset, own in _reached(study, changed, days, stops_at=()).items():
        if own != with_models_kept.get(asset):
            _mark(connection, iso, asset, own, awaits_refit=True)
        if asset in with_models_kept:
            _mark(connection, iso, asset, with_models_kept[asset], awaits_refit=False)


def _reached(study: Study | None, changed: str, days: DaySet, stops_at: Collection[str]) -> dict[str, DaySet]:
    """The days of each asset that a change reaches. It does not go on through the assets `stops_at`."""
    passed_on = {changed: days}
    reached = {}
    for asset, table in TABLES.items():
        own = NO_DAY
        for source in table.inputs:
            source_days = passed_on.get(source.table, NO_DAY)
            if asset in LIVE_TABLES:
                own |= _days_reached(source.reach, source_days)
            elif study:
                own |= _reached_in_study(study, source, source_days)
        if own != NO_DAY:
            reached[asset] = own
            if asset not in stops_at:
                passed_on[asset] = own
    return reached


def _reached_in_study(study: Study, source: Input, days: DaySet) -> DaySet:
    if source.only_if and not getattr(study, source.only_if):
        return NO_DAY
    # A driver's last value stands until the next, so even one from before the study may be read.
    if source.table != "drivers" and source.reach is not Reach.ALL_TO_TEST_END:
        days = DaySet(frozenset(day for day in days.listed if day >= study.first_day_read), days.since)
    last_day_read = {
        Reach.TO_TRAINING_END: study.train[1],
        Reach.TO_CALIBRATION_END: study.last_calibration_day,
        Reach.TO_TEST_END: study.test_window[1],
        Reach.ALL_TO_TEST_END: study.test_window[1],
    }
    if source.reach in last_day_read:
        return EVERY_DAY if days.first <= last_day_read[source.reach] else NO_DAY
    return _days_reached(source.reach, days)


def _days_reached(reach: Reach, days: DaySet) -> DaySet:
    if reach is Reach.CONSULTED:
        return NO_DAY
    if reach is Reach.HISTORY:
        return DaySet(since=days.first)
    if reach is Reach.LOOKBACK:
        return DaySet(frozenset(_with_following_days(days.listed)), days.since)
    return days


def _with_following_days(days: Iterable[date]) -> Iterable[date]:
    return (day + timedelta(ahead) for day in days for ahead in range(FEATURE_LOOKBACK_DAYS + 1))


def _mark(connection: Connection, iso: str, asset: str, days: DaySet, awaits_refit: bool) -> None:
    if asset == "report":
        mark_reports(connection)
        return
    where = "WHERE iso = ?"
    values: list[object] = [iso]
    if TABLES[asset].grain is Grain.DAY:
        where += f" AND (operating_date >= ? OR {IN_DAYS})"
        values += [days.since, sorted(days.listed)]
    for table in stored_tables(asset):
        connection.execute(f"UPDATE {table} SET stale = true {where} AND NOT stale", values)
    for memo in (memo for memo, follows in MEMOS.items() if follows == asset):
        connection.execute(f"DELETE FROM {memo} {where}", values)
    connection.execute(
        f"UPDATE partitions SET stale = true, awaits_refit = ? {where} AND (awaits_refit OR NOT stale) "
        "AND list_contains(?, asset)",
        [awaits_refit, *values, stored_tables(asset)],
    )


def mark_reports(connection: Connection) -> None:
    """Each report compares the ISOs, so all of them are outdated together, and say so on their first screen."""
    connection.execute("UPDATE partitions SET stale = true, awaits_refit = false WHERE asset = 'report'")
