"""Logistic regression by Newton's method.

It gives scikit-learn's `LogisticRegression(C=1, class_weight="balanced")`, as a test checks. It is here because
importing scikit-learn takes longer than fitting all of a study's models.
"""

import numpy as np

from dart_assets.errors import StudyError

_MAX_STEPS = 100
_TOLERANCE = 1e-7


def sigmoid(margin: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(0.5 * margin)


def fit_logistic(design: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Minimise sum(w * log_loss) + |b|^2 / 2. The design's last column is the intercept's, and goes unpenalised."""
    count, width = design.shape
    spikes = labels.sum()
    weights = np.where(labels, count / (2 * spikes), count / (2 * (count - spikes)))
    penalty = np.append(np.ones(width - 1), 0.0)
    # The Hessian only steers the search, so single precision halves its cost without moving the optimum.
    coarse = design.astype(np.float32)

    def loss(coefficients: np.ndarray, margin: np.ndarray) -> float:
        log_loss = np.log1p(np.exp(-np.abs(margin))) + np.maximum(margin, 0) - labels * margin
        return float(weights @ log_loss + 0.5 * penalty @ coefficients**2)

    coefficients, margin = np.zeros(width), np.zeros(count)
    current = loss(coefficients, margin)
    for _ in range(_MAX_STEPS):
        score = sigmoid(margin)
        gradient = design.T @ (weights * (score - labels)) + penalty * coefficients
        scaled = coarse * np.sqrt(weights * score * (1 - score)).astype(np.float32)[:, None]
        step = np.linalg.solve(scaled.T @ scaled + np.diag(penalty), gradient)
        if gradient @ step < _TOLERANCE * count:
            return coefficients - step
        shift, length = design @ step, 1.0
        while (trial := loss(coefficients - length * step, margin - length * shift)) > current and length > 1e-9:
            length /= 2
        coefficients, margin, current = coefficients - length * step, margin - length * shift, trial
    raise StudyError("A logistic regression did not converge. Look for extreme values in the training window.")
