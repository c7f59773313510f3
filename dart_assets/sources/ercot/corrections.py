"""ERCOT's price corrections, laid over the prices that they correct.

A correction lists only the intervals that changed, and the original reports are never posted again. So corrections
are kept in a file beside the downloads, and applied to whatever is read later.
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from dart_assets.clock import as_utc
from dart_assets.errors import WarehouseError
from dart_assets.files import lock_for, write_atomically
from dart_assets.market_data import concat
from dart_assets.markets import Market
from dart_assets.sources.assemble.builders import optional_numbers, pick, rows
from dart_assets.sources.assemble.hourly import matching_rows
from dart_assets.sources.tables.sheet import Sheet

_KEY = ["location", "interval_start", "interval_end"]
_COLUMNS = [*_KEY, "spp_corrected", "price_correction_time"]
_HOUR = pd.Timedelta(hours=1)
_QUARTERS = 4


def correction_rows(
    sheet: Sheet, zones: pd.Categorical, starts: np.ndarray, ends: np.ndarray, issued: np.ndarray
) -> pd.DataFrame:
    """ERCOT's corrected prices: day-ahead where the interval is an hour, and real-time where it is a quarter."""
    column = pick(sheet, "sppcorrected", "cappedsppcorrected")
    corrected = sheet.numbers(column)
    if column != "sppcorrected":
        cause = "differs from UncappedSPPCorrected, and it is not known which of the two virtuals settle at."
        sheet.require(
            np.isclose(corrected, optional_numbers(sheet, "uncappedsppcorrected"), equal_nan=True), column, cause
        )
    frame = rows(
        sheet, zones, starts, spp_corrected=corrected, interval_end=as_utc(ends), price_correction_time=as_utc(issued)
    )
    return frame.rename(columns={"zone": "location", "interval_start_utc": "interval_start"})


def _path(raw: Path, market: Market) -> Path:
    return raw / market.key / "price_corrections.parquet"


def kept(raw: Path | None, market: Market) -> pd.DataFrame | None:
    if raw is None or not (path := _path(raw, market)).exists():
        return None
    try:
        return pd.read_parquet(path, columns=_COLUMNS)
    except (pa.ArrowException, OSError) as error:
        raise WarehouseError(f"{path} is damaged ({error}). Delete it, and ingest the corrections again.") from None


def keep(raw: Path, market: Market, fresh: pd.DataFrame) -> None:
    path = _path(raw, market)
    with lock_for(path):
        buffer = io.BytesIO()
        latest(kept(raw, market), fresh).to_parquet(buffer, index=False)
        write_atomically(path, buffer.getvalue())


def latest(*corrections: pd.DataFrame | None) -> pd.DataFrame:
    """One row per interval and location: its last correction."""
    frame = concat(part[_COLUMNS] for part in corrections if part is not None)
    return frame.sort_values("price_correction_time", kind="stable").drop_duplicates(_KEY, keep="last")


def day_ahead(corrections: pd.DataFrame) -> pd.DataFrame:
    """Corrected hours, with the columns of the prices."""
    hours = corrections[corrections["interval_end"] - corrections["interval_start"] == _HOUR]
    return _as_prices(hours, "interval_start").assign(loss=np.nan, congestion=np.nan)


def quarters(corrections: pd.DataFrame) -> pd.DataFrame:
    """Corrected real-time intervals, stamped at their ends as `price_intervals` are."""
    short = corrections[corrections["interval_end"] - corrections["interval_start"] < _HOUR]
    return _as_prices(short, "interval_end").assign(minutes=np.int8(15), longest=np.int8(15))


def _as_prices(corrections: pd.DataFrame, time: str) -> pd.DataFrame:
    prices = corrections.rename(columns={"location": "zone", time: "interval_start_utc", "spp_corrected": "lmp"})
    return prices[[name for name in ("zone", "interval_start_utc", "lmp", "file", "line") if name in prices]]


def hours_of(quarters: pd.DataFrame) -> pd.DataFrame:
    """The same rows, stamped with the hour that each lies in."""
    return quarters.assign(interval_start_utc=(quarters["interval_start_utc"] - _HOUR / _QUARTERS).dt.floor("h"))


def whole_hours(quarters: pd.DataFrame) -> pd.DataFrame:
    """The hourly prices that need no original, as all their quarters were corrected."""
    by_hour = hours_of(quarters).groupby(["zone", "interval_start_utc"], observed=True, as_index=False)
    hours = by_hour.agg(lmp=("lmp", "mean"), held=("lmp", "size"))
    return hours[hours["held"] == _QUARTERS].round({"lmp": 4})


def overlay(prices: pd.DataFrame, corrected: pd.DataFrame) -> pd.DataFrame:
    """The prices, with the corrected figure wherever there is one."""
    row = matching_rows(prices, corrected)
    if (row < 0).all():
        return prices
    return prices.assign(lmp=np.where(row >= 0, corrected["lmp"].to_numpy()[row], prices["lmp"]))
