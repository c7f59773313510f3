"""A study's keys with overrides applied. A dotted key changes one entry, and leaves the others as they were."""

from collections.abc import Callable, Mapping
from typing import Any

from dart_assets.markets import SIDES
from dart_assets.study.costs import fee_rate
from dart_assets.study.definition import BY_ZONE_KEYS, Study

Settings = Mapping[str, Any]
# A schedule's rates rise for ever, and a table by year has to end.
_PROJECTED_YEARS = 10


def overridden(settings: Settings, overrides: Settings, read: Callable[[Settings], Study]) -> dict[str, Any]:
    """The settings with these overrides applied.

    `read` makes a study of settings, which says what a single number stood for: which zones, sides and years.
    """
    merged = dict(settings)
    entries = []
    for name, value in overrides.items():
        key, _, entry = name.partition(".")
        if entry and key in (*BY_ZONE_KEYS, "fee_per_mwh"):
            entries.append((key, entry, value))
        else:
            merged = _with_value(merged, name, value)
    for key, entry, value in entries:
        study = read(merged)
        if key == "fee_per_mwh":
            merged[key] = _fees_with(study, entry, value)
        else:
            merged[key] = _zones_with(study, getattr(study, key), entry, value)
    return merged


def _with_value(table: Any, name: str, value: Any) -> dict[str, Any]:
    key, _, entry = name.partition(".")
    table = table if isinstance(table, dict) else {}
    return table | {key: _with_value(table.get(key), entry, value) if entry else value}


def _zones_with(study: Study, setting: float | dict[str, float] | None, spelling: str, value: Any) -> dict[str, Any]:
    by_zone = dict.fromkeys(study.zones, setting) if isinstance(setting, int | float) else setting or {}
    spelling = spelling.strip("\"'")
    return {**by_zone, study.market.location_for(spelling) or spelling: value}


def _fees_with(study: Study, entry: str, value: Any) -> dict[str, Any]:
    """The study's fees with one entry changed. `entry` is a side, a year, or both, as in inc.2024."""
    side, _, year = entry.partition(".")
    sides: tuple[str, ...] = (side.upper(),)
    if side.upper() not in SIDES:
        sides = SIDES
        year = entry
    setting = study.fee_per_mwh
    if isinstance(setting, dict) and sides == SIDES and setting.keys().isdisjoint(SIDES):
        return setting | {year: value}
    fees = {each: _rates_of_side(study, each, year if each in sides else "") for each in SIDES}
    return fees | {each: fees[each] | {year: value} if year else value for each in sides}


def _rates_of_side(study: Study, side: str, changed_year: str) -> Any:
    """What a side pays now, in a form that can take a new rate for `changed_year` alone, if one is given."""
    setting = study.fee_per_mwh
    rate = setting.get(side, setting) if isinstance(setting, dict) else setting
    if isinstance(rate, dict) or (isinstance(rate, float) and not changed_year):
        return rate
    # A rate holds until the next year that is listed, so the years on both sides of the changed one must be listed.
    years = {study.train[0].year, *study.market.fees.years}
    if setting == "schedule":
        years |= {max(study.market.fees.years) + ahead for ahead in range(1, _PROJECTED_YEARS + 1)}
    if changed_year.isdecimal():
        years |= {int(changed_year) - 1, int(changed_year) + 1}
    return {str(year): fee_rate(setting, study.market.fees, side, year) for year in sorted(years)}
