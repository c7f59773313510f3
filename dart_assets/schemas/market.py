"""The tables of market data."""

from typing import Any

import pandas as pd
import pandera.pandas as pa

from dart_assets.schemas.base import (
    STATUSES,
    Hourly,
    Text,
    Time,
    ZoneHourly,
    column,
    energy_disagrees,
    number_column,
    price_column,
)


class DayAheadPrices(ZoneHourly):
    """One row is a zone's day-ahead price for an hour. lmp = energy + loss + congestion."""

    lmp: float = price_column("locational marginal price")
    loss: float = price_column("loss component", nullable=True)
    congestion: float = price_column("congestion component, positive where it raises the price", nullable=True)

    @pa.dataframe_check(error="lmp - loss - congestion differs between zones: is congestion's sign reversed?")
    def one_energy_price(cls, frame: pd.DataFrame) -> Any:
        return ~energy_disagrees(frame)


class RealTimePrices(ZoneHourly):
    """One row is a zone's time-weighted real-time price for an hour."""

    lmp: float = price_column("locational marginal price")
    status: Text = column("final; preliminary; or derived, which is a mean of shorter intervals", isin=STATUSES)
    preliminary_lmp: float = price_column("the preliminary price that a final one replaced", nullable=True)


class ActualLoad(ZoneHourly):
    """One row is a zone's mean load over an hour."""

    load_mw: float = column("load", ge=-1e5, le=1e6)
    status: Text = column(
        "final; derived (open to revision); preliminary; or partial, which is a mean of five-minute readings",
        isin=STATUSES,
    )


class LoadForecasts(ZoneHourly):
    """One row is one vintage's forecast of a zone's load for an hour."""

    _key = ("interval_start_utc", "zone", "published_at_utc")
    published_at_utc: Time = column("when the vintage became known")
    load_mw: float = column("forecast load", ge=-1e5, le=1e6)


class BidStacks(Hourly):
    """One row is all the MW offered or bid at one price in an hour's day-ahead market."""

    _key = ("interval_start_utc", "side", "price")
    side: Text = column("supply or demand", isin=("supply", "demand"))
    price: float = price_column("price of the block; -99,999 or 99,999 where it takes any price")
    mw: float = column("width of the block", gt=0, le=1e7)
    status: Text = column("final; or partial, for a curve that lacks some bidders and is not used", isin=STATUSES)


class Drivers(Hourly):
    """One row is one published value of a series, such as a gas price or a forecast of wind."""

    _key = ("interval_start_utc", "name", "published_at_utc")
    name: Text = column("the series")
    published_at_utc: Time = column("when the value became known")
    value: float = number_column("in the series' own unit")
    downloaded: bool = column("whether it came from the operator, and not from a file or a feed of yours")


class OwnForecasts(ZoneHourly):
    """One row is one published forecast of yours, of the spread in a zone and hour."""

    _key = ("interval_start_utc", "name", "zone", "published_at_utc")
    name: Text = column("the forecast, and the strategy that trades on it")
    published_at_utc: Time = column("when the forecast became known")
    spread: float = price_column("expected day-ahead minus real-time price, so that a positive one favours an INC")
