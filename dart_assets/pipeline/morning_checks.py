"""The last check on a day's bids: their size against that of recent weeks."""

from datetime import date, timedelta
from statistics import median

from dart_assets.days import days_between
from dart_assets.study import Study
from dart_assets.warehouse.aggregates import mwh_by_day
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
