"""What is suspicious. A rule reads only the day in question and those before it, as a morning would.

The thresholds are set by real data from five markets, on which all rules together flag a few days a year.
"""

from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np

from dart_assets.markets.price_range import price_range
from dart_assets.plausibility.driver_rules import driver_level, stuck_driver
from dart_assets.plausibility.findings import amount, at_hour
from dart_assets.plausibility.forecast_rules import copy_of_outcome, forecast_size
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
from dart_assets.tables import HOURLY_TABLES, PRICE_TABLES, SERIES_TABLES

# A pattern must fill this many hours of one zone's day, or a few hours of every zone's, to be no accident.
_MOST_OF_A_DAY = 20
_FEW_HOURS = 3
# What data feeds write for "missing".
_PLACEHOLDERS = (999, 9999, 9999.99)
_LOWEST_PRICE_RATIO = 0.025
_HIGHEST_PRICE_RATIO = 20
_LEAST_PRICE_LEVEL = 10.0
_LOWEST_LOAD_RATIO = 0.25
_HIGHEST_LOAD_RATIO = 2.5
_LOAD_JUMP_RATIO = 1.6
# Real day-ahead prices rest at a floor for longer than real-time ones do.
_STUCK_HOURS = {"day_ahead_prices": 9, "real_time_prices": 7, "actual_load": 7}
_SCALED_DAY_RATIO = 3.5
_MIDNIGHT_STEP_RATIO = 2.5
_FALL_RATIO = 5
_PRICE_JUMP_RATIO = 5
_PRICE_JUMP_USD = 500
_BID_PRICE_MULTIPLE = 3
_LEAST_FLOOR_USD = 150
# Two zones can be told apart if they usually differ by this share of the level.
_LEAST_LOSS_DIFFERENCE = 0.02
_LEAST_PRICE_DIFFERENCE = 0.04
_LEAST_LOAD_DIFFERENCE = 0.2
_SWAPPED_SHARE_OF_HOURS = 0.9
_LIKE_SIZE_RATIO = 3
_MANY_ZONES = 20


def constant_day(grid: DayGrid, _: Grids) -> Suspicions:
    highest = np.fmax.reduce(grid.values, axis=1)
    lowest = np.fmin.reduce(grid.values, axis=1)
    for day, zone in np.argwhere(_throughout(grid, grid.hours_held * (highest == lowest))):
        yield Suspicion(day, zone, f"every hour is {amount(grid.table, highest[day, zone])}")


def repeat_of_last_week(grid: DayGrid, _: Grids) -> Suspicions:
    for lag in range(1, 8):
        matches = np.zeros_like(grid.hours_held)
        matches[lag:] = (grid.values[lag:] == grid.values[:-lag]).sum(axis=1)
        # A forecast is smooth and rounded, so one zone's may repeat by chance.
        is_repeat = _in_every_zone(grid, matches) if grid.table == "load_forecasts" else _throughout(grid, matches)
        for day, zone in np.argwhere(is_repeat):
            yield Suspicion(day, zone, f"the figures repeat those of {grid.days[day - lag]}")


def repeat_of_any_day(grid: DayGrid, grids: Grids) -> Suspicions:
    first_seen: dict[tuple[int, bytes], int] = {}
    # Equal days have equal sums, which rules out nearly every day at little cost.
    sums = np.nansum(grid.values, axis=1)
    shares_its_sum = np.zeros(sums.shape, bool)
    for zone in range(len(grid.zones)):
        _, group, sizes = np.unique(sums[:, zone], return_inverse=True, return_counts=True)
        shares_its_sum[:, zone] = sizes[group] > 1
    for day, zone in np.argwhere(shares_its_sum & (grid.hours_held >= _MOST_OF_A_DAY)).tolist():
        original = first_seen.setdefault((zone, grid.values[day, :, zone].tobytes()), day)
        if original != day:
            yield Suspicion(day, zone, f"the figures repeat those of {grid.days[original]}")


