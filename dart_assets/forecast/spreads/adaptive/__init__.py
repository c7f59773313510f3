"""The forecaster `adaptive`. It is frozen: its results were judged on days that had no part in its making.

Its features and refits resemble those of `ensemble`, but differ in gaps, sampling and constants. Merging them would
move its figures, which a test pins.
"""

from typing import Any

from dart_assets.forecast.spreads.adaptive.features import reads_morning_hours
from dart_assets.forecast.spreads.adaptive.ridges import adaptive_forecast, lacks_history
from dart_assets.forecast.spreads.adaptive.zones import complete_zones, without_incomplete_zones
from dart_assets.forecast.spreads.forecast import SpreadForecast
from dart_assets.forecast.spreads.forecaster import Forecaster, GapHandling
from dart_assets.forecast.spreads.out_of_sample import OutOfSample


def _forecast(out_of_sample: OutOfSample, explain: bool) -> SpreadForecast:
    features = out_of_sample.features
    return adaptive_forecast(features.panel, features.study, out_of_sample.rows, explain)


def _provenance(forecast: SpreadForecast) -> dict[str, Any]:
    return {"edge_model": forecast.record["refits"], "edge_inputs": forecast.record.get("inputs", {})}


ADAPTIVE = Forecaster(
    "adaptive",
    _forecast,
    lacks_history=lacks_history,
    reads_drivers=False,
    reads_morning_hours=reads_morning_hours,
    gap_handling=GapHandling(complete_zones, without_incomplete_zones),
    is_slow=False,
    provenance=_provenance,
)
