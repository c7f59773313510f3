"""Everything that a study learns before its test window, and the strategies that it can then trade."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from dart_assets import schemas
from dart_assets.forecast.spikes.classifiers import (
    SideModels,
    check_windows,
    classifiers_from_frame,
    classifiers_to_frame,
)
from dart_assets.forecast.spikes.features import Features
from dart_assets.forecast.spikes.rules import fit_classifiers, signal_buckets, signal_rules
from dart_assets.impact.energy import energy_impact
from dart_assets.impact.model import Impact
from dart_assets.impact.zonal import zonal_impact
from dart_assets.panel import Panel
from dart_assets.study import Study

NEED_IMPACT = ("optimal", "clipped", "restricted")
# The strategy behind bids and the report's headline, unless the study names one: the first that it trades.
PREFERENCE = ("adaptive", "clipped", "restricted", "optimal", "unit")


@dataclass(frozen=True, eq=False)
class Model:
    """`tables` holds the model tables by name; `spike_classifiers` is absent for classifiers that are not linear."""

    study: Study
    classifiers: list[SideModels]
    tables: Mapping[str, pd.DataFrame]

    @classmethod
    def from_tables(cls, study: Study, tables: Mapping[str, pd.DataFrame]) -> "Model":
        return cls(study, classifiers_from_frame(study, tables["spike_classifiers"]), tables)

    @cached_property
    def impact(self) -> Impact | None:
        """By bucket."""
        return Impact.by_bucket(self.tables["energy_impact"], self.tables["zonal_impact"], self.study.zones)

    def tradable(self, strategy: str) -> str:
        """Without impact coefficients, the sized strategies fall back to unit size."""
        return "unit" if strategy in NEED_IMPACT and self.impact is None else strategy

    @property
    def strategies(self) -> list[str]:
        return list(dict.fromkeys(map(self.tradable, self.study.traded)))

    @property
    def bid_strategy(self) -> str:
        if self.study.bid_strategy:
            return self.tradable(self.study.bid_strategy)
        return next((name for name in PREFERENCE if name in self.strategies), self.strategies[0])


def calibrate(panel: Panel, features: Features, estimator: Any = None) -> Model:
    study = features.study
    check_windows(features, panel.dart, ("train", "validation"))
    tables = {"energy_impact": energy_impact(panel, study), "zonal_impact": zonal_impact(panel, study)}
    classifiers = fit_classifiers(features, panel.dart, estimator)
    tables["signal_rules"] = signal_rules(features, panel.dart, classifiers)
    tables["signal_buckets"] = signal_buckets(features, panel.dart, classifiers, tables["signal_rules"])
    if classifiers[0].coefficients is not None:
        tables["spike_classifiers"] = classifiers_to_frame(study, classifiers)
    return Model(study, classifiers, {name: schemas.validate(name, table) for name, table in tables.items()})
