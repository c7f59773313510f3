"""The desk's limits. Each is one class with its formula, which both ways of allocating read.

`in_turn` cuts the bids that a strategy wants, limit by limit. `joint` chooses a day's bids together, within the limits.
"""

from typing import Any

from dart_assets.study import Study
from dart_assets.trading.limits.base import BidHours, Limit, loosening
from dart_assets.trading.limits.dollars import MaxCredit, MaxDailyLoss
from dart_assets.trading.limits.price import MaxDecPrice, MinIncPrice
from dart_assets.trading.limits.size import MaxTotalMw, MaxZoneMw
from dart_assets.trading.limits.stress import MaxStressLoss

# In the order in which they run. Cutting MW can remove a hedge and so raise the estimated loss. The loss limit
# therefore runs last.
LIMITS: tuple[type[Limit], ...] = (
    MaxDecPrice,
    MinIncPrice,
    MaxZoneMw,
    MaxTotalMw,
    MaxCredit,
    MaxStressLoss,
    MaxDailyLoss,
)
# The keys of a study that bear on its limits alone, and so on no model.
LIMIT_KEYS = frozenset({*(limit.key for limit in LIMITS), "stress", "credit"})


def sets_limits(study: Study) -> bool:
    return any(limit.is_set(study) for limit in LIMITS)


def loosenings(study: Study, desk: Study) -> list[str]:
    """Phrases for each way in which a study allows more than the desk's working study does."""
    found = [phrase for limit in LIMITS if limit.is_set(desk) for phrase in limit.loosenings(study, desk)]
    if not set(study.sides) <= set(desk.sides):
        found.append(loosening("sides", " and ".join(study.sides), " and ".join(desk.sides)))
    return found


def tighter_limits(study: Study, other: Study) -> dict[str, Any]:
    """The keys to change, with their values, so that a study allows no more than the other does."""
    changes: dict[str, Any] = {}
    for limit in (limit for limit in LIMITS if limit.is_set(other)):
        changes |= limit.tighter_of(study, other)
    if not set(study.sides) <= set(other.sides):
        changes["sides"] = [side for side in study.sides if side in other.sides]
    return changes


def limits_in_force(hours: BidHours) -> list[Limit]:
    """The limits that the study sets, and the one on a zone's MW, since the operator always has such a limit."""
    return [limit(hours) for limit in LIMITS if limit.is_set(hours.study) or limit is MaxZoneMw]
