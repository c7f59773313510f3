"""Arithmetic on cubes of days x 24 x zones, in which NaN is a figure that is not held.

Day D's slice of a feature may read day-ahead prices through D-1, and real-time prices and load through D-2 and the
hours of D-1 that are published by the morning run. An axis of length one stands for all hours, or for all zones.
"""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.markets import Publication

# More zones than this are worked through in blocks, which bounds the memory that the steps between take.
ZONES_IN_A_BLOCK = 100


def zone_blocks(zones: int) -> list[slice]:
    """Of nearly equal width."""
    borders = np.linspace(0, zones, math.ceil(zones / ZONES_IN_A_BLOCK) + 1).astype(int).tolist()
    return [slice(*ends) for ends in pairwise(borders)]


def lag(cube: np.ndarray, days: int) -> np.ndarray:
    lagged = np.full_like(cube, np.nan)
    lagged[days:] = cube[:-days]
    return lagged


def rolling(cube: np.ndarray, days: int) -> np.ndarray:
    """The mean over this day and those before it. It needs half of the days, or a week of them."""
    table = pd.DataFrame(cube.reshape(len(cube), -1))
    return table.rolling(days, min_periods=min(days // 2, 7)).mean().to_numpy().reshape(cube.shape)


def mean_of_held(values: np.ndarray, axis: int) -> np.ndarray:
    held = np.isfinite(values).sum(axis=axis, keepdims=True)
    return np.nansum(values, axis=axis, keepdims=True) / np.where(held > 0, held, np.nan)


def daily(cube: np.ndarray) -> np.ndarray:
    return mean_of_held(cube, axis=1)


def smooth(cube: np.ndarray) -> np.ndarray:
    """The mean of each hour and its neighbours in the same day."""
    padded = np.concatenate([cube[:, :1], cube, cube[:, -1:]], axis=1)
    return mean_of_held(np.stack([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]]), axis=0)[0]


def first_held(preferred: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(preferred), fallback, preferred)


def published_early(hours: Hours, cube: np.ndarray, rule: Publication) -> np.ndarray:
    """The day before's values, where they are published by that day's morning run."""
    published = hours.known_at(rule) <= hours.at(hours.market.morning_run, 0)
    return lag(np.where(published[hours.row_by_day_and_hour][:, :, None], cube, np.nan), 1)
