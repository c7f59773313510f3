"""Which rows' locations are kept, and under what names.

An operator's report may list a thousand nodes, so only the zones and the wanted nodes are kept. A table of the user's
own making lists what its maker wants, so every location is kept, unless it is another ISO's.
"""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from dart_assets.markets import MARKETS, SYSTEM, Market, plain
from dart_assets.sources.parsers.evidence import other_iso, word_set
from dart_assets.sources.reading.sheet import Sheet, UnrelatedError, categorical
from dart_assets.wording import some_of

ERCOT_AREAS = ("houston", "north", "south", "west")
ERCOT_WEATHER_ZONES = word_set("coast east farwest fwest northcentral northc ncent southcentral southc scent southern")
_SHARED_NAMES = {*ERCOT_AREAS, "total", "system", "hub", "central"}
# The best-known places of the markets that we do not ship: CAISO, PJM, MISO and SPP.
_ELSEWHERE = re.compile(
    r"(th)?(np15|sp15|zp26).*|.*apnd|pjm.*|miso.*|spp(north|south)hub|comed|pseg|peco|bge|pepco"
    r"|(western|eastern|aepdayton|dominion|nillinois|newjersey|indiana|illinois|michigan|minn|arkansas|louisiana)hub"
)
_SHOWN = 8


def listed(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    return some_of([name[:40] for name in names], _SHOWN)


def known_place(spelling: str, market: Market) -> str | None:
    """Our name for a zone, a wanted node, or a hub that the market lists."""
    name = market.location_for(spelling)
    return name if name in market.zone_spellings or name in market.nodes or name in market.other_locations else None


def is_external(spelling: str, market: Market) -> bool:
    """Whether it is a place, such as NYISO's PJM, that stands beside the zones and takes no virtuals."""
    return not market.has_nodes and plain(spelling) in map(plain, market.other_locations)


def proves_market(spellings: Iterable[str], market: Market) -> bool:
    """Whether any of the names can only be this market's."""
    return any(
        known_place(spelling, market)
        for spelling in spellings
        if len(plain(spelling)) > 1 and plain(spelling) not in _SHARED_NAMES
    )


def is_foreign(spelling: str, market: Market) -> bool:
    """Whether a name that this market does not know is another's, or one of ERCOT's that lacks its HB_ or LZ_."""
    if known_place(spelling, market) or is_external(spelling, market):
        return False
    name, others = plain(spelling), [other for other in MARKETS.values() if other.key != market.key]
    if name in ERCOT_AREAS or name in ERCOT_WEATHER_ZONES or _ELSEWHERE.fullmatch(name):
        return True
    if market.key != "isone" and re.match(r"(UN|LD|AR|DR|\.[HIZ])\.", spelling):
        return True
    return len(name) > 1 and any(known_place(spelling, other) for other in others)


def refuse_other_iso(sheet: Sheet, spellings: Sequence[str], market: Market, is_load: bool = False) -> None:
    """Where no name proves whose locations these are, go by the names that are another's, and by the file's own."""
    if proves_market(spellings, market):
        return
    if foreign := [spelling for spelling in spellings if is_foreign(spelling, market)]:
        raise UnrelatedError(f"{listed(foreign)}: {unknown_zone(market)}")
    if other := other_iso(sheet, market, is_load):
        raise UnrelatedError(
            f"its name, title or folder says {other}, and none of its locations is surely {market.name}'s"
        )


def unknown_zone(market: Market) -> str:
    return f"unknown zone. {market.name} has: {', '.join(market.zones)}"


def price_location(spelling: str, market: Market) -> str | None:
    """Our name for any place that has a price in this market."""
    is_garbled = not spelling.isprintable() or "<" in spelling
    return None if is_garbled or is_foreign(spelling, market) else market.location_for(spelling)


def zone_rows(sheet: Sheet, column: str, market: Market, nodes: bool = False) -> tuple[Sheet, pd.Categorical]:
    """The rows of the zones and the wanted nodes. With `nodes`, the report lists other places too, under any name."""
    codes, texts = sheet.distinct(column)
    names = [market.zone_for(text) for text in texts]
    if nodes and market.has_nodes:
        sheet.passed_over.update(text for text, name in zip(texts, names, strict=True) if text and not name)
    if not any(names) and len(sheet):
        how = "To keep a hub or node, name it in the study's zones or with --node" if market.has_nodes else ""
        raise UnrelatedError(f"it has only {listed(texts)}: {unknown_zone(market)}. {how}".rstrip(". "))
    return _named_rows(sheet, column, codes, texts, names, None if nodes else market)


def own_price_rows(sheet: Sheet, column: str, market: Market) -> tuple[Sheet, pd.Categorical]:
    """The rows of every location that the market can have."""
    codes, texts = sheet.distinct(column)
    refuse_other_iso(sheet, texts, market)
    if not market.has_nodes:
        return zone_rows(sheet, column, market)
    return _named_rows(sheet, column, codes, texts, [price_location(text, market) for text in texts], market)


def _named_rows(
    sheet: Sheet, column: str, codes: np.ndarray, texts: list[str], names: list[str | None], strict: Market | None
) -> tuple[Sheet, pd.Categorical]:
    zones = categorical(codes, names)
    known = zones.codes >= 0
    if strict and not known.all():
        others = {plain(name) for name in strict.other_locations}
        beside = np.array([plain(text) in others for text in texts], bool)[codes]
        sheet.require(known | beside, column, f"is an {unknown_zone(strict)}.")
    return sheet.where(known), zones[known]


def zone_columns(sheet: Sheet, market: Market) -> dict[str, str]:
    """The zone of each column that is named after one."""
    named = {name: market.zone_for(name) for name in sheet.table.column_names if "_" not in name}
    return {name: zone for name, zone in named.items() if zone and zone != SYSTEM}


def forecast_zones(spellings: Iterable[str]) -> dict[str, str]:
    """ERCOT's forecast zones stand in for its load zones. Its weather zones share some names, but not Houston."""
    areas = {spelling: plain(spelling) for spelling in spellings if plain(spelling) in ERCOT_AREAS}
    return {spelling: f"LZ_{area.upper()}" for spelling, area in areas.items()} if "houston" in areas.values() else {}
