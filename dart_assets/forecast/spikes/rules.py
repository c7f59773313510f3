"""What the validation window decides: spike sizes, cutoffs, payoffs, eligibility and significant buckets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import BUCKETS
from dart_assets.forecast.spikes.classifiers import GAMMA_GRID, SideModels, fit_side
from dart_assets.forecast.spikes.features import SpikeFeatures
from dart_assets.forecast.spikes.windows import SIGN, OneClassError, is_spike, window_rows
from dart_assets.markets import SIDES
from dart_assets.study import for_zone

CUTOFFS = np.arange(50, 100, 5) / 100
MIN_T_STATISTIC = 2.0
MIN_BUCKET_TRADES = 50


def fit_classifiers(features: SpikeFeatures, dart: np.ndarray, estimator: Any = None) -> list[SideModels]:
    """Both sides' classifiers, at the study's spike sizes or at those with the best validation P&L."""
    study = features.study
    chosen = []
    for side, gamma in zip(SIDES, study.gammas, strict=True):
        if study.choose_gamma:
            candidates = fit_grid(features, dart, side, sorted({gamma, *GAMMA_GRID[side]}), estimator).values()
            chosen.append(max(candidates, key=lambda model: _eligible_pnl(features, dart, model)))
        else:
            chosen.append(fit_side(features, dart, side, gamma, estimator))
    return chosen


def fit_grid(
    features: SpikeFeatures, dart: np.ndarray, side: str, gammas: Sequence[float], estimator: Any = None
) -> dict[float, SideModels]:
    """Classifiers for each spike size that leaves both classes in every zone's training window."""
    fitted = {}
    for gamma in gammas:
        try:
            fitted[gamma] = fit_side(features, dart, side, gamma, estimator)
        except OneClassError:
            continue
    return fitted


def _eligible_pnl(features: SpikeFeatures, dart: np.ndarray, model: SideModels) -> float:
    rules = signal_rules(features, dart, [model])
    return float(rules.loc[rules["eligible"], "validation_pnl_usd"].sum())


def signal_rules(features: SpikeFeatures, dart: np.ndarray, models: Sequence[SideModels]) -> pd.DataFrame:
    """For each zone and side, the cutoff with the best P&L at 1 MWh, and the mean spread that it caught."""
    study = features.study
    rows = window_rows(features, "validation")
    outcome = dart[rows]
    records = []
    for model in models:
        scores = model.scores(features.matrix[rows])
        for column, zone in enumerate(study.zones):
            known = np.isfinite(outcome[:, column])
            score = scores[known, column]
            spread = outcome[known, column]
            fixed = for_zone(study.cutoff_inc if model.side == "INC" else study.cutoff_dec, zone)
            cutoffs = CUTOFFS if fixed is None else np.array([fixed])
            fires = score >= cutoffs[:, None]
            pnl = SIGN[model.side] * np.where(fires, spread, 0.0).sum(axis=1)
            best = int(pnl.argmax())
            trades = int(fires[best].sum())
            records.append(
                {
                    "zone": zone,
                    "side": model.side,
                    "gamma": float(model.gamma),
                    "cutoff": cutoffs[best],
                    "payoff": spread[fires[best]].mean() if trades else np.nan,
                    "trades": trades,
                    "validation_pnl_usd": pnl[best] + 0.0,
                    "validation_auc": area_under_roc(score, is_spike(spread, model.side, model.gamma)),
                    "eligible": bool(pnl[best] > 0) and model.side in study.sides,
                }
            )
    return pd.DataFrame(records) if records else schemas.empty("signal_rules")


def area_under_roc(scores: np.ndarray, labels: np.ndarray) -> float:
    """The chance that a spike outscores an ordinary hour. It is undefined unless both occur."""
    from sklearn.metrics import roc_auc_score

    # scikit-learn checks small integers twice as fast as booleans.
    return float(roc_auc_score(labels.astype(np.int8), scores)) if 0 < labels.sum() < len(labels) else np.nan


@dataclass(frozen=True, eq=False)
class SideSignals:
    """What one side's classifiers say of some hours, as hours x zones."""

    score: np.ndarray
    reached: np.ndarray
    """Where the score reached the cutoff, eligible or not."""
    fires: np.ndarray
    payoff: np.ndarray
    """The expected spread where it fires, and zero elsewhere."""


def side_signals(side: str, score: np.ndarray, rules: pd.DataFrame, zones: Sequence[str]) -> SideSignals:
    own = rules[rules["side"] == side].set_index("zone").loc[list(zones)]
    reached = score >= own["cutoff"].to_numpy()
    fires = reached & own["eligible"].to_numpy()
    return SideSignals(score, reached, fires, np.where(fires, own["payoff"].to_numpy(), 0.0))


def signal_buckets(
    features: SpikeFeatures, dart: np.ndarray, models: Sequence[SideModels], rules: pd.DataFrame
) -> pd.DataFrame:
    """The rows of `signal_buckets`: how the signals of each zone, side, season and band did in validation."""
    study = features.study
    rows = window_rows(features, "validation")
    bucket = features.hours.bucket[rows]
    records = []
    for model in models:
        reached = side_signals(model.side, model.scores(features.matrix[rows]), rules, study.zones).reached
        edges = np.where(reached, SIGN[model.side] * dart[rows], np.nan)
        for column, zone in enumerate(study.zones):
            for number, (season, band) in enumerate(BUCKETS):
                edge = edges[(bucket == number) & np.isfinite(edges[:, column]), column]
                deviation = edge.std(ddof=1) if len(edge) > 1 else 0.0
                t_statistic = edge.mean() / deviation * np.sqrt(len(edge)) if deviation > 1e-9 else np.nan
                records.append(
                    {
                        "zone": zone,
                        "side": model.side,
                        "season": season,
                        "band": band,
                        "trades": len(edge),
                        "mean_edge": edge.mean() if len(edge) else np.nan,
                        "t_statistic": t_statistic,
                        "significant": bool(t_statistic > MIN_T_STATISTIC and len(edge) >= MIN_BUCKET_TRADES),
                    }
                )
    return pd.DataFrame(records) if records else schemas.empty("signal_buckets")
