"""The columns and checks that the tables' models share."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd
import pandera.pandas as pa

from dart_assets.clock import instants
from dart_assets.markets import SIDES

Text: TypeAlias = pd.CategoricalDtype
Time = Annotated[pd.DatetimeTZDtype, "us", "UTC"]

# Weakest first: a figure never replaces one of a later status.
STATUSES = ("partial", "preliminary", "derived", "final")
SIGNALS = ("DEC", "none", "INC")
# Day-ahead zones share one energy price; rounding each component to the cent leaves less than this.
ENERGY_TOLERANCE = 0.05
_USUAL_DISTINCT_TIMES = 10_000
_LARGEST = 10**15
_MICROSECONDS_PER_HOUR = 3_600_000_000


def key_codes(frame: pd.DataFrame, columns: Iterable[str | int]) -> np.ndarray:
    """Integers that are equal where the rows agree in these columns."""
    combined = np.zeros(len(frame), np.int64)
    for name in columns:
        codes, count = _codes(frame[name])
        combined *= count
        combined += codes
    return combined


def _codes(values: pd.Series) -> tuple[np.ndarray, int]:
    """A number from zero for each distinct value, a missing one included, and how many numbers there can be."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.codes.to_numpy(np.int64) + 1, len(values.cat.categories) + 1
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        # Times repeat in every zone. A hash table that is sized for all the rows takes twice as long.
        codes, distinct = pd.factorize(values.array.asi8, size_hint=_USUAL_DISTINCT_TIMES)
    else:
        codes, distinct = pd.factorize(values)
    return codes + 1, len(distinct) + 1


def has_repeats(codes: np.ndarray) -> bool:
    """Whether any code occurs twice. Sorting is several times as fast as hashing here, and repeats are rare."""
    ordered = np.sort(codes)
    return bool((ordered[1:] == ordered[:-1]).any())


def energy_disagrees(prices: pd.DataFrame, congestion_sign: int = 1) -> pd.Series:
    """The rows that stray from their hour's energy price, in hours where zones do not share one."""
    energy = prices["lmp"] - prices["loss"] - congestion_sign * prices["congestion"]
    by_hour = energy.groupby(prices["interval_start_utc"])
    disagrees = by_hour.transform("max") - by_hour.transform("min") > ENERGY_TOLERANCE + 1e-9
    return (
        disagrees & ((energy - by_hour.transform("median")).abs() > ENERGY_TOLERANCE / 2)
        if disagrees.any()
        else disagrees
    )


def column(description: str, **checks: Any) -> Any:
    """A column of a table. A number with a lower bound gets an upper one too, so that it cannot be infinite."""
    if checks.keys() & {"ge", "gt"} and not checks.keys() & {"le", "lt"}:
        checks["lt"] = _LARGEST
    return pa.Field(description=description, **checks)


def number_column(description: str, nullable: bool = False) -> Any:
    """Any finite number."""
    return column(description, gt=-_LARGEST, nullable=nullable)


def price_column(description: str, **checks: Any) -> Any:
    return column(f"{description}, $/MWh", ge=-100_000, le=100_000, **checks)


class TableModel(pa.DataFrameModel):
    _key: ClassVar[tuple[str, ...]] = ()

    class Config:
        strict = True

    @pa.dataframe_check(error="the same key twice")
    def unique_key(cls, frame: pd.DataFrame) -> Any:
        return ~frame.duplicated(list(cls._key)) if has_repeats(key_codes(frame, cls._key)) else True


class Hourly(TableModel):
    interval_start_utc: Time = column("start of the hour")

    @pa.check("interval_start_utc", error="not the start of an hour")
    def on_the_hour(cls, times: pd.Series) -> Any:
        return pd.Series(instants(times).view(np.int64) % _MICROSECONDS_PER_HOUR == 0, times.index)


class ZoneHourly(Hourly):
    _key: ClassVar[tuple[str, ...]] = ("interval_start_utc", "zone")
    zone: Text = column("zone, hub or node; SYSTEM is the whole ISO")


class Daily(TableModel):
    operating_date: pd.Timestamp = column("the delivery day, in the market's local time")


class ZoneSide(TableModel):
    _key: ClassVar[tuple[str, ...]] = ("zone", "side")
    zone: Text = column("zone, hub or node; SYSTEM is the whole ISO")
    side: Text = column("INC (virtual supply) or DEC (virtual demand)", isin=SIDES)
