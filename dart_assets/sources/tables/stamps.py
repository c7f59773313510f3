"""Dates and times as people and spreadsheets write them, read as wall-clock values."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from dart_assets.sources.tables.sheet import Sheet

# Minutes east of UTC.
OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -300, "EDT": -240, "CST": -360, "CDT": -300}
OFFSETS |= {"MST": -420, "MDT": -360, "PST": -480, "PDT": -420}
_YEARS = range(1990, 2100)
_EXCEL_EPOCH = date(1899, 12, 30)
# A column has few distinct dates and few distinct times of day, so the two are parsed apart.
_DATE_AND_CLOCK = (
    r"^(?P<date>.*?\d)(?P<clock>[ :,_]+\d\d?(?:[:.]\d\d| ?[AP]\.?M).*|T\d\d.*| ?(?:Z|UTC|GMT|[ECMP][SD]T)|)$"
)
_DATE_DECORATION = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*|(?<=\d)(ST|ND|RD|TH)\b")
# A date's format if the month comes first, and if the day does. In its shape, 9 is a digit and A a month's name.
_DATE_FORMATS = {
    r"9{8}": ("%Y%m%d",) * 2,
    r"9{4} 99? 99?": ("%Y %m %d",) * 2,
    r"9{4} A 99?": ("%Y %b %d",) * 2,
    r"99? A 9{4}": ("%d %b %Y",) * 2,
    r"99? A 99": ("%d %b %y",) * 2,
    r"A 99? 9{4}": ("%b %d %Y",) * 2,
    r"99? 99? 9{4}": ("%m %d %Y", "%d %m %Y"),
    r"99? 99? 99": ("%m %d %y", "%d %m %y"),
}
_CLOCK_START = re.compile(r"\d\d?(:\d\d| ?[AP]M)", re.ASCII)
_MIDNIGHT = datetime(2000, 1, 1)
_SERIAL_NUMBER = re.compile(r"[3-6]\d{4}([.,]\d+)?", re.ASCII)
_OPERATOR_DATE = re.compile(r"\d{1,2}/\d{1,2}/\d{2}")
# Excel puts 24:00 on its first day.
_CLOCK_DECORATION = re.compile(r"^(H[EB] ?|1/1/1900 |1900-01-01 )| ?(X|\*|DST)$")
_NO_DAY = np.iinfo(np.int32).min


@dataclass(frozen=True)
class Stamps:
    """A column of timestamps as they were written, before any time zone is applied."""

    wall: np.ndarray
    offset: np.ndarray
    """Minutes east of UTC, or NaN where the text does not say."""
    marked_repeat: np.ndarray
    has_seconds: bool = True


def read_stamps(sheet: Sheet, column: str, month_first: bool = True, exact: bool = False) -> Stamps:
    """The timestamps of one column.

    `month_first` says that the report's publisher writes 01/02 for the second of January.

    Stamps are rounded to the second unless they must be `exact`, as a time of publication must.
    """
    cells = sheet.table[column]
    if pa.types.is_timestamp(cells.type):
        wall = cells.cast(pa.timestamp("us", cells.type.tz), safe=False).to_numpy()
        first = np.datetime64(str(_YEARS.start), "us")
        last = np.datetime64(str(_YEARS.stop), "us")
        sheet.require((wall >= first) & (wall < last), column, "is not a plausible time.")
        offset = np.broadcast_to(0.0 if cells.type.tz else np.nan, len(wall))
        return Stamps(wall if exact else _rounded(wall), offset, np.broadcast_to(False, len(wall)))

    codes, texts = sheet.distinct(column)
    as_written, swapped, seconds, offset, repeat, has_seconds = _parse(texts).T
    readable = np.isfinite(seconds) & ((as_written != _NO_DAY) | (swapped != _NO_DAY))
    sheet.require(readable[codes], column, "is not a date or time.")
    days = as_written[codes]
    if (as_written != swapped).any():
        for file in np.unique(sheet.file):
            own = sheet.file == file
            used = codes[own]
            if _is_day_first(sheet, column, own, as_written[used], swapped[used], texts[used[0]], month_first):
                days[own] = swapped[used]
    clock = np.rint(seconds * 1e6).astype("datetime64[us]")
    since_midnight = (clock if exact else _rounded(clock).astype("datetime64[s]")) - np.datetime64(0, "s")
    wall = days.astype(np.int64).astype("datetime64[D]") + since_midnight[codes]
    return Stamps(wall, offset[codes], repeat[codes] > 0, bool(has_seconds.any()))


def _rounded(times: np.ndarray) -> np.ndarray:
    """Spreadsheets hold times as fractions of a day, so 02:00 comes back as 01:59:59.997, or cut to 01:59:59."""
    microseconds = times.view(np.int64)
    if not (microseconds % 60_000_000).any():
        return times
    second = 1_000_000
    hour = 3_600_000_000
    is_hourly = ((microseconds + second) % hour <= 2 * second).all()
    unit = hour if is_hourly else second
    return ((microseconds + unit // 2) // unit * unit).view("datetime64[us]")


def is_stamp(text: str) -> bool:
    """Whether a text is written as a date. A bare number is not, though a spreadsheet may mean one by it."""
    found = len(text) < 80 and re.match(_DATE_AND_CLOCK, _evened(text))
    return bool(found and max(_parse_date(found["date"])) != _NO_DAY)


def _is_day_first(
    sheet: Sheet,
    column: str,
    own: np.ndarray,
    as_written: np.ndarray,
    swapped: np.ndarray,
    example: str,
    month_first: bool,
) -> bool:
    """Decide one file's order: by impossible dates, a run of days, its name, and last its publisher's habit."""
    row = int(own.argmax())
    may_be_month_first = (as_written != _NO_DAY).all()
    may_be_day_first = (swapped != _NO_DAY).all()
    if sheet.day_first is not None:
        is_possible = may_be_day_first if sheet.day_first else may_be_month_first
        if not is_possible:
            sheet.fail(row, f"column {column} does not have the order of day and month that the layout states.")
        return sheet.day_first
    if not (may_be_month_first or may_be_day_first):
        sheet.fail(row, f"column {column} mixes month-first and day-first dates.")
    if not may_be_month_first:
        return True
    if not may_be_day_first or (as_written == swapped).all():
        return False
    name = re.sub(r"[-_.]", "", sheet.origins[sheet.file[row]].name)
    readings = (as_written, swapped)
    firsts = [date(1970, 1, 1) + timedelta(int(days.min())) for days in readings]
    runs = [len(np.unique(days)) == np.ptp(days) + 1 for days in readings]
    if runs[0] != runs[1] and not month_first:
        taken = "day and month were read in the order that makes its days follow one another"
        sheet.assume(taken, "Save dates as YYYY-MM-DD.", is_noted=False)
    # Some reports are named after the day before or after the one that they hold, or after its month.
    named = [[f"{first + timedelta(shift):%Y%m%d}" in name for first in firsts] for shift in (0, 1, -1)]
    for fits_month_first, fits_day_first in (runs, *named, [f"{first:%Y%m}" in name for first in firsts]):
        if fits_month_first != fits_day_first:
            return bool(fits_day_first)
    if not (month_first and sheet.delimiter in ("", ",", "\t") and _OPERATOR_DATE.match(example)):
        sheet.fail(
            row,
            f"{example!r} is ambiguous: day and month could be either way round. "
            "Save dates as YYYY-MM-DD, or put the first date in the file's name as YYYYMMDD.",
        )
    return False


def _parse(texts: list[str]) -> np.ndarray:
    """A row for each text.

    It holds the days since 1970 read month first and day first, seconds, offset, the repeat mark, and whether seconds
    show.
    """
    evened = pa.array(map(_evened, texts), pa.string())
    dates, clocks = (
        part.fill_null("").dictionary_encode() for part in pc.extract_regex(evened, _DATE_AND_CLOCK).flatten()
    )
    days = np.array(list(map(_parse_date, dates.dictionary.to_pylist())), float).reshape(-1, 2)
    times = np.array([_parse_clock(_clock_after_date(text)) for text in clocks.dictionary.to_pylist()], float)
    parsed = np.hstack([days[dates.indices], times.reshape(-1, 4)[clocks.indices]])
    for at in np.flatnonzero(parsed[:, 0] == _NO_DAY):
        if _SERIAL_NUMBER.fullmatch(texts[at]):
            parsed[at] = _parse_serial_number(texts[at])
    return parsed


def _evened(text: str) -> str:
    return " ".join(text.upper().split())


def _clock_after_date(text: str) -> str:
    """The time of day, from what follows a date. It may be absent or, as in 2025-07-08T00, lack its minutes."""
    if hour := re.match(r"T(\d\d)(?![:\d])", text):
        return f"{hour[1]}:00{text[3:]}"
    clock = text.lstrip("T :,_")
    return clock if clock[:1].isdigit() else f"00:00{clock}"


def _parse_serial_number(text: str) -> tuple[float, ...]:
    serial = float(text.replace(",", "."))
    day = _day_number(_EXCEL_EPOCH + timedelta(int(serial)))
    seconds = serial % 1 * 86400
    # A serial number written to five decimals is up to half a second off.
    is_whole_minute = abs((seconds + 30) % 60 - 30) < 1
    return day, day, round(seconds / 60) * 60 if is_whole_minute else round(seconds), np.nan, 0, 1


def _day_number(day: date) -> int:
    return (day - date(1970, 1, 1)).days if day.year in _YEARS else _NO_DAY


@lru_cache(maxsize=16_384)
def _parse_date(text: str) -> tuple[int, int]:
    """The day if the month comes first, and if the day does."""
    parts = re.findall(r"\d+|[A-Z]+|[^-/., ]", _DATE_DECORATION.sub("", text[:80]), re.ASCII)
    shape = " ".join("A" if part.isalpha() else re.sub(r"\d", "9", part) for part in parts)
    formats = next((formats for known, formats in _DATE_FORMATS.items() if re.fullmatch(known, shape)), None)
    if formats is None or text.startswith("-"):
        return _NO_DAY, _NO_DAY
    bare = " ".join(part[:3] if part.isalpha() else part for part in parts)
    month_first, day_first = (_day_in_format(bare, each) for each in formats)
    # Nobody writes the month first between dots.
    return _NO_DAY if "." in text and formats[0] != formats[1] else month_first, day_first


def _day_in_format(text: str, date_format: str) -> int:
    try:
        return _day_number(datetime.strptime(text, date_format).date())
    except ValueError:
        return _NO_DAY


@lru_cache(maxsize=16_384)
def _parse_clock(text: str) -> tuple[float, float, bool, bool]:
    """Seconds since midnight, offset, the mark of the repeated hour, and whether seconds show."""
    clock = re.sub(r"^(\d\d?)\.(\d\d)(?:\.(\d\d))?", lambda dots: ":".join(filter(None, dots.groups())), text)
    clock = re.sub(r"([AP])\.M\.?", r"\1M", clock)
    # The parser knows no 24:00. It would also skip words that it does not know, and reverse the sign of UTC+2.
    ends_day = clock.startswith("24:00")
    words = set(re.findall("[A-Z]+", clock)) - {"AM", "PM", "DST"}
    if not _CLOCK_START.match(clock) or not words <= OFFSETS.keys() or (words and re.search("[-+]", clock)):
        return np.nan, np.nan, False, False
    zones = {name: minutes * 60 for name, minutes in OFFSETS.items()}
    try:
        time = parser.parse(
            ("00" + clock[2:] if ends_day else clock).removesuffix("DST"), default=_MIDNIGHT, tzinfos=zones
        )
        offset = time.utcoffset()
    except (ValueError, OverflowError):
        return np.nan, np.nan, False, False
    seconds = (time.replace(tzinfo=None) - _MIDNIGHT).total_seconds() + ends_day * 86400
    minutes = np.nan if offset is None else offset / timedelta(minutes=1)
    has_seconds = bool(re.match(r"\d+:\d+:", clock))
    return seconds if 0 <= seconds <= 86401 else np.nan, minutes, clock.endswith("DST"), has_seconds


def read_hour_ending(sheet: Sheet, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Hours 1 to 25, and whether each is marked as the repeated one (02X)."""
    minutes, repeated = read_clock(sheet, column)
    # Excel shows 24:00 as midnight.
    codes, texts = sheet.distinct(column)
    is_midnight = (minutes == 0) & np.array([":" in text for text in texts], bool)[codes]
    hours = np.where(is_midnight, 24, minutes / 60)
    sheet.require((hours >= 1) & (hours <= 25) & (hours % 1 == 0), column, "is not an hour from 1 to 24.")
    return hours.astype(int), repeated


def read_clock(sheet: Sheet, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Minutes since midnight, or NaN, from 7, HE07, 07:00 or 0700; and whether each is marked as repeated."""
    codes, texts = sheet.distinct(column)
    bare = [_CLOCK_DECORATION.sub("", text.upper()) for text in texts]
    has_minutes = any(re.fullmatch(r"\d{3}[05]|[1-9]\d[05]", text, re.ASCII) for text in bare)
    minutes = np.array([_minutes(text, has_minutes) for text in bare], float)
    return minutes[codes], np.array([text.upper().endswith(("X", "*", "DST")) for text in texts], bool)[codes]


def _minutes(text: str, has_minutes: bool) -> float:
    if whole := re.fullmatch(r"(\d{1,4})([.,]0+)?", text, re.ASCII):
        hours, minutes = divmod(int(whole[1]), 100) if has_minutes else (int(whole[1]), 0)
        return hours * 60 + minutes if minutes < 60 else np.nan
    if text == "25:00":
        return 25 * 60
    return np.rint(_parse_clock(text)[0]) / 60
