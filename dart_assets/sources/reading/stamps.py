"""Dates and times as people and spreadsheets write them, read as wall-clock values."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets.sources.reading.sheet import Sheet

# Minutes east of UTC.
OFFSETS = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -300, "EDT": -240, "CST": -360, "CDT": -300}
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
    r"(?:(\d{1,2})[:.](\d{2})(?:[:.](\d{2})(?:[.,]\d+)?)?|(\d{1,2})(?= ?[AP]\.?M))? ?(?:([AP])\.?M\.?)? ?"
    r"(?:(Z|UTC|GMT|[EC][SD]T|DST)|([+-])(\d{2})(?::?(\d{2}))?)?",
    re.ASCII,
)
_OPERATOR_DATE = re.compile(r"\d{1,2}/\d{1,2}/\d{2}")
_NO_DAY = np.iinfo(np.int32).min


@dataclass(frozen=True)
class Stamps:
    wall: np.ndarray
    offset: np.ndarray
    """Minutes east of UTC, or NaN where the text does not say."""
    marked_repeat: np.ndarray
    has_seconds: bool = True


def read_stamps(sheet: Sheet, column: str, month_first: bool = True) -> Stamps:
    """`month_first` says that the report's publisher writes 01/02 for the second of January."""
    cells = sheet.table[column]
    if pa.types.is_timestamp(cells.type):
        wall = cells.cast(pa.timestamp("us", cells.type.tz), safe=False).to_numpy()
        first, last = (np.datetime64(str(year), "us") for year in (_YEARS.start, _YEARS.stop))
        sheet.require((wall >= first) & (wall < last), column, "is not a plausible time.")
        offset = np.broadcast_to(0.0 if cells.type.tz else np.nan, len(wall))
        return Stamps(wall, offset, np.broadcast_to(False, len(wall)))

    codes, texts = sheet.distinct(column)
    parsed = np.array([_parse(text) for text in texts], float).reshape(-1, 6)
    as_written, swapped, seconds, offset, repeat, has_seconds = parsed.T
    readable = np.isfinite(seconds) & ((as_written != _NO_DAY) | (swapped != _NO_DAY))
    sheet.require(readable[codes], column, "is not a date or time.")
    days = as_written[codes]
    if (as_written != swapped).any():
        for file in np.unique(sheet.file):
            own = sheet.file == file
            used = pd.unique(codes[own])
            if _is_day_first(sheet, column, own, as_written[used], swapped[used], texts[used[0]], month_first):
                days[own] = swapped[codes[own]]
    wall = (days * 86400 + seconds[codes]).astype(np.int64).astype("datetime64[s]")
    return Stamps(wall, offset[codes], repeat[codes] > 0, bool(has_seconds.any()))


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
    possible = [(days != _NO_DAY).all() for days in (as_written, swapped)]
    if not any(possible):
        sheet.fail(row, f"column {column} mixes month-first and day-first dates.")
    if not all(possible) or (as_written == swapped).all():
        return not possible[0]
    name, readings = re.sub(r"[-_.]", "", sheet.origins[sheet.file[row]].name), (as_written, swapped)
    firsts = [date(1970, 1, 1) + timedelta(int(days.min())) for days in readings]
    runs = [len(np.unique(days)) == np.ptp(days) + 1 for days in readings]
    # Some reports are named after the day before or after the one that they hold, or after its month.
    named = [[f"{first + timedelta(shift):%Y%m%d}" in name for first in firsts] for shift in (0, 1, -1)]
    for evidence in (runs, *named, [f"{first:%Y%m}" in name for first in firsts]):
        if evidence[0] != evidence[1]:
            return bool(evidence[1])
    if not (month_first and sheet.delimiter in ",\t" and _OPERATOR_DATE.match(example)):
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
        return (*_parse_date(match[1]), *_parse_time(match[3]))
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
    year += 2000 * (year < 100)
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
    hour, minutes, seconds = int(hour_text or bare_hour or 0), int(minute or 0), int(second or 0)
    valid = minutes < 60 and seconds < 60 and (not half or 1 <= hour <= 12)
    hour = hour % 12 + 12 * (half == "P") if half else hour
    total = hour * 3600 + minutes * 60 + seconds
    offset = int(f"{sign}1") * (int(zone_hours) * 60 + int(zone_minutes or 0)) if sign else OFFSETS.get(zone, np.nan)
    return total if valid and total <= 86400 else np.nan, offset, zone == "DST", second is not None


def read_hour_ending(sheet: Sheet, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Hours 1 to 24, and whether each is marked as the repeated one (02X)."""
    codes, texts = sheet.distinct(column)
    hours = np.array([_hour_ending(text.upper()) for text in texts])[codes]
    sheet.require((hours >= 1) & (hours <= 24) & (hours % 1 == 0), column, "is not an hour from 1 to 24.")
    return hours.astype(int), np.array([text.upper().endswith(("X", "*", "DST")) for text in texts], bool)[codes]


def _hour_ending(text: str) -> float:
    # Excel shows 24:00 as midnight, on its own or on its first day.
    text = re.sub(r"^(HE ?|1/1/1900 |1900-01-01 )| ?(X|\*|DST)$", "", text)
    if re.fullmatch(r"\d{1,2}([.,]0+)?", text, re.ASCII):
        return float(text.replace(",", "."))
    return (_parse_time(text)[0] / 3600 or 24) if text else np.nan
