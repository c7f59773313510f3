"""A trader's override for one day: the zones and hours that are left out of its bids, and why."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from dart_assets import advice
from dart_assets.errors import DartError
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.wording import one_line, some_of

_WHOLE_DAY = tuple(range(24))
_HOURS_HELP = "Hours are local and named by their start, from 0 to 23, as in 17, 7-9 or 0-5,22-23."
_ZONES_NAMED = 12


@dataclass(frozen=True)
class Skip:
    hours_by_zone: Mapping[str, tuple[int, ...]]
    """Local hours, named by their start. An hour that autumn repeats is left out both times."""
    reason: str

    @classmethod
    def parse(cls, entries: Sequence[str], reason: str | None, study: Study, day: date) -> "Skip | None":
        """The skip that entries of the form ZONE or ZONE:HOURS describe. None if there are no entries."""
        reason = one_line(reason or "")
        if not entries:
            if reason:
                raise DartError(f"A reason is given, but nothing to skip. {advice.NAME_A_ZONE}")
            return None
        if not reason:
            raise DartError(f"Skipping needs a reason, which is kept with the bids. {advice.GIVE_A_REASON}")
        hours_by_zone: dict[str, set[int]] = {}
        for entry in entries:
            zone, hours = _parse_entry(entry, study)
            if hours == {2} and study.market.hours_in(day) == 23:
                raise DartError(f"Cannot skip {entry!r}: the clocks skip that hour on {day}. {_HOURS_HELP}")
            hours_by_zone.setdefault(zone, set()).update(hours)
        return cls({zone: tuple(sorted(hours)) for zone, hours in sorted(hours_by_zone.items())}, reason)

    @classmethod
    def from_record(cls, provenance: Mapping[str, Any]) -> "Skip | None":
        if "skip" not in provenance:
            return None
        return cls(
            {zone: tuple(hours) for zone, hours in provenance["skip"]["hours"].items()}, provenance["skip"]["reason"]
        )

    def to_record(self) -> dict[str, Any]:
        return {"hours": {zone: list(hours) for zone, hours in self.hours_by_zone.items()}, "reason": self.reason}

    def cells(self, panel: Panel, rows: np.ndarray) -> np.ndarray:
        """What is left out in these grid rows, as hours x zones."""
        hour = panel.hours.hour[rows]
        return np.column_stack([np.isin(hour, self.hours_by_zone.get(zone, ())) for zone in panel.zones])

    def covers(self, other: "Skip") -> bool:
        return all(set(hours) <= set(self.hours_by_zone.get(zone, ())) for zone, hours in other.hours_by_zone.items())

    @property
    def places(self) -> str:
        """Such as `NYC in hours 07-09, 17; WEST all day`."""
        return "; ".join(
            f"{zone} all day" if hours == _WHOLE_DAY else f"{zone} in hour{'s' if hours[1:] else ''} {_spans(hours)}"
            for zone, hours in self.hours_by_zone.items()
        )


def _parse_entry(entry: str, study: Study) -> tuple[str, set[int]]:
    # A node's name may itself hold a colon.
    if (zone := study.market.location_for(entry)) in study.zones and not re.search(r":[\d\s,-]*$", entry):
        return zone, set(_WHOLE_DAY)
    spelling, colon, written = entry.rpartition(":")
    zone = study.market.location_for(spelling if colon else entry)
    if zone not in study.zones:
        raise DartError(f"Cannot skip {entry!r}: the study trades only {some_of(study.zones, _ZONES_NAMED)}.")
    hours: set[int] = set()
    for span in written.split(","):
        found = re.fullmatch(r"\s*([0-9]{1,2})\s*(?:-\s*([0-9]{1,2})\s*)?", span)
        if not (found and int(found[1]) <= int(found[2] or found[1]) <= _WHOLE_DAY[-1]):
            raise DartError(f"Cannot skip {entry!r}: {span.strip()!r} is no hour or run of hours. {_HOURS_HELP}")
        hours.update(range(int(found[1]), int(found[2] or found[1]) + 1))
    return zone, hours


def _spans(hours: Sequence[int]) -> str:
    runs = np.split(np.array(hours), np.flatnonzero(np.diff(hours) > 1) + 1)
    return ", ".join(f"{run[0]:02d}" if len(run) == 1 else f"{run[0]:02d}-{run[-1]:02d}" for run in runs)
