"""What the rest of the product needs to know of a forecaster of the spread."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.components import Decomposition
from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.out_of_sample import OutOfSample
from dart_assets.markets import Market
from dart_assets.panel import Panel
from dart_assets.study import Study


def _before_first_refit(panel: Panel, study: Study, forecast: SpreadForecast) -> np.ndarray:
    refit_days = Decomposition.of(panel).refit_days(months=1)
    return refit_days[panel.hours.day_number[forecast.rows]] < 0


def _in_every_market(market: Market) -> bool:
    return True


def _whole_record(forecast: SpreadForecast) -> dict[str, Any]:
    return {"edge_model": dict(forecast.record)}


@dataclass(frozen=True)
class GapHandling:
    """How a forecaster that needs the inputs of every zone can go on without some of them."""

    complete_zones: Callable[[Panel, Study, np.ndarray], tuple[str, ...]]
    """The zones that have their inputs in these grid rows."""
    without_incomplete_zones: Callable[[Panel, Study, SpreadForecast], SpreadForecast]


@dataclass(frozen=True)
class Forecaster:
    """One forecaster, which is traded as the strategy of its name. The defaults suit one that walks forward."""

    name: str
    forecast: Callable[[OutOfSample, bool], SpreadForecast]
    """It forecasts the rows that are asked for. The flag says whether the reasons are wanted too."""
    lacks_history: Callable[[Panel, Study, SpreadForecast], np.ndarray] = _before_first_refit
    """For each hour of a forecast, whether it comes before the first model."""
    reads_drivers: bool = True
    reads_morning_hours: Callable[[Market], bool] = _in_every_market
    """Whether it reads the real-time prices and load of the day that is only partly published at the decision."""
    gap_handling: GapHandling | None = None
    """None if each zone is forecast whatever the others lack."""
    members: tuple[str, ...] = ()
    """The forecasts that it blends. Its record then has their `weights`."""
    sizes_without_impact: bool = False
    """Whether it bids more than 1 MW on a large edge where there are no impact coefficients."""
    is_slow: bool = True
    """Whether its fits take most of a run's time."""
    provenance: Callable[[SpreadForecast], dict[str, Any]] = _whole_record
    """What the record of a day's bids keeps of the model."""
