"""What is suspicious in the user's own forecast of the spread. Each series is one forecast's name at one zone."""

import numpy as np

from dart_assets.plausibility.findings import amount
from dart_assets.plausibility.grid import DayGrid, Grids, Suspicion, Suspicions, median, usual
from dart_assets.tables import split_series

# A spread that is expected all day is a small part of the price, except in a storm.
_LARGEST_SHARE_OF_PRICE = 0.5
_LEAST_SUSPICIOUS_SPREAD = 10.0
_LEAST_HOURS = 8
# Of a day's variation in the spread. Real forecasts explain a few hundredths.
_SHARE_EXPLAINED = 0.99


def forecast_size(grid: DayGrid, grids: Grids) -> Suspicions:
    """A day's forecasts are half as large as the price itself, as with prices in place of spreads, or with cents."""
    if (day_ahead := grids.get("day_ahead_prices")) is None:
        return
    levels = usual(median(np.abs(day_ahead.values_at(_zones(grid))), axis=1))
    # A day that is not priced yet has the level of the newest one that is.
    level = levels[np.clip(_days_in(day_ahead, grid), 0, len(levels) - 1)]
    size = grid.size_at(0.5)
    too_large = (size > _LARGEST_SHARE_OF_PRICE * level) & (size > _LEAST_SUSPICIOUS_SPREAD)
    for day, series in np.argwhere(too_large & (grid.hours_held >= _LEAST_HOURS)):
        found, price = (amount(grid.table, each[day, series]) for each in (size, level))
        yield Suspicion(day, series, f"it expects spreads of about {found} in size, where prices are about {price}")


def copy_of_outcome(grid: DayGrid, grids: Grids) -> Suspicions:
    """A day's forecasts follow the spread that came almost exactly, so they were made after it."""
    if not {"day_ahead_prices", "real_time_prices"} <= grids.keys():
        return
    day_ahead, real_time = grids["day_ahead_prices"], grids["real_time_prices"]
    days = _days_in(day_ahead, grid)
    priced = np.flatnonzero((days >= 0) & (days < len(day_ahead.days)))
    spread = (day_ahead.values_at(_zones(grid)) - real_time.values_at(_zones(grid)))[days[priced]]
    known = np.isfinite(spread + grid.values[priced])
    hours = known.sum(axis=1, keepdims=True)
    came, expected = (np.where(known, values, 0.0) for values in (spread, grid.values[priced]))
    came, expected = (known * (each - each.sum(1, keepdims=True) / np.maximum(hours, 1)) for each in (came, expected))
    follows = (came * expected).sum(1) ** 2 > _SHARE_EXPLAINED * (came**2).sum(1) * (expected**2).sum(1) + 1e-9
    for day, series in np.argwhere(follows & (hours[:, 0] >= _LEAST_HOURS)):
        yield Suspicion(priced[day], series, "it follows the spread that came almost exactly, as if it had seen it")


def _zones(grid: DayGrid) -> tuple[str, ...]:
    return tuple(split_series(series)[1] for series in grid.zones)


def _days_in(other: DayGrid, grid: DayGrid) -> np.ndarray:
    """The index that each of the grid's days would have in the other grid."""
    return np.arange(len(grid.days)) + (grid.days[0] - other.days[0]).days
