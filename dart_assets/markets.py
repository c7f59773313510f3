"""Each ISO's facts as data: zones, clock, gate, publication delays, peak hours, fees and bid rules."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

from dart_assets.errors import StudyError

SYSTEM = "SYSTEM"
SIDES = ("INC", "DEC")


@dataclass(frozen=True)
class Publication:
    """An hourly figure becomes known `delay` after its hour ends, or after its day ends."""

    delay: timedelta
    whole_day: bool = False


@dataclass(frozen=True)
class BidRules:
    """What the operator accepts as a virtual bid."""

    step_mw: float
    min_mw: float
    max_mw: float
    price_floor: float
    price_cap: float


@dataclass(frozen=True, eq=False)
class Market:
    """One ISO. Times of day are local, on the day before delivery."""

    key: str
    name: str
    timezone: str
    zone_spellings: Mapping[str, tuple[str, ...]]
    gate: time
    morning_run: time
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
    fee_by_year: Mapping[int, float] = field(default_factory=dict)
    other_locations: tuple[str, ...] = ()

    @cached_property
    def zones(self) -> tuple[str, ...]:
        return tuple(zone for zone in self.zone_spellings if zone != SYSTEM)

    @cached_property
    def _zone_by_spelling(self) -> dict[str, str]:
        return {
            plain(spelling): zone for zone, spellings in self.zone_spellings.items() for spelling in (zone, *spellings)
        }

    def zone_for(self, spelling: str) -> str | None:
        """Our name for any usual spelling of a zone."""
        return self._zone_by_spelling.get(plain(spelling))

    def at(self, day: date, local_time: time) -> datetime:
        """A local day and time of day, in UTC."""
        return datetime.combine(day, local_time, ZoneInfo(self.timezone)).astimezone(UTC)

    def day_start(self, day: date) -> datetime:
        return self.at(day, time())

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(ZoneInfo(self.timezone)).date()

    def hours_in(self, day: date) -> int:
        return (self.day_start(day + timedelta(1)) - self.day_start(day)) // timedelta(hours=1)

    def gate_for(self, delivery_day: date) -> datetime:
        return self.at(delivery_day - timedelta(1), self.gate)

    def stacks_posted(self, day: date) -> date:
        """The first day on which a day's bid stacks are surely public."""
        if self.stack_delay_months:
            year, month = divmod(day.year * 12 + day.month - 1 + self.stack_delay_months, 12)
            day = date(year, month + 1, 1)
        return day + timedelta(self.stack_delay_days)

    def fee(self, year: int) -> float:
        """The default fee per cleared MWh: that of the nearest year on record."""
        if not self.fee_by_year:
            return 0.0
        return self.fee_by_year[min(self.fee_by_year, key=lambda known: abs(known - year))]


