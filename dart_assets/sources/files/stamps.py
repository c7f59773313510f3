"""Dates and times as people and spreadsheets write them, read as wall-clock values."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pyarrow as pa

from dart_assets.sources.files.sheet import Sheet

# Minutes east of UTC.
OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -300, "EDT": -240, "CST": -360, "CDT": -300}
OFFSETS |= {"MST": -420, "MDT": -360, "PST": -480, "PDT": -420}
_YEARS = range(1990, 2100)
_EXCEL_EPOCH = date(1899, 12, 30)
_MONTHS = {name[:3].upper(): number for number, name in enumerate(calendar.month_name) if name}
_DATE = re.compile(
    r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*\.?,? +)?"
    r"(\d{1,4}([-/.]) ?\d{1,2}\2 ?(?:\d{4}|\d{1,2})|\d{8}"
    r"|\d{1,2}(?:ST|ND|RD|TH|\.)?[- /]?[A-Z]{3,9}\.?,?[- /]?(?:\d{4}|\d{2})"
    r"|[A-Z]{3,9}\.?[- ]\d{1,2}(?:ST|ND|RD|TH)?,?[- ]\d{4})(?!\d)[T :,_]*(.*)",
    re.ASCII,
)
_TIME = re.compile(
    r"(?:(\d{1,2})[:.](\d{2})(?:[:.](\d{2}(?:[.,]\d+)?))?|(\d{1,2})(?= ?[AP]\.?M))? ?(?:([AP])\.?M\.?)? ?"
    r"(?:(Z|UTC|GMT|[ECMP][SD]T|DST)|([+-])(\d{2})(?::?(\d{2}))?)?",
    re.ASCII,
)
# As the EIA writes its hours: 2025-07-08T00, with or without an offset.
_BARE_HOUR = re.compile(r"T\d\d(Z|[+-]\d\d(:?\d\d)?)?", re.ASCII)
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
    parsed = np.array([_parse(text) for text in texts], float).reshape(-1, 6)
    as_written, swapped, seconds, offset, repeat, has_seconds = parsed.T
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
    return bool(_DATE.fullmatch(text.upper())) and max(_parse(text)[:2]) != _NO_DAY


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


def _parse(text: str) -> tuple[float, ...]:
    """Days since 1970 read month first and day first, seconds, offset, the repeat mark, and whether seconds show."""
    text = text.upper().replace("\u00a0", " ").replace("\u202f", " ")
    if match := _DATE.fullmatch(text):
        is_bare_hour = ":" not in match[3][:3] and _BARE_HOUR.fullmatch(text, match.end(1))
        clock = f"{match[3][:2]}:00{match[3][2:]}" if is_bare_hour else match[3]
        return (*_parse_date(match[1]), *_parse_time(clock))
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text, re.ASCII):
        serial = float(text.replace(",", "."))
        day = _day_number(*(_EXCEL_EPOCH + timedelta(int(serial))).timetuple()[:3])
        seconds = serial % 1 * 86400
        # A serial number written to five decimals is up to half a second off.
        return (
            day,
            day,
            round(seconds / 60) * 60 if abs((seconds + 30) % 60 - 30) < 1 else round(seconds),
            np.nan,
            0,
            1,
        )
    return _NO_DAY, _NO_DAY, np.nan, np.nan, 0, 0


def _day_number(year: int, month: int, day: int) -> int:
    year = year + 2000 if year < 100 else year
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days if year in _YEARS else _NO_DAY
    except ValueError:
        return _NO_DAY


@lru_cache(maxsize=16_384)
def _parse_date(text: str) -> tuple[int, int]:
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+", text)
    numbers = [int(part) for part in parts]
    if name := re.search(r"[A-Z]{3,}", re.sub(r"(?<=\d)(ST|ND|RD|TH)\b", "", text)):
        day = _day_number(numbers[1], _MONTHS.get(name[0][:3], 0), numbers[0])
    elif len(parts[0]) > 2:
        day = _day_number(*numbers) if len(parts[0]) == 4 else _NO_DAY
    elif len(parts[2]) == 1:
        day = _NO_DAY
    else:
        first, second, year = numbers
        day_first = _day_number(year, second, first)
        # Nobody writes the month first between dots.
        return _NO_DAY if "." in text else _day_number(year, first, second), day_first
    return day, day


@lru_cache(maxsize=16_384)
def _parse_time(text: str) -> tuple[float, float, bool, bool]:
    if not (match := _TIME.fullmatch(text)):
        return np.nan, np.nan, False, False
    hour_text, minute, second, bare_hour, half, zone, sign, zone_hours, zone_minutes = match.groups()
    hour = int(hour_text or bare_hour or 0)
    minutes = int(minute or 0)
    seconds = float((second or "0").replace(",", "."))
    valid = minutes < 60 and seconds < 60 and (not half or 1 <= hour <= 12)
    if half:
        hour = hour % 12 + (12 if half == "P" else 0)
    total = hour * 3600 + minutes * 60 + seconds
    offset = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) if sign else OFFSETS.get(zone, np.nan)
    return total if valid and total <= 86401 else np.nan, offset, zone == "DST", second is not None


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
    return np.rint(_parse_time(text)[0]) / 60 if text else np.nan
