"""The last checks on a day's bids: their size against recent weeks, and the code of the forecaster that made them."""

import json
from datetime import date, timedelta
from statistics import median

from dart_assets.days import days_between
from dart_assets.files import write_atomically
from dart_assets.forecast.spreads.source_hash import source_hash
from dart_assets.study import Study
from dart_assets.warehouse.aggregates import mwh_by_day
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse

_RECENT_DAYS = 28
_LEAST_RECENT_DAYS = 7
_TIMES_THE_LARGEST = 1.5
_TIMES_THE_MEDIAN = 3.0


def size_warnings(warehouse: Warehouse, study: Study, day: date, strategy: str, mwh: float) -> list[str]:
    """A warning if the bids are far larger than any of the last weeks, which is how an unforeseen fault often shows."""
    recent = _recent_mwh(warehouse, study.iso, day, strategy)
    if len(recent) < _LEAST_RECENT_DAYS or not is_far_larger(mwh, recent):
        return []
    return [
        f"These bids are unusually large: {mwh:,.0f} MWh, where the last {len(recent)} days with bids had at most "
        f"{max(recent):,.0f} MWh and typically {median(recent):,.0f}. Check the newest prices and load, and the limits."
    ]


def is_far_larger(mwh: float, recent: list[float]) -> bool:
    return mwh > _TIMES_THE_LARGEST * max(recent) and mwh > _TIMES_THE_MEDIAN * median(recent)


def _recent_mwh(warehouse: Warehouse, iso: str, day: date, strategy: str) -> list[float]:
    """The MWh of each recent day with bids: those that were issued or, where none were, the backtest's."""
    if not warehouse.exists():
        return []
    days = days_between(day - timedelta(3 * _RECENT_DAYS), day - timedelta(1))
    with warehouse.reading() as connection:
        by_day = mwh_by_day(connection, "bids", iso, strategy, days)
        by_day |= mwh_by_day(connection, "issued_bids", iso, strategy, days)
    return [by_day[each] for each in sorted(by_day)[-_RECENT_DAYS:]]


def _source_hashes(study: Study) -> dict[str, str]:
    traded = {name: source for name, source in study.forecasters.items() if name in study.spread_strategies}
    return {source: source_hash(name, source) for name, source in traded.items()}


def _backtested_hashes(warehouse: Warehouse, iso: str) -> dict[str, str]:
    try:
        return dict(json.loads(warehouse.backtested_sources_file(iso).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def record_backtested_sources(warehouse: Warehouse, study: Study) -> None:
    write_atomically(warehouse.backtested_sources_file(study.iso), json.dumps(_source_hashes(study), indent=1).encode())


def has_edited_forecaster(warehouse: Warehouse, study: Study) -> bool:
    """Whether the code of one of the user's forecasters is not the code that was backtested."""
    return not _source_hashes(study).items() <= _backtested_hashes(warehouse, study.iso).items()


def source_warnings(warehouse: Warehouse, study: Study, name: str, present_hash: str) -> list[str]:
    """A warning if a forecaster's code is not the code that was backtested, which a study's id does not cover."""
    stored = ledger_of(warehouse).studies.get(study.iso)
    backtested = _backtested_hashes(warehouse, study.iso).get(study.forecasters[name])
    remedy = "Run the study again to test the code that bids."
    if backtested is None:
        is_stored = stored is not None and stored.id == study.id
        return [f"It is not known which code of the forecaster {name!r} was backtested. {remedy}"] if is_stored else []
    if backtested == present_hash:
        return []
    return [
        f"The source of the forecaster {name!r} has changed since it was backtested: its hash was {backtested}, and "
        f"is now {present_hash}. {remedy}"
    ]