def plain(name: str) -> str:
    """A name without letter case, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", name.lower())


def _nyiso_zone(letter: str, ptid: int, *names: str) -> tuple[str, ...]:
    lettered = (f"{prefix} {name}" for name in names for prefix in (letter, f"Zone {letter}"))
    suffixed = (f"{name} {suffix}" for name in names for suffix in (letter, f"Zone {letter}"))
    return (letter, f"Zone {letter}", str(ptid), *names, *lettered, *suffixed)


NYISO = Market(
    key="nyiso",
    name="NYISO",
    timezone="America/New_York",
    zone_spellings={
        "CAPITL": _nyiso_zone("F", 61757, "CAPITL", "Capital"),
        "CENTRL": _nyiso_zone("C", 61754, "CENTRL", "Central"),
        "DUNWOD": _nyiso_zone("I", 61760, "DUNWOD", "Dunwoodie"),
        "GENESE": _nyiso_zone("B", 61753, "GENESE", "Genesee"),
        "HUDVL": _nyiso_zone("G", 61758, "HUDVL", "Hudson Valley"),
        "LONGIL": _nyiso_zone("K", 61762, "LONGIL", "Long Island", "LI"),
        "MHKVL": _nyiso_zone("E", 61756, "MHKVL", "Mohawk Valley"),
        "MILLWD": _nyiso_zone("H", 61759, "MILLWD", "Millwood"),
        "NORTH": _nyiso_zone("D", 61755, "NORTH"),
        "NYC": _nyiso_zone("J", 61761, "NYC", "New York City"),
        "WEST": _nyiso_zone("A", 61752, "WEST"),
        SYSTEM: ("NYISO", "NYCA", "Total"),
    },
    other_locations=("H Q", "NPX", "O H", "PJM"),
    gate=time(5),
    morning_run=time(4, 5),
    day_ahead_posted=time(9, 35),
    real_time_prices=Publication(timedelta(hours=1)),
    actual_load=Publication(timedelta(hours=1)),
    stack_delay_months=4,
    stack_delay_days=4,
    peak_hours=range(7, 23),
    zonal_load=True,
    gamma_pos=5,
    gamma_neg=30,
    bid_rules=BidRules(step_mw=1, min_mw=1, max_mw=999, price_floor=-1000, price_cap=1000),
    # Second-hand rates, each with about $0.02 of other charges added.
    fee_by_year={2020: 0.106, 2021: 0.096, 2022: 0.105, 2023: 0.127, 2024: 0.153, 2025: 0.187, 2026: 0.212},
)

ISONE = Market(
    key="isone",
    name="ISO-NE",
    timezone="America/New_York",
    zone_spellings={
        "CT": (".Z.CONNECTICUT", "Connecticut", "4004"),
        "ME": (".Z.MAINE", "Maine", "4001"),
        "NEMASS": (".Z.NEMASSBOST", "NEMASSBOST", "NEMA", "NEMA/Boston", "Boston", "4008"),
        "NH": (".Z.NEWHAMPSHIRE", "New Hampshire", "4002"),
        "RI": (".Z.RHODEISLAND", "Rhode Island", "4005"),
        "SEMASS": (".Z.SEMASS", "SEMA", "4006"),
        "VT": (".Z.VERMONT", "Vermont", "4003"),
        "WCMASS": (".Z.WCMASS", "WCMA", "4007"),
        SYSTEM: ("NEPOOL AREA", "ISO NE CA", "ISO-NE", "Total"),
    },
    other_locations=(".H.INTERNAL_HUB",),
    gate=time(10, 30),
    morning_run=time(9, 45),
    day_ahead_posted=time(13, 30),
    real_time_prices=Publication(timedelta(hours=6), whole_day=True),
    actual_load=Publication(timedelta(hours=6), whole_day=True),
    stack_delay_months=4,
    stack_delay_days=4,
    peak_hours=range(7, 23),
    zonal_load=False,
    gamma_pos=2,
    gamma_neg=8,
    bid_rules=BidRules(step_mw=0.1, min_mw=0.1, max_mw=999, price_floor=-150, price_cap=1000),
)

ERCOT = Market(
    key="ercot",
    name="ERCOT",
    timezone="America/Chicago",
    zone_spellings={
        **{
            f"{prefix}_{area}": tuple(f"{area} {kind}" for kind in kinds) + tuple(f"{k} {area}" for k in kinds)
            for prefix, kinds in (("HB", ("Hub",)), ("LZ", ("Load Zone", "Zone", "LZ")))
            for area in ("HOUSTON", "NORTH", "SOUTH", "WEST")
        },
        SYSTEM: ("ERCOT", "Total", "System Total"),
    },
    other_locations=("HB_BUSAVG", "HB_HUBAVG", "HB_PAN", "LZ_AEN", "LZ_CPS", "LZ_LCRA", "LZ_RAYBN"),
    gate=time(10),
    morning_run=time(9, 35),
    day_ahead_posted=time(13, 30),
    real_time_prices=Publication(timedelta(minutes=30)),
    actual_load=Publication(timedelta(hours=5, minutes=50), whole_day=True),
    stack_delay_months=0,
    stack_delay_days=3,
    peak_hours=range(6, 22),
    zonal_load=False,
    gamma_pos=15,
    gamma_neg=10,
    bid_rules=BidRules(step_mw=0.1, min_mw=1, max_mw=999, price_floor=-250, price_cap=5000),
)

MARKETS: dict[str, Market] = {market.key: market for market in (NYISO, ISONE, ERCOT)}


def get_market(name: str) -> Market:
    if plain(name) not in MARKETS:
        raise StudyError(f"Unknown ISO {name!r}. Choose one of: {', '.join(MARKETS)}.")
    return MARKETS[plain(name)]
