"""How much history a forecaster needs, and when it is refitted."""

import numpy as np

MIN_HISTORY_DAYS = 28
# The gate for a day closes on the day before, so the newest day with known outcomes lies two days back.
OUTCOME_LAG_DAYS = 2
# A young model is also refitted each time that its history has doubled.
_EARLY_REFITS = MIN_HISTORY_DAYS * np.array([1, 2, 4])


def period_starts(days: np.ndarray, months: int) -> np.ndarray:
    """The first day of each day's month, quarter or half-year."""
    month = days.astype("datetime64[M]").astype(int)
    return (month - month % months).astype("datetime64[M]").astype("datetime64[D]")


def refit_positions(days: np.ndarray, has_outcomes: np.ndarray, months: int) -> np.ndarray:
    """For each of a run of days, the position of the day on which its model was fitted, or -1 if there is none yet."""
    settled = np.flatnonzero(has_outcomes)
    early = settled[_EARLY_REFITS[len(settled) >= _EARLY_REFITS] - 1] + OUTCOME_LAG_DAYS
    positions = np.arange(len(days))
    if not len(early):
        return np.full(len(days), -1)
    is_refit = np.isin(positions, early) | ((period_starts(days, months) == days) & (positions > early[0]))
    return np.maximum.accumulate(np.where(is_refit, positions, -1))
