"""Why the day's largest positions are held: the parts of the forecast that pushed them most."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets.desk import words
from dart_assets.forecast.spikes.features import feature_names
from dart_assets.markets import SIDES
from dart_assets.trading.bid_files import Issue
from dart_assets.trading.decisions import Decisions

_POSITIONS_SHOWN = 6
_REASONS_SHOWN = 3
# Neighbouring zones' inputs move together, and their coefficients offset each other, so only their sum means much.
_SPIKE_INPUTS = {
    "dart_lag_1": "spreads two days before",
    "dart_lag_2": "spreads three days before",
    "load_forecast_mw": "the load forecast",
    "load_error_mw": "the load forecast's recent error",
    "load_lag_mw": "load two days before",
    "weekend": "working day or day off",
    "holiday": "working day or day off",
    "hour": "the time of day",
    "month": "the season",
    "winter": "the season",
    "summer": "the season",
}


@dataclass(frozen=True)
class Position:
    """One zone and side over the day. Its figures are means over its hours, weighted by MW."""

    zone: str
    side: str
    mwh: float
    hours: str
    forecast: str
    reasons: list[str]
    remark: str


def largest_positions(issue: Issue, decisions: Decisions) -> list[Position]:
    bids = issue.segments.astype({"zone": str, "side": str})
    explain = _from_spread if issue.strategy in decisions.forecasts else _from_spike_scores
    positions = []
    for (zone, side), mwh in bids.groupby(["zone", "side"])["mw"].sum().nlargest(_POSITIONS_SHOWN).items():
        own = bids[(bids["zone"] == zone) & (bids["side"] == side)]
        rows, column = decisions.panel.hours.locate(own["interval_start_utc"]), decisions.panel.zones.index(zone)
        hours = words.hour_spans(issue.market, issue.day, own["interval_start_utc"])
        explained = explain(decisions, issue.strategy, side, rows, column, own["mw"].to_numpy())
        positions.append(Position(zone, side, mwh, hours, *explained))
    return positions


def _from_spread(
    decisions: Decisions, strategy: str, side: str, rows: np.ndarray, column: int, mw: np.ndarray
) -> tuple[str, list[str], str]:
    forecast = decisions.forecasts[strategy]
    hours = np.searchsorted(forecast.rows, rows)
    spread = float(np.average(forecast.spread[hours, column], weights=mw))
    parts = pd.Series({name: np.average(grid[hours, column], weights=mw) for name, grid in forecast.reasons.items()})
    reasons = [f"{name} ({value:+.2f})" for name, value in _strongest(parts).items()]
    agrees = spread > 0 if side == "INC" else spread < 0
    remark = "" if agrees else "Against the forecast: it waits for a better price, or offsets other positions."
    return f"spread {words.dollars(spread, 2)}", reasons, remark


def _from_spike_scores(
    decisions: Decisions, strategy: str, side: str, rows: np.ndarray, column: int, mw: np.ndarray
) -> tuple[str, list[str], str]:
    """The parts of the log-odds of the classifier whose signal most of the position follows."""
    orders = decisions.orders(strategy)
    signal = orders.signal[np.searchsorted(orders.rows, rows), column]
    signalled, follows = ("INC", signal > 0) if signal @ mw >= 0 else ("DEC", signal < 0)
    classifier = decisions.model.classifiers[SIDES.index(signalled)]
    assert classifier.coefficients is not None, "the morning takes only logistic classifiers"
    inputs, weights = decisions.features.matrix[rows[follows]], mw[follows]
    score = np.average(classifier.scores(inputs)[:, column], weights=weights)
    standard = np.average((inputs - classifier.mean) / classifier.scale, axis=0, weights=weights)
    kinds = [_SPIKE_INPUTS[name.split(":")[0]] for name in feature_names(decisions.model.study)]
    parts = pd.Series(standard * classifier.coefficients[column, :-1]).groupby(kinds).sum()
    reasons = [f"{name} ({value:+.2f})" for name, value in _strongest(parts).items()]
    remark = "" if signalled == side else "Against the signal: it offsets the price impact of other positions."
    return f"{signalled} score {score:.2f}", reasons, remark


def _strongest(parts: pd.Series) -> pd.Series:
    parts = parts.astype(float).round(2)
    return parts[parts != 0].sort_values(key=abs, ascending=False).head(_REASONS_SHOWN)
