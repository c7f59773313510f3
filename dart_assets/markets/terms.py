"""The terms on which each operator takes virtual bids: sizes, prices and fees."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class BidRules:
    """What the operator accepts as a virtual bid."""

    step_mw: float
    min_mw: float
    max_mw: float
    price_floor: float
    price_cap: float


@dataclass(frozen=True)
class Fees:
    """What the operator charges per cleared MWh."""

    by_year: Mapping[int, float] = field(default_factory=dict)

    def rate(self, year: int) -> float:
        """That of the nearest year on record."""
        if not self.by_year:
            return 0.0
        return self.by_year[min(self.by_year, key=lambda known: abs(known - year))]


NYISO_RULES = BidRules(step_mw=1, min_mw=1, max_mw=999, price_floor=-1000, price_cap=1000)
ISONE_RULES = BidRules(step_mw=0.1, min_mw=0.1, max_mw=999, price_floor=-150, price_cap=1000)
ERCOT_RULES = BidRules(step_mw=0.1, min_mw=1, max_mw=999, price_floor=-250, price_cap=5000)

# Second-hand rates, each with about $0.02 of other charges added.
NYISO_FEES = Fees({2020: 0.106, 2021: 0.096, 2022: 0.105, 2023: 0.127, 2024: 0.153, 2025: 0.187, 2026: 0.212})
