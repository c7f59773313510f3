"""The `accept` command: the user vouches for days that are suspicious or have gaps."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from dart_assets.cli.console import output
from dart_assets.days import days_between
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.plausibility.findings import Finding, describe_findings
from dart_assets.plausibility.records import add_findings, gap
from dart_assets.tables import HOURLY_TABLES, SCREENED_TABLES, split_series
from dart_assets.warehouse.gaps import hours_by_zone
from dart_assets.warehouse.screening import findings_in, records_of, series_in
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in
from dart_assets.wording import describe_days, some_of


def accept(
    warehouse: Warehouse, iso: str, first: date, last: date, tables: Sequence[str], zones: Sequence[str]
) -> None:
    warehouse.require()
    market = market_in(warehouse, iso)
    if unknown := set(tables) - set(SCREENED_TABLES):
        raise DartError(f"--table {unknown.pop()} is not one of: {', '.join(SCREENED_TABLES)}.")
    if first > last:
        raise DartError(f"--day {first} is after --end {last}.")
    tables = tables or SCREENED_TABLES
    names = _held_names(warehouse, market, tables, zones)
    findings = findings_in(warehouse, market, tables, (first, last))
    gaps = records_of(warehouse, market).unaccepted(_gaps(warehouse, market, tables, first, last))
    if zones:
        findings = [each for each in findings if each.zone in names]
        gaps = [each for each in gaps if each.zone in names]
    if not findings and not gaps:
        output.print("These days hold nothing that is left to accept. `dart-assets status` lists what is.")
        return

    add_findings(warehouse.accepted_file(market.key), [*findings, *gaps])
    output.print("Accepted:")
    for line in describe_findings(findings, most=len(findings)):
        output.print(f"  {line}")
    for table in dict.fromkeys(each.table for each in gaps):
        output.print(f"  Gaps in {table} for {describe_days({each.day for each in gaps if each.table == table}, 12)}.")
    if any(finding.is_left_out for finding in findings):
        output.print("What cannot be true stays left out; only its gap is accepted.")
    output.print(f"To undo this, delete its entries from {warehouse.accepted_file(market.key)}.")


def _held_names(warehouse: Warehouse, market: Market, tables: Sequence[str], spellings: Sequence[str]) -> set[str]:
    """Our names for these zones or drivers. A mistyped one would otherwise pass for one with nothing to accept."""
    with warehouse.reading() as connection:
        held = {name for table in tables for name in series_in(connection, market, table)}
    held |= set(market.zone_spellings)
    names = set()
    for spelling in spellings:
        meant = {spelling, market.location_for(spelling)}
        if not (found := {series for series in held if meant & {series, *split_series(series)}}):
            raise DartError(
                f"--zone {spelling!r} is an unknown zone or driver. Choose from: {some_of(sorted(held), 20)}."
            )
        names |= found
    return names


def _gaps(warehouse: Warehouse, market: Market, tables: Sequence[str], first: date, last: date) -> Iterator[Finding]:
    """Between each table's first and last day. Later days are not missing, but still to come."""
    for table in tables:
        if table not in HOURLY_TABLES or not (held := hours_by_zone(warehouse, table, market.key)):
            continue
        every_zone = set().union(*held.values())
        for day in days_between(max(first, min(held)), min(last, max(held) - timedelta(1))):
            hours = held.get(day, {})
            yield from (gap(table, zone, day) for zone in every_zone if hours.get(zone, 0) < market.hours_in(day))
