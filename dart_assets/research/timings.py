"""What look-ahead is worth: the spike strategies under the gate's timing and under the paper's."""

from typing import NamedTuple

import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among
from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.features import build_features
from dart_assets.forecast.spikes.windows import check_windows
from dart_assets.market_data import concat
from dart_assets.research.backtest import Backtest
from dart_assets.study import SPIKE_STRATEGIES
from dart_assets.trading import metrics
from dart_assets.trading.calibration import calibrate
from dart_assets.trading.decisions import Decisions

_OTHER = {"gate": "paper", "paper": "gate"}


class OtherTiming(NamedTuple):
    """The results under the timing that the study does not use."""

    daily: pd.DataFrame
    """Rows of `other_timing_pnl`."""
    why_not: str = ""
    """The reason, if that timing cannot be run."""


def other_timing(backtest: Backtest, known: pd.DataFrame | None) -> OtherTiming:
    """Each settled day's P&L. Only the days that are not `known` are traded."""
    nothing = schemas.empty("other_timing_pnl")
    known = nothing if known is None else known[known["operating_date"].isin(backtest.settled_days)]
    days = backtest.settled_days.difference(known["operating_date"])
    if not (backtest.model.classifiers and len(days)):
        return OtherTiming(known)
    try:
        return OtherTiming(concat([known, _traded(backtest, _OTHER[backtest.study.timing], days)]))
    except StudyError as error:
        return OtherTiming(nothing, str(error))


def timing_comparison(backtest: Backtest, other: OtherTiming) -> pd.DataFrame:
    """The figures of the spike strategies under both timings."""
    timing = backtest.study.timing
    names = _compared(backtest)
    own = backtest.daily
    if backtest.model.classifiers and names[0] not in own:
        own = pd.DataFrame({"unit": backtest.daily_of(backtest.decisions.tables(names)["pnl"])})
    records = [
        {"strategy": name, "timing": each, **metrics.summarise(daily[name].dropna().to_numpy())}
        for each, daily in ((timing, own), (_OTHER[timing], _by_strategy(other.daily)))
        for name in names
        if name in daily
    ]
    return pd.DataFrame(records, columns=["strategy", "timing", *metrics.FIGURES])


def _compared(backtest: Backtest) -> tuple[str, ...]:
    """A study that has classifiers but does not trade them is compared at unit size."""
    return tuple(name for name in backtest.model.strategies if name in SPIKE_STRATEGIES) or ("unit",)


def _by_strategy(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.astype({"strategy": str}).pivot(index="operating_date", columns="strategy", values="pnl_usd")


def _traded(backtest: Backtest, timing: str, days: pd.DatetimeIndex) -> pd.DataFrame:
    """Rows of `other_timing_pnl`: these days and the same prices, with classifiers fitted under that timing."""
    panel = backtest.panel
    variant = backtest.study.model_copy(
        update={"timing": timing, "strategies": _compared(backtest), "bid_strategy": None}
    )
    features = build_features(panel, variant)
    check_windows(features, panel.dart, ["test"])
    model = calibrate(panel, features, backtest.estimator)
    decisions = Decisions.from_features(model, panel, features, among(panel.hours.day, days.date))
    daily = Backtest(decisions, decisions.tables(model.strategies)).daily
    rows = daily.reset_index().melt("operating_date", var_name="strategy", value_name="pnl_usd")
    return schemas.conform("other_timing_pnl", rows)
