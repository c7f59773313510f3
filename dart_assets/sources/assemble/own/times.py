"""When each row's interval starts: as the layout states, or else as the headers and the shape of the days show."""

from dataclasses import dataclass, replace

import numpy as np

from dart_assets.clock import HOUR, as_utc
from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.sources.assemble.own.axes import Axes, stamp_side
from dart_assets.sources.assemble.own.draft import Draft, quoted
from dart_assets.sources.assemble.own.open_meteo import stated_offset
from dart_assets.sources.assemble.own.time_zones import infer_timezone, take_given_zone, zone_named_by
from dart_assets.sources.tables.layout import LOCAL
from dart_assets.sources.tables.local_time import MINUTE, Written, place, readings, time_of_day, with_offset
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.stamps import OFFSETS, read_clock, read_stamps

_DAY_MINUTES = 24 * 60
_STATE_THE_SIDE = 'Say stamps = "beginning" or "ending" in a layout, or name the column Hour Beginning or Hour Ending.'


@dataclass(frozen=True)
class Times:
    """The start of each row's interval, and how the table wrote it."""

    starts: np.ndarray
    """In UTC. NaT marks the rows that cannot be placed."""
    minutes: int
    timezone: str
    lead: np.timedelta64
    """How far the stamps, as they were written, lie after the starts."""


def infer_times(
    sheet: Sheet, axes: Axes, series: np.ndarray, market: Market, draft: Draft, may_be_daily: bool
) -> Times | None:
    """The times of a table's rows, or None if they leave a doubt, which the draft then holds."""
    if axes.time is None:
        return None
    written = _read(sheet, axes.time, axes.hour, series, draft)
    if sheet.timezone and not draft.layout.timezone:
        take_given_zone(sheet, axes, market, draft)
    named_zone = zone_named_by(sheet, axes, market, draft)
    is_zoned = bool(np.isfinite(written.offset).all())
    minutes = 60 if may_be_daily or axes.interval else _minutes(written, axes, draft)
    written = replace(written, minutes=minutes, timezone=named_zone or market.timezone)

    side = _stated_side(sheet, axes, written, market, draft) or _side_by_days(sheet, written, market, may_be_daily)
    if side is None:
        draft.doubt("whether the times begin or end their intervals", "stamps", "beginning", "ending")
    else:
        draft.inferred["stamps"] = side
    if side == "ending":
        written = _with_midnight_last(replace(written, is_end=True))
    is_daily = may_be_daily and not time_of_day(written.wall).any()
    if is_daily and not is_zoned:
        draft.inferred["timezone"] = written.timezone
    elif not is_zoned and not stated_offset(sheet):
        infer_timezone(sheet, axes, written, named_zone is not None, market, draft)
    if draft.doubts:
        return None

    starts = with_offset(written.wall, written.offset) - written.lead
    if not is_zoned:
        column = axes.hour or axes.time
        written = _with_hour_25_resolved(sheet, column, written, draft)
        starts = place(sheet, column, written, on_doubt="drop")
    if axes.interval:
        number = sheet.numbers(axes.interval)
        sheet.require(np.isin(number, range(1, 13)), axes.interval, "is not the number of an interval in its hour.")
        minutes = draft.layout.minutes or (15 if number.max() <= 4 else 5)
        starts = starts + (number.astype(int) - 1) * minutes * MINUTE
    if minutes != 60:
        draft.inferred["minutes"] = minutes
    return None if draft.doubts else Times(starts, minutes, written.timezone, written.lead)


def _read(sheet: Sheet, time: str, hour: str | None, series: np.ndarray, draft: Draft) -> Written:
    try:
        stamps = read_stamps(sheet, time, month_first=False)
    except InputError:
        stamps = read_stamps(sheet, time)
        sheet.assume(
            "day and month could be either way round, and were read month first",
            'Say dates = "month first" or "day first" in a layout.',
        )
    written = Written(stamps.wall, stamps.offset, stamps.marked_repeat, None, series)
    if hour:
        clock, is_repeat = read_clock(sheet, hour)
        sheet.require((clock >= 0) & (clock <= 25 * 60), hour, "is not an hour or a time of day.")
        days = stamps.wall.astype("datetime64[D]")
        wall = days + np.rint(clock * 60).astype("timedelta64[s]")
        written = Written(wall, np.full(len(sheet), np.nan), is_repeat, days, series)
    if flag := sheet.find("repeatedhourflag", "dstflag", "repeatedhour"):
        written = replace(written, is_repeat=written.is_repeat | sheet.among(flag, "Y", "YES", "TRUE"))
    marker = sheet.find("timezone", "tz")
    if marker and draft.layout.timezone in (None, LOCAL) and not np.isfinite(written.offset).any():
        codes, texts = sheet.distinct(marker)
        offset = np.array([OFFSETS.get(text.upper(), np.nan) for text in texts])[codes]
        # People write EST all year for Eastern time, so one label alone proves nothing, unless it is UTC.
        if len(texts) > 1 or not offset.any():
            written = replace(written, offset=offset)
    return written


def _minutes(written: Written, axes: Axes, draft: Draft) -> int:
    if draft.layout.minutes:
        return draft.layout.minutes
    distinct = np.unique(with_offset(written.wall, written.offset))
    steps = np.diff(distinct) / MINUTE
    if not (time_of_day(distinct) % 60).any():
        if not axes.hour and len(steps) and steps.min() >= 23 * 60:
            draft.doubt(
                "its rows are a day or more apart, so they may be averages and not hourly figures", "minutes", 60
            )
        return 60
    usual = round(float(np.median(steps))) if len(steps) else 0
    if usual not in (5, 10, 15, 20, 30, 60):
        draft.doubt("how long an interval is", "minutes", 5, 15)
        return 60
    return usual


