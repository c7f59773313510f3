"""The research loop: calibrate, trade the test window, and sum it up."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.forecast.spikes.features import SpikeFeatures, build_features, feature_names
from dart_assets.forecast.spikes.windows import check_windows
from dart_assets.forecast.spreads.given import check_forecasts_are_held
from dart_assets.forecast.spreads.insight import forecast_tables, study_forecasts
from dart_assets.market_data import MarketData, concat
from dart_assets.markets import SIDES
from dart_assets.panel import Panel
from dart_assets.research.impact_sensitivity import ImpactCosts
from dart_assets.research.summary_warnings import summary_notes
from dart_assets.research.zero_forecast import with_zero_forecasts
from dart_assets.study import Study
from dart_assets.trading import metrics
from dart_assets.trading.attribution import attribute
from dart_assets.trading.calibration import Model, calibrate
from dart_assets.trading.decisions import Decisions, is_fractional
from dart_assets.trading.outcomes import impact_paid_by, pnl_as_written, rows_of_strategy


@dataclass(frozen=True, eq=False)
class Backtest:
    """A study's test window, traded. `tables` holds the model and result tables by name."""

    decisions: Decisions
    tables: Mapping[str, pd.DataFrame]
    estimator: Any = None
    """The user's own spike classifier."""
    known_at_zero: pd.DataFrame | None = None
    """Rows of `zero_forecast_pnl`, whose days are then not traded again."""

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
    def every_table(self) -> dict[str, pd.DataFrame]:
        """`tables`, and the two large ones that no figure reads."""
        chain = {
            "spike_scores": self.decisions.scores.to_frame(self.panel),
            "optimal_positions": self.decisions.optimal_table(),
        }
        return {**self.tables, **{name: schemas.validate(name, rows) for name, rows in chain.items()}}

    @cached_property
    def settled_days(self) -> pd.DatetimeIndex:
        """Test days with any known spread. A day without prices is unknown, not idle, and is left out."""
        priced = self.decisions.wanted & np.isfinite(self.panel.dart).any(axis=1)
        return pd.DatetimeIndex(np.unique(self.panel.hours.day[priced]), name="operating_date").as_unit("ns")

    def by_day(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sum values that belong to grid rows over each settled day, skipping unknown ones.

        A day without values gives zero, and a day whose values are all unknown gives NaN.
        """
        hours = self.panel.hours
        days = (self.settled_days.to_numpy("datetime64[D]") - hours.day[0]).astype(int)

        def total(of: np.ndarray) -> np.ndarray:
            return np.bincount(hours.day_number[rows], of, hours.day_number[-1] + 1)[days]

        is_unknown = np.isnan(values)
        return np.where((total(is_unknown) > 0) & (total(~is_unknown) == 0), np.nan, total(np.nan_to_num(values)))

    def daily_of(self, pnl: pd.DataFrame) -> np.ndarray:
        """The P&L of each settled day. It is NaN if the day has positions and none of them has a price."""
        positions = pnl.loc[pnl["mw"] != 0, ["interval_start_utc", "pnl_usd"]]
        return self.by_day(self.panel.hours.locate(positions["interval_start_utc"]), positions["pnl_usd"].to_numpy())

    def rows_of(self, table: str, strategy: str) -> pd.DataFrame:
        return rows_of_strategy(self.tables[table], strategy)

    def pnl_of(self, strategy: str) -> pd.DataFrame:
        return self.rows_of("pnl", strategy)

    @cached_property
    def daily(self) -> pd.DataFrame:
        """Net P&L, settled days x strategies. A strategy's figures leave out the days on which it is NaN."""
        return pd.DataFrame(
            {name: self.daily_of(self.pnl_of(name)) for name in self.model.strategies}, self.settled_days
        )

    def daily_mwh(self, strategy: str) -> np.ndarray:
        """The MWh that have settled on each of the settled days."""
        settled = self.pnl_of(strategy).dropna(subset="pnl_usd")
        return self.by_day(self.panel.hours.locate(settled["interval_start_utc"]), settled["mw"].abs().to_numpy())

    @cached_property
    def at_zero(self) -> pd.DataFrame:
        """Rows of `zero_forecast_pnl`, for each of the user's own strategies and each settled day."""
        known = schemas.empty("zero_forecast_pnl") if self.known_at_zero is None else self.known_at_zero
        frames = [known[known["operating_date"].isin(self.settled_days)]]
        days = self.settled_days.difference(known["operating_date"])
        if self.study.own_strategies and len(days):
            decisions = with_zero_forecasts(self.decisions, days)
            baseline = Backtest(decisions, decisions.tables(self.study.own_strategies))
            for name, pnl in baseline.daily.items():
                rows = pnl.reset_index(name="pnl_usd").assign(strategy=name, mwh=baseline.daily_mwh(name))
                frames.append(schemas.conform("zero_forecast_pnl", rows))
        return concat(frames)

    def at_zero_of(self, strategy: str) -> pd.DataFrame:
        """The baseline's `pnl_usd` and `mwh`, by settled day."""
        return rows_of_strategy(self.at_zero, strategy).set_index("operating_date").reindex(self.settled_days)

    @cached_property
    def _bids_pnl(self) -> dict[str, pd.DataFrame]:
        """For each fractional strategy, rows like those of `pnl` from its bids as written."""
        terms = self.panel, self.study, self.model.impact
        return {
            name: pnl_as_written(self.rows_of("bids", name), self.rows_of("bid_intents", name), *terms)
            for name in self.model.strategies
            if is_fractional(self.study, name)
        }

    @cached_property
    def bids_daily(self) -> pd.DataFrame:
        """The daily P&L of the bids as written. It differs from `daily` only for the fractional strategies."""
        return self.daily.assign(**{name: self.daily_of(pnl) for name, pnl in self._bids_pnl.items()})

    @cached_property
    def impact_costs(self) -> dict[str, ImpactCosts]:
        return {
            name: ImpactCosts.of(self.pnl_of(name), self.panel, impact_paid_by(name, self.model.impact))
            for name in self.model.strategies
        }

    def summary(self) -> dict[str, Any]:
        """The summary as plain values for JSON, with None for what is undefined. Each caller gets a copy of its own."""
        return deepcopy(self._summary)

    @cached_property
    def _summary(self) -> dict[str, Any]:
        study = self.study
        rules = self.tables["signal_rules"]
        strategies = {name: self._statistics(name) for name in self.model.strategies}
        return {
            "iso": study.iso,
            "study_id": study.id,
            "timing": study.timing,
            "decide_before_gate": study.decide_before_gate,
            "look_ahead": study.timing == "paper",
            "simulated": self.panel.data.simulated,
            "features": len(feature_names(study)),
            "validation_auc": {s: _or_none(rules.loc[rules["side"] == s, "validation_auc"].mean()) for s in SIDES},
            "test": [day.isoformat() for day in study.test_window],
            "test_hours": int(self.decisions.wanted.sum()),
            "settled_days": int(self.daily[self.model.bid_strategy].count()),
            "bid_strategy": self.model.bid_strategy,
            "strategies": strategies,
            "notes": summary_notes(self.decisions, self.tables, strategies, self.daily, self.impact_costs),
        }

    def _statistics(self, strategy: str) -> dict[str, Any]:
        pnl = self.pnl_of(strategy)
        daily = self.daily[strategy].dropna().to_numpy()
        bids_daily = self.bids_daily[strategy].dropna()
        limit = self.study.max_daily_loss_usd
        settled = pnl["pnl_usd"].notna()
        mwh = _settled_mwh(pnl)
        before_fees = (pnl["pnl_usd"] + pnl["fee_usd"]).sum()
        at_zero = float(self.at_zero_of(strategy)["pnl_usd"].sum()) if strategy in self.study.own_strategies else None
        return {
            **{key: _or_none(value) for key, value in metrics.summarise(daily).items()},
            "mwh": mwh,
            "hours_bid": pnl["interval_start_utc"].nunique(),
            "unsettled_positions": int((~settled & (pnl["mw"] != 0)).sum()),
            "fractional": strategy in self._bids_pnl,
            "bids_pnl": float(bids_daily.to_numpy().sum()),
            "bids_mwh": _settled_mwh(self._bids_pnl.get(strategy, pnl)),
            "zero_forecast_pnl": at_zero,
            "own_gain": None if at_zero is None else float(daily.sum()) - at_zero,
            "break_even_fee_per_mwh": float(before_fees / mwh) if mwh else None,
            "loss_limit_breaches": None if limit is None else int((bids_daily < -limit).sum()),
            "halts": None if self.study.max_drawdown_usd is None else len(self.halt_days(strategy)),
        }

    def halt_days(self, strategy: str) -> list[date]:
        """The days whose loss would have halted the strategy's bids, had they been resumed at once each time."""
        daily = self.bids_daily[strategy].dropna()
        halted = metrics.halts(daily.to_numpy(), self.study.max_drawdown_usd or np.inf)
        return [day.date() for day in daily.index[halted]]


def _settled_mwh(pnl: pd.DataFrame) -> float:
    return float(pnl["mw"][pnl["pnl_usd"].notna()].abs().sum())


def _or_none(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def prepare(data: MarketData, study: Study) -> tuple[Panel, SpikeFeatures]:
    """The data on the study's grid, and the classifiers' features. In their study, "latest" has its day."""
    study = study.as_of(data.latest_day)
    panel = Panel.covering(data, study, study.train[0], study.test_window[1])
    return panel, build_features(panel, study)


def decide_test_window(
    data: MarketData, study: Study, estimator: Any = None, forecasters: Mapping[str, Any] | None = None
) -> Decisions:
    """Calibrate the study, and forecast its test window."""
    # The summary needs the screen's findings. They are worked out now, while little else takes up memory.
    _ = data.findings
    panel, features = prepare(data, study)
    study = features.study
    check_windows(features, panel.dart)
    check_forecasts_are_held(panel, study)
    model = calibrate(panel, features, estimator)
    wanted = panel.hours.within(*study.test_window)
    forecasts = study_forecasts(panel, study, np.flatnonzero(wanted), forecasters)
    return Decisions.from_features(model, panel, features, wanted, forecasts)


def run_backtest(
    data: MarketData, study: Study, estimator: Any = None, forecasters: Mapping[str, Any] | None = None
) -> Backtest:
    """Trade the study's test window, and check every table."""
    decisions = decide_test_window(data, study, estimator, forecasters)
    model = decisions.model
    tables = forecast_tables(decisions.panel, model.study, decisions.forecasts) | decisions.tables(model.strategies)
    tables["pnl_attribution"] = attribute(tables["pnl"], study.market)
    checked = {name: schemas.validate(name, table) for name, table in tables.items()}
    return Backtest(decisions, {**model.tables, **checked}, estimator)
