"""Ridge regressions of the spread and of the day-ahead price, and how the one depends on the other.

E[DART | day-ahead price p] = spread + pass_through x (p - price)
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

# Shrinkage: the prior that there is no edge weighs as much as this many days of data.
PRIOR_DAYS = 1000.0
_PRICE_RIDGE = 0.01
_FEATURE_TAIL = 0.01
# Outcomes are capped at multiples of their mean size: tightly for slopes, loosely for the mean, which spikes decide.
_SLOPE_CAP = 12.0
_MEAN_CAP = 30.0
_HOURS_AT_ONCE = 2000


@dataclass(frozen=True, eq=False)
class RidgeFit:
    """A fitted ridge regression of the spread, and of the day-ahead price's change from the day before.

    Both outputs are in units of the scale. Inputs are clipped to `low` and `high`.
    """

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    weights: np.ndarray
    """Features x outputs."""
    intercepts: np.ndarray

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return np.clip(inputs, self.low, self.high) @ self.weights + self.intercepts

    def spread_terms(self, inputs: np.ndarray) -> np.ndarray:
        """What each input adds to the spread, by differing from its usual value."""
        return (np.clip(inputs, self.low, self.high) - self.centre) * self.weights[:, 0]

    def record(self) -> dict[str, list[Any]]:
        """All that `predict` reads, as plain values."""
        return {name: getattr(self, name).tolist() for name in ("low", "high", "weights", "intercepts")}


def fit_ridge(inputs: np.ndarray, spread: np.ndarray, change: np.ndarray, days: float) -> RidgeFit:
    """Fit both regressions. The spread's has a shrinkage of PRIOR_DAYS / `days`, where `days` is the data's span.

    The last axis of `inputs` is the feature, and the outcomes have the other axes.
    """
    from sklearn.linear_model import Ridge

    count = inputs.shape[-1]
    # Every seventh hour is enough to place the tails, and visits all hours of the day.
    low, high = np.quantile(inputs[::7].reshape(-1, count), [_FEATURE_TAIL, 1 - _FEATURE_TAIL], axis=0)
    standard = inputs.reshape(-1, count).astype(float)
    np.clip(standard, low, high, out=standard)
    centre = standard.mean(axis=0)
    standard -= centre
    deviation = np.sqrt(np.einsum("ij,ij->j", standard, standard) / len(standard) + 1e-12)
    standard /= deviation

    shrinkage = PRIOR_DAYS / days
    outcomes = np.column_stack([_capped(spread.ravel(), _SLOPE_CAP), _capped(change.ravel(), _SLOPE_CAP)])
    penalties = len(standard) * np.array([shrinkage, _PRICE_RIDGE])
    ridge = Ridge(penalties, fit_intercept=False, copy_X=False, solver="cholesky").fit(standard, outcomes)
    weights = (ridge.coef_ / deviation).T
    means = np.array([_capped(spread, _MEAN_CAP).mean() / (1 + shrinkage), outcomes[:, 1].mean()])
    return RidgeFit(low, high, centre, weights, means - centre @ weights)


def pass_through(
    surprise: np.ndarray, residual: np.ndarray, step: np.ndarray, day: np.ndarray, standard_errors: float
) -> float:
    """The share of a day-ahead surprise that real time does not follow, shrunk to zero at that many standard errors.

    Arrays are observations x zones, and `day` numbers each observation's day. A negative share is dropped: a limit
    order cannot sell more as the price falls.
    """
    cap = _MEAN_CAP * np.abs(residual).mean()
    hourly_moved, hourly_size = np.zeros((2, len(day)))
    for start in range(0, len(day), _HOURS_AT_ONCE):
        hours = slice(start, start + _HOURS_AT_ONCE)
        scenario = np.where(np.abs(surprise[hours]) > step / 2, np.sign(surprise[hours]) * step, 0.0)
        hourly_moved[hours] = (scenario * np.clip(residual[hours], -cap, cap)).sum(axis=1)
        hourly_size[hours] = (scenario**2).sum(axis=1)
    moved = np.bincount(day, hourly_moved)
    size = np.bincount(day, hourly_size)
    if moved.sum() <= 0:
        return 0.0
    slope = moved.sum() / size.sum()
    error_variance = ((moved - slope * size) ** 2).sum() / size.sum() ** 2
    return float(np.clip(slope - standard_errors**2 * error_variance / slope, 0, 1))


def _capped(values: np.ndarray, multiple: float) -> np.ndarray:
    cap = multiple * np.abs(values).mean()
    return np.clip(values, -cap, cap)
