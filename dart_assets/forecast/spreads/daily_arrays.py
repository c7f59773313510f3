"""Arithmetic on cubes, which are arrays of days x 24 hours x zones. NaN marks a value that is not known.

Day D's slice of a feature may read day-ahead prices through D-1. Of real-time prices and load, it may read only what
`newest_whole_day` and `published_early` give it. An axis of length one stands for all hours, or for all zones.
"""

import math
from itertools import pairwise

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.markets import Publication
from dart_assets.panel import nanmean

# More zones than this are worked through in blocks, which bounds the memory that the steps between take.
ZONES_IN_A_BLOCK = 100


def zone_blocks(zones: int) -> list[slice]:
    """Slices that divide the zones into blocks of nearly equal width."""
    borders = np.linspace(0, zones, math.ceil(zones / ZONES_IN_A_BLOCK) + 1).astype(int).tolist()
    return [slice(*ends) for ends in pairwise(borders)]


def lag(cube: np.ndarray, days: int) -> np.ndarray:
    """The cube shifted later by some days, so that day D holds the values of D - `days`."""
    lagged = np.full_like(cube, np.nan)
    lagged[days:] = cube[:-days]
    return lagged


def rolling(cube: np.ndarray, days: int) -> np.ndarray:
    """The mean over each day and those before it, `days` in all. It needs half of the days, or a week of them."""
    table = pd.DataFrame(cube.reshape(len(cube), -1))
    return table.rolling(days, min_periods=min(days // 2, 7)).mean().to_numpy().reshape(cube.shape)


def daily_mean(cube: np.ndarray) -> np.ndarray:
    """The mean over each day's hours, as days x 1 x zones."""
    return nanmean(cube, axis=1)


def smooth(cube: np.ndarray) -> np.ndarray:
    """The mean of each hour and its neighbours in the same day."""
    padded = np.concatenate([cube[:, :1], cube, cube[:, -1:]], axis=1)
    return nanmean(np.stack([padded[:, :-2], padded[:, 1:-1], padded[:, 2:]]), axis=0)[0]


def coalesce(preferred: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """The preferred values, and the fallback's wherever those are NaN."""
    return np.where(np.isnan(preferred), fallback, preferred)


def newest_whole_day(hours: Hours, cube: np.ndarray, rule: Publication) -> np.ndarray:
    """The values of the newest day that is wholly published at the decision: D-2, or D-3 for an early decision."""
    return lag(cube, hours.market.lag_days(rule))


def published_early(hours: Hours, cube: np.ndarray, rule: Publication) -> np.ndarray:
    """The values of the day after `newest_whole_day`, in the hours that are published by the decision."""
    days = hours.market.lag_days(rule) - 1
    published = hours.known_at(rule) <= hours.decision_after(days)
    return lag(np.where(published[hours.row_by_day_and_hour][:, :, None], cube, np.nan), days)
