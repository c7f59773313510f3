"""The paper's optimal positions q*, before fees, limits and rounding, as arrays and as rows of `optimal_positions`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.impact.coefficients import Impact
from dart_assets.panel import Panel, constant_text, from_grid, to_grid
from dart_assets.trading.sizing import closed_form

_GRIDS = ("expected_spread", "k_e", "k_z", "q_star_mw")


@dataclass(frozen=True, eq=False)
class OptimalPositions:
    """One strategy's q* and all that it follows from, as hours x zones for the grid rows `rows`."""

    rows: np.ndarray
    expected_spread: np.ndarray
    """NaN where a forecaster has no forecast."""
    k_e: np.ndarray
    k_z: np.ndarray
    q_star_mw: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, spread: np.ndarray, takes_part: np.ndarray, impact: Impact) -> "OptimalPositions":
        """The closed form over the zones that take part. The others get no MW."""
        mw = closed_form(np.where(takes_part, spread, 0.0), takes_part, impact)
        k_e = np.where(mw.sum(axis=1) > 0, impact.k_sell, impact.k_buy)
        return cls(rows, spread, np.broadcast_to(k_e[:, None], mw.shape), impact.k_z, mw)

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, strategy: str, panel: Panel, rows: np.ndarray) -> "OptimalPositions":
        own = frame[frame["strategy"] == strategy]
        return cls(rows, *(to_grid(own, own[name], panel.hours, panel.zones)[rows] for name in _GRIDS))

    def to_frame(self, strategy: str, panel: Panel) -> pd.DataFrame:
        grids = {name: getattr(self, name) for name in _GRIDS}
        frame = from_grid(panel.hours.start[self.rows], panel.zones, **grids).dropna()
        return schemas.conform("optimal_positions", frame.assign(strategy=constant_text(strategy, len(frame))))
