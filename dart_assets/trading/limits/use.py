"""What the limits did on each day, as a table and as sentences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dart_assets.errors import DartError
from dart_assets.trading.limits.base import BidHours, Limit
from dart_assets.trading.orders import Orders
from dart_assets.wording import on_days

_COLUMNS = {
    "operating_date": "datetime64[ns]",
    "limit": object,
    "allowed": float,
    "used": float,
    "cut_mwh": float,
    "binds": bool,
}


@dataclass(frozen=True, eq=False)
class LimitEffect:
    """What one limit did. Arrays are by day."""

    limit: Limit
    cut_mwh: np.ndarray
    """The MWh taken away or given another price. NaN where bids were chosen together, and so never cut."""
    takes_mw: np.ndarray
    """Whether more would have been bid without it."""
    decides: np.ndarray
    """Whether it shaped the final bids, though whole steps may leave them short of it."""
    lacks_history: np.ndarray | None = None
    """Hours x zones: where nothing was bid for want of history."""
    used: np.ndarray | None = None
    """If it is known already."""


@dataclass(frozen=True, eq=False)
class LimitedOrders:
    """Orders as they are written, and what each limit did to them."""

    hours: BidHours
    orders: Orders
    effects: Sequence[LimitEffect]
    unsolved: Mapping[np.datetime64, str] = field(default_factory=dict)
    """The days on which `joint` gave way to `in_turn`, each with the cause."""
    skipped_mwh: float = 0.0
    """What the trader left out."""
    cut_after_skip_mwh: float = 0.0
    """What the limits then took from the other bids."""

    def use(self) -> pd.DataFrame:
        """A row for each day and each limit that is set, and for the operator's limit on a zone if that took effect.

        `used` is in the limit's unit. A limit binds if the final bids stand at it, or if it decided them.
        """
        parts = []
        for effect in self.effects if self.hours.days else ():
            limit = effect.limit
            if limit.is_set(self.hours.study) or effect.takes_mw.any():
                used = limit.used(self.orders) if effect.used is None else effect.used
                allowed = limit.allowed_by_day(self.orders)
                binds = effect.decides | limit.is_reached(used, allowed)
                values = self.hours.dates, limit.key, allowed, used, effect.cut_mwh, binds
                parts.append(pd.DataFrame(dict(zip(_COLUMNS, values, strict=True))))
        frame = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=list(_COLUMNS))
        return frame.astype(_COLUMNS)

    def checked(self) -> "LimitedOrders":
        """The same orders, once each limit has measured them afresh and found them within it."""
        for effect in self.effects:
            if (is_exceeded := effect.limit.is_exceeded(self.orders)).any():
                raise DartError(
                    f"The bids exceed {effect.limit.key} {on_days(self.hours.dates[is_exceeded].tolist())}, although "
                    "they were fitted to it, so they are refused. This is a fault in dart-assets: please report it."
                )
        return self

    def emptied_days(self) -> dict[str, np.ndarray]:
        """The days that have no bids left, by the limit that took the last of them."""
        is_empty = ~self.hours.by_day(np.logical_or, np.asarray(self.orders.mw.any(axis=(1, 2))))
        emptied = {}
        for effect in reversed(self.effects):
            if (is_empty & effect.takes_mw).any():
                emptied[effect.limit.key] = self.hours.dates[is_empty & effect.takes_mw]
                is_empty = is_empty & ~effect.takes_mw
        return emptied

    def notes(self, strategy: str) -> list[str]:
        """Sentences on bids that are missing, or were made in another way, for a reason that may surprise."""
        days = self.hours.panel.hours.day[self.orders.rows]
        zones = self.hours.study.zones
        notes = []
        days_without_history = {}
        for effect in self.effects:
            if effect.lacks_history is not None and effect.lacks_history.any():
                key = effect.limit.key
                days_without_history[key] = days[effect.lacks_history.any(axis=1)]
                names = ", ".join(zones[column] for column in np.flatnonzero(effect.lacks_history.any(axis=0)))
                notes.append(
                    f"{strategy} did not bid {names} {on_days(days_without_history[key].tolist())}: too few past "
                    f"prices are held to estimate what {key} allows."
                )
        for key, emptied in self.emptied_days().items():
            emptied = np.setdiff1d(emptied, days_without_history.get(key, days[:0]))
            if len(emptied):
                notes.append(f"{strategy} had no room for even one bid {on_days(emptied.tolist())}, under {key}.")
        for cause in dict.fromkeys(self.unsolved.values()):
            unsolved = np.array([day for day, own in self.unsolved.items() if own == cause])
            notes.append(
                f"The bids of {strategy} could not be chosen together {on_days(unsolved.tolist())}: {cause}. They were "
                'cut to the limits in turn instead, as with allocation = "in_turn".'
            )
        return notes
