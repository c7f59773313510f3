"""Which zones each held day of market data is short of. It imports nothing heavy."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from dart_assets.markets import MARKETS, SYSTEM
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import describes_market
from dart_assets.wording import some_of


def hours_by_zone(warehouse: Warehouse, table: str, iso: str) -> dict[date, dict[str, int]]:
    """For each day that is held, the hours of every zone that is due on it: 0 for one that is wholly absent.

    A zone is due if the table holds it on any day, so a user who only ever loads four zones hears nothing of the
    others. A node is often added long after the zones, so it is due only from its first day.
    """
    if not warehouse.exists():
        return {}
    query = f"""
        SELECT operating_date, zone, count(DISTINCT interval_start_utc) FROM {table}
        WHERE iso = ? GROUP BY ALL ORDER BY ALL
    """
    held: dict[date, dict[str, int]] = defaultdict(dict)
    with warehouse.reading() as connection:
        for day, zone, hours in connection.execute(query, [iso]).fetchall():
            held[day][zone] = hours
    due = set().union(*held.values())
    market = None if describes_market(warehouse, iso) else MARKETS.get(iso)
    if market:
        due &= market.zone_spellings.keys()
    for hours_of in held.values():
        due.update(hours_of)
        absent = due - hours_of.keys()
        # Where every zone has its load, the system's is their sum.
        if market and hours_of.keys() >= set(market.zones):
            absent.discard(SYSTEM)
        hours_of.update(dict.fromkeys(sorted(absent), 0))
    return dict(held)


def describe_zones(zones: Sequence[str], most: int = 8) -> str:
    return some_of(zones, most)
