"""Partitions by ISO, and by ISO and operating day."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date

import dagster as dg

from dart_assets.markets import MARKETS

FIRST_DAY = date(2015, 1, 1)
BY_ISO = dg.StaticPartitionsDefinition(list(MARKETS))


def by_iso_and_day(first_day: date = FIRST_DAY) -> dg.MultiPartitionsDefinition:
    """The day is a label, each ISO's own local date; the time zone only decides when tomorrow's key appears."""
    days = dg.DailyPartitionsDefinition(start_date=first_day.isoformat(), timezone="America/New_York", end_offset=2)
    return dg.MultiPartitionsDefinition({"day": days, "iso": BY_ISO})


def partition_key(iso: str, day: date | None) -> str:
    return iso if day is None else dg.MultiPartitionKey({"day": day.isoformat(), "iso": iso})


def days_by_iso(keys: Iterable[str]) -> dict[str, list[date]]:
    days = defaultdict(list)
    for day, iso in sorted(key.split("|") for key in keys):
        days[iso].append(date.fromisoformat(day))
    return dict(days)
