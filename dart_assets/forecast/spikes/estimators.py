"""Comparison classifiers and resampling, through scikit-learn's interface. All are seeded."""

from typing import Any

import numpy as np
from imblearn.over_sampling import SMOTE
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.utils.class_weight import compute_sample_weight

from dart_assets.errors import StudyError

_SMOTE_NEIGHBOURS = 5
_NAMED = {
    "random_forest": RandomForestClassifier(100, min_samples_leaf=50, max_samples=0.5, n_jobs=-1, random_state=0),
    "boosted_trees": HistGradientBoostingClassifier(max_depth=4, learning_rate=0.05, random_state=0),
    "network": MLPClassifier((32,), alpha=1e-2, early_stopping=True, max_iter=200, random_state=0),
}


def fit(estimator: Any, inputs: np.ndarray, labels: np.ndarray) -> Any:
    """Fit one of ours by name, with balanced classes, or a copy of the user's own estimator as it is."""
    if isinstance(estimator, str):
        return clone(_NAMED[estimator]).fit(inputs, labels, sample_weight=compute_sample_weight("balanced", labels))
    if not hasattr(estimator, "predict_proba"):
        raise StudyError(f"{type(estimator).__name__} has no predict_proba, so it cannot score hours.")
    return clone(estimator).fit(inputs, labels)


def oversample(inputs: np.ndarray, labels: np.ndarray, place: str) -> tuple[np.ndarray, np.ndarray]:
    """Add interpolated hours of the rarer class until both are as common."""
    rarer = int(min(labels.sum(), (~labels).sum()))
    if rarer <= _SMOTE_NEIGHBOURS:
        raise StudyError(f"SMOTE needs more than {_SMOTE_NEIGHBOURS} hours of each class; {place} has {rarer}.")
    return SMOTE(k_neighbors=_SMOTE_NEIGHBOURS, random_state=0).fit_resample(inputs, labels)
