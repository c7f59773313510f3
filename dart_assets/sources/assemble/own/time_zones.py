"""Which clock a table's times are on: as the table or its user says, or as its clock changes show."""

import re

import numpy as np

from dart_assets.clock import HOUR, as_utc
from dart_assets.markets import Market
from dart_assets.sources.assemble.own.axes import Axes
from dart_assets.sources.assemble.own.draft import Draft
from dart_assets.sources.assemble.own.open_meteo import stated_offset
from dart_assets.sources.tables.layout import LOCAL, STANDARD, standard_zone
from dart_assets.sources.tables.local_time import Written, day_starts, readings
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.stamps import OFFSETS
from dart_assets.sources.tables.words import words

_ZONE_WORDS = {
    "UTC": {"utc", "gmt", "zulu"},
    "America/New_York": {"eastern", "ept", "et", "est", "edt"},
    "America/Chicago": {"central", "cpt", "ct", "cst", "cdt"},
    "America/Denver": {"mountain", "mpt", "mst", "mdt"},
    "America/Los_Angeles": {"pacific", "ppt", "pt", "pst", "pdt"},
}
_STANDARD_TIME = {"est", "cst", "mst", "pst", "standard"}
_ZONE_IN_TEXT = re.compile(
    r"(?<![a-z])([ecmp][sdp]t|(eastern|central|mountain|pacific)[ _](\w+[ _])?time)(?![a-z])", re.IGNORECASE
)
_STATE_THE_ZONE = "State it with `ingest --timezone ZONE`, or with the key timezone in a layout."
_TIME_WITH_ZONE = re.compile(r"\d:\d\d( ?[AP]M)? ?\(?[A-Z]{3}\b")


def _header_words(sheet: Sheet, axes: Axes) -> frozenset[str]:
    """The words of the time columns' headers, and of a time-zone column with one label."""
    headers = [sheet.headers[column] for column in (axes.time, axes.hour) if column]
    marker = sheet.find("timezone", "tz")
    # Words in capitals run together, as in GMTINTERVALEND.
    run_together = [word for header in headers for word in re.findall("^gmt|^utc|gmt$|utc$", header.lower())]
    return words(" ".join([*headers, *run_together, *(sheet.texts(marker)[:1] if marker else ())]))


def take_given_zone(sheet: Sheet, axes: Axes, market: Market, draft: Draft) -> None:
    """The zone that was given for a whole folder counts as the layout's, unless the table names another."""
    named = zone_named_by(sheet, axes, market, draft)
    given = market.timezone if sheet.timezone in (LOCAL, STANDARD) else str(sheet.timezone)
    if named is None or standard_zone(named) == standard_zone(given):
        draft.layout = draft.layout.model_copy(update={"timezone": sheet.timezone})
    else:
        sheet.notes.append(f"{sheet.origin}: it names its own time zone, {named}, so {given} was not used for it.")


def zone_named_by(sheet: Sheet, axes: Axes, market: Market, draft: Draft) -> str | None:
    stated = stated_offset(sheet) or draft.layout.timezone
    if stated == STANDARD:
        return standard_zone(market.timezone)
    if stated not in (None, LOCAL):
        return stated
    found = _header_words(sheet, axes)
    marker = sheet.find("timezone", "tz")
    if marker and sheet.texts(marker)[0] in _ZONE_WORDS:
        return sheet.texts(marker)[0]
    for zone, spellings in _ZONE_WORDS.items():
        if found & spellings:
            return zone
    if stated == LOCAL or found & {"local", "prevailing"}:
        return market.timezone
    return "UTC" if words(sheet.origin.name) & _ZONE_WORDS["UTC"] else None


def infer_timezone(sheet: Sheet, axes: Axes, written: Written, is_named: bool, market: Market, draft: Draft) -> None:
    """Put the table's time zone in the draft.

    Times without an offset are on a clock that changes only where the table behaves as if they were.
    """
    timezone = draft.inferred["timezone"] = written.timezone
    if timezone == "UTC" or draft.layout.timezone not in (None, LOCAL):
        return
    starts, impossible = written.starts
    days = np.unique(starts.astype("datetime64[D]"))
    days = days[(days >= starts.min()) & (days + 3 * HOUR <= starts.max())]
    lengths = day_starts(days, timezone)[1]
    in_autumn = np.isin(starts.astype("datetime64[D]"), days[lengths == 25])
    repeats_an_hour = (written.is_repeat | written.counted | written.comes_again)[in_autumn].any()
    # A table of peak hours lacks spring's skipped hour in any time zone, so the hours on both sides must be there.
    skips_an_hour = any(np.isin(day + np.array([1, 3]) * HOUR, starts).all() for day in days[lengths == 23])

    titled_zone, is_titled_standard = (None, False) if is_named else _zone_in_labels(sheet)
    if titled_zone and standard_zone(titled_zone) != standard_zone(timezone):
        reason = f"its title or name speaks of the time of {titled_zone}, which is not {market.name}'s"
    elif impossible.any():
        reason = (
            f"it has an hour that the clocks of {timezone} skipped on {starts[impossible][0].astype('datetime64[D]')}"
        )
    elif repeats_an_hour or skips_an_hour:
        if not is_named:
            # Every zone's clocks change at the same hour, so this shows only that the times are local somewhere.
            sheet.assume(
                f"its times change with the clocks, and were read as {market.name}'s own",
                _STATE_THE_ZONE,
                is_noted=False,
            )
        return
    elif in_autumn.any() and not axes.hour:
        reason = f"it lacks the hour that the clocks of {timezone} repeated on {days[lengths == 25][0]}"
    elif (is_titled_standard or _header_words(sheet, axes) & _STANDARD_TIME) and _has_summer_time(starts, timezone):
        reason = "it says standard time in summer, which people also write for the time on the clock"
    elif is_named:
        return
    elif any(words(label) & _ZONE_WORDS["UTC"] for label in sheet.labels):
        reason = "its title speaks of UTC, and its times do not say"
    elif axes.hour:
        sheet.assume(f"its dates and hours name no time zone, and were read as {market.name}'s own", _STATE_THE_ZONE)
        return
    else:
        reason = "its times name none"
    zone = titled_zone or timezone
    winter = as_utc(np.array(["2024-01-15"], "datetime64[s]")).tz_convert(zone)[0].tzname()
    choices = dict.fromkeys([zone, timezone, "UTC", *OFFSETS.keys() & {winter}])
    draft.doubt(f"the time zone: {reason}. {_STATE_THE_ZONE[:-1]}", "timezone", *choices)


def _zone_in_labels(sheet: Sheet) -> tuple[str | None, bool]:
    """The time zone that the title or the name speaks of, and whether it says standard time.

    One that follows a time of day only says when the file was made.
    """
    for label in sheet.labels:
        if found := _ZONE_IN_TEXT.search(_TIME_WITH_ZONE.sub("", label)):
            spelling = found[0].lower()
            zone = next(zone for zone, spellings in _ZONE_WORDS.items() if words(spelling) & spellings)
            return zone, bool(words(spelling) & _STANDARD_TIME)
    return None, False


def _has_summer_time(wall: np.ndarray, timezone: str) -> bool:
    noons = np.unique(wall.astype("datetime64[D]")) + 12 * HOUR
    return any(noon.dst() for noon in as_utc(readings(noons, timezone)[0]).tz_convert(timezone))
