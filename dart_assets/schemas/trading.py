"""The tables of a study's bids and of what they made."""

from typing import Any, ClassVar

import pandas as pd
import pandera.pandas as pa

from dart_assets.markets import SIDES
from dart_assets.schemas.base import (
    SIGNALS,
    Daily,
    Text,
    ZoneHourly,
    ZoneSide,
    column,
    number_column,
    price_column,
)


class Traded(ZoneHourly):
    _key: ClassVar[tuple[str, ...]] = ("strategy", "interval_start_utc", "zone")
    strategy: Text = column("strategy name")


class OptimalPositions(Traded):
    """One row is the optimal position q* of a zone and hour: the paper's closed form, before fees, limits and rounding.

    It maximises x.q - k_E S^2 - sum(k_z q_z^2), where S is the hour's net position over all zones.
    """

    strategy: Text = column("optimal is the paper's. A forecaster's rows apply its form to that forecaster's spreads")
    expected_spread: float = price_column("x: a signal's validation payoff, 0 without a signal, or else the forecast")
    k_e: float = column("k_E: k_sell if the hour's net position is INC, and else k_buy, $/MWh per MW", ge=0)
    k_z: float = column("the zone's own impact, $/MWh per MW", gt=0)
    q_star_mw: float = number_column("q*: positive INC, negative DEC")


class Bids(Traded):
    """One row is a bid segment as it would be submitted, in the ISO's MW steps."""

    _key = ("strategy", "interval_start_utc", "zone", "segment")
    segment: int = column("1 to 3 within a zone and hour", ge=1, le=3)
    side: Text = column("INC (virtual supply) or DEC (virtual demand)", isin=SIDES)
    mw: float = column("size of this segment alone", gt=0)
    price_limit: float = price_column("an INC clears above it, a DEC below it")
    score: float = number_column("spike score, or expected spread over its deviation", nullable=True)
    expected_pnl_usd: float = number_column(
        "net of impact and fees, in the least favourable price scenario in which the segment clears", nullable=True
    )


class BidIntents(Traded):
    """One row is a zone and hour that a strategy could have bid, whether it did or not. It is stored with `bids`."""

    signal: Text = column("the side forecast: INC, DEC or none", isin=SIGNALS)
    fractional_mw: float = number_column(
        "q* scaled down to the limits; null unless that is what settles, as with whole_mw = false", nullable=True
    )


class LimitUse(Daily):
    """One row is what one limit did to a strategy's bids on one day. It is stored with `bids`."""

    _key = ("strategy", "operating_date", "limit")
    strategy: Text = column("strategy name")
    limit: Text = column("its key in the study")
    turn: int = column("its place in the order in which the limits cut", ge=0)
    allowed: float = number_column("the limit, in its own unit")
    used: float = number_column("what the final bids use of it; null if no bid is subject to it", nullable=True)
    cut_mwh: float = column("taken away, or priced out; null if the bids were chosen together", ge=0, nullable=True)
    binds: bool = column("whether it held back MW that the strategy wanted to trade")
    emptied: bool = column("whether it took the day's last bid")
    zones_without_history: Text = column("a JSON list of the zones that it closed for want of prices", nullable=True)
    unsolved: Text = column("why `joint` gave way to `in_turn` that day, if it did", nullable=True)
    cost_usd: float = column("the expected P&L that it took away, as an estimate; null if unknown", ge=0, nullable=True)


class Positions(Traded):
    """One row is what a strategy's bids cleared in a zone, or its fractional q*, for every hour that could be bid."""

    mw: float = number_column("cleared: positive INC, negative DEC; null while clearing is unknown", nullable=True)
    bid_inc_mw: float = column("INC bid, over all segments", ge=0)
    bid_dec_mw: float = column("DEC bid, over all segments", ge=0)
    signal: Text = column("the side forecast: INC, DEC or none", isin=SIGNALS)


class Settled(Traded):
    mw: float = number_column("cleared: positive INC, negative DEC", nullable=True)
    dart: float = number_column("day-ahead minus real-time price, $/MWh", nullable=True)
    gross_usd: float = number_column("mw x dart", nullable=True)
    impact_usd: float = number_column("cost of moving the price", nullable=True)
    fee_usd: float = column("fees", ge=0, nullable=True)
    pnl_usd: float = number_column("gross - impact - fee; null until both prices are known", nullable=True)

    @pa.dataframe_check(error="pnl_usd is not mw x dart - impact - fee")
    def adds_up(cls, frame: pd.DataFrame) -> Any:
        expected = frame["mw"] * frame["dart"] - frame["impact_usd"] - frame["fee_usd"]
        return _agree(frame["pnl_usd"], expected)

    @pa.dataframe_check(error="gross_usd is not mw x dart")
    def gross_adds_up(cls, frame: pd.DataFrame) -> Any:
        # Without a position nothing is earned, even while the spread is unknown.
        return _agree(frame["gross_usd"], (frame["mw"] * frame["dart"]).mask(frame["mw"] == 0, 0.0))


def _agree(stated: pd.Series, expected: pd.Series) -> pd.Series:
    """Equal, or both unknown."""
    return ((stated - expected).abs() <= 1e-4) | (stated.isna() & expected.isna())


class Pnl(Settled):
    """One row is the outcome of one row of positions."""

    signal: Text = column("the side forecast: INC, DEC or none", isin=SIGNALS)
    recleared: bool = column("whether energy impact came from clearing the hour's bid stack again")


class PnlAttribution(ZoneSide):
    """One row is a strategy's test P&L for a zone, year and side, in one view."""

    _key = ("strategy", "view", "zone", "year", "side")
    strategy: Text = column("strategy name")
    view: Text = column("execution (side traded) or prediction (side signalled)", isin=("execution", "prediction"))
    year: int = column("local calendar year")
    active_hours: int = column("settled hours with a position", ge=0)
    mwh: float = column("volume", ge=0)
    pnl_usd: float = number_column("net of impact and fees")


class OtherTimingPnl(Daily):
    """One row is a day's P&L of a spike strategy under the timing that the study does not use, usually look-ahead.

    The report keeps these, so that it trades only new days. A day is deleted when one of its inputs changes.
    """

    _key = ("strategy", "operating_date")
    strategy: Text = column("strategy name")
    pnl_usd: float = number_column("net of impact and fees; null if no position has a price", nullable=True)


class ZeroForecastPnl(Daily):
    """One row is a day's P&L of a strategy of yours, had its forecast been zero in every hour that it forecast.

    The report keeps these, so that it trades only new days. A day is deleted when one of its inputs changes.
    """

    _key = ("strategy", "operating_date")
    strategy: Text = column("strategy name")
    pnl_usd: float = number_column("net of impact and fees; null if no position has a price", nullable=True)
    mwh: float = column("cleared and settled", ge=0)