def stuck_hours(grid: DayGrid, _: Grids) -> Suspicions:
    """One figure for hours on end, which may reach over midnight."""
    exists = np.arange(grid.values.shape[1]) < np.array([grid.market.hours_in(day) for day in grid.days])[:, None]
    hourly = grid.values[exists]
    hours = np.zeros(grid.values.shape, np.int32)
    hours[exists] = 1 + run_lengths(np.diff(hourly, axis=0, prepend=np.nan) == 0)
    stands = hours >= _STUCK_HOURS[grid.table]
    all_stand = (stands == np.isfinite(grid.values)).all(axis=2, keepdims=True)
    # A wind farm's price often rests at its floor. Among a thousand nodes, some do so on most days.
    has_habit = (days_before(stands.sum(axis=1), USUAL_DAYS)[..., :-1] > 0).any(axis=-1)
    alone = grid.zones if len(grid.zones) <= _MANY_ZONES else grid.market.zones
    is_judged_alone = ~has_habit & np.isin(grid.zones, alone) & (len(alone) <= _MANY_ZONES)
    is_stuck = stands & (is_judged_alone[:, None, :] | all_stand)
    for day, zone in np.argwhere(is_stuck.any(axis=1)):
        last = int(np.where(is_stuck[day, :, zone], hours[day, :, zone], 0).argmax())
        figure = at_hour(grid.market, grid.table, grid.values[day, last, zone], grid.hour_start(day, last))
        yield Suspicion(day, zone, f"{figure} has not changed for {hours[day, last, zone]} hours")


def scaled_day(grid: DayGrid, grids: Grids) -> Suspicions:
    """A day's prices that are all a few times the usual ones, or a fraction of them.

    Real scarcity builds up over hours and shows in both markets, while a wrong factor sets in at midnight.
    """
    level = grid.size_at(0.5)
    usual_level = np.maximum(usual(level), _LEAST_PRICE_LEVEL)
    size = np.abs(grid.values)
    evening = np.maximum(days_before(median(size[:, 22:], axis=1), 1)[..., 0], _LEAST_PRICE_LEVEL / 2)
    is_sudden = np.fmin.reduce(size[:, :2], axis=1) > _MIDNIGHT_STEP_RATIO * evening
    if grid.table == "real_time_prices" and (day_ahead := grids.get("day_ahead_prices")):
        is_above = size > _SCALED_DAY_RATIO * np.abs(day_ahead.values_at(grid.zones))
        is_sudden |= is_above.sum(axis=1) >= _MOST_OF_A_DAY
    too_high = is_sudden & (level > _SCALED_DAY_RATIO * usual_level)
    falls = _FALL_RATIO * np.fmax.reduce(size[:, :2], axis=1) < evening
    # A lone zone's real-time prices do collapse for a day, behind a constraint.
    too_low = _in_every_zone(grid, grid.hours_held * (falls & (_FALL_RATIO * level < usual_level)))
    if grid.table == "real_time_prices":
        too_low &= (grid.hours_held > 0).sum(axis=1, keepdims=True) >= 3
    for day, zone in np.argwhere((too_high | too_low) & (grid.hours_held >= _FEW_HOURS)):
        found, expected = (amount(grid.table, each[day, zone]) for each in (level, usual_level))
        yield Suspicion(day, zone, f"prices are about {found} all day, against {expected} in its last weeks")


def copy_of_day_ahead(grid: DayGrid, grids: Grids) -> Suspicions:
    if day_ahead := grids.get("day_ahead_prices"):
        matches = (grid.values == day_ahead.values_at(grid.zones)).sum(axis=1)
        for day, zone in np.argwhere(_throughout(grid, matches)):
            yield Suspicion(day, zone, "the real-time prices equal the day-ahead prices")


def extreme_price(grid: DayGrid, _: Grids) -> Suspicions:
    floor, cap = price_range(grid.market, np.array(grid.days, "datetime64[D]"))
    # A market of one's own may have a floor of zero, which says nothing of how low its prices go.
    lowest = _BID_PRICE_MULTIPLE * np.minimum(floor, -_LEAST_FLOOR_USD)
    highest = _BID_PRICE_MULTIPLE * cap
    is_beyond = (grid.values < lowest[:, None, None]) | (grid.values > highest[:, None, None])
    yield from _first_hours(grid, is_beyond, "is far outside the market's range for bids")
    yield from _first_hours(grid, np.isin(np.abs(grid.values), _PLACEHOLDERS), "looks like a mark for a missing price")


