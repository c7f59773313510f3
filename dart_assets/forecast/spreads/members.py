"""The models that walk forward: a ridge regression, boosted trees, and any regressor that can only predict."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from dart_assets.forecast.spreads.features import OUTCOME_CAP, FeatureSet, SpreadFeatures
from dart_assets.forecast.spreads.reasons import driver_words, ridge_reasons
from dart_assets.forecast.spreads.ridge import RidgeFit, fit_ridge
from dart_assets.forecast.spreads.walk_forward import Sample, WalkForward

# Forecasts are multiplied by n / (n + 60) after n days of training. The ridge has a shrinkage of its own.
SHRINKAGE_DAYS = 60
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
    """A fitted model whose forecast is explained by trial.

    A driver's term is what the forecast loses when that driver takes its usual value. `words` names the rest.
    """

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


def walk_forward_ridge(features: SpreadFeatures, inputs: FeatureSet) -> WalkForward:
    """A ridge regression that is refitted each quarter. It forecasts the spread and the day-ahead price's change."""
    return WalkForward(features.decomposition, inputs.without("hour", "day_of_week"), _fit_linear, months=3, outputs=2)


def walk_forward_trees(features: SpreadFeatures) -> WalkForward:
    """Boosted trees that are refitted twice a year, on all zones together."""
    return WalkForward(
        features.decomposition, features.pooled.without("wave_"), _fit_trees, months=6, max_rows=_TREE_ROWS
    )


def _fit_linear(sample: Sample) -> _Linear:
    fit = fit_ridge(sample.matrix, sample.spread, sample.price_change, sample.days)
    return _Linear(sample.features, sample.drivers, fit)


def _fit_trees(sample: Sample) -> BlackBox:
    from sklearn.ensemble import HistGradientBoostingRegressor

    leaf = max(_MIN_LEAF_ROWS, int(_LEAF_SHARE * len(sample.matrix)))
    trees = HistGradientBoostingRegressor(**_TREES, min_samples_leaf=leaf, early_stopping=False, random_state=0)
    with _one_thread():
        trees.fit(sample.matrix, np.clip(sample.spread, -OUTCOME_CAP, OUTCOME_CAP))
    shrinkage = sample.days / (sample.days + SHRINKAGE_DAYS)

    def spread(matrix: np.ndarray) -> np.ndarray:
        with _one_thread():
            return shrinkage * trees.predict(matrix)

    return BlackBox(spread, sample.features, sample.drivers, sample.usual, "Patterns found by boosted trees")


def _one_thread() -> Any:
    """Limit OpenMP to one thread. Sums depend on the number of threads, and OpenMP stalls on busy cores."""
    return threadpool_limits(1, user_api="openmp")
