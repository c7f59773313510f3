"""What the screen has found, and how the user is told."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from dart_assets.markets import Market
from dart_assets.plausibility.bounds import last_possible_hour
from dart_assets.tables import PRICE_TABLES, SERIES_TABLES
from dart_assets.wording import describe_days, some_of

IMPOSSIBLE = "impossible"
_ZONES_NAMED = 4
_RUNS_OF_DAYS_NAMED = 12


@dataclass(frozen=True, order=True)
class Finding:
    """A fault in one zone's day of one table."""

    day: date
    table: str
    zone: str
    kind: str
    """IMPOSSIBLE, or the name of the rule that found it suspicious."""
    reason: str
    fingerprint: str = ""
    """Of a suspicious day's figures. If they change, an earlier acceptance no longer holds."""

    @property
    def is_left_out(self) -> bool:
        return self.kind == IMPOSSIBLE


def impossible(market: Market, table: str, zone: str, start: datetime, value: float, hours: int, place: str) -> Finding:
    """The finding for the first of a zone's `hours` impossible values in one day. `place` says where it was read."""
    fault = "lies in the future" if start > last_possible_hour() else "cannot be true"
    others = f", like {hours - 1} more of that day" if hours > 1 else ""
    reason = f"{at_hour(market, table, value, start)} {fault}{others} ({place})"
    return Finding(market.day_of(start), table, zone, IMPOSSIBLE, reason)


def amount(table: str, value: float) -> str:
    if table == "drivers":
        return f"{value:,.6g}"
    digits = f"{abs(value):,.2f}".removesuffix(".00")
    sign = "-" if value < 0 else ""
    return f"{sign}${digits}" if table in (*PRICE_TABLES, "own_forecasts") else f"{sign}{digits} MW"


def at_hour(market: Market, table: str, value: float, start: datetime) -> str:
    local = start.astimezone(ZoneInfo(market.timezone))
    return f"{amount(table, value)} at {local:%H:%M %Z} ({start.astimezone(UTC):%H:%M} UTC)"


def describe_findings(findings: Iterable[Finding], most: int = 10) -> list[str]:
    """A sentence for each fault, the newest first. Zones and days with the same kind of fault share one."""
    by_day = defaultdict(list)
    for finding in sorted(findings):
        by_day[finding.table, finding.kind, finding.day].append(finding)
    alike = defaultdict(list)
    for (table, kind, _), own in by_day.items():
        alike[table, kind, tuple(finding.zone for finding in own)].append(own[0])
    groups = sorted(alike.items(), key=lambda group: (group[1][0].is_left_out, group[1][-1].day), reverse=True)
    sentences = [_sentence(zones, own) for (_, _, zones), own in groups[:most]]
    if other_days := {finding.day for _, own in groups[most:] for finding in own}:
        sentences.append(f"More figures are in doubt on {describe_days(other_days, _RUNS_OF_DAYS_NAMED)}.")
    return sentences


def _sentence(zones: tuple[str, ...], findings: list[Finding]) -> str:
    example = findings[-1]
    days = describe_days([finding.day for finding in findings], _RUNS_OF_DAYS_NAMED)
    at = "in" if example.table in SERIES_TABLES else "at"
    subject = f"{example.table} {at} {some_of(zones, _ZONES_NAMED)} for {days}"
    reason = example.reason
    if len(zones) > 1 or len(findings) > 1:
        reason = f"{at} {example.zone} on {example.day}, {reason}"
    if example.is_left_out:
        return f"Left out of {subject}: {reason}."
    return f"Suspicious {subject}: {reason}."


def how_to_accept(market: Market) -> str:
    return f"Correct the data or, if it is right, accept it with `dart-assets accept --iso {market.key} --day DAY`."
