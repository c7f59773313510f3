"""The user's own scikit-learn regressors as forecasters. They are refitted from their source, and never stored."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.errors import StudyError
from dart_assets.forecast.spreads.features import OUTCOME_CAP, FeatureSet
from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.forecaster import Forecaster
from dart_assets.forecast.spreads.members import BlackBox
from dart_assets.forecast.spreads.out_of_sample import OutOfSample
from dart_assets.forecast.spreads.walk_forward import Sample, WalkForward
from dart_assets.study.user_code import blamed_on, import_source


def own_forecaster(name: str, regressor: Any) -> Forecaster:
    return Forecaster(name, partial(_forecast, name, regressor))


def _forecast(name: str, regressor: Any, out_of_sample: OutOfSample, explain: bool) -> SpreadForecast:
    """The forecast of a user's regressor, which is refitted each quarter on all zones together and is not shrunk."""
    features = out_of_sample.features
    asked = out_of_sample.asked
    pooled = features.pooled
    zone_numbers = np.arange(len(features.panel.zones), dtype=float)[None, None, :]
    inputs = FeatureSet(pooled.component, {**pooled.cubes, "zone": zone_numbers}, pooled.drivers)
    walk = WalkForward(features.decomposition, inputs, partial(_fit, name, regressor), months=3)
    spread = walk.predict(asked)[0]
    record = {"regressor": type(regressor).__name__, "features": list(inputs.cubes), "refits": walk.record(asked)}
    return out_of_sample.forecast(spread, np.zeros(spread.shape), walk.reasons(asked) if explain else {}, record)


def import_regressor(name: str, source: str) -> Any:
    return import_source(_subject(name), source)


def as_regressor(name: str, given: Any) -> Any:
    """A regressor, given one, its class, or a function that returns one."""
    if isinstance(given, type) or (callable(given) and not hasattr(given, "fit")):
        with blamed_on(_subject(name), "failed when it was called without arguments"):
            given = given()
    if isinstance(given, type) or not (hasattr(given, "fit") and hasattr(given, "predict")):
        raise StudyError(
            f"The forecaster {name!r} must be a scikit-learn regressor, with fit and predict, or a function that "
            f"returns one. It gave {type(given).__name__}."
        )
    return given


def _fit(name: str, regressor: Any, sample: Sample) -> BlackBox:
    columns = list(sample.features)
    model_of = f"its model of {sample.refit_day}"
    outcome = np.clip(sample.spread, -OUTCOME_CAP, OUTCOME_CAP)
    with blamed_on(_subject(name), f"failed to fit {model_of}"), _seeded_numpy():
        model = _seeded_copy(regressor)
        model.fit(pd.DataFrame(sample.matrix, columns=columns), outcome)

    def spread(matrix: np.ndarray) -> np.ndarray:
        with blamed_on(_subject(name), f"failed to predict with {model_of}"), _seeded_numpy():
            values = np.asarray(model.predict(pd.DataFrame(matrix, columns=columns, copy=True)), float)
        if values.shape not in ((len(matrix),), (len(matrix), 1)):
            raise StudyError(
                f"The forecaster {name!r} must predict one number per row, but {model_of} gave the shape "
                f"{values.shape} for {len(matrix):,} rows."
            )
        if bad := int((~np.isfinite(values)).sum()):
            raise StudyError(
                f"The forecaster {name!r} predicted NaN or infinity for {bad:,} of {len(matrix):,} rows, with "
                f"{model_of}. Its inputs hold neither. To expect no spread, predict 0."
            )
        return np.clip(values.ravel(), -OUTCOME_CAP, OUTCOME_CAP)

    return BlackBox(spread, sample.features, sample.drivers, sample.usual, f"The model {name}")


def _seeded_copy(regressor: Any) -> Any:
    """An unfitted copy in which every unset `random_state` is fixed, so that the morning repeats the backtest."""
    from sklearn.base import clone

    model = clone(regressor, safe=False)
    settings = model.get_params() if hasattr(model, "get_params") else {}
    unset = [key for key, value in settings.items() if key.split("__")[-1] == "random_state" and value is None]
    if unset:
        model.set_params(**dict.fromkeys(unset, 0))
    return model


@contextmanager
def _seeded_numpy() -> Iterator[None]:
    """Seed numpy's global generator for a while, since such things as a shuffled KFold draw from it."""
    state = np.random.get_state()
    np.random.seed(0)
    try:
        yield
    finally:
        np.random.set_state(state)


def _subject(name: str) -> str:
    return f"The forecaster {name!r}"
