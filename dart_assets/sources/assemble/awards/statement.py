"""What one file says of one day's awards, and the checks that every layout shares."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets import schemas
from dart_assets.clock import as_utc, operating_dates
from dart_assets.errors import InputError
from dart_assets.markets import SIDES, SYSTEM, Market
from dart_assets.sources.assemble.locations import known_place, unknown_zone
from dart_assets.sources.tables.containers import Origin, SourceFile
from dart_assets.sources.tables.header import headers_of
from dart_assets.sources.tables.sheet import Sheet, make_sheet
from dart_assets.study.upload import UploadSettings

KEY = schemas.key_columns("awards")


@dataclass(frozen=True)
class Participant:
    """Whose awards are being read: the market, and the trader's own numbers there."""

    market: Market
    upload: UploadSettings = field(default_factory=UploadSettings)


@dataclass(frozen=True, eq=False)
class Statement:
    """One file's awards for one day. Without rows, it says that nothing cleared."""

    origin: Origin
    layout: str
    day: date
    rows: pd.DataFrame
    sides: tuple[str, ...] = SIDES
    """The sides that it speaks for."""
    version: datetime | None = None
    """When the operator made it, if the file says."""
    notes: Sequence[str] = ()
    may_be_partial: bool = False
    """Whether it may hold only a part of its day, so that it must not remove awards which it does not name."""


def sheet_of(origin: Origin, columns: Mapping[str, Sequence[str]], lines: Iterable[int], delimiter: str = "") -> Sheet:
    """Cells from a file that is no table, so that they are read and reported like those of one."""
    headers = headers_of(list(columns))
    table = pa.table([pa.array(cells, pa.string()) for cells in columns.values()], names=list(headers))
    return make_sheet(table, origin, np.array(list(lines), int), headers, delimiter=delimiter)


def zones_of(sheet: Sheet, column: str, market: Market) -> np.ndarray:
    """Our name for each row's location. A mistyped node would never get a price, so it must be a known one."""
    codes, texts = sheet.distinct(column)
    names = np.array([known_place(text, market) for text in texts], object)
    is_known = np.array([name not in (None, SYSTEM) for name in names], bool)
    advice = " If it is a node that you trade, name it with --node." if market.has_nodes else ""
    sheet.require(is_known[codes], column, f"is an {unknown_zone(market)}.{advice}")
    return names[codes]


def stated_mw(sheet: Sheet, column: str) -> np.ndarray:
    mw = sheet.numbers(column)
    sheet.require(~np.isnan(mw), column, "is blank. Write 0 if nothing cleared.")
    return mw


def award_rows(sheet: Sheet, zones: np.ndarray, times: np.ndarray, sides: np.ndarray, mw: np.ndarray) -> pd.DataFrame:
    """Checked rows of `awards`. Those of one zone, hour and side are its segments, and are added up."""
    rows = pd.DataFrame({"interval_start_utc": as_utc(times), "zone": zones, "side": sides, "mw": mw + 0.0})
    summed = rows.assign(row=np.arange(len(rows))).groupby(KEY, as_index=False).agg({"mw": "sum", "row": "min"})
    try:
        return schemas.validate("awards", summed.round({"mw": 6}))
    except schemas.SchemaError as error:
        sheet.fail(summed["row"].iloc[error.row], str(error))


def without_repeats(sheet: Sheet, identity: Sequence[np.ndarray], mw: np.ndarray, column: str) -> np.ndarray:
    """Marks the first of the rows that are the same bid in the same hour. They must agree on its MW."""
    bids = pd.DataFrame(dict(enumerate(identity)))
    is_first = ~bids.duplicated().to_numpy()
    repeats_mw = bids.assign(mw=mw).duplicated().to_numpy()
    sheet.require(is_first | repeats_mw, column, "conflicts with an earlier row for the same bid and hour.")
    return is_first


def by_day(origin: Origin, layout: str, market: Market, rows: pd.DataFrame, notes: Sequence[str]) -> list[Statement]:
    days = operating_dates(market, rows["interval_start_utc"])
    # In a file of several days, a day may be no more than a row or two that spilled over midnight.
    has_several = len(np.unique(days)) > 1
    return [
        Statement(origin, layout, day.date(), own, notes=notes, may_be_partial=has_several)
        for day, own in rows.groupby(days)
    ]


def nothing_cleared(origin: Origin, layout: str) -> Statement:
    """The statement of a file without rows, whose name must give its day."""
    if found := re.search(r"(?<!\d)(20\d\d)[-_.]?(\d\d)[-_.]?(\d\d)(?!\d)", origin.name):
        with suppress(ValueError):
            return Statement(origin, layout, date(*map(int, found.groups())), schemas.empty("awards"))
    raise InputError(
        f"{origin}: it has no rows, so it does not say on which day nothing cleared. Put that day in its name, as in "
        "awards-2025-07-01.csv, or give it one row of 0 MW."
    )


@dataclass(frozen=True)
class AwardLayout:
    """One operator's own file of awards."""

    name: str
    is_awards: Callable[[str], bool]
    """Given the start of a file's text."""
    read: Callable[[SourceFile, Participant], list[Statement]]
