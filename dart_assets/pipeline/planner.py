"""What must be built, and in which order. It is a pure function of the ledger and the study.

`run`, `recalibration`, the catch-up and every step ask it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from dart_assets.days import days_between
from dart_assets.study import Study
from dart_assets.tables import DAILY_ASSETS, MODEL_TABLES, STUDY_ASSETS, TABLES, Reach, stored_tables
from dart_assets.warehouse.ledger import Ledger

Partitions = Sequence[Any]
"""Some of an asset's days. An asset that has one partition per ISO has the one day None."""
WHOLE: Partitions = (None,)


@dataclass(frozen=True)
class Policy:
    """What counts as work, beyond the partitions that are unbuilt or stale."""

    keep_models: bool = False
    """Leave stale models as they are, and with them whatever is stale only because they are."""
    redo_before: float = 0.0
    """A target that was built before this time is built again even if it is current. In seconds since 1970."""


def plan(ledger: Ledger, study: Study, targets: Mapping[str, Partitions], policy: Policy) -> dict[str, Partitions]:
    """The partitions to build so that the targets are up to date, by asset. Inputs come before their readers."""
    read: dict[str, set[Any]] = defaultdict(set)
    work = {}
    for asset in reversed(STUDY_ASSETS):
        asked = with_work(study, asset, targets.get(asset, ()))
        built = ledger.partitions.get((asset, study.iso), {})
        to_redo = (day for day in asked if day in built and 0 < policy.redo_before > built[day].built_at)
        if own := {*to_redo, *_outdated(ledger, study.iso, asset, read[asset].union(asked), policy)}:
            work[asset] = sorted(own)
            for source in TABLES[asset].inputs:
                if source.table in STUDY_ASSETS:
                    read[source.table].update(with_work(study, source.table, _read(study, source.reach, work[asset])))
    return dict(reversed(work.items()))


def every_result(ledger: Ledger, study: Study, last: date = date.min) -> dict[str, Partitions]:
    """As targets, all of a study: its windows, any later days up to `last`, and the later days that it has built."""
    days = days_between(study.train[0], max(study.test_window[1], last))
    return {
        asset: with_work(study, asset, sorted({*days, *ledger.days(asset, study.iso)}))
        if asset in DAILY_ASSETS
        else WHOLE
        for asset in STUDY_ASSETS
    }


def with_work(study: Study, asset: str, days: Iterable[Any]) -> list[Any]:
    """Those of these days on which an asset of the study has work to do. Trading goes on after the test window."""
    if asset not in DAILY_ASSETS:
        return list(days)
    windows = (study.train, study.validation) if asset == "features" else ()
    return [day for day in days if day >= study.test[0] or any(first <= day <= last for first, last in windows)]


def _outdated(ledger: Ledger, iso: str, asset: str, days: set[Any], policy: Policy) -> set[Any]:
    outdated = set()
    keeps_models = policy.keep_models and not all(ledger.is_current(model, iso) for model in MODEL_TABLES)
    for table in stored_tables(asset):
        built = ledger.partitions.get((table, iso), {})
        for day in days:
            state = built.get(day)
            is_kept = state and keeps_models and (asset in MODEL_TABLES or state.awaits_refit)
            if state is None or (state.stale and not is_kept):
                outdated.add(day)
    return outdated


def _read(study: Study, reach: Reach, days: Partitions) -> Partitions:
    """The partitions of an input that these partitions of its reader need."""
    if reach is Reach.SAME_DAY:
        return days
    if reach is Reach.WHOLE:
        return WHOLE
    last = {Reach.TO_CALIBRATION_END: study.validation[1], Reach.TO_TEST_END: study.test_window[1]}
    return days_between(study.train[0], last[reach])
