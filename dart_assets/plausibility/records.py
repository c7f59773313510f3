"""What a warehouse remembers of the screen: the figures that were left out, and the days that the user has accepted.

Both are files, so that a morning can read and add to them while another program holds the database.
"""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

from dart_assets.errors import DartError
from dart_assets.files import lock_for, write_atomically
from dart_assets.markets import Market
from dart_assets.plausibility.findings import Finding

# The kind of a finding that accepts a day's missing hours.
GAP = "gap"


@dataclass(frozen=True)
class Records:
    """What was left out as impossible, and the findings that the user has accepted."""

    left_out: tuple[Finding, ...] = ()
    accepted: frozenset[Finding] = frozenset()

    def unaccepted(self, findings: Iterable[Finding]) -> list[Finding]:
        keys = {(each.table, each.zone, each.day, each.fingerprint) for each in self.accepted}
        return [each for each in findings if (each.table, each.zone, each.day, each.fingerprint) not in keys]


def gap(table: str, zone: str, day: date) -> Finding:
    return Finding(day, table, zone, GAP, "hours are missing")


def left_out_file(raw: Path, market: Market) -> Path:
    return raw / market.key / "left-out.json"


def read_findings(path: Path) -> list[Finding]:
    if not path.exists():
        return []
    try:
        return [Finding(**row | {"day": date.fromisoformat(row["day"])}) for row in json.loads(path.read_bytes())]
    except (ValueError, TypeError, KeyError) as error:
        raise DartError(f"{path} is damaged ({error}). Restore it, or delete it.") from None


def add_findings(path: Path, findings: Iterable[Finding]) -> None:
    """Each replaces what the file holds of the same kind for its zone and day."""
    with lock_for(path):
        held = read_findings(path)
        by_key = {(each.table, each.zone, each.day, each.kind): each for each in (*held, *findings)}
        if (merged := sorted(by_key.values())) != held:
            write_atomically(path, json.dumps([asdict(each) for each in merged], default=str, indent=1).encode())
