"""The research loop: calibrate, trade the test window, and sum it up."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.forecast.spikes.features import Features, build_features, feature_names
from dart_assets.forecast.spikes.windows import check_windows
from dart_assets.forecast.spreads import forecast_spreads, forecasts_to_frame
from dart_assets.market_data import MarketData
from dart_assets.markets import SIDES
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading import metrics
from dart_assets.trading.attribution import attribute
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.model import Model, calibrate


@dataclass(frozen=True, eq=False)
class Backtest:
    """A study's test window, traded. `tables` holds the model and result tables by name."""

    decisions: Decisions
    tables: Mapping[str, pd.DataFrame]
    estimator: Any = None

    @property
    def model(self) -> Model:
        return self.decisions.model

    @property
    def study(self) -> Study:
        return self.model.study

    @property
    def panel(self) -> Panel:
        return self.decisions.panel

    @cached_property
    def settled_days(self) -> pd.DatetimeIndex:
        """Test days with any known spread. A day without prices is unknown, not idle, and is left out."""
        priced = self.decisions.wanted & np.isfinite(self.panel.dart).any(axis=1)
        return pd.DatetimeIndex(np.unique(self.panel.hours.day[priced]), name="operating_date").as_unit("ns")

    def by_day(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sum values that belong to grid rows over each settled day, skipping unknown ones."""
        hours = self.panel.hours
        totals = np.bincount(hours.day_number[rows], np.nan_to_num(values), hours.day_number[-1] + 1)
        return totals[(self.settled_days.to_numpy("datetime64[D]") - hours.day[0]).astype(int)]

    def daily_of(self, pnl: pd.DataFrame) -> np.ndarray:
        return self.by_day(self.panel.hours.locate(pnl["interval_start_utc"]), pnl["pnl_usd"].to_numpy())

    def pnl_of(self, strategy: str) -> pd.DataFrame:
        return self.tables["pnl"][self.tables["pnl"]["strategy"] == strategy]

    @cached_property
    def daily(self) -> pd.DataFrame:
        """Net P&L, settled days x strategies."""
        return pd.DataFrame(
            {name: self.daily_of(self.pnl_of(name)) for name in self.model.strategies}, self.settled_days
        )

    def summary(self) -> dict[str, Any]:
        """Plain values, ready for JSON; what is undefined is None."""
        study, rules, wanted = self.study, self.tables["signal_rules"], self.decisions.wanted
        strategies = {}
        for name in self.model.strategies:
            pnl = self.pnl_of(name)
            settled = pnl["pnl_usd"].notna()
            strategies[name] = {
                key: _or_none(value) for key, value in metrics.summarise(self.daily[name].to_numpy()).items()
            }
            strategies[name] |= {
                "mwh": float(pnl.loc[settled, "mw"].abs().sum()),
                "hours_bid": len(pnl) // len(study.zones),
                "unsettled_positions": int((~settled & (pnl["mw"] != 0)).sum()),
            }
        return {
            "iso": study.iso,
            "study_id": study.id,
            "timing": study.timing,
            "look_ahead": study.timing == "paper",
            "simulated": self.panel.data.simulated,
            "features": len(feature_names(study)),
            "validation_auc": {s: _or_none(rules.loc[rules["side"] == s, "validation_auc"].mean()) for s in SIDES},
            "test_hours": int(wanted.sum()),
            "settled_days": len(self.settled_days),
            "bid_strategy": self.model.bid_strategy,
            "strategies": strategies,
            "notes": self._notes(strategies),
        }

    def _notes(self, strategies: Mapping[str, Mapping[str, Any]]) -> list[str]:
        """What a reader must know before believing the figures."""
        study, notes, hours = self.study, [], int(self.decisions.wanted.sum())
        if self.panel.data.simulated:
            notes.append("Simulated data: these figures say nothing about any real market.")
        if study.timing == "paper":
            notes.append("Look-ahead: the paper's timing gives the spike strategies inputs from after the gate.")
        if self.model.impact is None:
            notes.append(
                f"Unit size only: {study.market.name} has no published impact coefficients, and no bid stacks are "
                "held for the training window. Load stacks, or set k_buy and k_sell."
            )
        else:
            for symbol, table in (("k_E", "energy_impact"), ("k_z", "zonal_impact")):
                origins = self.tables[table]["origin"].astype(str).value_counts(normalize=True)
                shares = (f"{name}" + f" ({share:.0%} of rows)" * (share < 1) for name, share in origins.items())
                notes.append(f"{symbol}: {'; '.join(shares)}.")
        if study.fee_per_mwh is None:
            known = study.market.fees.by_year
            notes.append("Fees: built-in rates, not confirmed with the ISO." if known else "No fees: set fee_per_mwh.")
        for count in sorted({figures["hours_bid"] for figures in strategies.values()} - {hours}):
            names = ", ".join(name for name, figures in strategies.items() if figures["hours_bid"] == count)
            notes.append(f"{hours - count:,} of {hours:,} test hours lack an input and were not traded by {names}.")
        if unpriced := (study.test[1] - study.test[0]).days + 1 - len(self.settled_days):
            notes.append(f"{unpriced:,} test days have no prices, and are left out of every figure.")
        if unsettled := max(figures["unsettled_positions"] for figures in strategies.values()):
            notes.append(f"Up to {unsettled:,} positions per strategy lack a price; their P&L is unknown and left out.")
        if study.settlement == "stacks":
            pnl = self.tables["pnl"]
            count = pnl.loc[pnl["recleared"], "interval_start_utc"].nunique()
            notes.append(f"{count:,} traded hours were settled on their bid stacks, the rest with linear impact.")
        return notes


def _or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def prepare(data: MarketData, study: Study) -> tuple[Panel, Features]:
    panel = Panel.covering(data, study.zones, study.train[0], study.test[1])
    return panel, build_features(panel, study)


def run_backtest(
    data: MarketData, study: Study, estimator: Any = None, forecasters: Mapping[str, Any] | None = None
) -> Backtest:
    panel, features = prepare(data, study)
    check_windows(features, panel.dart)
    model = calibrate(panel, features, estimator)
    wanted = panel.hours.within(*study.test)
    forecasts = forecast_spreads(panel, study, np.flatnonzero(wanted), study.spread_strategies, forecasters)
    decisions = Decisions(model, panel, features, wanted, forecasts)
    tables = {"spread_forecasts": forecasts_to_frame(forecasts, panel), **decisions.tables(model.strategies)}
    tables["pnl_attribution"] = attribute(tables["pnl"], study.market)
    checked = {name: schemas.validate(name, table) for name, table in tables.items()}
    return Backtest(decisions, {**model.tables, **checked}, estimator)
