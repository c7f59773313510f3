"""Forecasts of the expected spread: features, walk-forward refits and forecasters.

A day's forecast depends only on what was published before its decision, and never on which other days are asked for.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.features import SpreadFeatures
from dart_assets.forecast.spreads.forecast import SpreadForecast, forecast_from_frame, forecasts_to_frame
from dart_assets.forecast.spreads.forecast_warnings import forecast_notes
from dart_assets.forecast.spreads.given import given_forecaster
from dart_assets.forecast.spreads.member_forecasts import MemberForecasts
from dart_assets.forecast.spreads.out_of_sample import OutOfSample
from dart_assets.forecast.spreads.own import as_regressor, import_regressor
from dart_assets.forecast.spreads.registry import get_forecaster
from dart_assets.panel import Panel
from dart_assets.study import Study

__all__ = ["SpreadForecast", "forecast_from_frame", "forecast_spreads", "forecasts_to_frame"]


def forecast_spreads(
    panel: Panel,
    study: Study,
    rows: np.ndarray,
    names: Iterable[str],
    estimators: Mapping[str, Any] | None = None,
    explain: bool = False,
    remembered: MemberForecasts | None = None,
) -> dict[str, SpreadForecast]:
    """Each named forecaster's forecast for the grid rows `rows`.

    `estimators` take the place of the regressors that the study names. With `explain`, the forecasts carry their
    reasons.
    """
    names = list(names)
    given = estimators or {}
    # Before any fitting, so that a misspelt module fails at once.
    regressors = {
        name: as_regressor(name, given[name] if name in given else import_regressor(name, study.forecasters[name]))
        for name in names
        if name in study.forecasters
    }
    out_of_sample = OutOfSample(SpreadFeatures(panel, study), rows, remembered)
    forecasts = {}
    for name in names:
        forecaster = (
            given_forecaster(name) if name in study.own_forecasts else get_forecaster(name, regressors.get(name))
        )
        forecast = forecaster.forecast(out_of_sample, explain)
        forecasts[name] = replace(forecast, notes=forecast_notes(panel, study, name, forecast))
    return forecasts
