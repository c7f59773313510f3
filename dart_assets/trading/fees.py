"""The fee per cleared MWh that a study pays, by side and hour."""

from dataclasses import dataclass

import numpy as np

from dart_assets.clock import Hours
from dart_assets.markets import SIDES
from dart_assets.study import Study, costs


@dataclass(frozen=True, eq=False)
class SideFees:
    """$ per cleared MWh, with one entry per hour."""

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
    years, position = np.unique(hours.year, return_inverse=True)
    return SideFees(*(np.array([fee_rate(study, side, year) for year in years])[position] for side in SIDES))


def rates_in_test(study: Study, side: str) -> list[float]:
    """One side's fee in each year of the test window."""
    return [fee_rate(study, side, year) for year in range(study.test[0].year, study.test_window[1].year + 1)]


def fee_note(study: Study) -> str:
    """The fees of the test window, and where they come from."""
    if study.fee_per_mwh is None:
        known = study.market.fees.by_year
        return "Fees: built-in rates, not confirmed with the ISO." if known else "No fees: set fee_per_mwh."
    inc, dec = (_span(rates_in_test(study, side)) for side in SIDES)
    rates = f"{inc} per cleared MWh" if inc == dec else f"{inc} per cleared MWh of INC and {dec} of DEC"
    if study.fee_per_mwh == "schedule":
        return f"Fees: {rates}, from a second-hand schedule that is not confirmed with the ISO."
    return f"Fees: {rates}, as the study sets them."


def _span(rates: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"${rate:.4g}" for rate in (min(rates), max(rates))))
