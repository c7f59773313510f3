"""The fee per cleared MWh that a study pays, by side and hour."""

from dataclasses import dataclass

import numpy as np

from dart_assets.clock import Hours
from dart_assets.markets import SIDES
from dart_assets.study import Study, costs


@dataclass(frozen=True, eq=False)
class SideFees:
    """The fees of INCs and of DECs, in $ per cleared MWh, with one entry per hour."""

    inc: np.ndarray
    dec: np.ndarray

    def __getitem__(self, rows: np.ndarray | slice) -> "SideFees":
        return SideFees(self.inc[rows], self.dec[rows])

    def of(self, side: str) -> np.ndarray:
        return self.inc if side == "INC" else self.dec

    def on(self, mw: np.ndarray) -> np.ndarray:
        """The rate for each of these signed MW, whose first axis is the hour."""
        return np.where(mw.T > 0, self.inc, self.dec).T


def fee_rate(study: Study, side: str, year: int) -> float:
    return costs.fee_rate(study.fee_per_mwh, study.market.fees, side, year)


def hourly_fees(study: Study, hours: Hours) -> SideFees:
    years, index = np.unique(hours.year, return_inverse=True)
    return SideFees(*(np.array([fee_rate(study, side, year) for year in years])[index] for side in SIDES))


def rates_in_test(study: Study, side: str) -> list[float]:
    """One side's fee in each year of the test window."""
    return [fee_rate(study, side, year) for year in range(study.test[0].year, study.test_window[1].year + 1)]


def fee_note(study: Study) -> str:
    """The fees of the test window, and where they come from."""
    if study.fee_per_mwh is None:
        known = study.market.fees.by_year
        if not known:
            return "No fees: set fee_per_mwh."
        return f"Fees: built-in rates, not confirmed with the ISO.{_carried_forward(study)}"
    inc, dec = (_span(rates_in_test(study, side)) for side in SIDES)
    rates = f"{inc} per cleared MWh" if inc == dec else f"{inc} per cleared MWh of INC and {dec} of DEC"
    if study.fee_per_mwh == "schedule":
        source = "a second-hand schedule that is not confirmed with the ISO"
        return f"Fees: {rates}, from {source}.{_carried_forward(study)}"
    return f"Fees: {rates}, as the study sets them."


def carried_fee_warnings(study: Study, year: int) -> list[str]:
    """A warning if the study takes this year's fee from the built-in rates, and those end before it."""
    years = study.market.fees.years
    if study.fee_per_mwh not in (None, "schedule") or not years or year <= max(years):
        return []
    return [
        f"{study.market.name}'s fees are held only through {max(years)}, and that year's rates stand in for {year}. "
        "Set fee_per_mwh from a statement."
    ]


def _carried_forward(study: Study) -> str:
    return "".join(f" {warning}" for warning in carried_fee_warnings(study, study.test_window[1].year))


def _span(rates: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"${rate:.4g}" for rate in (min(rates), max(rates))))
