"""The classifiers' scores for the hours that are traded, as arrays and as rows of `spike_scores`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.forecast.spikes.classifiers import SideModels
from dart_assets.forecast.spikes.features import SpikeFeatures
from dart_assets.market_data import concat
from dart_assets.panel import Panel, constant_text, from_grid, to_grid


@dataclass(frozen=True, eq=False)
class SpikeScores:
    """Each side's scores for the grid rows `rows`, as hours x zones. A study without classifiers has no side."""

    rows: np.ndarray
    by_side: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, classifiers: Sequence[SideModels], features: SpikeFeatures, wanted: np.ndarray) -> "SpikeScores":
        """The scores of the wanted hours that have every feature."""
        rows = np.flatnonzero(wanted & features.complete)
        return cls(rows, {model.side: model.scores(features.matrix[rows]) for model in classifiers})

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, panel: Panel, sides: Sequence[str]) -> "SpikeScores":
        rows = np.unique(panel.hours.locate(frame["interval_start_utc"]))
        own = {side: frame[frame["side"] == side] for side in sides}
        return cls(rows, {side: to_grid(of, of["score"], panel.hours, panel.zones)[rows] for side, of in own.items()})

    def to_frame(self, panel: Panel) -> pd.DataFrame:
        frames = [schemas.empty("spike_scores")]
        for side, score in self.by_side.items():
            frame = from_grid(panel.hours.start[self.rows], panel.zones, score=score)
            frames.append(schemas.conform("spike_scores", frame.assign(side=constant_text(side, len(frame)))))
        return concat(frames)
