"""The past forecasts of `ensemble`'s members. With those at hand, a new day needs only the newest models fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.panel import Panel, zone_columns

# Beyond this many locations the rows would take gigabytes, and fitting is the smaller part of a forecast anyway.
MOST_ZONES_REMEMBERED = 100
_HOURS = 24


@dataclass(eq=False)
class MemberForecasts:
    """The rows of `member_forecasts` that are stored, and the forecasts that have been made since."""

    panel: Panel
    stored: pd.DataFrame
    _made: dict[str, np.ndarray] = field(default_factory=dict)
    _made_days: np.ndarray = field(default_factory=lambda: np.arange(0))

    def completed(
        self, columns: Sequence[str], days: np.ndarray, asked: np.ndarray, predict: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """Columns x days x 24 x zones. `predict` gives the same for the days that are asked for or are not stored."""
        stored_day = (self.stored["operating_date"].to_numpy("datetime64[D]") - self.panel.hours.day[0]).astype(int)
        recalled = np.setdiff1d(np.intersect1d(days, stored_day), asked)
        is_new = ~np.isin(days, recalled)
        values = np.full((len(columns), len(days), _HOURS, len(self.panel.zones)), np.nan)
        values[:, is_new] = made = predict(days[is_new])
        self._made.update(zip(columns, made, strict=True))
        self._made_days = days[is_new]

        is_recalled = np.isin(stored_day, recalled)
        rows = self.stored[is_recalled]
        place = np.searchsorted(days, stored_day[is_recalled]), rows["hour"], zone_columns(rows, self.panel.zones)
        for cube, column in zip(values, columns, strict=True):
            cube[place] = rows[column]
        return values

    def new_rows(self) -> pd.DataFrame:
        day, hour, zone = np.indices((len(self._made_days), _HOURS, len(self.panel.zones))).reshape(3, -1)
        keys = {
            "operating_date": self.panel.hours.day[0] + self._made_days[day],
            "hour": hour,
            "zone": pd.Categorical.from_codes(zone, self.panel.zones),
        }
        figures = {column: cube.ravel() for column, cube in self._made.items()}
        return schemas.conform("member_forecasts", pd.DataFrame(keys | figures))
