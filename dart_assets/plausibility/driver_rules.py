"""What is suspicious in a driver. Nothing is known of its unit, so it is judged only by its own last weeks."""

import numpy as np

from dart_assets.plausibility.findings import amount
from dart_assets.plausibility.grid import (
    LEAST_USUAL_DAYS,
    USUAL_DAYS,
    DayGrid,
    Grids,
    Suspicion,
    Suspicions,
    days_before,
    median,
    run_lengths,
    usual,
)

_LEVEL_RATIO = 10
# A series has a level if its days usually lie within this share of it. Rain and a flag for holidays have none.
_LEVEL_SPREAD = 0.5
# Only so steady a series cannot fall to nothing, as a winter night's temperature does.
_STEADY_SPREAD = 0.15
_LEAST_REPEATED_VALUES = 5


def driver_level(grid: DayGrid, _: Grids) -> Suspicions:
    """A day's largest value is ten times the usual one, or a tenth of it, as with cents or a missing value's mark."""
    peak = grid.size_at(1)
    level = usual(peak)
    weeks = days_before(peak, USUAL_DAYS)
    spread = median(np.abs(weeks - level[..., None]), axis=-1)
    # Zeros of the last week may be the very fault.
    has_level = (spread < _LEVEL_SPREAD * level) & ~(weeks[..., :-7] == 0).any(axis=-1)
    too_high = has_level & (peak > _LEVEL_RATIO * level)
    # The first hours of a day of sunshine are all zero.
    is_whole = grid.hours_held >= usual(np.where(grid.hours_held > 0, grid.hours_held, np.nan)) - 1
    too_low = has_level & is_whole & (_LEVEL_RATIO * peak < level) & (spread < _STEADY_SPREAD * level)
    for day, series in np.argwhere(too_high | too_low):
        found, expected = (amount(grid.table, each[day, series]) for each in (peak, level))
        yield Suspicion(day, series, f"its values reach {found} in size, against {expected} in its last weeks")


def stuck_driver(grid: DayGrid, _: Grids) -> Suspicions:
    """The same values day after day, in a series that has changed on most of its days."""
    for series in range(len(grid.zones)):
        days = np.flatnonzero(grid.hours_held[:, series])
        values = grid.values[days, :, series]
        before = np.roll(values, 1, axis=0)
        is_repeat = (np.isnan(values) | (values == before)).all(axis=1) & (days > days[:1])
        repeats = run_lengths(is_repeat)
        repeated_values = repeats * grid.hours_held[days, series]
        for at in np.flatnonzero((repeated_values >= _LEAST_REPEATED_VALUES) & _tells_anything(values, repeats)):
            original = at - repeats[at]
            earlier = is_repeat[max(original - USUAL_DAYS, 0) : original]
            if len(earlier) >= LEAST_USUAL_DAYS and earlier.mean() < 0.5:
                yield Suspicion(days[at], series, f"its values repeat those of {grid.days[days[original]]}")


def _tells_anything(values: np.ndarray, repeats: np.ndarray) -> np.ndarray:
    """A day or two of one value in every hour is usual for a night's sunshine, or for a weekend's gas.

    So is any number of days without rain.
    """
    varies = np.fmax.reduce(values, axis=1) > np.fmin.reduce(values, axis=1)
    return varies | ((repeats >= _LEAST_REPEATED_VALUES) & (np.nansum(values, axis=1) != 0))
