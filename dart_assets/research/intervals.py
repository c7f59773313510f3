"""95% intervals for total P&L, the Sharpe ratio, and differences of either between two strategies.

Each is a symmetric, studentised circular block bootstrap. Blocks, because spikes come in runs. Studentised, because
plain percentiles are far too narrow where a few days make most of the P&L. docs/method.md gives the measured coverage.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dart_assets.trading.metrics import DAYS_PER_YEAR

BLOCK_DAYS = 7
RESAMPLES = 2000
LEVEL = 0.95
# With fewer days than these, the bootstrap has too few distinct blocks to learn the tails from.
MIN_DAYS = 90
MIN_ACTIVE_DAYS = 20
INTERVAL_RULE = (
    f"Intervals are from a block bootstrap. One is shown only with at least {MIN_DAYS} test days, of which "
    f"{MIN_ACTIVE_DAYS} have a gain or a loss; with fewer, it would be too narrow. Nor is one shown if a few days "
    "hold nearly all of the P&L, or of a difference."
)


def why_too_thin(daily: np.ndarray) -> str:
    """Why this series of daily P&L is too short or too idle to resample, or an empty string if it is not."""
    if len(daily) < MIN_DAYS:
        return f"an interval needs {MIN_DAYS} test days, and there are {len(daily)}"
    if (active := np.count_nonzero(daily)) < MIN_ACTIVE_DAYS:
        return f"an interval needs {MIN_ACTIVE_DAYS} days with a gain or a loss, and there are {active}"
    return "" if daily.std() > 0 else "its P&L never varies"


def why_no_interval(daily: np.ndarray) -> str:
    """Why this series, or this difference of two, can have no interval. It is empty if it can."""
    if reason := why_too_thin(daily):
        return reason
    # Resamples that miss the few large days have almost no deviation, and dividing by that blows the interval up.
    if len(daily) * Bootstrap(len(daily)).mean_margin(daily) > np.abs(daily).sum():
        return "a few days hold nearly all of the P&L, so an interval would be wider than all gains and losses together"
    return ""


@dataclass(frozen=True)
class Bootstrap:
    """Seeded resamples of a test window, the same for every series, so that shared luck cancels in a difference.

    A margin is half an interval's width. It is NaN wherever `why_no_interval` gives a reason.
    """

    days: int

    def of_days(self, days: int) -> "Bootstrap":
        """The resamples for a series that may leave out some of the days."""
        return self if days == self.days else Bootstrap(days)

    def total_margin(self, daily: np.ndarray) -> float:
        return np.nan if why_no_interval(daily) else self.days * self.mean_margin(daily)

    def sharpe_margin(self, daily: np.ndarray, against: np.ndarray | None = None) -> float:
        """The margin of one series' Sharpe ratio or, given a second, of the first's less the second's."""
        if why_no_interval(daily if against is None else daily - against):
            return np.nan
        if against is not None and (why_too_thin(daily) or why_too_thin(against)):
            return np.nan
        influences = _sharpe_influences(daily)
        if against is not None:
            influences -= _sharpe_influences(against)
        return max(map(self.mean_margin, influences)) * np.sqrt(DAYS_PER_YEAR)

    def share_positive(self, daily: np.ndarray) -> float:
        """The share of resamples whose total is above zero."""
        return np.nan if why_no_interval(daily) else float((self._weights @ _block_means(daily) > 0).mean())

    @property
    def _weights(self) -> np.ndarray:
        return _resampled_weights(self.days)

    def mean_margin(self, daily: np.ndarray) -> float:
        blocks = _block_means(daily - daily.mean())
        if not (error := blocks.std()):
            return 0.0
        means = self._weights @ blocks
        errors = np.sqrt(np.maximum(self._weights @ blocks**2 - means**2, 1e-12 * error**2))
        return float(np.quantile(np.abs(means) / errors, LEVEL) * error)


@lru_cache(maxsize=2)
def _resampled_weights(days: int) -> np.ndarray:
    """Resamples x days: the share of each resample's blocks that start on that day."""
    blocks = days // BLOCK_DAYS
    starts = np.random.default_rng(0).integers(days, size=(RESAMPLES, blocks))
    cells = starts + days * np.arange(RESAMPLES)[:, None]
    return np.bincount(cells.ravel(), minlength=RESAMPLES * days).reshape(RESAMPLES, -1) / blocks


def _block_means(daily: np.ndarray) -> np.ndarray:
    """The mean of the block that starts on each day, wrapping round at the end."""
    return np.convolve(np.append(daily, daily[: BLOCK_DAYS - 1]), np.full(BLOCK_DAYS, 1 / BLOCK_DAYS), "valid")


def _sharpe_influences(daily: np.ndarray) -> np.ndarray:
    """Two readings of how far each day moves the Sharpe ratio: through the mean alone, and through the deviation too.

    The second is the delta method's. One huge day halves it, and so would pass for skill; hence the wider one counts.
    """
    deviation = daily.std(ddof=1)
    standard = (daily - daily.mean()) / deviation
    ratio = daily.mean() / deviation
    return np.array([standard, standard - ratio / 2 * standard**2])
