"""Which columns of a table say when, where and of what kind each row is."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dart_assets.errors import InputError
from dart_assets.markets import Market
from dart_assets.sources.assemble.locations import known_place, proves_market
from dart_assets.sources.assemble.own.draft import NO_DATES, Draft
from dart_assets.sources.tables.layout import column_named, matching_columns
from dart_assets.sources.tables.reshape import HOUR_ACROSS, JOINED_DATE, VALUE_ACROSS
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.stamps import is_stamp, read_stamps
from dart_assets.sources.tables.time_columns import has_offsets
from dart_assets.sources.tables.words import LOOK_ALIKE_WORDS, TABLE_WORDS, words

_SAMPLE_ROWS = 200
_HOUR_COLUMN = re.compile(
    r"(delivery|operating|oper|opr|trading|market|local|utc|start|end)?"
    r"(hour|hr|he|hb|time|interval(?=end|start|begin))"
    r"(end(ing)?|begin(ning)?|start(ing)?|ofday|number|num)?(utc|gmt|local|[ecmp][psd]?t)?"
)
_HOUR_HEADER = re.compile(r"(\D{0,30}?)(\d{1,2}(?::00(?::00)?)?(?: ?(?:X|\*|DST))?)(?:\.1)?", re.IGNORECASE)
_PUBLISHED = re.compile(r"publish|issue|posted|vintage|asof|creation|forecast(time|date|run|ed)|runtime|rundate")
_BOOKKEEPING = re.compile(r"updated|modified|created|retrieved|fetched|download|inserted|ingested|loaded|scraped")
_LOCATION_COLUMN = re.compile(
    r"(load|price|pricing|settlement)?(zone|location|point|p?node|hub|region|area|object)(name|id)?|name|ptid"
)
_KIND_COLUMN = re.compile(
    r"(market|price|data|lmp)?(market|type|kind|run|runid)|variable|series|metric|item|component|product|value"
)
_NUMBER = re.compile(r"[^A-Za-z:]*\d[^A-Za-z:]*([eE][-+]?\d+|USD)?|USD[^A-Za-z]*")


@dataclass(frozen=True)
class Axes:
    """Which of a table's columns say when, where and of what kind, and which hold values."""

    time: str | None
    """The column of dates, with or without a time of day."""
    hour: str | None
    interval: str | None
    """The column that numbers an hour's quarters or twelfths."""
    published: str | None
    location: str | None
    kind: str | None
    """The column whose labels, such as DA and RT, say what the figures in a row are."""
    value_columns: list[str]
    """The other columns of numbers."""


def stamp_side(header: str) -> str | None:
    """Whether a header says that its times begin or end their intervals."""
    found = words(header)
    flat = "".join(header.lower().split())
    begins = "hb" in found or re.search(r"begin|start", flat)
    ends = "he" in found or re.search(r"ending|(hour|hr|interval|period)_?end|end_?(time|date)", flat) or "end" in found
    if bool(begins) == bool(ends):
        return None
    return "beginning" if begins else "ending"


def _samples(sheet: Sheet) -> dict[str, list[str]]:
    """Some of each column's texts, from all over the table."""
    sample = sheet.take(np.unique(np.linspace(0, len(sheet) - 1, _SAMPLE_ROWS).astype(int)))
    plain_types = [field.name for field in sheet.table.schema if not _is_opaque(field.type)]
    return {column: [text for text in sample.texts(column) if text] for column in plain_types}


def _is_opaque(kind: pa.DataType) -> bool:
    return pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_large_binary(kind)


def _mostly(texts: list[str], is_such: Callable[[str], object]) -> bool:
    sample = texts[:20]
    return bool(sample) and 2 * len(list(filter(is_such, sample))) >= len(sample)


def _is_dated(sheet: Sheet, column: str, texts: list[str]) -> bool:
    if pa.types.is_timestamp(sheet.table[column].type) or _mostly(texts, is_stamp):
        return True
    is_serial = _mostly(texts, re.compile(r"[3-6]\d{4}([.,]\d+)?").fullmatch)
    return (
        is_serial
        and bool(re.search("date|time|day|stamp|interval", column))
        and "ahead" not in column
        and "real" not in column
    )


def _has_time_of_day(sheet: Sheet, column: str) -> bool:
    try:
        wall = read_stamps(sheet, column).wall
    except InputError:
        return any(":" in text for text in sheet.texts(column)[:50])
    return bool((wall != wall.astype("datetime64[D]")).any())


def find_axes(sheet: Sheet, market: Market, draft: Draft) -> Axes:
    layout = draft.layout
    samples = _samples(sheet)
    dated = [column for column, texts in samples.items() if _is_dated(sheet, column, texts)]
    published = column_named(sheet, layout.published) or next(filter(_PUBLISHED.search, dated), None)
    candidates = [
        name for name in dated if name != published and not (_PUBLISHED.search(name) or _BOOKKEEPING.search(name))
    ]
    hours = [column for column in samples if column not in dated and _HOUR_COLUMN.fullmatch(column)]
    hour = sheet.find(HOUR_ACROSS) or column_named(sheet, layout.hour) or next(iter(hours), None)
    stated_time = JOINED_DATE if layout.date_from else column_named(sheet, layout.time or layout.date)
    time = stated_time or _best_time(sheet, candidates)
    is_date = bool(layout.date or layout.hour or hour == HOUR_ACROSS)
    if time and not is_date and (layout.time or _has_time_of_day(sheet, time) or has_offsets(sheet, time)):
        hour = None
    interval = sheet.find("interval", "deliveryinterval", "intervalnumber") if hour else None

    numeric = [column for column, texts in samples.items() if _mostly(texts, _NUMBER.fullmatch)]
    location = column_named(sheet, layout.location_column)
    if not (location or layout.location):
        location = _location_column({name: texts for name, texts in samples.items() if name not in dated}, market)
    kinds = (name for name in samples if _KIND_COLUMN.fullmatch(name) and name not in numeric and name != location)
    telling = TABLE_WORDS | LOOK_ALIKE_WORDS | {"loss", "congestion", "spread", "dart"}
    kind = next((name for name in kinds if any(words(text) & telling for text in samples[name])), None)

    used = {*dated, *hours, time, hour, interval, published, location}
    value_columns = [name for name in numeric if name not in used and not _LOCATION_COLUMN.fullmatch(name)]
    axes = Axes(time, hour, interval, published, location, kind, value_columns)
    _record(sheet, axes, draft)
    return axes


