"""The paper's classifier, fitted by scikit-learn and kept as coefficients, so that a table can hold it."""

import warnings
from typing import Any

import numpy as np

from dart_assets.errors import StudyError

# At scikit-learn's usual 1e-4, coefficients are off by up to 0.03, which is enough to move a zone's cutoff.
_TOLERANCE = 1e-8
_CONVERGED_SLOPE = 1e-4


def fit_logistic(inputs: np.ndarray, labels: np.ndarray, place: str) -> np.ndarray:
    """The coefficients of a logistic regression with C = 1 and balanced classes. The intercept comes last."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(class_weight="balanced", solver="newton-cholesky", tol=_TOLERANCE)
    with warnings.catch_warnings():
        # Where Newton's method stalls, scikit-learn says so and goes on with L-BFGS. Only the outcome matters here.
        warnings.simplefilter("ignore", ConvergenceWarning)
        model.fit(inputs, labels)
    if not _steepest_slope(model, inputs, labels) < _CONVERGED_SLOPE:
        raise StudyError(f"The classifier of {place} did not converge. Look for extreme values in the training window.")
    return np.append(model.coef_[0], model.intercept_)


def _steepest_slope(model: Any, inputs: np.ndarray, labels: np.ndarray) -> float:
    """The largest slope of the fit's mean loss, which is zero at its optimum. The solver keeps no status."""
    weights = np.where(labels, 0.5 / labels.mean(), 0.5 / (1 - labels.mean()))
    errors = weights * (model.predict_proba(inputs)[:, 1] - labels)
    return float(np.abs(np.append(errors @ inputs + model.coef_[0], errors.sum())).max() / len(labels))
