"""Each market's facts as data, in a file of its own. The command line's help reads them, so nothing here is heavy."""

from dart_assets.errors import StudyError
from dart_assets.markets.ercot import ERCOT
from dart_assets.markets.isone import ISONE
from dart_assets.markets.market import SIDES, SYSTEM, Market, Publication, plain
from dart_assets.markets.nyiso import NYISO
from dart_assets.markets.terms import BidRules

__all__ = [
    "DEFAULT_MARKET",
    "ERCOT",
    "ISONE",
    "MARKETS",
    "NYISO",
    "SIDES",
    "SYSTEM",
    "BidRules",
    "Market",
    "Publication",
    "get_market",
    "plain",
]

MARKETS: dict[str, Market] = {market.key: market for market in (NYISO, ISONE, ERCOT)}
DEFAULT_MARKET = NYISO
"""The one that the demo simulates, and that forms offer first."""


def get_market(name: str) -> Market:
    if plain(name) not in MARKETS:
        raise StudyError(f"Unknown ISO {name!r}. Choose one of: {', '.join(MARKETS)}.")
    return MARKETS[plain(name)]
