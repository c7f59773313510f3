"""Our names for the locations that a table writes in a column, in its headers, or only in its own name."""

from collections.abc import Sequence

from dart_assets.markets import SYSTEM, Market, plain
from dart_assets.sources.layouts.draft import Draft, quoted
from dart_assets.sources.layouts.figures import split_name
from dart_assets.sources.parsers.evidence import LOAD_TABLES, labels, like_system_load, words
from dart_assets.sources.parsers.locations import (
    ERCOT_AREAS,
    ERCOT_WEATHER_ZONES,
    forecast_zones,
    is_external,
    known_place,
    listed,
    price_location,
    refuse_other_iso,
    unknown_zone,
)
from dart_assets.sources.reading.sheet import Sheet


def locations_of(sheet: Sheet, spellings: Sequence[str], table: str, market: Market, draft: Draft) -> list[str | None]:
    """None for a place that the table cannot hold. Those that the user may miss are noted."""
    stated = {plain(written): meant for written, meant in draft.layout.locations.items()}
    meant = [stated.get(plain(spelling), spelling) for spelling in spellings]
    if table == "drivers":
        return [name or None for name in meant]
    is_load = table in LOAD_TABLES
    if is_load:
        areas = forecast_zones(meant) if market.key == "ercot" else {}
        names = [areas.get(spelling) or _load_zone(spelling, market) for spelling in meant]
    else:
        names = [_price_place(sheet, spelling, market) for spelling in meant]
    expected = (*ERCOT_AREAS, *ERCOT_WEATHER_ZONES) if is_load and market.key == "ercot" else ()
    left_out = [spelling for spelling, name in zip(meant, names, strict=True) if not name]
    unknown = [
        spelling
        for spelling in left_out
        if not (known_place(spelling, market) or is_external(spelling, market) or plain(spelling) in expected)
    ]
    bare = [spelling for spelling in unknown if market.key == "ercot" and plain(spelling) in ERCOT_AREAS]
    if bare and {"houston", "south"} & set(map(plain, bare)):
        lines = [f'locations.{quoted(name)} = "{kind}_{plain(name).upper()}"' for name in bare for kind in ("HB", "LZ")]
        draft.doubts[f"whether {listed(bare)} are hubs or load zones"] = lines
        return names
    if not (draft.is_users and any(names)):
        refuse_other_iso(sheet, [*filter(None, names), *unknown], market, is_load)
    if not any(names):
        draft.doubt(
            f"{listed(spellings)}: {unknown_zone(market)}", f"locations.{quoted(spellings[0])}", market.zones[0]
        )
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
    """ERCOT's North is a hub or a load zone, as the title or the name says."""
    if market.key == "ercot" and plain(spelling) in ERCOT_AREAS:
        kinds = next((found for label in labels(sheet) if (found := words(label) & {"hub", "zone"})), frozenset())
        return market.zone_for(f"{spelling} {min(kinds)}") if len(kinds) == 1 else None
    name = price_location(spelling, market)
    return None if name == SYSTEM else name


def only_place(sheet: Sheet, column: str, table: str, market: Market, draft: Draft) -> str | None:
    """The location of a column whose header names none."""
    header = sheet.headers[column]
    if draft.layout.location or table == "drivers":
        return draft.layout.location or header
    is_load = table in LOAD_TABLES
    if is_load and words(header) & {"total", "system", "systemtotal", market.key}:
        return SYSTEM
    for label in labels(sheet):
        if (split := split_name(label, market, None)) and not split_name(split[1], market, None):
            return split[0]
    if is_load and like_system_load(sheet.numbers(column), market):
        return SYSTEM
    draft.doubt(f"which location {quoted(header)} is of", "location", SYSTEM if is_load else market.zones[0])
    return None
