"""The classifiers' inputs, under the gate's timing or the paper's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets.clock import Hours, take
from dart_assets.panel import Panel, from_grid, to_grid
from dart_assets.study import Study

CALENDAR = ("weekend", "holiday", "hour", "month", "winter", "summer")
_ZONAL_KINDS = ("dart_lag_1", "dart_lag_2", "load_forecast_mw", "load_error_mw", "load_lag_mw")


def _zones_by_kind(study: Study) -> dict[str, tuple[str, ...]]:
    load_kinds = ("load_forecast_mw", "load_error_mw") if study.load_forecast else ("load_lag_mw",)
    return {"dart_lag_1": study.zones, "dart_lag_2": study.zones} | dict.fromkeys(load_kinds, study.load_zones)


def feature_names(study: Study) -> list[str]:
    return [f"{kind}:{zone}" for kind, zones in _zones_by_kind(study).items() for zone in zones] + list(CALENDAR)


@dataclass(frozen=True, eq=False)
class SpikeFeatures:
    """The classifiers' inputs. `matrix` is hours x features, in the order of `feature_names`."""

    study: Study
    hours: Hours
    matrix: np.ndarray
    priced_locations: tuple[str, ...] = ()
    """Every location that the data has prices for, so that an error can offer them in place of a misspelt one."""

    @property
    def spread_lags(self) -> np.ndarray:
        """The columns that need prices only."""
        return self.matrix[:, : 2 * len(self.study.zones)]

    @cached_property
    def complete(self) -> np.ndarray:
        """The hours that can be trained on or traded."""
        return np.isfinite(self.matrix).all(axis=1)

    def missing(self, rows: np.ndarray) -> dict[str, int]:
        """For each feature with gaps, how many of these hours lack it."""
        counts = np.isnan(self.matrix[rows]).sum(axis=0)
        return {name: int(count) for name, count in zip(feature_names(self.study), counts, strict=True) if count}

    def to_frame(self, rows: np.ndarray) -> pd.DataFrame:
        """The rows of the `features` table. Zones with nothing at all in an hour are left out."""
        zones = list(dict.fromkeys(self.study.zones + self.study.load_zones))
        chosen = self.matrix[rows]
        grids = {kind: np.full((len(chosen), len(zones)), np.nan) for kind in _ZONAL_KINDS}
        for column, name in enumerate(feature_names(self.study)[: -len(CALENDAR)]):
            kind, zone = name.split(":", 1)
            grids[kind][:, zones.index(zone)] = chosen[:, column]
        return from_grid(self.hours.start[rows], zones, **grids).dropna(subset=list(_ZONAL_KINDS), how="all")

    @classmethod
    def from_frame(cls, study: Study, hours: Hours, frame: pd.DataFrame) -> "SpikeFeatures":
        grids = {kind: to_grid(frame, frame[kind], hours, zones) for kind, zones in _zones_by_kind(study).items()}
        return _assemble(study, hours, grids, frame.loc[frame["dart_lag_1"].notna(), "zone"])


def build_features(panel: Panel, study: Study) -> SpikeFeatures:
    """The features of every hour of the panel.

    With the gate's timing, lags are the same local hour on D-2 and D-3, and D-3 stands in for an hour of D-2 that is
    published after the decision. With the paper's timing, they are 24 and 48 hours.
    """
    hours = panel.hours
    if study.timing == "gate":
        first_lag = hours.newest_published(study.market.real_time_prices)
        second_lag = hours.days_earlier(3)
        load_lag = hours.newest_published(study.market.actual_load)
    else:
        first_lag = load_lag = hours.hours_earlier(24)
        second_lag = hours.hours_earlier(48)
    grids = {"dart_lag_1": take(panel.first_dart, first_lag), "dart_lag_2": take(panel.first_dart, second_lag)}
    load = panel.load(study.load_zones)
    if study.load_forecast:
        forecast = panel.forecast(study.load_zones, study.timing)
        grids |= {"load_forecast_mw": forecast, "load_error_mw": take(load - forecast, load_lag)}
    else:
        grids["load_lag_mw"] = take(load, load_lag)
    return _assemble(study, hours, grids, panel.data.tables["day_ahead_prices"]["zone"])


def _assemble(study: Study, hours: Hours, grids: dict[str, np.ndarray], priced: pd.Series) -> SpikeFeatures:
    calendar = (hours.weekend, hours.holiday, hours.hour, hours.month, hours.season == 0, hours.season == 1)
    matrix = np.column_stack([*(grids[kind] for kind in _zones_by_kind(study)), *calendar])
    return SpikeFeatures(study, hours, matrix, tuple(priced.unique()))
