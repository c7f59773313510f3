"""Why the day's largest positions are held: the parts of the forecast that pushed them most."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets.desk import words
from dart_assets.errors import DartError
from dart_assets.forecast.spikes.features import build_features, feature_names
from dart_assets.forecast.spikes.windows import SIGN
from dart_assets.markets import SIDES
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.issue import Issue
from dart_assets.wording import dollars

_POSITIONS_SHOWN = 6
_REASONS_SHOWN = 2
# Neighbouring zones' inputs move together, and their coefficients offset each other, so only their sum means much.
_SPIKE_INPUTS = {
    "dart_lag_1": "Spreads two days before",
    "dart_lag_2": "Spreads three days before",
    "load_forecast_mw": "Load forecast",
    "load_error_mw": "Load forecast's recent error",
    "load_lag_mw": "Load two days before",
    "weekend": "Working day or day off",
    "holiday": "Working day or day off",
    "hour": "Time of day",
    "month": "Season",
    "winter": "Season",
    "summer": "Season",
}


@dataclass(frozen=True)
class Explanation:
    """Why a position is held: its forecast, and the strongest reasons for and against it."""

    forecast: str
    in_favour: list[str]
    against: list[str]
    remark: str


@dataclass(frozen=True)
class Position:
    """One zone and side over the day. Its explanation is of the mean over its hours, weighted by MW."""

    zone: str
    side: str
    mwh: float
    hours: str
    prices: str
    explanation: Explanation


def largest_positions(issue: Issue, decisions: Decisions) -> list[Position]:
    bids = issue.segments.astype({"zone": str, "side": str})
    explain = _from_spread if issue.strategy in decisions.forecasts else _from_spike_scores
    positions = []
    for (zone, side), mwh in bids.groupby(["zone", "side"])["mw"].sum().nlargest(_POSITIONS_SHOWN).items():
        own = bids[(bids["zone"] == zone) & (bids["side"] == side)]
        rows = decisions.panel.hours.locate(own["interval_start_utc"])
        column = decisions.panel.zones.index(zone)
        hours = words.hour_spans(issue.market, issue.day, own["interval_start_utc"])
        prices = " to ".join(dict.fromkeys(map(dollars, own["price_limit"].agg(["min", "max"]))))
        explanation = explain(decisions, issue.strategy, side, rows, column, own["mw"].to_numpy())
        positions.append(Position(zone, side, mwh, hours, prices, explanation))
    return positions


def _from_spread(
    decisions: Decisions, strategy: str, side: str, rows: np.ndarray, column: int, mw: np.ndarray
) -> Explanation:
    forecast = decisions.forecasts[strategy]
    if not forecast.reasons:
        raise DartError(f"The forecaster {strategy} gave none.")
    hours = np.searchsorted(forecast.rows, rows)
    spread = float(np.average(forecast.spread[hours, column], weights=mw))
    parts = pd.Series({name: np.average(grid[hours, column], weights=mw) for name, grid in forecast.reasons.items()})
    remark = "Against the forecast: it waits for a better price, or offsets other positions."
    return Explanation(
        f"spread {dollars(spread, 2)}", *_strongest(parts, SIGN[side]), "" if SIGN[side] * spread > 0 else remark
    )


def _from_spike_scores(
    decisions: Decisions, strategy: str, side: str, rows: np.ndarray, column: int, mw: np.ndarray
) -> Explanation:
    """The parts of the log-odds of the classifier whose signal most of the position follows."""
    orders = decisions.orders(strategy)
    signal = orders.signal[np.searchsorted(orders.rows, rows), column]
    signalled = "INC" if signal @ mw >= 0 else "DEC"
    follows = signal == SIGN[signalled]
    classifier = decisions.model.classifiers[SIDES.index(signalled)]
    assert classifier.coefficients is not None, "the morning takes only logistic classifiers"
    inputs = build_features(decisions.panel, decisions.model.study).matrix[rows[follows]]
    weights = mw[follows]
    score = np.average(classifier.scores(inputs)[:, column], weights=weights)
    standard = np.average((inputs - classifier.mean) / classifier.scale, axis=0, weights=weights)
    kinds = [_SPIKE_INPUTS[name.split(":")[0]] for name in feature_names(decisions.model.study)]
    parts = pd.Series(standard * classifier.coefficients[column, :-1]).groupby(kinds).sum()
    remark = "" if signalled == side else "Against this signal: it offsets the price impact of other positions."
    return Explanation(f"{signalled} score {score:.2f}", *_strongest(parts, 1), remark)


def _strongest(parts: pd.Series, direction: float) -> tuple[list[str], list[str]]:
    """The largest parts that point in this direction, and the largest that points against it."""
    ranked = parts.astype(float).round(2).sort_values(key=abs, ascending=False)
    in_favour, against = (
        [f"{name} ({value:+.2f})" for name, value in ranked[sign * ranked > 0].items()]
        for sign in (direction, -direction)
    )
    return in_favour[:_REASONS_SHOWN], against[:1]