def _best_time(sheet: Sheet, candidates: list[str]) -> str | None:
    """Of several columns of times, the one that leaves the least to be inferred."""

    def merit(column: str) -> tuple[bool, ...]:
        side = stamp_side(sheet.headers[column])
        is_zoned = "utc" in column or has_offsets(sheet, column)
        is_days = not _has_time_of_day(sheet, column) and not has_offsets(sheet, column)
        return not is_days, side is not None, is_zoned, side == "beginning"

    return max(candidates, key=merit) if len(candidates) > 1 else next(iter(candidates), None)


def _location_column(samples: dict[str, list[str]], market: Market) -> str | None:
    named = [column for column in samples if _LOCATION_COLUMN.fullmatch(column) and samples[column]]
    texts = [column for column in samples if not _mostly(samples[column], _NUMBER.fullmatch)]
    with_zones = (column for column in named if any(known_place(text, market) for text in samples[column]))
    unnamed = (
        column
        for column in texts
        if column not in ("iso", "market", "rto", "source") and proves_market(samples[column], market)
    )
    return (
        next(with_zones, None)
        or next(unnamed, None)
        or next((name for name in named if name in texts), None)
        or next(iter(named), None)
    )


def _record(sheet: Sheet, axes: Axes, draft: Draft) -> None:
    if axes.time is None:
        draft.doubt(NO_DATES, "time", "the column of dates and times")
    found = {
        "date" if axes.hour else "time": axes.time,
        "hour": axes.hour,
        "published": axes.published,
        "location_column": axes.location,
    }
    stated = draft.layout.time or draft.layout.date
    for key, column in found.items():
        if column and column not in (HOUR_ACROSS, JOINED_DATE) and not (stated and key in ("time", "date")):
            draft.inferred[key] = sheet.headers[column]


def with_date_joined(sheet: Sheet) -> Sheet:
    """Columns of years, months and days as one of dates, unless there is one already."""
    parts = ["year", "month", "day"]
    has_parts = all(sheet.find(part) and not _is_opaque(sheet.table[part].type) for part in parts)
    if not has_parts or not all(text.isdigit() for part in parts for text in sheet.texts(part)):
        return sheet
    if any(map(is_stamp, map(str, sheet.table.slice(0, 1).to_pylist()[0].values()))):
        return sheet
    dates = pc.binary_join_element_wise(*(sheet.table[part].cast(pa.string()) for part in parts), "-")
    headers = {name: header for name, header in sheet.headers.items() if name not in parts}
    table = sheet.table.drop_columns(parts).append_column(JOINED_DATE, dates)
    return replace(sheet, table=table, headers=headers | {JOINED_DATE: "date"})


def with_hours_down(sheet: Sheet, draft: Draft) -> Sheet:
    """A table with a column for each hour, turned into one with a row for each. Any other comes back as it is."""
    layout = draft.layout
    if layout.hours_across:
        prefix = layout.hours_across.replace("{hour}", " ")
        hours = matching_columns(sheet, layout.hours_across)
    elif layout.time or layout.hour or layout.values:
        return sheet
    else:
        matches = {name: found for name, header in sheet.headers.items() if (found := _HOUR_HEADER.fullmatch(header))}
        prefixes = {found[1].lower() for found in matches.values()}
        prefix = min(prefixes, default="")
        hours = {name: found[2] for name, found in matches.items()}
        if len(prefixes) != 1 or len(hours) < (2 if stamp_side(prefix) else 23):
            return sheet
    values = np.column_stack([sheet.numbers(column) for column in hours]).ravel()
    others = [column for column in sheet.table.column_names if column not in hours]
    if not others:
        return sheet
    long = replace(sheet, table=sheet.table.select(others)).take(np.arange(len(sheet)).repeat(len(hours)))
    labels = pa.array(list(hours.values())).take(np.tile(np.arange(len(hours)), len(sheet)))
    headers = {column: sheet.headers[column] for column in others} | {HOUR_ACROSS: prefix, VALUE_ACROSS: prefix}
    table = long.table.append_column(HOUR_ACROSS, labels).append_column(
        VALUE_ACROSS, pa.array(values, from_pandas=True)
    )
    # Spreadsheets fill the spare hour's column with zeros on ordinary days.
    is_spare = np.tile(
        [bool(re.search(r"^25|[X*T]$", str(hour), re.IGNORECASE)) for hour in hours.values()], len(sheet)
    )
    return replace(long, table=table, headers=headers).where(~np.isnan(values) & ~(is_spare & (values == 0)))
