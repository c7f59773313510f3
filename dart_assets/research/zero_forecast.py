"""The baseline of a user's forecast: a forecast of zero, in the same hours and within the same limits.

Price limits alone can earn money, since real time does not follow every surprise in the day-ahead price.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.clock import among
from dart_assets.study import Study
from dart_assets.trading.decisions import Decisions
from dart_assets.wording import dollars


def baseline_name(strategy: str) -> str:
    """No strategy's name has a space."""
    return f"{strategy} at zero"


def with_zero_forecasts(decisions: Decisions, days: pd.DatetimeIndex) -> Decisions:
    """The decisions of the user's own strategies on these days, had each of their forecasts been zero."""
    study: Study = decisions.model.study
    wanted = among(decisions.panel.hours.day, days.date)
    forecasts = {}
    for name in study.own_strategies:
        forecast = decisions.forecasts[name]
        forecast = forecast[np.flatnonzero(wanted[forecast.rows])]
        forecasts[name] = replace(forecast, spread=np.where(forecast.known, 0.0, np.nan))
    only_own = study.model_copy(update={"strategies": study.own_strategies, "bid_strategy": None})
    model = replace(decisions.model, study=only_own)
    return replace(decisions, model=model, wanted=wanted, forecasts=forecasts, stored_optimal=None)


def own_gain_notes(statistics: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for name, found in statistics.items():
        if found["own_gain"] is not None:
            yield f"{name}: {describe_own_gain(found)}"


def describe_own_gain(found: Mapping[str, Any]) -> str:
    """From a strategy's figures in the summary."""
    return (
        f"A forecast of zero would have netted {dollars(found['zero_forecast_pnl'])} in the same hours, from price "
        f"limits alone, so the forecast's own gain is {dollars(found['own_gain'])}."
    )
