"""What the user must be told of a forecast. Nothing is fitted here, so a forecast from the table gets the same."""

from collections import defaultdict

import numpy as np

from dart_assets.forecast.spreads.drivers import download_notes, driver_as_known, never_varies
from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.given import given_spreads, missing_forecast_notes
from dart_assets.forecast.spreads.refit_schedule import MIN_HISTORY_DAYS
from dart_assets.forecast.spreads.registry import forecasters_of, get_forecaster
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.wording import on_days, some_of

_ZONES_NAMED = 5


def forecast_notes(panel: Panel, study: Study, name: str, forecast: SpreadForecast) -> tuple[str, ...]:
    if not len(forecast.rows):
        return ()
    notes = _short_history(panel, study, name, forecast)
    is_wanted = np.ones(forecast.spread.shape, bool)
    if name in study.own_forecasts:
        is_wanted = np.isfinite(given_spreads(panel, name)[forecast.rows])
        notes += missing_forecast_notes(panel, name, forecast.rows, ~is_wanted)
    notes += _zones_left_out(panel, name, forecast, is_wanted)
    if get_forecaster(name).reads_drivers:
        notes += [note for driver in study.drivers for note in _of_driver(panel, name, driver, forecast.rows)]
    elif study.drivers and not any(forecaster.reads_drivers for forecaster in forecasters_of(study)):
        notes.append(f"{name} does not read drivers. To use them, trade ensemble or a forecaster of your own.")
    return tuple(notes)


def _short_history(panel: Panel, study: Study, name: str, forecast: SpreadForecast) -> list[str]:
    if np.isfinite(forecast.spread[0]).any():
        return []
    days = panel.hours.day[forecast.rows]
    is_idle = get_forecaster(name).lacks_history(panel, study, forecast)
    if not is_idle.any():
        return []
    return [
        f"{name} does not bid {on_days(days[is_idle].tolist())}, for too little history: it needs {MIN_HISTORY_DAYS} "
        "days with prices and inputs to learn from, and the first week or two of the training window only feed those "
        "inputs."
    ]


def _zones_left_out(panel: Panel, name: str, forecast: SpreadForecast, is_wanted: np.ndarray) -> list[str]:
    known = np.isfinite(forecast.spread)
    left_out = is_wanted & ~known & known.any(axis=1, keepdims=True)
    if not left_out.any():
        return []
    days = panel.hours.day[forecast.rows]
    zones_by_days = defaultdict(list)
    for column in np.flatnonzero(left_out.any(axis=0)):
        zones_by_days[on_days(np.unique(days[left_out[:, column]]).tolist())].append(panel.zones[column])
    phrases = [f"{some_of(zones, _ZONES_NAMED)} {when}" for when, zones in zones_by_days.items()]
    return [f"{name} leaves out {some_of(phrases, _ZONES_NAMED, '; ')}, for want of recent prices."]


def _of_driver(panel: Panel, name: str, driver: str, rows: np.ndarray) -> list[str]:
    notes = download_notes(panel, driver)
    values = driver_as_known(panel, driver)
    if (is_absent := np.isnan(values[rows])).any():
        days = on_days(panel.hours.day[rows][is_absent].tolist())
        notes.append(f"The driver {driver} has no recent value for the bids {days}; {name} takes its usual value.")
    if never_varies(values):
        notes.append(
            f"The driver {driver} never varies in what is known in time to bid, so {name} learns nothing from it."
        )
    return notes
