"""How much history a forecaster needs, when it is refitted, and what the user is told where it has too little."""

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


def short_history_notes(name: str, idle_days: np.ndarray) -> tuple[str, ...]:
    if not len(idle_days):
        return ()
    return (
        f"{name} does not bid {day_span(idle_days)}: it needs {MIN_HISTORY_DAYS} days of history with prices and "
        "inputs, counted from the start of the training window, and has fewer until then.",
    )


def day_span(days: np.ndarray) -> str:
    """Days in words, to follow a verb."""
    days = np.unique(days)
    if len(days) == 1:
        return f"on {days[0]}"
    is_unbroken = (days[-1] - days[0]).astype(int) + 1 == len(days)
    return f"from {days[0]} to {days[-1]}" if is_unbroken else f"on {len(days):,} days between {days[0]} and {days[-1]}"
