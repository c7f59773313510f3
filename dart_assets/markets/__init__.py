"""Each market's facts as data, in a file of its own. The command line's help reads them, so nothing here is heavy."""

import re
from collections.abc import Callable

from dart_assets.errors import StudyError
from dart_assets.markets.caiso import CAISO
from dart_assets.markets.conventions import Conventions
from dart_assets.markets.ercot import ERCOT
from dart_assets.markets.isone import ISONE
from dart_assets.markets.market import SIDES, SYSTEM, Market, Publication, plain
from dart_assets.markets.nyiso import NYISO
from dart_assets.markets.pjm import PJM
from dart_assets.markets.terms import BidRules

__all__ = [
    "CAISO",
    "DEFAULT_MARKET",
    "ERCOT",
    "ISONE",
    "MARKETS",
    "NYISO",
    "PJM",
    "SIDES",
    "SYSTEM",
    "BidRules",
    "Market",
    "Publication",
    "any_market",
    "get_market",
    "plain",
]

MARKETS: dict[str, Market] = {market.key: market for market in (NYISO, ISONE, ERCOT, PJM, CAISO)}
DEFAULT_MARKET = NYISO
"""The one that the demo simulates, and that forms offer first."""


def get_market(name: str) -> Market:
    if plain(name) not in MARKETS:
        raise StudyError(f"Unknown ISO {name!r}. Choose one of: {', '.join(MARKETS)}.")
    return MARKETS[plain(name)]


def any_market(expression: Callable[[Conventions], str]) -> re.Pattern[str]:
    """One of the conventions' regular expressions, for all the built-in markets at once."""
    return re.compile(
        "|".join(filter(None, (expression(each.conventions) for each in MARKETS.values()))), re.IGNORECASE
    )
