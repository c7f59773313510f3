"""The terms on which an operator takes virtual bids: sizes, prices and fees. Most are known only at second hand."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Literal

FEE_TREND_YEARS = 3


@dataclass(frozen=True)
class EarlierPrices:
    """The price floor and cap that held through `last_day`."""

    last_day: date
    floor: float
    cap: float


@dataclass(frozen=True)
class BidRules:
    """What the operator accepts as a virtual bid. `price_floor` and `price_cap` are today's."""

    step_mw: float
    min_mw: float
    max_mw: float
    price_floor: float
    price_cap: float
    earlier: tuple[EarlierPrices, ...] = ()


def rate_in(by_year: Mapping[int, float], year: int) -> float:
    """A year's rate. A rate holds until the next one listed, and the first also holds before its year."""
    return by_year[max((listed for listed in by_year if listed <= year), default=min(by_year))]


def _projected_rate(by_year: Mapping[int, float], year: int) -> float:
    """A year's rate. After the last one listed, it goes on rising as it did in the last years, and never falls."""
    last = max(by_year)
    yearly_rise = max(by_year[last] - rate_in(by_year, last - FEE_TREND_YEARS), 0) / FEE_TREND_YEARS
    return rate_in(by_year, year) + yearly_rise * max(year - last, 0)


@dataclass(frozen=True)
class Fees:
    """What the operator charges per cleared MWh."""

    both_sides: tuple[Mapping[int, float], ...] = ()
    """The charges of its schedule, each by year."""
    inc_only: tuple[Mapping[int, float], ...] = ()
    if_zero: str = ""
    """Why a study must not trade at no fee, where that is so."""

    @property
    def years(self) -> set[int]:
        """The years for which any rate is listed."""
        return set[int]().union(*self.both_sides, *self.inc_only)

    def scheduled(self, side: str, year: int) -> float:
        charges = (*self.both_sides, *self.inc_only) if side == "INC" else self.both_sides
        return round(sum(_projected_rate(charge, year) for charge in charges), 6)


@dataclass(frozen=True)
class ClosedPlaces:
    """Places that have prices, and take no virtuals."""

    spellings: frozenset[str] = frozenset()
    """In lower case, without spaces or punctuation."""
    reason: str = ""
    instead: str = ""


@dataclass(frozen=True)
class Bounds:
    """What no real figure reaches. Offer caps, shortage prices and congestion together stay well inside these."""

    zone_price: tuple[float, float] = (-5_000, 20_000)
    node_price: tuple[float, float] = (-9_000, 50_000)
    load_mw: float = 1_000_000


@dataclass(frozen=True)
class ClearedVolume:
    """The mean MW of all traders' virtuals that clear in an hour, by side."""

    mw: Mapping[str, float]
    source: str


CreditRule = Literal["by_season", "by_recent_days", "stand_in"]
