"""The rules applied to a market's tables."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np

from dart_assets.days import days_between
from dart_assets.markets import Market
from dart_assets.plausibility.findings import Finding
from dart_assets.plausibility.grid import Columns, DayGrid, Grids
from dart_assets.plausibility.records import Records
from dart_assets.plausibility.rules import RULES
from dart_assets.tables import SCREENED_TABLES, SERIES_TABLES


def screen(
    market: Market, tables: Mapping[str, Columns], records: Records, only: Container[str] = SCREENED_TABLES
) -> list[Finding]:
    """The suspicious days of these tables, and what is still left out of them, unless the user has accepted it.

    The tables hold no impossible figure any more. Those that are not among `only` serve just for comparison.
    """
    held = {table: rows for table, rows in tables.items() if len(rows.start)}
    # The user's series may reach decades further back, or months ahead.
    days = _days_covering(market, [rows for table, rows in held.items() if table not in SERIES_TABLES])
    grids = {
        table: DayGrid.of(market, table, rows, _days_covering(market, [rows]) if table in SERIES_TABLES else days)
        for table, rows in held.items()
    }
    findings = [each for each in records.left_out if each.table in tables and not _is_mended(each, grids)]
    for grid in grids.values():
        if grid.table in only:
            suspicious = list(_suspicious(grid, grids))
            findings += [*suspicious, *_suspicious_at_first(held[grid.table], grid, grids, suspicious)]
    return records.unaccepted(findings)


def _days_covering(market: Market, tables: Sequence[Columns]) -> list[date]:
    if not tables:
        return []
    ends = [int(end) for rows in tables for end in (rows.start.min(), rows.start.max())]
    first = market.day_of(datetime.fromtimestamp(min(ends), UTC))
    last = market.day_of(datetime.fromtimestamp(max(ends), UTC))
    return days_between(first, last)


def _suspicious(grid: DayGrid, grids: Grids) -> Iterator[Finding]:
    named = set()
    for rule, tables in RULES.items():
        for day, zone, reason in rule(grid, grids) if grid.table in tables else ():
            if (day, zone) not in named:
                named.add((day, zone))
                fingerprint = grid.fingerprint(day, zone)
                yield Finding(grid.days[day], grid.table, grid.zones[zone], rule.__name__, reason, fingerprint)


def _suspicious_at_first(rows: Columns, final: DayGrid, grids: Grids, named: list[Finding]) -> Iterator[Finding]:
    """The other days whose preliminary prices are suspicious, as forecasts read those even once they are replaced."""
    if rows.preliminary is None or np.isnan(rows.preliminary).all():
        return
    first_published = rows._replace(value=np.where(np.isnan(rows.preliminary), rows.value, rows.preliminary))
    grid = DayGrid.of(final.market, final.table, first_published, final.days)
    places = {(each.day, each.zone) for each in named}
    for each in _suspicious(grid, {**grids, grid.table: grid}):
        if (each.day, each.zone) not in places:
            yield replace(each, reason=f"in the preliminary prices, which the forecasts read, {each.reason}")


def _is_mended(left_out: Finding, grids: Grids) -> bool:
    """Whether the zone's day has since become whole."""
    grid = grids.get(left_out.table)
    if grid is None or left_out.zone not in grid.zones or not grid.days[0] <= left_out.day <= grid.days[-1]:
        return False
    held = grid.hours_held[(left_out.day - grid.days[0]).days, grid.zones.index(left_out.zone)]
    return bool(held == grid.market.hours_in(left_out.day))
