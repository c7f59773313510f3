"""`adaptive` for the zones that have their inputs. As it stands, one zone without them stops all the others."""

from dataclasses import replace
from typing import Any

import numpy as np

from dart_assets.forecast.spreads.adaptive.features import build_components
from dart_assets.forecast.spreads.adaptive.ridges import adaptive_forecast
from dart_assets.forecast.spreads.forecast import BY_ZONE, SpreadForecast
from dart_assets.panel import Panel
from dart_assets.study import Study


def complete_zones(panel: Panel, study: Study, rows: np.ndarray) -> tuple[str, ...]:
    """The zones that, taken alone, have every input in any of these grid rows."""

    def has_inputs(zone: str) -> bool:
        (component,) = build_components(*_narrowed(panel, study, (zone,)))
        return bool(np.isfinite(component.features[rows]).all(axis=(1, 2)).any())

    return tuple(filter(has_inputs, study.zones))


def without_incomplete_zones(panel: Panel, study: Study, forecast: SpreadForecast) -> SpreadForecast:
    """The forecast or, if it has no hour at all, that of a model which is fitted on the complete zones alone."""
    if np.isfinite(forecast.spread).any():
        return forecast
    zones = complete_zones(panel, study, forecast.rows)
    if not 0 < len(zones) < len(study.zones):
        return forecast
    narrow = adaptive_forecast(*_narrowed(panel, study, zones), forecast.rows, explain=True)
    if not np.isfinite(narrow.spread).any():
        return forecast
    columns = [study.zones.index(zone) for zone in zones]

    def widened(values: np.ndarray) -> np.ndarray:
        wide = np.full(forecast.spread.shape, np.nan)
        wide[:, columns] = values
        return wide

    left_out = ", ".join(zone for zone in study.zones if zone not in zones)
    note = (
        f"adaptive leaves out {left_out}, for want of inputs. It was refitted on the other zones, unlike its backtest."
    )
    grids: dict[str, Any] = {name: widened(getattr(narrow, name)) for name in BY_ZONE}
    return replace(
        narrow,
        **grids,
        reasons={name: widened(values) for name, values in narrow.reasons.items()},
        notes=(note,),
    )


def _narrowed(panel: Panel, study: Study, zones: tuple[str, ...]) -> tuple[Panel, Study]:
    return Panel(panel.data, panel.hours, zones), study.model_copy(update={"zones": zones})
