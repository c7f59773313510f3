"""One spike classifier per zone and side: fitting, scoring, and storage as coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from dart_assets import schemas
from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.features import SpikeFeatures, feature_names
from dart_assets.forecast.spikes.logistic import fit_logistic
from dart_assets.forecast.spikes.windows import spike_labels, window_rows
from dart_assets.markets import SIDES
from dart_assets.study import Study

GAMMA_GRID = {"INC": (2.0, 5.0, 8.0, 10.0, 15.0, 25.0), "DEC": (5.0, 10.0, 15.0, 30.0, 45.0, 60.0)}


@dataclass(frozen=True, eq=False)
class SideModels:
    """One side's classifiers: rows of coefficients (intercept last), or fitted estimators, by zone."""

    side: str
    gamma: float
    mean: np.ndarray
    scale: np.ndarray
    trained: tuple[pd.Timestamp, pd.Timestamp]
    coefficients: np.ndarray | None = None
    estimators: Sequence[Any] = ()

    def scores(self, matrix: np.ndarray) -> np.ndarray:
        """Each zone's score, as hours x zones. With balanced classes, scores rank hours and are not probabilities."""
        standard = (matrix - self.mean) / self.scale
        if self.coefficients is not None:
            return expit(standard @ self.coefficients[:, :-1].T + self.coefficients[:, -1])
        if not len(matrix):
            return np.empty((0, len(self.estimators)))
        return np.column_stack([estimator.predict_proba(standard)[:, 1] for estimator in self.estimators])


def fit_side(features: SpikeFeatures, dart: np.ndarray, side: str, gamma: float, estimator: Any = None) -> SideModels:
    """Fit on the training window, with the study's classifier or a copy of `estimator` for each zone."""
    from sklearn.preprocessing import StandardScaler

    study = features.study
    rows = window_rows(features, "train")
    matrix = features.matrix[rows]
    outcome = dart[rows]
    times = features.hours.index[rows]
    scaler = StandardScaler().fit(matrix)
    standard = scaler.transform(matrix)
    fitted = []
    linear = estimator is None and study.classifier == "logistic"
    if study.smote or not linear:
        # Imported only here, as forests, networks and SMOTE are slow to load.
        from dart_assets.forecast.spikes import estimators
    for column, zone in enumerate(study.zones):
        known = np.isfinite(outcome[:, column])
        labels = spike_labels(outcome[:, column], side, gamma, f"{zone} in the train window")
        inputs = standard if known.all() else standard[known]
        if study.smote:
            inputs, labels = estimators.oversample(inputs, labels, f"{zone} {side}")
        if linear:
            fitted.append(fit_logistic(inputs, labels, f"{zone} {side}"))
        else:
            fitted.append(estimators.fit(study.classifier if estimator is None else estimator, inputs, labels))
    shared = side, gamma, scaler.mean_, scaler.scale_, (times[0], times[-1])
    return SideModels(*shared, coefficients=np.array(fitted)) if linear else SideModels(*shared, estimators=fitted)


def classifiers_to_frame(study: Study, models: Sequence[SideModels]) -> pd.DataFrame:
    """The rows of `spike_classifiers`."""
    frames = []
    for model in models:
        if model.coefficients is None:
            raise StudyError("Only logistic classifiers can be stored as coefficients.")
        for zone, coefficients in zip(study.zones, model.coefficients, strict=True):
            columns = {
                "zone": zone,
                "side": model.side,
                "gamma": float(model.gamma),
                "feature": [*feature_names(study), "intercept"],
                "coefficient": coefficients,
                "mean": np.append(model.mean, 0.0),
                "scale": np.append(model.scale, 1.0),
                "trained_from_utc": model.trained[0],
                "trained_to_utc": model.trained[1],
            }
            frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True) if frames else schemas.empty("spike_classifiers")


def classifiers_from_frame(study: Study, frame: pd.DataFrame) -> list[SideModels]:
    if frame.empty:
        return []
    names = [*feature_names(study), "intercept"]
    indexed = frame.set_index(["side", "zone", "feature"])
    models = []
    for side in SIDES:
        rows = indexed.loc[[(side, zone, name) for zone in study.zones for name in names]]
        first = rows.iloc[0]
        mean = rows["mean"].to_numpy()[: len(names) - 1]
        scale = rows["scale"].to_numpy()[: len(names) - 1]
        trained = (first["trained_from_utc"], first["trained_to_utc"])
        coefficients = rows["coefficient"].to_numpy().reshape(len(study.zones), len(names))
        models.append(SideModels(side, first["gamma"], mean, scale, trained, coefficients))
    return models
