"""The user's own forecasts in $/MWh, from the table `own_forecasts`, as each day's decision saw them."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from dart_assets.clock import instants
from dart_assets.forecast.spikes.windows import MissingDataError
from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.forecaster import Forecaster
from dart_assets.forecast.spreads.out_of_sample import OutOfSample
from dart_assets.panel import Panel, to_grid, zone_columns
from dart_assets.study import Study
from dart_assets.wording import describe_days, some_of

_NAMED = 6


def given_forecaster(name: str) -> Forecaster:
    return Forecaster(name, partial(_forecast, name))


def _forecast(name: str, out_of_sample: OutOfSample, explain: bool) -> SpreadForecast:
    """The spreads as they were given, with the price terms and the risk that every forecaster has."""
    panel = out_of_sample.features.panel
    zeros = np.zeros((len(out_of_sample.asked), 24, len(panel.zones)))
    terms = out_of_sample.forecast(zeros, zeros, {}, {"own_forecast": name})
    # By grid row and not by cube, since autumn's repeated hour has two forecasts.
    spread = np.where(terms.known, given_spreads(panel, name)[terms.rows], np.nan)
    return replace(terms, spread=spread, reasons={f"Your forecast {name}": spread} if explain else {})


def given_spreads(panel: Panel, name: str) -> np.ndarray:
    """Hours x zones: the newest forecast that was published strictly before the hour's bids were decided."""
    rows = _rows_of(panel, name)
    in_time = rows[_is_in_time(panel, rows)].sort_values("published_at_utc")
    newest = in_time.drop_duplicates(["interval_start_utc", "zone"], keep="last")
    return to_grid(newest, newest["spread"], panel.hours, panel.zones)


def check_forecasts_are_held(panel: Panel, study: Study) -> None:
    """Refuse a series that has no row at all, since a misspelt name would otherwise only trade nothing."""
    for name in (name for name in study.own_forecasts if name in study.traded):
        if _rows_of(panel, name).empty:
            held = sorted(panel.data.tables["own_forecasts"]["name"].unique())
            raise MissingDataError(
                f"The study names the forecast {name!r}, but the table own_forecasts holds no row of it for the "
                f"study's zones from {panel.hours.first_day} to {panel.hours.last_day}. Load it, give the study a feed "
                f"for it, or take it out. Forecasts held: {some_of(held, _NAMED) or 'none'}."
            )


def missing_forecast_notes(panel: Panel, name: str, rows: np.ndarray, is_missing: np.ndarray) -> list[str]:
    """A sentence that names what is not bid for want of a forecast, and one on the forecasts that came too late."""
    if not is_missing.any():
        return []
    notes = [
        f"{name} has no forecast for {is_missing.sum():,} of {is_missing.size:,} zone-hours, which are not bid: "
        f"{_places(panel, rows, is_missing)}."
    ]
    stored = _rows_of(panel, name)
    is_stored = np.isfinite(to_grid(stored, stored["spread"], panel.hours, panel.zones)[rows])
    if late := int((is_missing & is_stored).sum()):
        notes.append(
            f"For {late:,} of them, {name} has a forecast that was not published before the decision at "
            f"{panel.hours.market.morning_run:%H:%M}, and such a row is never used."
        )
    return notes


def _rows_of(panel: Panel, name: str) -> pd.DataFrame:
    """The series' rows in the panel's hours and zones."""
    table = panel.data.tables["own_forecasts"]
    rows = table[table["name"] == name]
    return rows[(panel.hours.locate(rows["interval_start_utc"]) >= 0) & (zone_columns(rows, panel.zones) >= 0)]


def _is_in_time(panel: Panel, rows: pd.DataFrame) -> np.ndarray:
    return instants(rows["published_at_utc"]) < panel.hours.decision[panel.hours.locate(rows["interval_start_utc"])]


def _places(panel: Panel, rows: np.ndarray, is_missing: np.ndarray) -> str:
    """Such as "NYC, WEST on 2024-03-05 in the local hours 07-09". Zones that lack the same share a phrase."""
    zones_by_gap: dict[bytes, list[int]] = {}
    for column in np.flatnonzero(is_missing.any(axis=0)):
        zones_by_gap.setdefault(is_missing[:, column].tobytes(), []).append(int(column))
    phrases = []
    for columns in zones_by_gap.values():
        lacking = rows[is_missing[:, columns[0]]]
        days = describe_days(np.unique(panel.hours.day[lacking]).tolist(), _NAMED)
        hours = np.unique(panel.hours.hour[lacking])
        runs = np.split(hours, np.flatnonzero(np.diff(hours) > 1) + 1)
        spans = ", ".join(f"{run[0]:02d}" if len(run) == 1 else f"{run[0]:02d}-{run[-1]:02d}" for run in runs)
        zones = some_of([panel.zones[column] for column in columns], _NAMED)
        phrases.append(f"{zones} on {days}" + ("" if len(hours) == 24 else f" in the local hours {spans}"))
    return some_of(phrases, _NAMED, "; ")
