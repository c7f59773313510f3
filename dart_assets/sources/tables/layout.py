"""What a layout file may say, and whether a layout fits a sheet."""

import re
import tomllib
from collections.abc import Iterable
from datetime import datetime, timedelta
from fnmatch import fnmatch
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from dart_assets.bad_keys import cause_of, unknown_key
from dart_assets.errors import InputError
from dart_assets.files import decode_text
from dart_assets.sources.tables.header import plain_column
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.stamps import OFFSETS

Table = Literal["day_ahead_prices", "real_time_prices", "actual_load", "load_forecasts", "drivers"]
Role = Literal[Table, "prices", "loss", "congestion", "energy"]
TABLES: tuple[str, ...] = get_args(Table)
LOCAL = "local"
STANDARD = "local standard"
_DELAY = re.compile(r"-?\d{1,4}(\.\d+)? ?(min|h|d)")
_MAX_BYTES = 1_000_000


class Layout(BaseModel):
    """How to read a table of the user's own. Every key is optional. The reference is in docs/data.md."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    name: str = "a table of your own"
    files: str | None = None
    table: Table | None = None
    status: Literal["final", "derived", "preliminary"] | None = None

    time: str | None = None
    date: str | None = None
    hour: str | None = None
    hours_across: str | None = None
    date_from: Literal["title", "name"] | None = None
    published: str | None = None
    published_after: str | None = None
    timezone: str | None = None
    stamps: Literal["beginning", "ending"] | None = None
    minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
    dates: Literal["month first", "day first"] | None = None
    hour_25: Literal["last", "repeated"] | None = None

    location_column: str | None = None
    location: str | None = None
    locations: dict[str, str] = {}

    values: dict[str, Role] = {}
    kind_column: str | None = None
    value_column: str | None = None
    missing: list[str] = []
    congestion: Literal["added", "subtracted"] | None = None
    where: dict[str, str | int | list[str | int]] = {}

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return zone_named(name)

    @field_validator("published_after")
    @classmethod
    def _a_length_of_time(cls, text: str) -> str:
        if not _DELAY.fullmatch(text):
            raise ValueError(f'{text!r} is not a length of time such as "30min", "18h" or "2d"')
        return text

    @field_validator("values")
    @classmethod
    def _known_placeholders(cls, values: dict[str, Role]) -> dict[str, Role]:
        for pattern in values:
            if re.findall(r"\{.*?\}", pattern) not in ([], ["{location}"]) or pattern.count("*") > 2:
                raise ValueError(f"{pattern!r} may hold {{location}} once, and * twice at most")
        if values and set(values.values()) <= {"loss", "congestion", "energy"}:
            raise ValueError("it has components, but no price")
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for one, other in (
            ("time", "date"),
            ("time", "hour"),
            ("time", "hours_across"),
            ("hour", "hours_across"),
            ("time", "date_from"),
            ("date", "date_from"),
            ("location", "location_column"),
        ):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"give {one} or {other}, not both")
        if self.hours_across and self.values and not self.kind_column:
            raise ValueError("give values or hours_across, not both")
        if self.kind_column and not (self.values and self.location_column and (self.value_column or self.hours_across)):
            raise ValueError("kind_column needs values, location_column, and value_column or hours_across")
        if self.hours_across and (self.hours_across.count("{hour}") != 1 or "*" in self.hours_across):
            raise ValueError('hours_across must hold {hour} once and no *, as in "HE{hour}"')
        return self

    @property
    def columns(self) -> list[str]:
        """The columns that it names outright."""
        single = (
            self.time,
            self.date,
            self.hour,
            self.published,
            self.location_column,
            self.kind_column,
            self.value_column,
        )
        return [*filter(None, single), *self.where, *(name for name in self._value_headers if not is_pattern(name))]

    @property
    def _value_headers(self) -> list[str]:
        """The headers that `values` names. With a column of kinds it names labels instead."""
        return [] if self.kind_column else list(self.values)

    @property
    def delay(self) -> np.timedelta64 | None:
        """`published_after`, as a length of time."""
        return pd.Timedelta(self.published_after.replace("d", "D")).to_timedelta64() if self.published_after else None

    @property
    def names_columns(self) -> bool:
        return bool(self.columns or self.values or self.hours_across)

    @property
    def is_specific(self) -> bool:
        """Whether it says which tables it is meant for."""
        return self.names_columns or bool(self.files)

    def is_header(self, names: Iterable[str]) -> bool:
        return bool(self.columns) and set(map(plain_column, self.columns)) <= set(names)

    def misfit(self, sheet: Sheet) -> str | None:
        """Why it does not describe this sheet, if it does not."""
        if self.files and not any(fnmatch(name.lower(), self.files.lower()) for name in sheet.origin.hints):
            return f"its name does not match {self.files!r}"
        if missing := [name for name in self.columns if not column_named(sheet, name)]:
            return f"it has no column {missing[0]!r}"
        patterns = [self.hours_across] if self.hours_across else self._value_headers
        if patterns and not any(matching_columns(sheet, pattern) for pattern in patterns):
            return f"it has no column like {patterns[0]!r}"
        return None


def zone_named(name: str) -> str:
    """A time zone as a user may write it, in our one spelling."""
    if name.lower() in (LOCAL, STANDARD):
        return name.lower()
    if name.upper() in OFFSETS:
        return fixed_zone(name)
    try:
        return ZoneInfo(name).key
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a time zone such as local, UTC, EST or America/Chicago") from None


def fixed_zone(abbreviation: str) -> str:
    """The zone that keeps this offset all year."""
    hours_west = -OFFSETS[abbreviation.upper()] // 60
    return f"Etc/GMT+{hours_west}" if hours_west else "UTC"


def standard_zone(zone: str) -> str:
    """The zone that keeps this one's winter offset all year."""
    noon = datetime(2024, 1, 15, 12, tzinfo=ZoneInfo(zone))
    offset = (noon.utcoffset() or timedelta()) - (noon.dst() or timedelta())
    return f"Etc/GMT{-offset // timedelta(hours=1):+d}"


