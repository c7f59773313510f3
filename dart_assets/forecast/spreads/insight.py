"""What a report can say of a forecaster's inner workings: its members' weights, and what each driver adds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.forecast.spreads import forecast_spreads
from dart_assets.forecast.spreads.drivers import driver_as_known
from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.reasons import driver_words
from dart_assets.forecast.spreads.registry import get_forecaster
from dart_assets.panel import Panel
from dart_assets.study import Study


@dataclass(frozen=True, eq=False)
class Insight:
    weights: pd.DataFrame
    """`day` from which it applies, `part`, `member` and `weight`. Only a forecaster with members has rows."""
    drivers: pd.DataFrame
    """`driver`, the share of `hours_known`, its `mean_effect` in $/MWh, and `skill_added` against forecasting 0."""


def forecast_insight(
    panel: Panel, study: Study, name: str, forecast: SpreadForecast, estimators: Mapping[str, Any] | None = None
) -> Insight:
    """A forecaster's weights and the worth of its drivers.

    The forecaster is run again only if `forecast` lacks what is needed, as one read from the table does.
    """
    forecaster = get_forecaster(name)
    drivers = study.drivers if forecaster.reads_drivers else ()
    lacks_weights = bool(forecaster.members) and not forecast.record
    lacks_reasons = bool(drivers) and not forecast.reasons
    if lacks_weights or lacks_reasons:
        forecast = forecast_spreads(panel, study, forecast.rows, [name], estimators, explain=bool(drivers))[name]
    weights = pd.DataFrame(forecast.record.get("weights", []), columns=["day", "part", *forecaster.members])
    weights = weights.astype({"day": "datetime64[ns]"}).melt(["day", "part"], var_name="member", value_name="weight")
    worth = [_driver_worth(panel, driver, forecast) for driver in drivers if np.isfinite(forecast.spread).any()]
    return Insight(weights, pd.DataFrame(worth, columns=["driver", "hours_known", "mean_effect", "skill_added"]))


def _driver_worth(panel: Panel, driver: str, forecast: SpreadForecast) -> tuple[str, float, float, float]:
    term = forecast.reasons.get(driver_words(driver), np.zeros_like(forecast.spread))
    dart = panel.dart[forecast.rows]
    error = dart - forecast.spread
    total = np.nansum(np.where(np.isnan(error), np.nan, dart) ** 2)
    skill = np.nansum((error + term) ** 2 - error**2) / total if total > 0 else np.nan
    known = np.isfinite(driver_as_known(panel, driver)[forecast.rows]).mean()
    return driver, float(known), float(np.nanmean(np.abs(term))), float(skill)
