"""Each market's facts as data."""

from dart_assets.markets.isos import ERCOT, ISONE, MARKETS, NYISO, get_market
from dart_assets.markets.market import SIDES, SYSTEM, Market, Publication, plain
from dart_assets.markets.terms import BidRules

__all__ = [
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
