"""What the limits did on each day, as rows of `limit_use` and as sentences."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.errors import DartError
from dart_assets.trading.limits.base import BidHours, Limit
from dart_assets.trading.orders import Orders
from dart_assets.wording import on_days

BINDING_RULE = (
    "A limit binds on a day if it holds back MW that the strategy wants to trade. A limit on price binds only if the "
    "day-ahead price is expected beyond it. The cost estimates the expected P&L that the limit takes away. For bids "
    "that are chosen together, that is with the other limits kept. For others, each limit is judged at its own turn, "
    "even if a later one cuts further."
)


@dataclass(frozen=True, eq=False)
class LimitEffect:
    """What one limit did. Arrays are by day."""

    limit: Limit
    cut_mwh: np.ndarray
    """The MWh taken away, or priced out of the expected market. NaN where bids were chosen together, and never cut."""
    takes_mw: np.ndarray
    """Whether more would have been bid without it."""
    binds: np.ndarray
    """Whether it held back MW that the strategy wanted to trade."""
    cost_usd: np.ndarray
    """The expected P&L that it took away. NaN if that is unknown."""
    holds: np.ndarray
    """Hours x zones x segments, or what broadcasts to that: where it made a bid smaller."""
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

    def use(self, strategy: str) -> pd.DataFrame:
        """The rows of `limit_use`.

        Each limit that is set has one for each day. The operator's own limit on a zone has one only on a day on
        which it took effect, or on which there is nowhere else to say that `joint` gave way.
        """
        if not self.hours.days:
            return schemas.empty("limit_use")
        unsolved = np.array([self.unsolved.get(day) for day in self.hours.dates], object)
        is_empty = ~self.hours.by_day(np.logical_or, np.asarray(self.orders.mw.any(axis=(1, 2))))
        takes_mw = np.array([effect.takes_mw for effect in self.effects])
        parts = []
        for turn, effect in enumerate(self.effects):
            limit = effect.limit
            used = limit.used(self.orders) if effect.used is None else effect.used
            allowed = limit.allowed_by_day(self.orders)
            columns = {
                "strategy": strategy,
                "operating_date": self.hours.dates,
                "limit": limit.key,
                "turn": turn,
                "allowed": allowed,
                "used": used,
                "cut_mwh": effect.cut_mwh,
                "binds": effect.binds,
                "emptied": is_empty & effect.takes_mw & ~takes_mw[turn + 1 :].any(axis=0),
                "zones_without_history": self._zones_without_history(effect),
                "unsolved": unsolved,
                "cost_usd": effect.cost_usd,
            }
            parts.append(pd.DataFrame(columns)[limit.is_set(self.hours.study) | effect.takes_mw | pd.notna(unsolved)])
        return schemas.conform("limit_use", pd.concat(parts, ignore_index=True))

    def _zones_without_history(self, effect: LimitEffect) -> list[str | None] | None:
        if effect.lacks_history is None:
            return None
        zones = np.array(self.hours.study.zones)
        by_day = self.hours.by_day(np.logical_or, effect.lacks_history)
        return [json.dumps(zones[closed].tolist()) if closed.any() else None for closed in by_day]

    def checked(self) -> "LimitedOrders":
        """The same orders, once each limit has measured them afresh and found them within it."""
        for effect in self.effects:
            if (is_exceeded := effect.limit.is_exceeded(self.orders)).any():
                raise DartError(
                    f"The bids exceed {effect.limit.key} {on_days(self.hours.dates[is_exceeded].tolist())}, although "
                    "they were fitted to it, so they are refused. This is a fault in dart-assets: please report it."
                )
        return self


def emptying_limits(use: pd.DataFrame) -> list[str]:
    """From one strategy's rows of `limit_use`, the limits that took the last bid of any day."""
    return list(use[use["emptied"]].sort_values("turn", ascending=False)["limit"].unique())


def limit_notes(use: pd.DataFrame) -> list[str]:
    """Sentences on bids that are missing, or were made in another way, for a reason that may surprise.

    `use` holds rows of `limit_use`.
    """
    use = use.astype(dict.fromkeys(use.select_dtypes("category"), object)).sort_values(["turn", "operating_date"])
    lacks_history = use["zones_without_history"].notna()

    def when(rows: pd.DataFrame) -> str:
        return on_days(rows["operating_date"].dt.date)

    notes = []
    for (strategy, key), rows in use[lacks_history].groupby(["strategy", "limit"], sort=False):
        zones = ", ".join(sorted({zone for listed in rows["zones_without_history"] for zone in json.loads(listed)}))
        notes.append(
            f"{strategy} did not bid {zones} {when(rows)}: too few past prices are held to estimate what {key} allows."
        )
    for (strategy, key), rows in use[use["emptied"] & ~lacks_history].groupby(["strategy", "limit"], sort=False):
        notes.append(f"{strategy} had no room for even one bid {when(rows)}, under {key}.")
    for (strategy, cause), rows in use.groupby(["strategy", "unsolved"], sort=False):
        notes.append(
            f"The bids of {strategy} could not be chosen together {when(rows)}: {cause}. They were cut to the limits "
            'in turn instead, as with allocation = "in_turn".'
        )
    return notes
