"""How much history a forecaster needs, and when it is refitted."""

import numpy as np

MIN_HISTORY_DAYS = 28
# A young model is also refitted each time that its history has doubled.
_EARLY_REFITS = MIN_HISTORY_DAYS * np.array([1, 2, 4])


def period_starts(days: np.ndarray, months: int) -> np.ndarray:
    """The first day of each day's month, quarter or half-year."""
    month = days.astype("datetime64[M]").astype(int)
    return (month - month % months).astype("datetime64[M]").astype("datetime64[D]")


def refit_day_numbers(days: np.ndarray, has_outcomes: np.ndarray, months: int, lag_days: int) -> np.ndarray:
    """For each of a run of days, the number of the day on which its model was fitted, or -1 if there is none yet.

    A model knows the outcomes up to `lag_days` before its own day.
    """
    with_outcomes = np.flatnonzero(has_outcomes)
    early = with_outcomes[_EARLY_REFITS[len(with_outcomes) >= _EARLY_REFITS] - 1] + lag_days
    day_numbers = np.arange(len(days))
    if not len(early):
        return np.full(len(days), -1)
    is_refit = np.isin(day_numbers, early) | ((period_starts(days, months) == days) & (day_numbers > early[0]))
    return np.maximum.accumulate(np.where(is_refit, day_numbers, -1))
