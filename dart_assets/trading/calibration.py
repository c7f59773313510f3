"""Everything that a study learns before its test window, and the strategies that it can then trade."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.classifiers import SideModels, classifiers_from_frame, classifiers_to_frame
from dart_assets.forecast.spikes.features import SpikeFeatures
from dart_assets.forecast.spikes.rules import fit_classifiers, signal_buckets, signal_rules
from dart_assets.forecast.spikes.windows import CALIBRATION_WINDOWS, check_spike_windows, check_windows, trades_spikes
from dart_assets.impact.coefficients import Impact
from dart_assets.impact.energy import energy_impact
from dart_assets.impact.zonal import zonal_impact
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.study.strategies import SIZED_BY_Q_STAR

# The classifiers' cost grows with the square of the locations, so beyond this many they are fitted only to be traded.
_MOST_ZONES_TO_DESCRIBE = 20


@dataclass(frozen=True, eq=False)
class Model:
    """A study's calibrated model: its spike classifiers and rules, and its impact coefficients.

    `tables` holds the model tables by name. `spike_classifiers` is absent for classifiers that are not linear. A study
    that trades no spike strategy may have no classifiers, and then their three tables have no rows.
    """

    study: Study
    classifiers: list[SideModels]
    tables: Mapping[str, pd.DataFrame]

    @classmethod
    def from_tables(cls, study: Study, tables: Mapping[str, pd.DataFrame]) -> "Model":
        return cls(study, classifiers_from_frame(study, tables["spike_classifiers"]), tables)

    @cached_property
    def impact(self) -> Impact | None:
        """The impact coefficients by bucket, or None if there is no k_E."""
        return Impact.by_bucket(self.tables["energy_impact"], self.tables["zonal_impact"], self.study.zones)

    def tradable(self, strategy: str) -> str:
        """The strategy that is traded for this one. Without impact coefficients, those sized by q* become `unit`."""
        return "unit" if strategy in SIZED_BY_Q_STAR and self.impact is None else strategy

    @property
    def strategies(self) -> list[str]:
        return list(dict.fromkeys(map(self.tradable, self.study.traded)))

    @property
    def bid_strategy(self) -> str:
        return self.tradable(self.study.bidding_strategy)


def classifier_table(features: SpikeFeatures, dart: np.ndarray) -> pd.DataFrame:
    """The rows of `spike_classifiers`."""
    return schemas.validate("spike_classifiers", classifiers_to_frame(features.study, _classifiers(features, dart)))


def rule_table(features: SpikeFeatures, dart: np.ndarray, classifiers_frame: pd.DataFrame) -> pd.DataFrame:
    """The rows of `signal_rules`."""
    classifiers = classifiers_from_frame(features.study, classifiers_frame)
    return schemas.validate("signal_rules", signal_rules(features, dart, classifiers))


def bucket_table(
    features: SpikeFeatures, dart: np.ndarray, classifiers_frame: pd.DataFrame, rules_frame: pd.DataFrame
) -> pd.DataFrame:
    """The rows of `signal_buckets`."""
    classifiers = classifiers_from_frame(features.study, classifiers_frame)
    return schemas.validate("signal_buckets", signal_buckets(features, dart, classifiers, rules_frame))


def calibrate(panel: Panel, features: SpikeFeatures, estimator: Any = None) -> Model:
    """Every model table at once, in memory, where the classifiers need not be linear."""
    study = features.study
    classifiers = _classifiers(features, panel.first_dart, estimator)
    tables = {"energy_impact": energy_impact(panel, study), "zonal_impact": zonal_impact(panel, study)}
    tables["signal_rules"] = signal_rules(features, panel.first_dart, classifiers)
    tables["signal_buckets"] = signal_buckets(features, panel.first_dart, classifiers, tables["signal_rules"])
    if all(side.coefficients is not None for side in classifiers):
        tables["spike_classifiers"] = classifiers_to_frame(study, classifiers)
    return Model(study, classifiers, {name: schemas.validate(name, table) for name, table in tables.items()})


def _classifiers(features: SpikeFeatures, dart: np.ndarray, estimator: Any = None) -> list[SideModels]:
    """Both sides' classifiers, or none.

    They are fitted where they trade, or the user has brought one. Any other study has them too if its data allows,
    so that the paper's q* stands beside its own.
    """
    study = features.study
    check_windows(features, dart, CALIBRATION_WINDOWS)
    if trades_spikes(study):
        return fit_classifiers(features, dart, estimator)
    if estimator is None and len(study.zones) > _MOST_ZONES_TO_DESCRIBE:
        return []
    try:
        check_spike_windows(features, dart, CALIBRATION_WINDOWS)
        return fit_classifiers(features, dart, estimator)
    except StudyError:
        if estimator is not None:
            raise
        return []
