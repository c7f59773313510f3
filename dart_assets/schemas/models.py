"""One Pandera model per table. They define the checks, the DuckDB tables and the data dictionary."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, TypeAlias

import numpy as np
import pandas as pd
import pandera.pandas as pa

from dart_assets.clock import BANDS, SEASONS, instants
from dart_assets.markets import SIDES

Text: TypeAlias = pd.CategoricalDtype
Time = Annotated[pd.DatetimeTZDtype, "us", "UTC"]

# Weakest first: a figure never replaces one of a later status.
STATUSES = ("partial", "preliminary", "derived", "final")
SIGNALS = ("DEC", "none", "INC")
# Day-ahead zones share one energy price; rounding each component to the cent leaves less than this.
ENERGY_TOLERANCE = 0.05
_MICROSECONDS_PER_HOUR = 3_600_000_000


def key_codes(frame: pd.DataFrame, columns: Iterable[str | int]) -> np.ndarray:
    """Integers that are equal where the rows agree in these columns."""
    combined = np.zeros(len(frame), np.int64)
    for name in columns:
        codes, distinct = pd.factorize(frame[name], use_na_sentinel=False)
        combined *= len(distinct)
        combined += codes
    return combined


def has_repeats(codes: np.ndarray) -> bool:
    """Sorting is several times as fast as hashing here, and repeats are rare."""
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


def _field(description: str, **checks: Any) -> Any:
    return pa.Field(description=description, **checks)


def _number(description: str, **checks: Any) -> Any:
    return _field(description, **{"gt": -1e15, "lt": 1e15} if not checks.keys() - {"nullable"} else {}, **checks)


def _price(description: str, **checks: Any) -> Any:
    return _field(f"{description}, $/MWh", ge=-100_000, le=100_000, **checks)


def _status() -> Any:
    return _field(
        "final; derived (an average of shorter intervals, or open to resettlement); preliminary",
        isin=STATUSES,
    )


class Table(pa.DataFrameModel):
    _key: ClassVar[tuple[str, ...]] = ()

    class Config:
        strict = True

    @pa.dataframe_check(error="the same key twice")
    def unique_key(cls, frame: pd.DataFrame) -> Any:
        return ~frame.duplicated(list(cls._key)) if has_repeats(key_codes(frame, cls._key)) else True


class Hourly(Table):
    interval_start_utc: Time = _field("start of the hour")

    @pa.check("interval_start_utc", error="not the start of an hour")
    def on_the_hour(cls, times: pd.Series) -> Any:
        return pd.Series(instants(times).view(np.int64) % _MICROSECONDS_PER_HOUR == 0, times.index)


class ZoneHourly(Hourly):
    _key: ClassVar[tuple[str, ...]] = ("interval_start_utc", "zone")
    zone: Text = _field("zone or hub; SYSTEM is the whole ISO")


class DayAheadPrices(ZoneHourly):
    """One row is a zone's day-ahead price for an hour. lmp = energy + loss + congestion."""

    lmp: float = _price("locational marginal price")
    loss: float = _price("loss component", nullable=True)
    congestion: float = _price("congestion component, positive where it raises the price", nullable=True)

    @pa.dataframe_check(error="lmp - loss - congestion differs between zones: is congestion's sign reversed?")
    def one_energy_price(cls, frame: pd.DataFrame) -> Any:
        return ~energy_disagrees(frame)


class RealTimePrices(ZoneHourly):
    """One row is a zone's time-weighted real-time price for an hour."""

    lmp: float = _price("locational marginal price")
    status: Text = _status()


class ActualLoad(ZoneHourly):
    """One row is a zone's mean load over an hour."""

    load_mw: float = _field("load", ge=-1e5, le=1e6)
    status: Text = _status()


class LoadForecasts(ZoneHourly):
    """One row is one issue's forecast of a zone's load for an hour."""

    _key = ("interval_start_utc", "zone", "published_at_utc")
    published_at_utc: Time = _field("when the issue became known")
    load_mw: float = _field("forecast load", ge=-1e5, le=1e6)


class BidStacks(Hourly):
    """One row is all the MW offered or bid at one price in an hour's day-ahead market."""

    _key = ("interval_start_utc", "side", "price")
    side: Text = _field("supply or demand", isin=("supply", "demand"))
    price: float = _price("price of the block; -99,999 or 99,999 where it takes any price")
    mw: float = _field("width of the block", gt=0, le=1e7)
    status: Text = _field("final; or partial, for a curve that lacks some bidders and is not used", isin=STATUSES)


