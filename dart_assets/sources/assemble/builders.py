"""Builders for what a parser returns. Every row carries the `file` and `line` that it came from."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc
from dart_assets.errors import InputError
from dart_assets.market_data import row_ids
from dart_assets.markets import Market
from dart_assets.panel import constant_text
from dart_assets.schemas.base import ENERGY_TOLERANCE
from dart_assets.sources.tables.sheet import Sheet, categorical

# The price of a block that takes any price: minus this for supply, plus this for demand.
ANY_PRICE = 99_999.0
# The look-ahead runs for about three hours.
_MOST_ADVISORY_INTERVALS = 12


def pick(sheet: Sheet, *columns: str) -> str:
    """The first of some columns of which the report's signature promises one."""
    if column := sheet.find(*columns):
        return column
    raise InputError(f"{sheet.origin}: the column {columns[0]} is missing.")


def components(sheet: Sheet, lmp: np.ndarray) -> dict[str, np.ndarray]:
    """Loss and congestion. An energy column shows where congestion still has NYISO's sign, as in old gridstatus."""
    loss = optional_numbers(sheet, "loss")
    congestion = optional_numbers(sheet, "congestion")
    energy = optional_numbers(sheet, "energy")
    # CAISO adds a charge for greenhouse gas at some locations.
    rest = lmp - energy - loss - np.nan_to_num(optional_numbers(sheet, "ghg"))
    reversed_sign = (np.abs(rest + congestion) <= ENERGY_TOLERANCE) & (
        np.abs(rest + congestion) < np.abs(rest - congestion)
    )
    # Rounding alone can make a cent or two of congestion look reversed.
    if (reversed_sign & (np.abs(congestion) > ENERGY_TOLERANCE)).any():
        congestion = np.where(reversed_sign, -congestion, congestion)
        sheet.notes.append(
            f"{sheet.origin}: the sign of congestion was reversed in {reversed_sign.sum():,} rows, where the energy "
            "column shows that it had been subtracted."
        )
    return {"loss": loss, "congestion": congestion}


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


def wide_rows(sheet: Sheet, zones: dict[str, str], times: np.ndarray, **columns: Any) -> pd.DataFrame:
    """Load from a sheet with a column per zone."""
    load = np.concatenate([sheet.numbers(column) for column in zones])
    again = np.tile(np.arange(len(sheet)), len(zones))
    long = replace(sheet, table=sheet.table.select([0]).take(again), file=sheet.file[again], line=sheet.line[again])
    names = categorical(np.arange(len(zones)).repeat(len(sheet)), list(zones.values()))
    columns = {name: value if isinstance(value, str) else value[again] for name, value in columns.items()}
    return rows(long, names, times[again], load_mw=load, **columns)


def intervals(sheet: Sheet, zones: pd.Categorical, ends: np.ndarray, lmp: np.ndarray, minutes: int) -> pd.DataFrame:
    """Prices stamped at their interval's end."""
    return rows(sheet, zones, ends, minutes=np.int8(minutes), longest=np.int8(minutes), lmp=lmp)


def dispatch_intervals(
    sheet: Sheet, zones: pd.Categorical, ends: np.ndarray, lmp: np.ndarray, minutes: int, market: Market
) -> pd.DataFrame:
    """The same, where an interval reaches back to the stamp before if the market's dispatch runs at irregular times."""
    if not (longest := market.conventions.intervals.longest_minutes):
        return intervals(sheet, zones, ends, lmp, minutes)
    # Blank prices are kept: their stamps stop the next price from reaching back over them.
    lmp = np.where(_advisory_tail(sheet, ends, longest, market), np.nan, lmp)
    return rows(sheet, zones, ends, minutes=np.int8(minutes), longest=np.int8(longest), lmp=lmp)


def _advisory_tail(sheet: Sheet, ends: np.ndarray, longest: int, market: Market) -> np.ndarray:
    """A running day's file ends in advisory prices, which only their wider spacing tells from the real ones."""
    is_advisory = np.zeros(len(sheet), bool)
    for file in np.unique(sheet.file):
        own = np.flatnonzero((sheet.file == file) & ~np.isnat(ends))
        stamps = np.unique(ends[own])
        wide = np.diff(stamps) >= np.timedelta64(longest, "m")
        if tail := np.count_nonzero(np.logical_and.accumulate(wide[::-1])):
            last = as_utc(stamps[-1:]).tz_convert(market.timezone)[0]
            if last != last.normalize() or tail <= _MOST_ADVISORY_INTERVALS:
                is_advisory[own] = ends[own] >= stamps[-tail - 1]
    return is_advisory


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
