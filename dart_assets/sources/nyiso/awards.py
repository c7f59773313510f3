"""NYISO's download LOAD_SCH. The layout is second-hand: it follows one vendor's description, and no real file.

A few lines of KEY=VALUE come first. Then each row is one bus and hour, without a header.
"""

import csv
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from dart_assets.errors import InputError
from dart_assets.files import decode_text
from dart_assets.sources.assemble.awards.statement import (
    Participant,
    Statement,
    award_rows,
    by_day,
    nothing_cleared,
    sheet_of,
    without_repeats,
)
from dart_assets.sources.tables.containers import SourceFile
from dart_assets.sources.tables.local_time import readings
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.stamps import read_stamps

NAME = "NYISO LOAD_SCH (a second-hand layout)"
_FIELDS_PER_ROW = 22
_FIELDS = {"bus": 0, "ptid": 1, "time": 2, "bid id": 16, "scheduled MW": 17, "status": 20}
_SIDE_MARKS = {"_VS_": "INC", "_VL_": "DEC"}
_SETTING = re.compile(r"\s*([A-Z_]+)=([^&,]*)")
_VIRTUAL_ROW = re.compile(r'^[^,\n]*_V[SL]_[^,\n]*, *"?\d+"?, *"?\d\d/\d\d/\d{4} ', re.MULTILINE)
_SECOND_ONE_O_CLOCK = " 25:00"


def is_awards(head: str) -> bool:
    return "=LOAD_SCH" in head or (("_VS_" in head or "_VL_" in head) and bool(_VIRTUAL_ROW.search(head)))


def read(file: SourceFile, participant: Participant) -> list[Statement]:
    sheet = _rows(file)
    if not len(sheet):
        return [nothing_cleared(file.origin, NAME)]
    zones, sides = _buses(sheet, participant)
    is_virtual = sides != ""
    if not is_virtual.any():
        raise UnrelatedError("it has no virtual bus: no name holds _VS_ or _VL_, and no PTID is in [upload]")
    sheet = sheet.where(is_virtual)
    zones = zones[is_virtual]
    sides = sides[is_virtual]
    cause = "is an unknown zone. Give this bus's PTID in the study's upload.inc_buses or upload.dec_buses."
    sheet.require(zones != "", "bus", cause)
    times = _times(sheet, participant.market.timezone)
    mw = _scheduled_mw(sheet)
    identity = [sheet.distinct("ptid")[0], sheet.distinct("bidid")[0], times]
    mw = mw * without_repeats(sheet, identity, mw, "scheduledmw")
    return by_day(file.origin, NAME, participant.market, award_rows(sheet, zones, times, sides, mw), ())


def _rows(file: SourceFile) -> Sheet:
    """The file's rows, without its settings. Those may hold a password, so no message quotes them."""
    settings = {}
    rows = {}
    for number, line in enumerate(decode_text(file.content).splitlines(), 1):
        if setting := _SETTING.match(line):
            settings[setting[1]] = setting[2].strip()
        elif line.strip(", "):
            rows[number] = next(csv.reader([line], skipinitialspace=True))
    if not rows and "DATA_ROWS" not in settings:
        raise UnrelatedError("a request for LOAD_SCH, and not NYISO's answer")
    for number, row in rows.items():
        # The last field is a message, which may hold commas or be left out.
        if len(row) < _FIELDS_PER_ROW - 1:
            raise InputError(f"{file.origin}, line {number}: {len(row)} fields where LOAD_SCH has {_FIELDS_PER_ROW}.")
    if settings.get("DATA_ROWS", str(len(rows))) != str(len(rows)):
        raise InputError(f"{file.origin}: it has {len(rows):,} rows, which is not its DATA_ROWS. It may be cut off.")
    cells = {name: [row[field].strip() for row in rows.values()] for name, field in _FIELDS.items()}
    return sheet_of(file.origin, cells, rows, delimiter=",")


def _buses(sheet: Sheet, participant: Participant) -> tuple[np.ndarray, np.ndarray]:
    """Each row's zone and side, by the study's [upload] table or else by the bus's name. Either is empty if unknown."""
    market = participant.market
    upload = participant.upload
    by_ptid = {
        str(ptid): (zone, side)
        for side, buses in (("INC", upload.inc_buses), ("DEC", upload.dec_buses))
        for zone, ptid in buses.items()
    }
    zones = []
    sides = []
    for row, (bus, ptid) in enumerate(
        zip(sheet.table["bus"].to_pylist(), sheet.table["ptid"].to_pylist(), strict=True)
    ):
        mark = next((mark for mark in _SIDE_MARKS if mark in bus), None)
        named = (bus.partition(mark)[2], _SIDE_MARKS[mark]) if mark else ("", "")
        spelling, side = by_ptid.get(ptid, named)
        if mark and side != _SIDE_MARKS[mark]:
            sheet.fail(row, f"the sign is unclear: the bus's name says {named[1]}, and the study's [upload] {side}.")
        zone = market.location_for(spelling)
        zones.append(zone if zone in market.zones else "")
        sides.append(side)
    return np.array(zones, object), np.array(sides, object)


def _times(sheet: Sheet, timezone: str) -> np.ndarray:
    written = sheet.table["time"].to_pylist()
    is_repeat = np.array([_SECOND_ONE_O_CLOCK in text for text in written], bool)
    by_clock = pa.table({"time": [text.replace(_SECOND_ONE_O_CLOCK, " 01:00") for text in written]})
    earlier, later = readings(read_stamps(replace(sheet, table=by_clock, day_first=False), "time").wall, timezone)
    sheet.require(~np.isnat(earlier), "time", "does not exist: the clocks skipped that hour.")
    sheet.require(~is_repeat | (earlier != later), "time", "marks the repeated hour, and no hour repeats that day.")
    return np.where(is_repeat, later, earlier)


def _scheduled_mw(sheet: Sheet) -> np.ndarray:
    mw = sheet.numbers("scheduledmw")
    codes, statuses = sheet.distinct("status")
    is_refused = np.array([bool(re.search("REJECT|FAIL", status.upper())) for status in statuses], bool)[codes]
    cause = "is blank, and the bid was not rejected. Download the file again once the market has cleared."
    sheet.require(is_refused | ~np.isnan(mw), "scheduledmw", cause)
    sheet.require(~(mw < 0), "scheduledmw", "is negative, so its sign is unclear. The bus says INC or DEC.")
    return np.nan_to_num(mw)
