"""The models that walk forward: a ridge, boosted trees, and any regressor that can only be asked to predict."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dart_assets.forecast.spreads.features import OUTCOME_CAP, Features, Inputs
from dart_assets.forecast.spreads.reasons import driver_words, ridge_reasons
from dart_assets.forecast.spreads.ridge import RidgeFit, fit_ridge
from dart_assets.forecast.spreads.walk import Sample, Walk

# A model with this many days behind it is taken at half its word. The ridge has a prior of its own.
DOUBT_DAYS = 60
_TREES = {"max_iter": 100, "learning_rate": 0.05, "max_leaf_nodes": 15, "max_features": 0.3, "max_bins": 32}
_TREE_ROWS = 25_000
_LEAF_SHARE = 0.01
_MIN_LEAF_ROWS = 100


@dataclass(frozen=True, eq=False)
class _Linear:
    features: tuple[str, ...]
    drivers: Mapping[str, str]
    fit: RidgeFit

    def predict(self, matrix: np.ndarray) -> np.ndarray:
        return self.fit.predict(matrix)

    def reasons(self, matrix: np.ndarray) -> dict[str, np.ndarray]:
        return ridge_reasons(self.fit, list(self.features), matrix, self.drivers)


@dataclass(frozen=True, eq=False)
class BlackBox:
    """A driver's term is what the forecast loses when that driver takes its usual value. `words` names the rest."""

    spread: Callable[[np.ndarray], np.ndarray]
    features: tuple[str, ...]
    drivers: Mapping[str, str]
    usual: np.ndarray
    words: str

    def predict(self, matrix: np.ndarray) -> np.ndarray:
        return self.spread(matrix)[:, None]

    def reasons(self, matrix: np.ndarray) -> dict[str, np.ndarray]:
        spread = self.spread(matrix)
        drivers = self.drivers
        terms = {}
        for driver in dict.fromkeys(drivers.values()):
            is_its = np.array([drivers.get(name) == driver for name in self.features])
            terms[driver_words(driver)] = spread - self.spread(np.where(is_its, self.usual, matrix))
        return {self.words: spread - sum(terms.values())} | terms


def ridge_walk(features: Features, inputs: Inputs) -> Walk:
    """Refitted each quarter. Its outputs are the spread and the day-ahead price's change."""
    return Walk(features.parts, inputs.without("hour", "day_of_week"), _fit_linear, months=3, outputs=2)


def trees_walk(features: Features) -> Walk:
    """Refitted twice a year, on all zones together."""
    return Walk(features.parts, features.pooled.without("wave_"), _fit_trees, months=6, max_rows=_TREE_ROWS)


def _fit_linear(sample: Sample) -> _Linear:
    fit = fit_ridge(sample.matrix, sample.spread, sample.price_change, sample.days)
    return _Linear(sample.features, sample.drivers, fit)


def _fit_trees(sample: Sample) -> BlackBox:
    # Imported only here, as this part of scikit-learn is slow to load, and most studies grow no trees.
    from sklearn.ensemble import HistGradientBoostingRegressor

    leaf = max(_MIN_LEAF_ROWS, int(_LEAF_SHARE * len(sample.matrix)))
    trees = HistGradientBoostingRegressor(**_TREES, min_samples_leaf=leaf, early_stopping=False, random_state=0)
    with _one_thread():
        trees.fit(sample.matrix, np.clip(sample.spread, -OUTCOME_CAP, OUTCOME_CAP))
    trust = sample.days / (sample.days + DOUBT_DAYS)

    def spread(matrix: np.ndarray) -> np.ndarray:
        with _one_thread():
            return trust * trees.predict(matrix)

    return BlackBox(spread, sample.features, sample.drivers, sample.usual, "Patterns found by boosted trees")


def _one_thread() -> Any:
    """Sums over threads depend on their number, and OpenMP stalls when other processes hold the cores."""
    return threadpool_limits(1, user_api="openmp")
