"""What a run costs, for the estimate of the time left. The figures are measured, and counted in Dagster's events."""

from dart_assets.forecast.spreads.registry import forecasters_of
from dart_assets.orchestration.planning import Run
from dart_assets.study import Study

_PER_RUN = 200
_PER_STEP = 300
_PER_DAY = 3
# These are for each zone and day of the study.
_ARITHMETIC = {"spike_classifiers": 0.08, "spread_forecasts": 0.1, "bids": 0.08, "report": 0.2}
_ARITHMETIC_OF_TREES = 0.6


def effort(run: Run, study: Study | None) -> int:
    days = (run.span[1] - run.span[0]).days + 1 if run.span else 1
    recording = _PER_RUN + len(run.assets) * (_PER_STEP + _PER_DAY * days)
    if study is None:
        return recording
    arithmetic = sum(_ARITHMETIC.get(asset, 0) for asset in run.assets)
    if "spread_forecasts" in run.assets:
        arithmetic += _ARITHMETIC_OF_TREES * sum(forecaster.is_slow for forecaster in forecasters_of(study))
    return recording + round(arithmetic * len(study.zones) * len(study.days_in_windows()))
