"""Our names for the locations that a table writes in a column, in its headers, or only in its own name."""

from collections.abc import Sequence

from dart_assets.markets import SYSTEM, Market, plain
from dart_assets.sources.assemble.locations import (
    forecast_zones,
    is_external,
    known_place,
    listed,
    only_the_system,
    unknown_zone,
)
from dart_assets.sources.assemble.own.columns import split_name
from dart_assets.sources.assemble.own.draft import Draft, quoted
from dart_assets.sources.assemble.own.foreign import is_known_elsewhere, price_location, refuse_other_iso
from dart_assets.sources.assemble.usual_sizes import like_system_load
from dart_assets.sources.tables.naming import LOAD_TABLES
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.words import ISO_WORDS, words

_WORDS_FOR_ALL = ISO_WORDS | {"rto", "iso", "total", "system"}


def locations_of(sheet: Sheet, spellings: Sequence[str], table: str, market: Market, draft: Draft) -> list[str | None]:
    """The location of each spelling, or None for one that the table cannot hold. Those that may be missed are noted."""
    stated = {plain(written): meant for written, meant in draft.layout.locations.items()}
    meant = [stated.get(plain(spelling), spelling) for spelling in spellings]
    is_load = table in LOAD_TABLES
    if is_load:
        areas = forecast_zones(meant, market)
        names = [areas.get(spelling) or _load_zone(spelling, market) for spelling in meant]
    else:
        names = [_price_place(sheet, spelling, market) for spelling in meant]
    conventions = market.conventions
    expected = (*conventions.areas, *conventions.weather_zones) if is_load else ()
    left_out = [spelling for spelling, name in zip(meant, names, strict=True) if not name]
    unknown = [
        spelling
        for spelling in left_out
        if not (known_place(spelling, market) or is_external(spelling, market) or plain(spelling) in expected)
    ]
    bare = [spelling for spelling in unknown if plain(spelling) in conventions.areas]
    if not all(is_known_elsewhere(spelling, market) for spelling in bare):
        lines = [
            f"locations.{quoted(name)} = {quoted(market.zone_for(f'{name} {kind}'))}"
            for name in bare
            for kind in ("hub", "zone")
        ]
        draft.doubts[f"whether {listed(bare)} are hubs or load zones"] = lines
        return names
    if not is_load and all(known_place(spelling, market) == SYSTEM for spelling in meant):
        raise only_the_system(spellings)
    if not (draft.is_users and any(names)):
        refuse_other_iso(sheet, [*filter(None, names), *unknown], market, is_load)
    if not any(names):
        # The name of a whole system is the one that a table of load is likely to have, and a hub has no load.
        totals = (spelling for spelling in spellings if words(spelling) & _WORDS_FOR_ALL)
        spelling, meaning = (next(totals, spellings[0]), SYSTEM) if is_load else (spellings[0], market.zones[0])
        draft.doubt(f"{listed(spellings)}: {unknown_zone(market)}", f"locations.{quoted(spelling)}", meaning)
    elif unknown:
        sheet.notes.append(
            f"{sheet.origin}: left out of {table}: {listed(map(quoted, unknown))}: {unknown_zone(market)}."
        )
    return names


def _load_zone(spelling: str, market: Market) -> str | None:
    for text in (spelling, plain(spelling).removeprefix(market.key)):
        if (name := market.location_for(text or SYSTEM)) in market.zone_spellings:
            return name if spelling else None
    return SYSTEM if plain(spelling) == "systemtotal" else None


def _price_place(sheet: Sheet, spelling: str, market: Market) -> str | None:
    """An area, such as ERCOT's North, is a hub or a load zone, as the title or the name says."""
    if plain(spelling) in market.conventions.areas:
        kinds = next((found for label in sheet.labels if (found := words(label) & {"hub", "zone"})), frozenset())
        return market.zone_for(f"{spelling} {min(kinds)}") if len(kinds) == 1 else None
    name = price_location(spelling, market)
    return None if name == SYSTEM else name


def only_place(sheet: Sheet, column: str, table: str, market: Market, draft: Draft) -> str | None:
    """The location of a column whose header names none."""
    header = sheet.headers[column]
    if draft.layout.location:
        return draft.layout.location
    is_load = table in LOAD_TABLES
    if is_load and words(header) & {"total", "system", "systemtotal", market.key}:
        return SYSTEM
    for label in sheet.labels:
        if (split := split_name(label, market, None)) and not split_name(split[1], market, None):
            return split[0]
    if is_load and like_system_load(sheet.numbers(column), market):
        taken = "its load was read as the whole system's, by its size"
        sheet.assume(taken, f'Say location = "{SYSTEM}" in a layout, or name the column Total.', is_noted=False)
        return SYSTEM
    draft.doubt(f"which location {quoted(header)} is of", "location", SYSTEM if is_load else market.zones[0])
    return None