class Features(ZoneHourly):
    """One row is a zone's inputs to the classifiers for an hour. Calendar features follow from the hour."""

    dart_lag_1: float = _number("spread on D-2 (paper timing: 24 hours before), $/MWh", nullable=True)
    dart_lag_2: float = _number("spread on D-3 (paper timing: 48 hours before), $/MWh", nullable=True)
    load_forecast_mw: float = _number("newest forecast that the timing allows", nullable=True)
    load_error_mw: float = _number("actual minus forecast load, at the first lag", nullable=True)
    load_lag_mw: float = _number("actual load at the first lag, in studies without forecasts", nullable=True)


class ZoneSide(Table):
    _key: ClassVar[tuple[str, ...]] = ("zone", "side")
    zone: Text = _field("zone or hub")
    side: Text = _field("INC or DEC", isin=SIDES)


class SpikeClassifiers(ZoneSide):
    """One row is one coefficient of a zone and side's logistic regression."""

    _key = ("zone", "side", "feature")
    gamma: float = _field("spike size, $/MWh", gt=0)
    feature: Text = _field("feature name, or intercept")
    coefficient: float = _number("weight of the standardised feature")
    mean: float = _number("training mean of the feature")
    scale: float = _field("training standard deviation of the feature", gt=0)
    trained_from_utc: Time = _field("first hour trained on")
    trained_to_utc: Time = _field("last hour trained on")


class SignalRules(ZoneSide):
    """One row says when a zone and side trades, from the validation window."""

    gamma: float = _field("spike size, $/MWh", gt=0)
    cutoff: float = _field("lowest score that signals", gt=0, lt=1)
    payoff: float = _price("mean spread where it signalled: positive for INC, negative for DEC", nullable=True)
    trades: int = _field("hours that signalled", ge=0)
    validation_pnl_usd: float = _number("P&L of those hours at 1 MWh, before fees")
    validation_auc: float = _field("area under the ROC curve", ge=0, le=1, nullable=True)
    eligible: bool = _field("whether it trades")

    @pa.dataframe_check(error="an eligible rule whose payoff has the other side's sign")
    def payoff_sign(cls, frame: pd.DataFrame) -> Any:
        return ~frame["eligible"] | ((frame["payoff"] > 0) == (frame["side"] == "INC"))


class Bucketed(Table):
    _key: ClassVar[tuple[str, ...]] = ("season", "band")
    season: Text = _field("winter, summer or shoulder", isin=SEASONS)
    band: Text = _field("peak or off_peak", isin=BANDS)


class SignalBuckets(Bucketed, ZoneSide):
    """One row is the validation record of a zone, side, season and band."""

    _key = ("zone", "side", "season", "band")
    trades: int = _field("hours that signalled", ge=0)
    mean_edge: float = _price("mean P&L per MWh", nullable=True)
    t_statistic: float = _number("mean edge over its standard error", nullable=True)
    significant: bool = _field("whether `restricted` trades it")


class EnergyImpact(Bucketed):
    """One row is k_E for a season and band."""

    k_buy: float = _field("used for net demand, $/MWh per MW", ge=0, nullable=True)
    k_sell: float = _field("used for net supply, $/MWh per MW", ge=0, nullable=True)
    origin: Text = _field("where k_buy and k_sell came from")
    hours: int = _field("hours of bid stacks behind the estimates", ge=0)
    one_sided_buy_per_1000_mw: float = _number("estimate along the supply curve", nullable=True)
    one_sided_sell_per_1000_mw: float = _number("estimate along the demand curve, if held", nullable=True)
    reclear_buy_per_1000_mw: float = _number("estimate from clearing both curves again", nullable=True)
    reclear_sell_per_1000_mw: float = _number("estimate from clearing both curves again", nullable=True)
    published_buy_per_1000_mw: float = _number("the paper's value for 2015-19", nullable=True)
    published_sell_per_1000_mw: float = _number("the paper's value for 2015-19", nullable=True)


class ZonalImpact(Bucketed):
    """One row is k_z for a zone, season and band."""

    _key = ("zone", "season", "band")
    zone: Text = _field("zone or hub")
    k_z: float = _field("used in sizing and settlement, $/MWh per MW", gt=0)
    origin: Text = _field("where k_z came from")
    floored: bool = _field("whether the regression's slope was raised to the floor to give k_z")
    k_z_by_load: float = _number("estimate from the zone's mean load", nullable=True)
    k_z_published: float = _number("the paper's value", nullable=True)
    slope_per_1000_mw: float = _number("slope of loss + congestion on load, $/MWh", nullable=True)
    regressor: Text = _field("forecast load, or actual load where no forecast is held")
    mean_forecast_mw: float = _number("mean forecast load", nullable=True)
    load_loss_correlation: float = _number("of the regressor with the loss component", nullable=True)
    load_congestion_correlation: float = _number("of the regressor with congestion", nullable=True)
    hours: int = _field("hours behind the regression", ge=0)


