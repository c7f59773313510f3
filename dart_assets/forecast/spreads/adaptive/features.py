"""The inputs of `adaptive`, from what is public when the bids are decided.

The spread has two components that behave differently: the mean over zones, and each zone's basis. An hour in which any
zone lacks an input is neither learned from nor traded.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dart_assets.clock import Hours
from dart_assets.forecast.spreads.components import MIN_PRICE_LEVEL, MIN_VOLATILITY
from dart_assets.forecast.spreads.daily_arrays import (
    coalesce,
    daily_mean,
    lag,
    newest_whole_day,
    published_early,
    rolling,
    smooth,
)
from dart_assets.forecast.spreads.features import STRESS_RATIO
from dart_assets.markets import Market, Publication
from dart_assets.panel import Panel
from dart_assets.study import Study


@dataclass(frozen=True, eq=False)
class ComponentInputs:
    """One component of the spread. Arrays are hours x columns: one for the common component, else one per zone."""

    name: str
    feature_names: list[str]
    features: np.ndarray
    scale: np.ndarray
    """The size of a typical move. Prices are divided by it, so that calm and wild months weigh alike."""
    volatility: np.ndarray
    """The recent mean absolute spread."""
    previous_day_ahead: np.ndarray
    dart: np.ndarray
    day_ahead: np.ndarray


def build_components(panel: Panel, study: Study) -> list[ComponentInputs]:
    components = [_build(panel, study, "common", _common)]
    if len(study.zones) > 1:
        components.append(_build(panel, study, "relative", _relative))
    return components


def _build(panel: Panel, study: Study, name: str, split: Callable[[np.ndarray], np.ndarray]) -> ComponentInputs:
    hours = panel.hours
    slots = hours.row_by_day_and_hour
    day_ahead = split(panel.day_ahead[slots])
    dart = split(panel.first_dart[slots])
    past_dart = newest_whole_day(hours, dart, study.market.real_time_prices)
    yesterday = lag(day_ahead, 1)
    level = np.abs(lag(_common(panel.day_ahead[slots]), 1))
    level = np.maximum((level + daily_mean(level)) / 2, MIN_PRICE_LEVEL)
    volatility = rolling(np.abs(past_dart), 28)
    volatility = (smooth(volatility) + daily_mean(volatility)) / 2 + MIN_VOLATILITY
    scale = np.sqrt(level * volatility)

    # Past spreads are capped: their sign persists, the size of a spike does not.
    past = np.clip(past_dart, -volatility, volatility)
    this_morning = np.clip(_published_early(hours, dart, study.market.real_time_prices), -volatility, volatility)
    latest = coalesce(this_morning, past)
    above_week = yesterday - rolling(lag(day_ahead, 2), 7)
    prices = {
        **{f"spread_{days}_days": smooth(rolling(past, days)) for days in (7, 28, 91)},
        "spread_7_days_all_hours": daily_mean(rolling(past, 7)),
        "spread_latest": smooth(latest),
        "spread_latest_all_hours": daily_mean(latest),
        "spread_this_morning": np.nan_to_num(daily_mean(this_morning)),
        "day_ahead_above_week": above_week,
        "day_ahead_above_week_all_hours": daily_mean(above_week),
        "day_ahead_above_month": yesterday - rolling(lag(day_ahead, 2), 28),
        "day_ahead_change": daily_mean(yesterday - lag(day_ahead, 2)),
        "day_ahead_shape": yesterday - daily_mean(yesterday),
    }
    if name == "relative":
        prices["day_ahead_basis"] = yesterday
    features = {key: value / scale for key, value in prices.items()}
    if name == "common":
        features |= _load_features(panel, study, _common) | _calendar_features(hours)
    elif study.load_zones == study.zones:
        features |= {key: _relative(value) for key, value in _load_features(panel, study, np.asarray).items()}

    def by_hour(cube: np.ndarray) -> np.ndarray:
        return np.broadcast_to(cube, scale.shape)[hours.day_number, hours.hour]

    matrix = np.empty((len(hours), scale.shape[2], len(features)), np.float32)
    for column, cube in enumerate(features.values()):
        matrix[:, :, column] = by_hour(cube)
    scales = by_hour(scale), by_hour(volatility), by_hour(yesterday)
    return ComponentInputs(name, list(features), matrix, *scales, split(panel.first_dart), split(panel.day_ahead))


def _load_features(panel: Panel, study: Study, pool: Callable[[np.ndarray], np.ndarray]) -> dict[str, np.ndarray]:
    hours = panel.hours
    rule = study.market.actual_load

    def positive(load: np.ndarray) -> np.ndarray:
        return pool(np.where(load > 0, load, np.nan)[hours.row_by_day_and_hour])

    def latest(cube: np.ndarray) -> np.ndarray:
        return coalesce(_published_early(hours, cube, rule), newest_whole_day(hours, cube, rule))

    load = positive(panel.load(study.load_zones))
    past = newest_whole_day(hours, load, rule)
    week = rolling(past, 7)
    month = daily_mean(rolling(past, 28))
    features = {"load_trend": daily_mean(latest(load) / week) - 1, "load_shape": week / month - 1}
    if study.load_forecast:
        forecast = positive(panel.forecast(study.load_zones, "gate"))
        features |= {
            "forecast_above_week": forecast / week - 1,
            "forecast_change": forecast / lag(forecast, 1) - 1,
            "forecast_stress": np.maximum(forecast / month - STRESS_RATIO, 0),
            "forecast_error": daily_mean(latest(load / forecast - 1)),
        }
    return features


def _calendar_features(hours: Hours) -> dict[str, np.ndarray]:
    day_off = (hours.weekend | hours.holiday)[hours.row_by_day_and_hour][:, :, None].astype(float)
    angle = np.arange(24)[None, :, None] * np.pi / 12
    return {
        "day_off": day_off,
        "day_off_yesterday": lag(day_off, 1),
        "day_off_change_by_hour": (day_off - lag(day_off, 1)) * np.cos(angle),
        **{f"hour_{wave.__name__}_{cycles}": wave(cycles * angle) for cycles in (1, 2) for wave in (np.sin, np.cos)},
    }


def reads_morning_hours(market: Market) -> bool:
    """Whether the hours published on the morning of the gate are read. In ISO-NE the frozen model does without them."""
    return market.key != "isone"


def _published_early(hours: Hours, cube: np.ndarray, rule: Publication) -> np.ndarray:
    if not reads_morning_hours(hours.market):
        return np.full_like(cube, np.nan)
    return published_early(hours, cube, rule)


def _common(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=-1, keepdims=True)


def _relative(values: np.ndarray) -> np.ndarray:
    return values - _common(values)
