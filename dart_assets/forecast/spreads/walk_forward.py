"""Walk-forward refits: each day is forecast by the newest model fitted on outcomes from before its decision."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from dart_assets.forecast.spreads.components import Decomposition
from dart_assets.forecast.spreads.features import FeatureSet
from dart_assets.parallel import map_tasks

# Neighbouring hours and zones say much the same, so a sample loses little, and a fit costs the same for any study.
MAX_TRAINING_ROWS = 50_000
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Sample:
    """What one refit learns from, in time order. Outcomes are in units of the scale."""

    features: tuple[str, ...]
    """The names of the matrix's columns."""
    drivers: Mapping[str, str]
    """The driver behind each feature that has one."""
    matrix: np.ndarray
    usual: np.ndarray
    """Each feature's median, which stands in wherever it is not known."""
    spread: np.ndarray
    price_change: np.ndarray
    days: int
    refit_day: np.datetime64


class Fitted(Protocol):
    """A model that one refit has produced."""

    def predict(self, matrix: np.ndarray) -> np.ndarray:
        """Rows x outputs, in units of the scale. The first output is the spread."""

    def reasons(self, matrix: np.ndarray) -> dict[str, np.ndarray]:
        """Named terms that add up to the spread."""


@dataclass(frozen=True, eq=False)
class _Refit:
    model: Fitted
    features: tuple[str, ...]
    usual: np.ndarray
    record: dict[str, Any]


@dataclass(frozen=True, eq=False)
class WalkForward:
    """One model, refitted as time goes on. Refits fall on fixed days, and are made only for the days asked for.

    Days are given as sorted indices on the cubes' first axis. Results are in $/MWh, and NaN where there is none.
    """

    decomposition: Decomposition
    inputs: FeatureSet
    fit: Callable[[Sample], Fitted]
    months: int
    outputs: int = 1
    max_rows: int = MAX_TRAINING_ROWS
    _refits: dict[int, _Refit] = field(default_factory=dict)

    def predict(self, days: np.ndarray) -> np.ndarray:
        """The forecasts, as outputs x days x 24 x zones."""
        self._refit_for(days)
        values = np.full((self.outputs, len(days), *self.inputs.component.dart.shape[1:]), np.nan)
        for model, matrix, (day, hour, zone), scale in self._batches(days):
            values[:, day, hour, zone] = model.predict(matrix).T * scale
        return values

    def reasons(self, days: np.ndarray) -> dict[str, np.ndarray]:
        """Named cubes that add up to the forecast of the spread."""
        self._refit_for(days)
        shape = len(days), *self.inputs.component.dart.shape[1:]
        # A driver that one refit left out adds nothing to that refit's forecasts.
        terms: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shape))
        is_forecast = np.zeros(shape, bool)
        for model, matrix, place, scale in self._batches(days):
            is_forecast[place] = True
            for words, term in model.reasons(matrix).items():
                terms[words][place] = term * scale
        return {words: np.where(is_forecast, term, np.nan) for words, term in terms.items()}

    def record(self, days: np.ndarray) -> list[dict[str, Any]]:
        """When the models behind these days were fitted, and on how much."""
        return [
            self._refits[day_number].record
            for day_number in np.unique(self._serving[days])
            if day_number in self._refits
        ]

    @cached_property
    def _serving(self) -> np.ndarray:
        """For each day, the number of the day on which its model was fitted, or -1."""
        return self.decomposition.refit_days(self.months)

    def _batches(self, days: np.ndarray) -> Iterator[tuple[Fitted, np.ndarray, tuple[np.ndarray, ...], np.ndarray]]:
        """Batches of cells, each with its model, its features, its place among `days` and its scale."""
        component = self.inputs.component
        serving = self._serving[days]
        for day_number in np.unique(serving[serving >= 0]).tolist():
            found = np.nonzero(component.can_forecast[days] & (serving == day_number)[:, None, None])
            for start in range(0, len(found[0]), _ROWS_AT_ONCE):
                day, hour, zone = place = tuple(axis[start : start + _ROWS_AT_ONCE] for axis in found)
                cells = np.ravel_multi_index((days[day], hour, zone), component.dart.shape)
                refit = self._refits[day_number]
                matrix = _filled(self.inputs.only(refit.features).matrix(cells), refit.usual)
                yield refit.model, matrix, place, component.scale.take(cells)

    def _refit_for(self, days: np.ndarray) -> None:
        day_numbers = sorted(set(self._serving[days].tolist()) - {-1, *self._refits})
        if day_numbers:
            component = self.inputs.component
            # One fixed random number for each zone and hour, so that adding data does not change which are sampled.
            sampling_keys = np.random.default_rng(0).random(component.dart.shape, np.float32)
            price_change = component.by_blocks(lambda block: block.day_ahead - block.last_day_ahead)
            samples = (self._sample(sampling_keys, price_change, day_number) for day_number in day_numbers)
            refits = map_tasks(partial(_refit, self.fit), samples)
            self._refits.update(zip(day_numbers, refits, strict=True))

    def _sample(self, sampling_keys: np.ndarray, price_change: np.ndarray, day_number: int) -> Sample:
        """A random sample of the cells whose outcomes were known when the refit's day was decided."""
        component = self.inputs.component
        end = day_number - component.lag_days + 1
        can_train = component.can_train[:end]
        cells = np.flatnonzero(can_train & (sampling_keys[:end] < self.max_rows / can_train.sum()))
        inputs = self.inputs.without_constant_drivers(end)
        matrix = inputs.matrix(cells)
        scale = component.scale.take(cells)
        usual = np.array([_median(column) for column in matrix.T])
        outcomes = component.dart.take(cells) / scale, price_change.take(cells) / scale
        days = int(self.decomposition.has_outcomes[:end].sum())
        names = tuple(inputs.cubes), inputs.drivers
        return Sample(*names, _filled(matrix, usual), usual, *outcomes, days, self.decomposition.days[day_number])


def _refit(fit: Callable[[Sample], Fitted], sample: Sample) -> _Refit:
    record = {"refit_day": str(sample.refit_day), "days": sample.days, "rows": len(sample.matrix)}
    return _Refit(fit(sample), sample.features, sample.usual, record)


def _median(values: np.ndarray) -> float:
    known = values[np.isfinite(values)]
    # A few thousand values place it well enough.
    return float(np.median(known[:: len(known) // 5000 + 1])) if len(known) else 0.0


def _filled(matrix: np.ndarray, usual: np.ndarray) -> np.ndarray:
    np.copyto(matrix, usual, where=~np.isfinite(matrix))
    return matrix
