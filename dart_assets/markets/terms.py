"""The terms on which each operator takes virtual bids: sizes, prices and fees. Most are known only at second hand."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

import numpy as np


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

    def price_range(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The floor and the cap on each delivery day."""
        floor, cap = np.full(days.shape, float(self.price_floor)), np.full(days.shape, float(self.price_cap))
        for prices in sorted(self.earlier, key=lambda prices: prices.last_day, reverse=True):
            then = days <= np.datetime64(prices.last_day)
            floor[then], cap[then] = prices.floor, prices.cap
        return floor, cap


def rate_in(by_year: Mapping[int, float], year: int) -> float:
    """A rate holds until the next one listed, and the first also holds before its year. With none, it is zero."""
    if not by_year:
        return 0.0
    return by_year[max((listed for listed in by_year if listed <= year), default=min(by_year))]


@dataclass(frozen=True)
class Fees:
    """What the operator charges per cleared MWh."""

    by_year: Mapping[int, float] = field(default_factory=dict)
    """For a study that sets no fee. Such a study's results rest on these rates, so they are never revised."""
    both_sides: tuple[Mapping[int, float], ...] = ()
    """The charges of the full schedule, which a study has to ask for."""
    inc_only: tuple[Mapping[int, float], ...] = ()

    @property
    def years(self) -> set[int]:
        """Those in which any rate changes."""
        return set(self.by_year).union(*self.both_sides, *self.inc_only)

    def scheduled(self, side: str, year: int) -> float:
        charges = (*self.both_sides, *self.inc_only) if side == "INC" else self.both_sides
        return round(sum(rate_in(charge, year) for charge in charges), 6)


@dataclass(frozen=True)
class Bounds:
    """What no real figure reaches. Offer caps, shortage prices and congestion together stay well inside these."""

    zone_price: tuple[float, float] = (-5_000, 20_000)
    node_price: tuple[float, float] = (-9_000, 50_000)
    load_mw: float = 1_000_000


NYISO_RULES = BidRules(step_mw=1, min_mw=1, max_mw=999, price_floor=-1000, price_cap=1000)
ISONE_RULES = BidRules(step_mw=0.1, min_mw=0.1, max_mw=999, price_floor=-150, price_cap=1000)
ERCOT_RULES = BidRules(
    step_mw=0.1,
    min_mw=1,
    max_mw=999,
    price_floor=-250,
    price_cap=5000,
    earlier=(EarlierPrices(date(2021, 12, 31), floor=-250, cap=9000),),
)

_NYISO_SCHEDULE_1 = {
    2010: 0.065,
    2012: 0.0871,
    2013: 0.0805,
    2014: 0.0976,
    2015: 0.1046,
    2016: 0.085,
    2017: 0.0649,
    2018: 0.0636,
    2019: 0.0795,
    2020: 0.0862,
    2021: 0.0757,
    2022: 0.0853,
    2023: 0.1066,
    2024: 0.1333,
    2025: 0.1666,
    2026: 0.1919,
}
_NYISO_FERC_FEE = {2020: 0.01, 2021: 0.015, 2022: 0.016, 2023: 0.017, 2024: 0.017, 2025: 0.02, 2026: 0.02}
_NYISO_SUPPLY_UPLIFT = {2020: 0.007, 2021: 0.004, 2022: 0.003, 2023: 0.026, 2024: 0.017, 2025: 0.028, 2026: 0.03}
NYISO_FEES = Fees(
    # Schedule 1, with about $0.02 of other charges added.
    by_year={2020: 0.106, 2021: 0.096, 2022: 0.105, 2023: 0.127, 2024: 0.153, 2025: 0.187, 2026: 0.212},
    both_sides=(_NYISO_SCHEDULE_1, _NYISO_FERC_FEE),
    inc_only=(_NYISO_SUPPLY_UPLIFT,),
)

# The mean MW of all traders' virtuals that cleared in an hour of 2024, and their rough share of load there and in PJM.
NYISO_CLEARED_MW = {"INC": 1275, "DEC": 1089}
CLEARED_SHARE_OF_LOAD = 0.06
