"""What we need to know of a market: its zones, clock, gate, publication delays and peak hours."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

from dart_assets.days import days_between
from dart_assets.markets.conventions import Conventions
from dart_assets.markets.starter import Starter
from dart_assets.markets.terms import BidRules, Bounds, ClearedVolume, ClosedPlaces, CreditRule, Fees

SYSTEM = "SYSTEM"
SIDES = ("INC", "DEC")
UPLOAD_TIME = timedelta(minutes=10)
_ANY_DAY = date(2024, 1, 1)


@dataclass(frozen=True)
class Publication:
    """An hourly figure becomes known `delay` after its hour ends, or after its day ends."""

    delay: timedelta
    whole_day: bool = False


@dataclass(frozen=True, eq=False)
class Market:
    """One ISO. Times of day are local, on the day before delivery."""

    key: str
    name: str
    timezone: str
    zone_spellings: Mapping[str, tuple[str, ...]]
    gate: time
    decide_before_gate: timedelta
    """How long before the gate the bids are decided, by the local clock. A study may choose another time."""
    day_ahead_posted: time
    real_time_prices: Publication
    actual_load: Publication
    stack_delay_months: int
    stack_delay_days: int
    peak_hours: range
    zonal_load: bool
    gamma_pos: float
    gamma_neg: float
    bid_rules: BidRules
    fees: Fees = field(default_factory=Fees)
    bounds: Bounds = field(default_factory=Bounds)
    credit_rule: CreditRule = "stand_in"
    cleared_volume: ClearedVolume | None = None
    has_preliminary_prices: bool = False
    """Whether real-time prices come out as preliminary, and are verified days later."""
    price_changes: Mapping[date, str] = field(default_factory=dict)
    """The days on which the operator changed how prices are formed, each with what it did."""
    conventions: Conventions = field(default_factory=Conventions)
    starter: Starter = field(default_factory=Starter)
    is_built_in: bool = True
    """False where a study describes the market itself, whatever its name. Nothing is then downloaded or uploaded."""
    other_locations: tuple[str, ...] = ()
    """Places that stand beside the zones in the operator's reports."""
    has_nodes: bool = False
    """Whether virtuals may also clear at hubs and nodes that are not among the zones."""
    closed_places: ClosedPlaces = field(default_factory=ClosedPlaces)
    node_spellings: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    nodes: frozenset[str] = frozenset()
    """The hubs and nodes that are wanted beside the zones. A report lists a thousand, so the others are passed over."""

    @cached_property
    def zones(self) -> tuple[str, ...]:
        return tuple(zone for zone in self.zone_spellings if zone != SYSTEM)

    @cached_property
    def _zone_by_spelling(self) -> dict[str, str]:
        return {
            plain(spelling): zone for zone, spellings in self.zone_spellings.items() for spelling in (zone, *spellings)
        }

    @cached_property
    def _node_by_spelling(self) -> dict[str, str]:
        return {plain(spelling): node for node, spellings in self.node_spellings.items() for spelling in spellings}

    def location_for(self, spelling: str) -> str | None:
        """Our name for a zone or, where the market has them, for any hub or node."""
        if zone := self._zone_by_spelling.get(plain(spelling)):
            return zone
        if not self.has_nodes or not plain(spelling):
            return None
        # Punctuation tells nodes apart, so only letter case and spacing are evened out.
        return self._node_by_spelling.get(plain(spelling)) or " ".join(spelling.upper().split())

    def zone_for(self, spelling: str) -> str | None:
        """Our name for any usual spelling of a zone, or of a node that is wanted."""
        name = self.location_for(spelling)
        return name if name in self.zone_spellings or name in self.nodes else None

    def takes_virtuals_at(self, location: str) -> bool:
        """As far as we know. We hold no operator's whole list of nodes."""
        return plain(location) not in self.closed_places.spellings

    def with_nodes(self, spellings: Iterable[str]) -> "Market":
        """The same market, with these locations wanted too."""
        names = {name for name in map(self.location_for, spellings) if name} - self.zone_spellings.keys()
        return self if names <= self.nodes else replace(self, nodes=self.nodes | names)

    def at(self, day: date, local_time: time) -> datetime:
        """A local day and time of day, in UTC."""
        return datetime.combine(day, local_time, ZoneInfo(self.timezone)).astimezone(UTC)

    def day_start(self, day: date) -> datetime:
        return self.at(day, time())

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.timezone)).date()

    def last_day_ended_by(self, hour_start: datetime) -> date:
        """The newest day that is over once this hour is."""
        return self.day_of(hour_start + timedelta(hours=1)) - timedelta(1)

    def hours_in(self, day: date) -> int:
        return (self.day_start(day + timedelta(1)) - self.day_start(day)) // timedelta(hours=1)

    def gate_for(self, delivery_day: date) -> datetime:
        return self.at(delivery_day - timedelta(1), self.gate)

    def bids_due(self, delivery_day: date, now: datetime) -> datetime:
        """When the bid file is due: in time for a person to upload it or, if that time is past, at the gate."""
        gate = self.gate_for(delivery_day)
        return gate - UPLOAD_TIME if now < gate - UPLOAD_TIME else gate

    @property
    def morning_run(self) -> time:
        """The local time of day at which bids are decided. It may lie in the evening before the gate."""
        return self._decision_by_the_clock(_ANY_DAY).time()

    @property
    def longest_before_gate(self) -> timedelta:
        """Bids cannot be decided earlier than this, since they need the day-ahead prices of the day before delivery."""
        gate = datetime.combine(_ANY_DAY, self.gate)
        return gate - datetime.combine(_ANY_DAY - timedelta(1), self.day_ahead_posted)

    def decision_for(self, delivery_day: date) -> datetime:
        """When a day's bids are decided. They read nothing that is published later."""
        local = self._decision_by_the_clock(delivery_day).replace(tzinfo=ZoneInfo(self.timezone))
        # A time that the clocks skip or repeat has two readings. No run starts before the earlier one.
        return min(local.replace(fold=fold).astimezone(UTC) for fold in (0, 1))

    def _decision_by_the_clock(self, delivery_day: date) -> datetime:
        return datetime.combine(delivery_day - timedelta(1), self.gate) - self.decide_before_gate

    def day_to_bid(self, now: datetime) -> date:
        """Tomorrow or, for a desk that decides on the day before the gate, the day of the next open gate."""
        tomorrow = self.day_of(now) + timedelta(1)
        decides_today = self.day_of(self.decision_for(tomorrow + timedelta(1))) == self.day_of(now)
        return self.next_open_day(now) if decides_today else tomorrow

    def next_open_day(self, now: datetime) -> date:
        """The first delivery day whose gate has not closed."""
        tomorrow = self.day_of(now) + timedelta(1)
        return tomorrow if now < self.gate_for(tomorrow) else tomorrow + timedelta(1)

    def lag_days(self, rule: Publication) -> int:
        """How many days before delivery the newest day lies that is wholly published when the bids are decided."""
        return _lag_days(self, rule)

    @property
    def price_lag_days(self) -> int:
        return self.lag_days(self.real_time_prices)

    def stacks_posted(self, day: date) -> date:
        """The first day on which a day's bid stacks are surely public."""
        if self.stack_delay_months:
            year, month = divmod(day.year * 12 + day.month - 1 + self.stack_delay_months, 12)
            day = date(year, month + 1, 1)
        return day + timedelta(self.stack_delay_days)


@lru_cache
def _lag_days(market: Market, rule: Publication) -> int:
    # One lag serves every day, so it must hold on the days around a clock change too.
    year = days_between(_ANY_DAY, _ANY_DAY + timedelta(365))
    is_published = all(market.day_start(day - timedelta(1)) + rule.delay <= market.decision_for(day) for day in year)
    return 2 if is_published else 3


def plain(name: str) -> str:
    """A name without letter case, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", name).lower())
