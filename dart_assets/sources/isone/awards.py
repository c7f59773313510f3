"""ISO-NE's settlement report SR_DALOCSUM. The layout is second-hand: it follows a sample in a public repository."""

import re
from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pyarrow as pa

from dart_assets.errors import InputError
from dart_assets.files import decode_text
from dart_assets.market_data import concat
from dart_assets.sources.assemble.awards.statement import Participant, Statement, award_rows, without_repeats, zones_of
from dart_assets.sources.assemble.locations import known_place
from dart_assets.sources.isone.row_marks import data_rows_only
from dart_assets.sources.tables.containers import SourceFile
from dart_assets.sources.tables.delimited import read_delimited, require_whole_rows
from dart_assets.sources.tables.header import data_rows
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.time_columns import hour_ending_times

NAME = "ISO-NE SR_DALOCSUM (a second-hand layout)"
# Each column's name begins like this, and its figures have this sign.
_CLEARED = {"INC": ("dayaheadclearedincrements", 1), "DEC": ("dayaheadcleareddecrements", -1)}
_HEADER = re.compile(r"^.*Day.Ahead Cleared Increments", re.MULTILINE)
_DATE = re.compile(r"Date: *(\d\d/\d\d/\d{4})")
_DATE_IN_NAME = re.compile(r"SR_DALOCSUM_\d+_(\d{8})", re.IGNORECASE)
_VERSION = re.compile(r"Version: *(\d\d/\d\d/\d{4} \d\d:\d\d:\d\d)")


def is_awards(head: str) -> bool:
    return "Cleared Increments" in head and bool(_HEADER.search(head))


def read(file: SourceFile, participant: Participant) -> list[Statement]:
    text = decode_text(file.content)
    sheet = _first_section(file, text)
    day, version = _day_and_version(sheet)
    sheet = replace(sheet, table=sheet.table.append_column("day", pa.array([str(day)] * len(sheet), pa.string())))
    hour_column = sheet.find("tradinginterval", "hourending", "hourend")
    if not (hour_column and sheet.find("locationid")):
        raise InputError(f"{file.origin}: SR_DALOCSUM needs the columns Trading Interval and Location ID.")
    location = sheet.distinct("locationid")[0]
    times = hour_ending_times(sheet, "day", hour_column, participant.market, location)
    subaccount = sheet.distinct("subaccountid")[0] if sheet.find("subaccountid") else np.zeros(len(sheet))
    frames = []
    for side, (prefix, sign) in _CLEARED.items():
        column = next((name for name in sheet.headers if name.startswith(prefix)), None)
        if column is None:
            raise InputError(f"{file.origin}: SR_DALOCSUM needs the column Day Ahead Cleared Decrements.")
        mw = sign * np.nan_to_num(sheet.numbers(column))
        sheet.require(mw >= 0, column, "has an unclear sign: increments are positive here, and decrements negative.")
        # The report also lists the places of the account's generators and load.
        cleared = (mw > 0) & without_repeats(sheet, [location, times, subaccount], mw, column)
        own = sheet.where(cleared)
        frames.append(award_rows(own, _zones(own, participant), times[cleared], np.full(len(own), side), mw[cleared]))
    notes = []
    if not re.search(r'^"?T"?([,;\t]|$)', text, re.MULTILINE):
        notes.append(f"{file.origin}: it lacks the last row, T, and may be cut off.")
    return [Statement(file.origin, NAME, day, concat(frames), version=version, notes=notes)]


def _first_section(file: SourceFile, text: str) -> Sheet:
    """A second section repeats the first by subaccount."""
    starts = [header.start() for header in _HEADER.finditer(text)]
    section = text[: starts[1] if starts[1:] else None]
    sheet = read_delimited(
        section, file.origin, lambda names: any(name.startswith(_CLEARED["INC"][0]) for name in names)
    )
    if sheet is None:
        raise InputError(f"{file.origin}: it has the columns of SR_DALOCSUM, but is no CSV file.")
    sheet = data_rows_only(sheet)
    require_whole_rows(sheet)
    return data_rows(sheet)


def _day_and_version(sheet: Sheet) -> tuple[date, datetime | None]:
    stated = _DATE.search(sheet.title)
    named = _DATE_IN_NAME.search(f"{sheet.title} {sheet.origin.name}")
    version = _VERSION.search(sheet.title)
    try:
        made = datetime.strptime(version[1], "%m/%d/%Y %H:%M:%S") if version else None
        if stated:
            return datetime.strptime(stated[1], "%m/%d/%Y").date(), made
        return date.fromisoformat(named[1] if named else ""), made
    except ValueError:
        raise InputError(f"{sheet.origin}: no row above the header gives its day, as in Date: 07/01/2025.") from None


def _zones(sheet: Sheet, participant: Participant) -> np.ndarray:
    """A location goes by its number if that is a zone's or is in upload.location_ids, and otherwise by its name."""
    market = participant.market.with_nodes(participant.upload.location_ids)
    by_number = {str(number): name for name, number in participant.upload.location_ids.items()}
    numbers = [number.strip() for number in sheet.table["locationid"].to_pylist()]
    names = sheet.table[sheet.find("locationname") or "locationid"].to_pylist()
    spellings = [
        by_number.get(number) or known_place(number, market) or name
        for number, name in zip(numbers, names, strict=True)
    ]
    table = sheet.table.append_column("location", pa.array(spellings, pa.string()))
    return zones_of(replace(sheet, table=table), "location", market)
