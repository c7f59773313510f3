"""What all parsers share: the report record, zone names, and builders for their output.

A parser returns frames by kind. A kind is a table, or `price_intervals` and `load_readings` for figures shorter than
an hour, which are averaged once all files are read. Every row carries the `file` and `line` that it came from.
"""

import re
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc
from dart_assets.errors import InputError
from dart_assets.market_data import row_ids
from dart_assets.markets import Market, plain
from dart_assets.panel import constant_text
from dart_assets.sources.reading.sheet import Sheet, categorical

# The price of a block that takes any price: minus this for supply, plus this for demand.
ANY_PRICE = 99_999.0

Parsed = dict[str, pd.DataFrame]

_PRICE_WORDS = {
    "day_ahead_prices": re.compile(r"damlbmp|dalmp|day[-_ ]?ahead|(?<![a-z])dam?(?![a-z])", re.IGNORECASE),
    "real_time_prices": re.compile(r"rtlbmp|real[-_ ]?time|(?<![a-z])rtm?(?![a-z])", re.IGNORECASE),
}


class UnrelatedError(Exception):
    """The sheet has a report's columns, but nothing that we keep. It is listed as skipped."""


@dataclass(frozen=True)
class Report:
    name: str
    iso: str | None
    columns: str
    """Required columns, between spaces; `a|b` takes either."""
    parse: Callable[[Sheet, Market], Parsed]

    def matches(self, present: Set[str]) -> bool:
        return all(not present.isdisjoint(options.split("|")) for options in self.columns.split())


def pick(sheet: Sheet, *columns: str) -> str:
    """The first of some columns of which the report's signature promises one."""
    if column := sheet.find(*columns):
        return column
    raise InputError(f"{sheet.origin}: the column {columns[0]} is missing.")


def price_table(sheet: Sheet, *evidence: str) -> str | None:
    """Day-ahead or real-time, from the first of these texts, then the title and names, that says only one."""
    for text in (*evidence, sheet.title, *sheet.origin.hints):
        said = [table for table, words in _PRICE_WORDS.items() if words.search(text)]
        if len(said) == 1:
            return said[0]
    return None


def unknown_market(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.origin}: ambiguous, as day-ahead and real-time prices have the same columns and nothing says which "
        "these are. Put day_ahead or real_time in the name of the file or its folder."
    )


def zone_rows(sheet: Sheet, column: str, market: Market, nodes: bool = False) -> tuple[Sheet, pd.Categorical]:
    """The rows of the market's zones. With `nodes`, the report lists other places too, and any name may be passed."""
    codes, texts = sheet.distinct(column)
    zones = categorical(codes, [market.zone_for(text) for text in texts])
    known = zones.codes >= 0
    if nodes and not known.any():
        raise UnrelatedError(f"none of {market.name}'s zones")
    if not nodes:
        others = {plain(name) for name in market.other_locations}
        cause = f"is an unknown zone. {market.name} has: {', '.join(market.zones)}."
        sheet.require(known | np.array([plain(text) in others for text in texts], bool)[codes], column, cause)
    return sheet.where(known), zones[known]


def optional_numbers(sheet: Sheet, *columns: str) -> np.ndarray:
    column = sheet.find(*columns)
    return sheet.numbers(column) if column else np.full(len(sheet), np.nan)


def rows(sheet: Sheet, zones: pd.Categorical | str, times: np.ndarray, **columns: Any) -> pd.DataFrame:
    """One row per sheet row, less those whose first column is blank: a missing figure stays missing."""
    columns = columns | {
        "zone": zones,
        "interval_start_utc": as_utc(times),
        "file": sheet.file,
        "line": sheet.line,
    }
    texts = {name: constant_text(value, len(sheet)) for name, value in columns.items() if isinstance(value, str)}
    frame = pd.DataFrame(columns | texts, copy=False)
    known = frame.iloc[:, 0].notna()
    return frame if known.all() else frame[known]


def zone_columns(sheet: Sheet, market: Market) -> dict[str, str]:
    """The zone of each column that is named after one."""
    return {name: zone for name in sheet.table.column_names if "_" not in name and (zone := market.zone_for(name))}


def wide_rows(sheet: Sheet, zones: dict[str, str], times: np.ndarray, **columns: Any) -> pd.DataFrame:
    """Load from a sheet with a column per zone."""
    load, again = (
        np.concatenate([sheet.numbers(column) for column in zones]),
        np.tile(np.arange(len(sheet)), len(zones)),
    )
    long = replace(sheet, table=sheet.table.select([0]).take(again), file=sheet.file[again], line=sheet.line[again])
    names = categorical(np.arange(len(zones)).repeat(len(sheet)), list(zones.values()))
    columns = {name: value if isinstance(value, str) else value[again] for name, value in columns.items()}
    return rows(long, names, times[again], load_mw=load, **columns)


def intervals(
    sheet: Sheet,
    zones: pd.Categorical,
    ends: np.ndarray,
    lmp: np.ndarray,
    minutes: int,
    longest: int | None = None,
) -> pd.DataFrame:
    """Prices stamped at their interval's end. An interval reaches back to the stamp before, up to `longest` minutes."""
    # Blank prices are kept: their stamps stop the next price from reaching back over them.
    return rows(sheet, zones, ends, minutes=np.int8(minutes), longest=np.int8(longest or minutes), lmp=lmp)


def numbered(sheet: Sheet, *patterns: str) -> list[np.ndarray]:
    """For each pattern, such as `segment{}mw`, its columns side by side."""
    count = 0
    while all(sheet.find(pattern.format(count + 1)) for pattern in patterns):
        count += 1
    return [np.column_stack([sheet.numbers(pattern.format(n + 1)) for n in range(count)]) for pattern in patterns]


def once_each(sheet: Sheet, key: Sequence[np.ndarray], figures: np.ndarray) -> np.ndarray:
    """Mark the first of rows that repeat a bidder and hour, which would otherwise be counted twice."""
    ids = row_ids(pd.DataFrame(dict(enumerate([sheet.file, *key]))), range(1 + len(key)))
    first = np.unique(ids, return_index=True)[1][ids]
    repeated = np.flatnonzero(first != np.arange(len(ids)))
    same = np.isclose(figures[repeated], figures[first[repeated]], equal_nan=True).all(axis=1)
    if not same.all():
        row = repeated[same.argmin()]
        sheet.fail(row, f"a conflicting duplicate of line {sheet.line[first[row]]}: the same bidder and hour.")
    return first == np.arange(len(ids))


def curve(
    sheet: Sheet, times: np.ndarray, side: str, price: np.ndarray, mw: np.ndarray, status: str = "final"
) -> pd.DataFrame:
    """Blocks, as rows x segments, summed by hour and price."""
    row, segment = np.nonzero(np.nan_to_num(mw))
    if (unpriced := np.isnan(price[row, segment])).any():
        sheet.fail(row[unpriced.argmax()], "a block has MW but no price.")
    blocks = pd.DataFrame(
        {
            "file": sheet.file[row],
            "interval_start_utc": as_utc(times[row]),
            "price": price[row, segment].round(2) + 0.0,
        }
    ).assign(mw=mw[row, segment], line=sheet.line[row])
    summed = blocks.groupby(["file", "interval_start_utc", "price"], as_index=False).agg({"mw": "sum", "line": "min"})
    summed = summed.assign(mw=summed["mw"].round(6)).query("mw != 0")
    return summed.assign(side=constant_text(side, len(summed)), status=constant_text(status, len(summed)))
