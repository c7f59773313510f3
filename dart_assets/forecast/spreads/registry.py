"""The forecasters by name."""

from typing import Any

from dart_assets.forecast.spreads.adaptive import ADAPTIVE
from dart_assets.forecast.spreads.ensemble import ENSEMBLE
from dart_assets.forecast.spreads.forecaster import Forecaster
from dart_assets.forecast.spreads.own import own_forecaster
from dart_assets.study import SPIKE_STRATEGIES, Study

BUILT_IN_FORECASTERS = {forecaster.name: forecaster for forecaster in (ADAPTIVE, ENSEMBLE)}


def get_forecaster(name: str, regressor: Any = None) -> Forecaster:
    """A built-in forecaster, or else the user's own. Only to forecast does the latter need its `regressor`."""
    return BUILT_IN_FORECASTERS.get(name) or own_forecaster(name, regressor)


def forecaster_behind(strategy: str) -> Forecaster | None:
    """The forecaster that a strategy trades on. The paper's strategies have none."""
    return None if strategy in SPIKE_STRATEGIES else get_forecaster(strategy)


def forecasters_of(study: Study) -> list[Forecaster]:
    return [get_forecaster(name) for name in study.spread_strategies]
