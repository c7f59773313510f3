"""The stored backtest as a yardstick for live days, and the live forecast's errors in the same terms."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.panel import from_grid
from dart_assets.trading.live import at_cells, panel_for
from dart_assets.trading.trades import Trades

ERRORS = ["hours", "squared_error", "squared_spread", "earned"]


@dataclass(frozen=True, eq=False)
class Backtested:
    """The working study's test days, without those that were bid live: a live day must not be its own yardstick."""

    study_id: str
    days: pd.DataFrame
    """By `strategy` and `day`: `pnl_usd`, and the sums in ERRORS if the strategy forecasts the spread."""

    def of(self, strategy: str) -> pd.DataFrame:
        return self.days[self.days["strategy"] == strategy]


def forecast_errors(trades: Trades) -> pd.DataFrame:
    """ERRORS by `day`, for the forecasts in the mornings' records, over every zone and hour that has its prices.

    `earned` is what 1 MWh on the forecast's side made before costs.
    """
    forecasts = []
    for day, issue in trades.issues.items():
        if "edge" in issue.provenance:
            grid = pd.DataFrame(issue.provenance["edge"]["spread"], dtype=float)
            cells = from_grid(Hours(trades.market, day, day).start, list(grid), forecast=grid.to_numpy())
            forecasts.append(cells.astype({"zone": str}).assign(day=day))
    if not forecasts:
        return pd.DataFrame(columns=["day", *ERRORS])
    cells = pd.concat(forecasts, ignore_index=True)
    panel = panel_for(trades.data, cells)
    cells = cells.assign(spread=at_cells(panel.dart, cells, panel)).dropna()
    spread = cells["spread"]
    forecast = cells["forecast"]
    cells = cells.assign(
        hours=1, squared_error=(spread - forecast) ** 2, squared_spread=spread**2, earned=np.sign(forecast) * spread
    )
    return cells.groupby("day", as_index=False)[ERRORS].sum()
