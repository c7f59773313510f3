"""What every forecaster of the spread gives, as arrays and as rows of `spread_forecasts`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.market_data import concat
from dart_assets.panel import Panel, constant_text, from_grid, to_grid

BY_ZONE = ("spread", "price", "price_step", "pass_through", "own_variance", "edge_per_mw")
# A spread's standard deviation is about twice its mean absolute value.
_DEVIATION_RATIO = 2.0


@dataclass(frozen=True, eq=False)
class SpreadForecast:
    """One forecaster's forecast for the grid rows `rows`, as hours x zones in $/MWh.

        E[DART | day-ahead price p] = spread + pass_through x (p - price)

    The low and the high price scenario lie `price_step` from `price`. NaN means that an input or enough history is
    missing.
    """

    rows: np.ndarray
    spread: np.ndarray
    price: np.ndarray
    price_step: np.ndarray
    pass_through: np.ndarray
    common_variance: np.ndarray
    """One value per hour."""
    own_variance: np.ndarray
    edge_per_mw: np.ndarray
    """Without impact coefficients, the edge that earns each MW of a bid. Zero bids 1 MW on any edge."""
    record: Mapping[str, Any] = field(default_factory=dict)
    """What the forecaster learned, as plain values for the bids' record. It is not stored in the table."""
    notes: tuple[str, ...] = ()
    """What the user must be told, such as days on which the forecaster had too little history."""
    reasons: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The parts of `spread`, each under a name that a trader can read. Given only if asked for."""

    def __getitem__(self, indices: np.ndarray) -> "SpreadForecast":
        """The forecast for some of its hours."""
        grids = {name: getattr(self, name)[indices] for name in (*BY_ZONE, "common_variance")}
        return SpreadForecast(self.rows[indices], **grids)

    @property
    def known(self) -> np.ndarray:
        """The hours and zones that can be bid."""
        return np.isfinite(self.spread + self.price + self.price_step)

    def known_hours(self) -> "SpreadForecast":
        """The forecast without the hours in which no zone can be bid."""
        is_known = self.known.any(axis=1)
        return self if is_known.all() else self[np.flatnonzero(is_known)]


def variance_of(mean_absolute_spread: np.ndarray) -> np.ndarray:
    """A spread's variance, estimated as (2 x its mean absolute value)^2."""
    return (_DEVIATION_RATIO * mean_absolute_spread) ** 2


def plain_values(values: np.ndarray) -> list[Any]:
    """Nested lists for a record, with None where JSON has no number."""
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def forecasts_to_frame(forecasts: Mapping[str, SpreadForecast], panel: Panel) -> pd.DataFrame:
    """The rows of `spread_forecasts`."""
    frames = [schemas.empty("spread_forecasts")]
    for name, forecast in forecasts.items():
        grids = {column: getattr(forecast, column) for column in BY_ZONE}
        grids["common_variance"] = np.broadcast_to(forecast.common_variance[:, None], forecast.spread.shape)
        frame = from_grid(panel.hours.start[forecast.rows], panel.zones, **grids).dropna()
        frames.append(schemas.conform("spread_forecasts", frame.assign(forecaster=constant_text(name, len(frame)))))
    return concat(frames)


def forecast_from_frame(frame: pd.DataFrame, name: str, panel: Panel, rows: np.ndarray) -> SpreadForecast:
    """One forecaster's forecast, from rows of `spread_forecasts`."""
    own = frame[frame["forecaster"] == name]
    grids = {
        column: to_grid(own, own[column], panel.hours, panel.zones)[rows] for column in (*BY_ZONE, "common_variance")
    }
    common_variance = np.fmax.reduce(grids.pop("common_variance"), axis=1)
    return SpreadForecast(rows, common_variance=common_variance, **{column: grids[column] for column in BY_ZONE})
