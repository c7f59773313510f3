"""What an operator cleared for the desk, together with the days for which that is known."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime

import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among, operating_dates
from dart_assets.markets import Market


def last_possible_day(market: Market) -> date:
    """No later day can have awards, since it has not been bid yet."""
    return market.next_open_day(datetime.now(UTC))


@dataclass(frozen=True, eq=False)
class Awards:
    """Rows of the table `awards`. On one of `days` without rows nothing cleared, and any other day is unknown."""

    market: Market
    rows: pd.DataFrame
    days: frozenset[date]

    @classmethod
    def unknown(cls, market: Market) -> "Awards":
        return cls(market, schemas.empty("awards"), frozenset())

    @property
    def cleared(self) -> pd.DataFrame:
        """The rows with any MW."""
        return self.rows[self.rows["mw"] > 0]

    def on(self, days: Iterable[date]) -> "Awards":
        """The awards of these days alone."""
        known = self.days.intersection(days)
        is_wanted = among(operating_dates(self.market, self.rows["interval_start_utc"]), known)
        return Awards(self.market, self.rows[is_wanted], known)