def _stated_side(sheet: Sheet, axes: Axes, written: Written, market: Market, draft: Draft) -> str | None:
    """Whether stamps begin or end their intervals, by the layout, the headers, or the numbers of the hours."""
    headers = [sheet.headers[column] for column in (axes.hour, axes.time) if column]
    if stated := [side for side in (draft.layout.stamps, *map(stamp_side, headers)) if side]:
        return stated[0]
    if written.days is not None:
        clock = (written.wall - written.days) / MINUTE
        has_0 = clock.min() == 0
        has_24 = clock.max() >= _DAY_MINUTES
        # A spreadsheet shows 24:00 as 00:00, but never 24 as 0.
        is_numbered = not any(":" in text for text in sheet.texts(axes.hour or ""))
        if has_0 == has_24 or (has_0 and not is_numbered):
            return None
        side = "ending" if has_24 else "beginning"
        sheet.assume(f"its hours were read as hours {side}, by their numbers", _STATE_THE_SIDE, is_noted=False)
        return side
    if written.minutes == 60 and (column := sheet.find("hourending", "he")):
        return _side_by_hour_ending(sheet, column, written, market, draft)
    return None


def _side_by_hour_ending(sheet: Sheet, column: str, written: Written, market: Market, draft: Draft) -> str | None:
    """Whether stamps mark the start or the end of an interval, going by the hours beside them.

    Stamps may keep one offset all year, and the hours beside them may follow either that or the market's clock.
    """
    clocks = [written.wall]
    if np.isfinite(written.offset).all():
        clocks.append(_on_market_clock(with_offset(written.wall, written.offset), market))
    sides = []
    for wall in clocks:
        ahead = (read_clock(sheet, column)[0] - time_of_day(wall)) % _DAY_MINUTES
        sides += [side for side, lead in (("beginning", 60), ("ending", 0)) if np.mean(ahead == lead) > 0.9]
    if len(set(sides)) > 1:
        reason = (
            f"by {quoted(sheet.headers[column])}, its times are {sides[0]} their hours if that column keeps their "
            f"offset, and {sides[1]} them if it follows {market.name}'s clock"
        )
        draft.doubt(reason, "stamps", *sides)
    return next(iter(sides), None)


def _side_by_days(sheet: Sheet, written: Written, market: Market, may_be_daily: bool) -> str | None:
    """The market's day starts at 00:00 where stamps begin the hour. Where they end it, it runs from 01:00 to 00:00."""
    if may_be_daily and not time_of_day(written.wall).any():
        return "beginning"
    wall = _with_midnight_last(written).wall
    clocks = [wall]
    if np.isfinite(written.offset).all():
        clocks = [_on_market_clock(with_offset(wall, written.offset), market)]
    elif written.timezone != market.timezone:
        # A user who gives the time zone may have exported whole days of that zone.
        clocks = [_on_market_clock(readings(wall, written.timezone)[0], market), *(clocks if sheet.timezone else ())]
    found = set()
    for clock in clocks:
        first, last = time_of_day(np.array([np.fmin.reduce(clock), np.fmax.reduce(clock)]))
        if first == 0 and last != 0:
            found.add(("beginning", "start at midnight"))
        elif first == written.minutes and last == 0:
            found.add(("ending", "start one interval after midnight and stop at midnight"))
    if len(found) != 1:
        return None
    side, evidence = found.pop()
    sheet.assume(f"its times were read as {side} their intervals, since they {evidence}", _STATE_THE_SIDE)
    return side


def _on_market_clock(instants: np.ndarray, market: Market) -> np.ndarray:
    return as_utc(instants).tz_convert(market.timezone).tz_localize(None).to_numpy()


def _with_midnight_last(written: Written) -> Written:
    """Spreadsheets show 24:00 as 00:00. Where that follows other hours of its date, it ends that date."""
    if written.days is None:
        return written
    is_midnight = written.wall == written.days
    follows = np.append(False, (written.days[1:] == written.days[:-1]) & ~is_midnight[:-1])
    ends_day = is_midnight & np.isin(written.days, written.days[is_midnight & follows])
    return replace(written, wall=np.where(ends_day, written.wall + 24 * HOUR, written.wall))


def _with_hour_25_resolved(sheet: Sheet, column: str, written: Written, draft: Draft) -> Written:
    """The times, with what hour 25 means decided.

    Some count autumn's hours from 1 to 25, and others give the number 25 to the repeated one.
    """
    if written.days is None:
        return written
    since_midnight = written.wall - written.lead - written.days
    is_25th = since_midnight >= 24 * HOUR
    sheet.require(~is_25th | written.counted, column, "lies beyond the end of its day.")
    if not is_25th.any() or draft.layout.hour_25 == "last":
        return written
    first = int(is_25th.argmax())
    row_before = np.flatnonzero(written.series[:first] == written.series[first])[-1:]
    if draft.layout.hour_25 or written.is_repeat[first] or (since_midnight[row_before] == HOUR).any():
        wall = np.where(is_25th, written.wall - 23 * HOUR, written.wall)
        return replace(written, wall=wall, is_repeat=written.is_repeat | is_25th)
    draft.doubt("whether hour 25 is the last of its day, or the repeated one", "hour_25", "last", "repeated")
    return written
