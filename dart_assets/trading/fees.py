"""The fee per cleared MWh that a study pays, by side and hour."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from dart_assets.clock import Hours
from dart_assets.markets import SIDES
from dart_assets.markets.terms import FEE_TREND_YEARS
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
    inc, dec = (_span(rates_in_test(study, side)) for side in SIDES)
    rates = f"{inc} per cleared MWh" if inc == dec else f"{inc} per cleared MWh of INC and {dec} of DEC"
    if study.fee_per_mwh == "schedule":
        return f"Fees: {rates}, from a second-hand schedule that is not confirmed with the ISO."
    if study.market.is_built_in and study.fee_per_mwh == study.market.starter.fee:
        return f"Fees: {rates}, which is the default and a guess. Set fee_per_mwh from a statement."
    return f"Fees: {rates}, as the study sets them."


def projected_fee_notes(study: Study) -> list[str]:
    """A sentence if the test window, or the bids that follow a growing one, pay fees that the schedule lacks."""
    # The day that is bid next lies up to three days after the newest one with prices.
    year = (study.test_window[1] + timedelta(3 if study.ends_at_latest else 0)).year
    if study.fee_per_mwh != "schedule" or year <= (last_listed := max(study.market.fees.years)):
        return []
    inc, dec = (_span([fee_rate(study, side, year)]) for side in SIDES)
    return [
        f"{study.market.name}'s fees are known through {last_listed}. After that, each charge is taken to rise as it "
        f"did on average in the {FEE_TREND_YEARS} years before, which gives {inc} for an INC and {dec} for a DEC in "
        f"{year}."
    ]


def _span(rates: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"${rate:.4g}" for rate in (min(rates), max(rates))))
