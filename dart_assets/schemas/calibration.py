"""The tables of the spike classifiers and of price impact."""

from typing import Any, ClassVar

import pandas as pd
import pandera.pandas as pa

from dart_assets.clock import BANDS, SEASONS
from dart_assets.markets import SIDES
from dart_assets.schemas.base import (
    TableModel,
    Text,
    Time,
    ZoneHourly,
    ZoneSide,
    column,
    number_column,
    price_column,
)


class Features(ZoneHourly):
    """One row is a zone's inputs to the classifiers for an hour. Calendar features follow from the hour."""

    dart_lag_1: float = number_column("spread on D-2 (paper timing: 24 hours before), $/MWh", nullable=True)
    dart_lag_2: float = number_column("spread on D-3 (paper timing: 48 hours before), $/MWh", nullable=True)
    load_forecast_mw: float = number_column("newest forecast that the timing allows", nullable=True)
    load_error_mw: float = number_column("actual minus forecast load, at the first lag", nullable=True)
    load_lag_mw: float = number_column("actual load at the first lag, in studies without forecasts", nullable=True)


class SpikeClassifiers(ZoneSide):
    """One row is one coefficient of a zone and side's logistic regression."""

    _key = ("zone", "side", "feature")
    gamma: float = column("spike size, $/MWh", gt=0)
    feature: Text = column("feature name, or intercept")
    coefficient: float = number_column("weight of the standardised feature")
    mean: float = number_column("training mean of the feature")
    scale: float = column("training standard deviation of the feature", gt=0)
    trained_from_utc: Time = column("first hour trained on")
    trained_to_utc: Time = column("last hour trained on")


class SpikeScores(ZoneHourly):
    """One row is a classifier's score for a DART spike in a zone and hour, whether that hour is bid or not."""

    _key = ("interval_start_utc", "zone", "side")
    side: Text = column("INC for a positive spike, DEC for a negative one", isin=SIDES)
    score: float = column("the paper's spike probability p. With balanced classes it only ranks hours", ge=0, le=1)


class SignalRules(ZoneSide):
    """One row says when a zone and side trades, from the validation window."""

    gamma: float = column("spike size, $/MWh", gt=0)
    cutoff: float = column("lowest score that signals", gt=0, lt=1)
    payoff: float = price_column("mean spread where it signalled: positive for INC, negative for DEC", nullable=True)
    trades: int = column("hours that signalled", ge=0)
    validation_pnl_usd: float = number_column("P&L of those hours at 1 MWh, before fees")
    validation_auc: float = column("area under the ROC curve", ge=0, le=1, nullable=True)
    eligible: bool = column("whether it trades")

    @pa.dataframe_check(error="an eligible rule whose payoff has the other side's sign")
    def payoff_sign(cls, frame: pd.DataFrame) -> Any:
        return ~frame["eligible"] | ((frame["payoff"] > 0) == (frame["side"] == "INC"))


class Bucketed(TableModel):
    _key: ClassVar[tuple[str, ...]] = ("season", "band")
    season: Text = column("winter, summer or shoulder", isin=SEASONS)
    band: Text = column("peak or off_peak", isin=BANDS)


class SignalBuckets(Bucketed, ZoneSide):
    """One row is how the signals of a zone, side, season and band did in validation."""

    _key = ("zone", "side", "season", "band")
    trades: int = column("hours that signalled", ge=0)
    mean_edge: float = price_column("mean P&L per MWh", nullable=True)
    t_statistic: float = number_column("mean edge over its standard error", nullable=True)
    significant: bool = column("whether t > 2 with 50 signals; `restricted` trades it if its rule is eligible")


class EnergyImpact(Bucketed):
    """One row is k_E for a season and band."""

    k_buy: float = column("used for net demand, $/MWh per MW", ge=0, nullable=True)
    k_sell: float = column("used for net supply, $/MWh per MW", ge=0, nullable=True)
    origin: Text = column("where k_buy and k_sell came from")
    hours: int = column("hours of bid stacks behind the estimates, or of load where k_E is from load", ge=0)
    one_sided_buy_per_1000_mw: float = number_column("estimate along the supply curve", nullable=True)
    one_sided_sell_per_1000_mw: float = number_column("estimate along the demand curve, if held", nullable=True)
    reclear_buy_per_1000_mw: float = number_column("estimate from clearing both curves again", nullable=True)
    reclear_sell_per_1000_mw: float = number_column("estimate from clearing both curves again", nullable=True)
    published_buy_per_1000_mw: float = number_column("the paper's value for 2015-19", nullable=True)
    published_sell_per_1000_mw: float = number_column("the paper's value for 2015-19", nullable=True)


class ZonalImpact(Bucketed):
    """One row is k_z for a zone, season and band."""

    _key = ("zone", "season", "band")
    zone: Text = column("zone, hub or node; SYSTEM is the whole ISO")
    k_z: float = column("used in sizing and settlement, $/MWh per MW", gt=0)
    origin: Text = column("where k_z came from")
    floored: bool = column("whether the regression's slope was raised to the floor to give k_z")
    k_z_by_load: float = number_column("estimate from the zone's mean load", nullable=True)
    k_z_published: float = number_column("the paper's value", nullable=True)
    slope_per_1000_mw: float = number_column("slope of loss + congestion on load, $/MWh", nullable=True)
    regressor: Text = column("forecast load, or actual load where no forecast is held")
    mean_forecast_mw: float = number_column("mean forecast load", nullable=True)
    load_loss_correlation: float = number_column("of the regressor with the loss component", nullable=True)
    load_congestion_correlation: float = number_column("of the regressor with congestion", nullable=True)
    hours: int = column("hours behind the regression", ge=0)