def lone_day_ahead_spike(grid: DayGrid, _: Grids) -> Suspicions:
    """A day-ahead price far from both its neighbours. Unlike real-time prices, these rise and fall over hours."""
    before, after = _neighbours(grid)
    beside = np.fmax(np.abs(before), np.abs(after))
    size = np.abs(grid.values)
    is_spike = (size > _PRICE_JUMP_RATIO * beside) & (size > beside + _PRICE_JUMP_USD)
    yield from _first_hours(grid, is_spike, "stands far from the hours beside it")


def price_level(grid: DayGrid, _: Grids) -> Suspicions:
    """Prices in a wrong unit, such as cents or $/kWh, which show against the zone's last weeks or the other zones."""
    level = grid.size_at(0.5)
    highest = grid.size_at(1)
    references = {"its last weeks": usual(level)}
    if len(grid.zones) >= 3:
        references["the other zones"] = np.broadcast_to(median(level, axis=1)[:, None], level.shape)
    for name, reference in references.items():
        too_high = level > _HIGHEST_PRICE_RATIO * np.maximum(reference, _LEAST_PRICE_LEVEL)
        too_low = highest < _LOWEST_PRICE_RATIO * reference
        for day, zone in np.argwhere((too_high | too_low) & (grid.hours_held >= _FEW_HOURS)):
            found = amount(grid.table, level[day, zone])
            expected = amount(grid.table, reference[day, zone])
            yield Suspicion(day, zone, f"prices are about {found}, against {expected} in {name}")


def load_level(grid: DayGrid, _: Grids) -> Suspicions:
    ratio = grid.values / usual(median(grid.values, axis=1))[:, None, :]
    yield from _first_hours(grid, ratio > _HIGHEST_LOAD_RATIO, "is far above the zone's load in its last weeks")
    yield from _first_hours(grid, ratio < _LOWEST_LOAD_RATIO, "is far below the zone's load in its last weeks")


def lone_load_jump(grid: DayGrid, _: Grids) -> Suspicions:
    """An hour's load far from both its neighbours, as when the two passes of autumn's repeated hour are added up."""
    before, after = _neighbours(grid)
    is_jump = grid.values > _LOAD_JUMP_RATIO * np.fmax(before, after)
    is_dip = grid.values < np.minimum(before, after) / _LOAD_JUMP_RATIO
    yield from _first_hours(grid, is_jump | is_dip, "stands far from the hours beside it")


def swapped_zones(grid: DayGrid, _: Grids) -> Suspicions:
    """Two zones whose values have changed places. Losses decide where they are known, as they keep their order best."""
    zones = [number for number, zone in enumerate(grid.zones) if zone in grid.market.zones]
    if len(zones) > _MANY_ZONES:
        return
    level = np.maximum(median(median(np.abs(grid.values), axis=1), axis=1), _LEAST_PRICE_LEVEL)
    least = _LEAST_PRICE_DIFFERENCE if grid.table in PRICE_TABLES else _LEAST_LOAD_DIFFERENCE
    values = _by_zone(grid.values)
    losses = None if grid.losses is None else _by_zone(grid.losses)
    for one, other in combinations(zones, 2):
        is_swapped = _is_reversed((values[one] - values[other]) / level, least)
        if losses is not None:
            difference = (losses[one] - losses[other]) / level
            has_losses = np.isfinite(difference).sum(axis=0) >= _MOST_OF_A_DAY
            is_swapped = np.where(has_losses, _is_reversed(difference, _LEAST_LOSS_DIFFERENCE), is_swapped)
        for day in np.flatnonzero(is_swapped).tolist():
            yield Suspicion(day, one, f"the figures look swapped with those of {grid.zones[other]}")
            yield Suspicion(day, other, f"the figures look swapped with those of {grid.zones[one]}")


