"""How well the signals found spikes in the test window, and at which hours and months."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import jensenshannon

from dart_assets.forecast.spikes.rules import area_under_roc
from dart_assets.forecast.spikes.windows import SIGN, is_spike
from dart_assets.research.backtest import Backtest

# The share of realised spikes that the paper calls the largest.
TOP_SHARE = {"INC": 0.05, "DEC": 0.20}
REFERENCES = ("largest_spikes", "all_spikes", "all_hours")
_RATIOS = ("precision", "recall", "f1")
_COUNTS = ("tp", "fp", "fn", "tn")


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


def confusion(backtest: Backtest) -> pd.DataFrame:
    """The confusion matrix and scores of each zone and side. An hour is predicted if its score reached the cutoff."""
    decisions = backtest.decisions
    records = []
    dart = backtest.panel.dart[decisions.spike_rows]
    for model, signals in zip(backtest.model.classifiers, decisions.signals, strict=True):
        for column, zone in enumerate(backtest.study.zones):
            known = np.isfinite(dart[:, column])
            actual = is_spike(dart[known, column], model.side, model.gamma)
            scores = _classifier_scores(actual, signals.reached[known, column], signals.score[known, column])
            records.append({"side": model.side, "zone": zone, **scores})
    return pd.DataFrame(records, columns=["side", "zone", *_RATIOS, *_COUNTS, "spike_rate", "auc"])


def _classifier_scores(actual: np.ndarray, predicted: np.ndarray, score: np.ndarray) -> dict[str, float]:
    from sklearn.metrics import confusion_matrix, precision_recall_fscore_support

    if not len(actual):
        return dict.fromkeys(_COUNTS, 0)
    actual = actual.astype(np.int8)
    predicted = predicted.astype(np.int8)
    tn, fp, fn, tp = confusion_matrix(actual, predicted, labels=[0, 1]).ravel()
    precision, recall, f1, _ = precision_recall_fscore_support(
        actual, predicted, average="binary", zero_division=np.nan
    )
    return {
        **dict(zip(_RATIOS, (precision, recall, f1), strict=True)),
        **dict(zip(_COUNTS, (tp, fp, fn, tn), strict=True)),
        "spike_rate": actual.mean(),
        "auc": area_under_roc(score, actual),
    }


def trade_quality(backtest: Backtest) -> pd.DataFrame:
    """By strategy and side traded: how often the hour was a spike, and how often the spread had the right sign."""
    records = []
    for strategy in backtest.model.strategies:
        pnl = backtest.pnl_of(strategy)
        for model in backtest.model.classifiers:
            dart = pnl.loc[SIGN[model.side] * pnl["mw"] > 0, "dart"].dropna().to_numpy()
            records.append(
                {
                    "strategy": strategy,
                    "side": model.side,
                    "trades": len(dart),
                    "spike_rate": _ratio(is_spike(dart, model.side, model.gamma).sum(), len(dart)),
                    "correct_sign_rate": _ratio((SIGN[model.side] * dart > 0).sum(), len(dart)),
                }
            )
    return pd.DataFrame(records, columns=["strategy", "side", "trades", "spike_rate", "correct_sign_rate"])


def spike_timing(backtest: Backtest) -> pd.DataFrame:
    """Shares by hour of day and by month, over all zones, of signals and of what happened."""
    decisions = backtest.decisions
    hours = backtest.panel.hours
    frames = []
    dart = backtest.panel.dart[decisions.spike_rows]
    for model, signals in zip(backtest.model.classifiers, decisions.signals, strict=True):
        spikes = is_spike(dart, model.side, model.gamma)
        size = SIGN[model.side] * dart
        bar = np.quantile(size[spikes], 1 - TOP_SHARE[model.side]) if spikes.any() else np.inf
        sets = {"predicted": signals.fires & np.isfinite(dart)}
        sets |= dict(zip(REFERENCES, (size >= bar, spikes, np.isfinite(dart)), strict=True))
        for by, values, first, last in (("hour", hours.hour, 0, 23), ("month", hours.month, 1, 12)):
            counts = {
                name: np.bincount(values[decisions.spike_rows], chosen.sum(axis=1), last + 1)[first:]
                for name, chosen in sets.items()
            }
            shares = {name: count / (count.sum() or np.nan) for name, count in counts.items()}
            frames.append(pd.DataFrame({"side": model.side, "by": by, "value": range(first, last + 1), **shares}))
    if not frames:
        return pd.DataFrame(columns=["side", "by", "value", "predicted", *REFERENCES])
    return pd.concat(frames, ignore_index=True)


def jensen_shannon(one: np.ndarray, other: np.ndarray) -> float:
    """The Jensen-Shannon divergence in natural logarithms: 0 for equal distributions, and at most log 2."""
    return np.nan if np.isnan(one + other).any() else float(jensenshannon(one, other) ** 2)


def timing_divergence(timing: pd.DataFrame) -> pd.DataFrame:
    records = [
        {"side": side, "by": by}
        | {name: jensen_shannon(shares["predicted"].to_numpy(), shares[name].to_numpy()) for name in REFERENCES}
        for (side, by), shares in timing.groupby(["side", "by"], sort=False)
    ]
    return pd.DataFrame(records, columns=["side", "by", *REFERENCES])
