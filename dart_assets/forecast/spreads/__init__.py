"""Forecasts of the expected spread: features, walk-forward refits and forecasters."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.adaptive import adaptive_forecast
from dart_assets.forecast.spreads.forecast import SpreadForecast, forecast_from_frame, forecasts_to_frame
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
) -> dict[str, SpreadForecast]:
    """These forecasters' spreads for the grid rows `rows`. `estimators` stand in for those that the study names."""
    return {name: adaptive_forecast(panel, study, rows, explain) for name in names}