def _by_zone(values: np.ndarray) -> np.ndarray:
    """Days x hours x zones as zones x hours x days, in which sums over the hours are quick."""
    return np.ascontiguousarray(values.T)


def _is_reversed(difference: np.ndarray, least: float) -> np.ndarray:
    """The days on which a difference (hours x days) that has kept its sign for weeks has the other, at like size."""
    known = np.isfinite(difference).sum(axis=0, dtype=np.int8)
    is_whole = known >= _MOST_OF_A_DAY
    is_reversed = np.zeros(len(known), bool)
    # Counting signs leaves only a few days on which the medians need to be worked out.
    for has_sign in (difference > 0, difference < 0):
        hours = has_sign.sum(axis=0, dtype=np.int8)
        had_sign = np.concatenate([np.zeros(USUAL_DAYS + 1, int), np.cumsum(is_whole & (2 * hours > known))])
        had_it_lately = had_sign[USUAL_DAYS:-1] > had_sign[: len(known)]
        for day in np.flatnonzero(is_whole & (hours >= _SWAPPED_SHARE_OF_HOURS * known) & ~had_it_lately):
            weeks = slice(max(day - USUAL_DAYS, 0), day + 1)
            daily = median(difference[:, weeks], axis=0)[is_whole[weeks]]
            is_reversed[day] = _mirrors(daily[-1], daily[:-1], least)
    return is_reversed


def _mirrors(today: float, before: np.ndarray, least: float) -> bool:
    """Whether today's difference has the opposite sign of every day's before it, and about their usual size."""
    if len(before) < LEAST_USUAL_DAYS or (before * today >= 0).any():
        return False
    size = abs(np.median(before))
    return bool(size > least and 1 / _LIKE_SIZE_RATIO < abs(today) / size < _LIKE_SIZE_RATIO)


def _throughout(grid: DayGrid, matching_hours: np.ndarray) -> np.ndarray:
    """Days x zones: where the hours that match are too many for chance."""
    return _in_every_zone(grid, matching_hours) | (matching_hours >= _MOST_OF_A_DAY)


def _in_every_zone(grid: DayGrid, matching_hours: np.ndarray) -> np.ndarray:
    held = grid.hours_held
    all_match = (matching_hours == held) & (held >= _FEW_HOURS)
    return all_match & (all_match | (held == 0)).all(axis=1, keepdims=True)


def _neighbours(grid: DayGrid) -> tuple[np.ndarray, np.ndarray]:
    """Each hour's figures of the hour before and the hour after, within its day."""
    padded = np.pad(grid.values, ((0, 0), (1, 1), (0, 0)), constant_values=np.nan)
    return padded[:, :-2], padded[:, 2:]


def _first_hours(grid: DayGrid, flagged: np.ndarray, reason: str) -> Suspicions:
    for day, zone in np.argwhere(flagged.any(axis=1)):
        hour = int(flagged[day, :, zone].argmax())
        figure = at_hour(grid.market, grid.table, grid.values[day, hour, zone], grid.hour_start(day, hour))
        yield Suspicion(day, zone, f"{figure} {reason}")


_LOAD_TABLES = ("actual_load", "load_forecasts")
# With the tables that each applies to. A zone's day is named for the first rule that it breaks.
RULES: Mapping[Callable[[DayGrid, Grids], Suspicions], tuple[str, ...]] = {
    constant_day: HOURLY_TABLES,
    repeat_of_last_week: HOURLY_TABLES,
    repeat_of_any_day: (*PRICE_TABLES, "actual_load"),
    copy_of_day_ahead: ("real_time_prices",),
    price_level: PRICE_TABLES,
    extreme_price: PRICE_TABLES,
    lone_day_ahead_spike: ("day_ahead_prices",),
    load_level: _LOAD_TABLES,
    lone_load_jump: _LOAD_TABLES,
    swapped_zones: HOURLY_TABLES,
    stuck_hours: tuple(_STUCK_HOURS),
    scaled_day: PRICE_TABLES,
    driver_level: ("drivers",),
    forecast_size: ("own_forecasts",),
    copy_of_outcome: ("own_forecasts",),
    stuck_driver: SERIES_TABLES,
}
