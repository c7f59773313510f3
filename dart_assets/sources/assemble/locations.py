"""Which rows' locations are kept. A report may list a thousand nodes, so only the zones and the wanted nodes are."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from dart_assets.markets import MARKETS, SYSTEM, Market, plain
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError, categorical
from dart_assets.wording import some_of

AREAS = frozenset(area for market in MARKETS.values() for area in market.conventions.areas)
WEATHER_ZONES = frozenset(zone for market in MARKETS.values() for zone in market.conventions.weather_zones)
_SHARED_NAMES = {*AREAS, "total", "system", "hub", "central"}
_SHOWN = 8
_ZONES_SHOWN = 20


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


def unknown_zone(market: Market) -> str:
    return f"unknown zone. {market.name} has: {some_of(market.zones, _ZONES_SHOWN)}"


def how_to_keep(market: Market) -> str:
    if market.is_built_in:
        return "To keep a hub or node, name it in the study's zones or with --node"
    return "To keep a location, add it to the zones of the study's [market] table"


def only_the_system(spellings: Iterable[str]) -> UnrelatedError:
    return UnrelatedError(f"it has only {listed(spellings)}: the price of the whole system, at which no virtuals trade")


def zone_rows(sheet: Sheet, column: str, market: Market, nodes: bool = False) -> tuple[Sheet, pd.Categorical]:
    """The rows of the zones and the wanted nodes. With `nodes`, the report lists other places too, under any name."""
    codes, texts = sheet.distinct(column)
    names = [market.zone_for(text) for text in texts]
    # A market of one's own lists only the places that it trades, and its files may hold any others.
    has_others = nodes or not market.is_built_in
    if (nodes and market.has_nodes) or not market.is_built_in:
        sheet.passed_over.update(text for text, name in zip(texts, names, strict=True) if text and not name)
    if not any(names) and len(sheet):
        how = how_to_keep(market) if market.has_nodes else ""
        raise UnrelatedError(f"it has only {listed(texts)}: {unknown_zone(market)}. {how}".rstrip(". "))
    return named_rows(sheet, column, codes, texts, names, None if has_others else market)


def named_rows(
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


def forecast_zones(spellings: Iterable[str], market: Market) -> dict[str, str]:
    """Load by area stands in for the load zones. Weather zones share some of the areas' names, but not all."""
    conventions = market.conventions
    areas = [spelling for spelling in spellings if plain(spelling) in conventions.areas]
    if set(map(plain, areas)) <= set(conventions.weather_zones):
        return {}
    return {spelling: zone for spelling in areas if (zone := market.zone_for(f"{spelling} zone"))}