class Traded(ZoneHourly):
    _key: ClassVar[tuple[str, ...]] = ("strategy", "interval_start_utc", "zone")
    strategy: Text = _field("strategy name")


class Bids(Traded):
    """One row is a bid segment as it would be submitted, in the ISO's MW steps."""

    _key = ("strategy", "interval_start_utc", "zone", "segment")
    segment: int = _field("1 to 3 within a zone and hour", ge=1, le=3)
    side: Text = _field("INC (virtual supply) or DEC (virtual demand)", isin=SIDES)
    mw: float = _field("size of this segment alone", gt=0)
    price_limit: float = _price("an INC clears above it, a DEC below it")
    score: float = _number("spike score; for adaptive, expected spread over its deviation", nullable=True)
    expected_pnl_usd: float = _number("if the segment clears, net of impact and fees", nullable=True)


class IssuedBids(Bids):
    """One row is a segment of a bid file that was issued, with the costs that it settles at."""

    issued_at_utc: Time = _field("when the file was written")
    late: bool = _field("whether that was after the gate")
    study_id: Text = _field("the study behind it")
    k_buy: float = _field("$/MWh per MW", ge=0)
    k_sell: float = _field("$/MWh per MW", ge=0)
    k_z: float = _field("$/MWh per MW", ge=0)
    fee_per_mwh: float = _field("$", ge=0)


class Positions(Traded):
    """One row is a strategy's position in a zone, for every hour that could be bid."""

    mw: float = _number("cleared: positive INC, negative DEC; null while clearing is unknown", nullable=True)
    bid_inc_mw: float = _field("INC bid, over all segments", ge=0)
    bid_dec_mw: float = _field("DEC bid, over all segments", ge=0)
    signal: Text = _field("the side forecast: INC, DEC or none", isin=SIGNALS)


class Settled(Traded):
    mw: float = _number("cleared: positive INC, negative DEC", nullable=True)
    dart: float = _number("day-ahead minus real-time price, $/MWh", nullable=True)
    gross_usd: float = _number("mw x dart", nullable=True)
    impact_usd: float = _number("cost of moving the price", nullable=True)
    fee_usd: float = _field("fees", ge=0, nullable=True)
    pnl_usd: float = _number("gross - impact - fee; null until both prices are known", nullable=True)

    @pa.dataframe_check(error="pnl_usd is not mw x dart - impact - fee")
    def adds_up(cls, frame: pd.DataFrame) -> Any:
        expected = frame["mw"] * frame["dart"] - frame["impact_usd"] - frame["fee_usd"]
        return ~((frame["pnl_usd"] - expected).abs() > 1e-4)


class Pnl(Settled):
    """One row is the outcome of one row of positions."""

    signal: Text = _field("the side forecast: INC, DEC or none", isin=SIGNALS)
    recleared: bool = _field("whether energy impact came from clearing the hour's bid stack again")


class LivePnl(Settled):
    """One row is the outcome of the bids issued for a zone and hour."""

    late: bool = _field("whether the bids came after the gate")


class PnlAttribution(ZoneSide):
    """One row is a strategy's test P&L for a zone, year and side, in one view."""

    _key = ("strategy", "view", "zone", "year", "side")
    strategy: Text = _field("strategy name")
    view: Text = _field("execution (side traded) or prediction (side signalled)", isin=("execution", "prediction"))
    year: int = _field("local calendar year")
    active_hours: int = _field("settled hours with a position", ge=0)
    mwh: float = _field("volume", ge=0)
    pnl_usd: float = _number("net of impact and fees")


SCHEMAS: dict[str, type[Table]] = {
    "day_ahead_prices": DayAheadPrices,
    "real_time_prices": RealTimePrices,
    "actual_load": ActualLoad,
    "load_forecasts": LoadForecasts,
    "bid_stacks": BidStacks,
    "features": Features,
    "spike_classifiers": SpikeClassifiers,
    "signal_rules": SignalRules,
    "signal_buckets": SignalBuckets,
    "energy_impact": EnergyImpact,
    "zonal_impact": ZonalImpact,
    "bids": Bids,
    "positions": Positions,
    "pnl": Pnl,
    "pnl_attribution": PnlAttribution,
    "issued_bids": IssuedBids,
    "live_pnl": LivePnl,
}