def is_pattern(name: str) -> bool:
    return "{" in name or "*" in name


def column_named(sheet: Sheet, header: str | None) -> str | None:
    """Letter case, spaces and punctuation count only where two headers differ in nothing else."""
    if header is None:
        return None
    exact = (column for column, written in sheet.headers.items() if written == header.strip())
    return next(exact, None) or sheet.find(plain_column(header))


@lru_cache(maxsize=256)
def _expression(pattern: str) -> re.Pattern[str]:
    special = {"{location}": "(.+?)", "{hour}": r"(\d{1,2}(?::\d\d)?\s*(?:X|\*|DST)?)", "*": ".*", " ": r"\s*"}
    parts = re.split(r"(\{location\}|\{hour\}|\*| )", " ".join(pattern.split()))
    return re.compile("".join(special.get(part) or re.escape(part) for part in parts), re.IGNORECASE)


def matching_columns(sheet: Sheet, pattern: str) -> dict[str, str | None]:
    """The columns that a name or a pattern stands for, each with the text in the place of {location} or {hour}."""
    if not is_pattern(pattern):
        return dict.fromkeys(filter(None, [column_named(sheet, pattern)]))
    matches = {column: _expression(pattern).fullmatch(header[:200]) for column, header in sheet.headers.items()}
    return {column: found[1].strip() if found.groups() else None for column, found in matches.items() if found}


def load_layout(path: Path) -> Layout:
    try:
        with path.open("rb") as handle:
            content = handle.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise InputError(f"{path}: too large for a layout, whose limit is {_MAX_BYTES // 10**6} MB.")
        settings = tomllib.loads(decode_text(content))
    except OSError as error:
        raise InputError(f"{path}: cannot read this layout: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: this layout is not valid TOML: {error}.") from None
    if not settings:
        raise InputError(f"{path}: this layout says nothing. Lines that start with # are comments.")
    try:
        return Layout.model_validate({"name": f"the layout {path.name}"} | settings)
    except ValidationError as error:
        raise InputError(f"{path}: " + "; ".join(dict.fromkeys(map(_fault, error.errors()))) + ".") from None


def _fault(error: Any) -> str:
    place = [str(part) for part in error["loc"][:2]]
    if error["type"] == "extra_forbidden":
        return unknown_key(place[0], Layout.model_fields, f"the keys are {', '.join(Layout.model_fields)}")
    if len(place) == 2 and place[1] in Layout.model_fields:
        return f"{place[1]} stands under [{place[0]}]; move it above the first heading in brackets"
    cause = cause_of(error).replace("Input should", f"{error['input']!r} should")
    return f"{'.'.join(place)}: {cause}" if place else cause
