"""Whose locations a user's table has. It lists what its maker wants, so all are kept unless they are another ISO's."""

import re
from collections.abc import Sequence

import pandas as pd

from dart_assets.markets import MARKETS, Market, plain
from dart_assets.sources.assemble.locations import (
    AREAS,
    WEATHER_ZONES,
    is_external,
    known_place,
    listed,
    named_rows,
    proves_market,
    unknown_zone,
    zone_rows,
)
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.words import other_iso

# The best-known places of the markets that we do not ship: MISO and SPP.
_ELSEWHERE = re.compile(r"miso.*|spp(north|south)hub|(indiana|illinois|michigan|minn|arkansas|louisiana)hub")


def is_foreign(spelling: str, market: Market) -> bool:
    """Whether a name that this market does not know is another's, or an area's that says neither hub nor zone."""
    if known_place(spelling, market) or is_external(spelling, market):
        return False
    name = plain(spelling)
    if name in AREAS or name in WEATHER_ZONES or _ELSEWHERE.fullmatch(name):
        return True
    # Any operator may call its whole system the RTO.
    return name != "rto" and is_known_elsewhere(spelling, market)


def is_known_elsewhere(spelling: str, market: Market) -> bool:
    """Whether another built-in market has such a place, or names its nodes so."""
    for other in MARKETS.values():
        nodes = other.conventions.node_names
        is_known = len(plain(spelling)) > 1 and known_place(spelling, other)
        if other.key != market.key and (is_known or (nodes and re.match(nodes, spelling))):
            return True
    return False


def refuse_other_iso(sheet: Sheet, spellings: Sequence[str], market: Market, is_load: bool = False) -> None:
    """Refuse a table that is another ISO's.

    Where no name proves whose locations these are, go by the names that are another's, and by the file's own.
    """
    if proves_market(spellings, market):
        return
    if foreign := [spelling for spelling in spellings if is_foreign(spelling, market)]:
        raise UnrelatedError(f"{listed(foreign)}: {unknown_zone(market)}")
    if other := other_iso(sheet, market, is_load):
        raise UnrelatedError(
            f"its name, title or folder says {other}, and none of its locations is surely {market.name}'s"
        )


def price_location(spelling: str, market: Market) -> str | None:
    """Our name for any place that has a price in this market."""
    is_garbled = not spelling.isprintable() or "<" in spelling
    return None if is_garbled or is_foreign(spelling, market) else market.location_for(spelling)


def own_price_rows(sheet: Sheet, column: str, market: Market) -> tuple[Sheet, pd.Categorical]:
    """The rows of every location that the market can have."""
    codes, texts = sheet.distinct(column)
    refuse_other_iso(sheet, texts, market)
    if not market.has_nodes:
        return zone_rows(sheet, column, market)
    return named_rows(sheet, column, codes, texts, [price_location(text, market) for text in texts], market)
