"""The user's own scikit-learn regressors as forecasters. They are refitted from their source, and never stored."""

import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial, reduce
from pathlib import Path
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


def import_source(name: str, source: str) -> Any:
    """The object that "module:attribute" names."""
    module, _, attribute = source.partition(":")
    # A console script, unlike `python`, leaves the working directory off the path.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    importlib.invalidate_caches()
    advice = " Put its module beside the study file, in the warehouse's studies folder or in the working directory."
    with _blamed_on(name, f"could not be imported from {source!r}", {ModuleNotFoundError: advice}):
        return reduce(getattr, attribute.split("."), importlib.import_module(module))


def as_regressor(name: str, given: Any) -> Any:
    """A regressor, given one, its class, or a function that returns one."""
    if isinstance(given, type) or (callable(given) and not hasattr(given, "fit")):
        with _blamed_on(name, "failed when it was called without arguments"):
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
    with _blamed_on(name, f"failed to fit {model_of}"), _seeded_numpy():
        model = _seeded_copy(regressor)
        model.fit(pd.DataFrame(sample.matrix, columns=columns), outcome)

    def spread(matrix: np.ndarray) -> np.ndarray:
        with _blamed_on(name, f"failed to predict with {model_of}"), _seeded_numpy():
            values = np.asarray(model.predict(pd.DataFrame(matrix, columns=columns, copy=True)), float)
        if values.shape not in ((len(matrix),), (len(matrix), 1)):
            raise StudyError(
                f"The forecaster {name!r} must predict one number per row, but {model_of} gave the shape "
                f"{values.shape} for {len(matrix):,} rows."
            )
        if bad := int((~np.isfinite(values)).sum()):
            raise StudyError(
                f"The forecaster {name!r} predicted NaN or infinity for {bad:,} of {len(matrix):,} rows, with "
                f"{model_of}. Its inputs hold neither. To stay out of an hour, predict 0."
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


@contextmanager
def _blamed_on(name: str, failure: str, advice: dict[type, str] | None = None) -> Iterator[None]:
    """Turns whatever the user's code raises into an error that names the forecaster, and the line at fault."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = [frame for frame in traceback.extract_tb(error.__traceback__) if is_users_file(frame.filename)]
        place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
        cause = f"{type(error).__name__}: {str(error).strip().rstrip('.')}{place}"
        raise StudyError(f"The forecaster {name!r} {failure}: {cause}.{(advice or {}).get(type(error), '')}") from error


def is_users_file(filename: str) -> bool:
    libraries = sys.prefix, sys.base_prefix, "<frozen", __file__
    return filename.endswith(".py") and not filename.startswith(libraries)
