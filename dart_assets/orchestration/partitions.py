"""Partitions by ISO, and by ISO and operating day."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from typing import Any

import dagster as dg

from dart_assets.markets import MARKETS
from dart_assets.settings import FIRST_DAY

PARTITION_TIMEZONE = "America/New_York"


class DaysByIso(dg.MultiPartitionsDefinition):
    """Partitions by operating day and ISO.

    The day is a label, each ISO's own local date; the time zone only decides when tomorrow's key appears.

    Lists of keys are remembered, since Dagster asks for thousands of keys again for each step and each day's metadata.
    """

    def __init__(self, by_iso: dg.PartitionsDefinition, first_day: date) -> None:
        days = dg.DailyPartitionsDefinition(start_date=str(first_day), timezone=PARTITION_TIMEZONE, end_offset=2)
        super().__init__({"day": days, "iso": by_iso})
        self._keys_in_range: dict[dg.PartitionKeyRange, Sequence[str]] = {}
        self._keys_by_last_day: dict[str | None, Sequence[str]] = {}

    def get_partition_keys(self, current_time: datetime | None = None, dynamic_partitions_store: Any = None) -> Any:
        with dg.partition_loading_context(current_time, dynamic_partitions_store):
            last_day = self.time_window_partitions_def.get_last_partition_key()
            if last_day not in self._keys_by_last_day:
                self._keys_by_last_day[last_day] = super().get_partition_keys()
        return self._keys_by_last_day[last_day]

    def get_partition_keys_in_range(
        self, partition_key_range: dg.PartitionKeyRange, dynamic_partitions_store: Any = None
    ) -> Any:
        if partition_key_range not in self._keys_in_range:
            self._keys_in_range[partition_key_range] = super().get_partition_keys_in_range(partition_key_range)
        return self._keys_in_range[partition_key_range]


# The graph is fitted to each warehouse, which may add a market of the user's own, or earlier days.
BY_ISO = dg.StaticPartitionsDefinition(list(MARKETS))
BY_DAY = DaysByIso(BY_ISO, FIRST_DAY)


def partition_key(iso: str, day: date | None) -> str:
    return iso if day is None else dg.MultiPartitionKey({"day": day.isoformat(), "iso": iso})


def days_by_iso(keys: Iterable[str]) -> dict[str, list[date]]:
    days = defaultdict(list)
    for day, iso in sorted(key.split("|") for key in keys):
        days[iso].append(date.fromisoformat(day))
    return dict(days)
