"""Every table of the report, gathered by name."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets.clock import instants
from dart_assets.forecast.spikes.features import SpikeFeatures, build_features
from dart_assets.forecast.spreads.insight import driver_effects, weight_changes
from dart_assets.impact.energy import calibration_hours, dearest_hours, estimate_from_stacks
from dart_assets.impact.load_slope import estimate_from_load
from dart_assets.impact.stacks import Stack, realised_impact, stacks_for
from dart_assets.panel import to_grid
from dart_assets.research import (
    exposure,
    forecast_quality,
    performance,
    seasons,
    spread_quality,
    spreads,
    storms,
    timings,
)
from dart_assets.research.backtest import Backtest
from dart_assets.research.impact_sensitivity import impact_break_even, impact_sensitivity
from dart_assets.research.intervals import Bootstrap
from dart_assets.research.paper_comparison import paper_comparison

_EXAMPLE_STACKS = 3


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """The tables that describe one backtest. Each is worked out when it is first asked for."""

    backtest: Backtest
    known_other_timing: pd.DataFrame | None = None
    """Rows of `other_timing_pnl`, whose days are then not traded again."""

    @cached_property
    def features(self) -> SpikeFeatures:
        """The classifiers' features in all three windows."""
        return build_features(self.backtest.panel, self.backtest.study)

    @cached_property
    def daily(self) -> pd.DataFrame:
        return performance.daily_pnl(self.backtest)

    @cached_property
    def unit_daily(self) -> pd.DataFrame:
        return performance.unit_daily(self.backtest)

    @cached_property
    def other_timing(self) -> timings.OtherTiming:
        return timings.other_timing(self.backtest, self.known_other_timing)

    @cached_property
    def credit(self) -> pd.DataFrame:
        return exposure.daily_credit(self.backtest)

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        backtest = self.backtest
        panel = backtest.panel
        study = backtest.study
        forecasts = backtest.decisions.forecasts
        bootstrap = Bootstrap(len(self.daily))
        timing = forecast_quality.spike_timing(backtest)
        correlations = ["load_loss_correlation", "load_congestion_correlation"]
        by_bucket = backtest.tables["zonal_impact"].groupby(["season", "band"], observed=True)
        return {
            "daily_pnl": self.daily.reset_index(),
            "performance": performance.performance(backtest, self.daily, bootstrap),
            "pnl_by_season": seasons.pnl_by_season(backtest),
            "pnl_by_month": seasons.pnl_by_month(backtest),
            "strategy_comparison": performance.paired_comparison(self.daily, bootstrap),
            "timing_comparison": timings.timing_comparison(backtest, self.other_timing),
            "unit_benchmarks": performance.unit_benchmarks(self.unit_daily),
            "exposure": exposure.exposure(backtest, self.credit),
            "daily_credit": self.credit.reset_index(),
            "loss_breaches": exposure.loss_breaches(backtest),
            "binding_limits": exposure.binding_limits(backtest),
            "daily_stress_loss": storms.daily_stress_loss(backtest).reset_index(),
            "storm_days": storms.storm_days(backtest),
            "spread_skill": spread_quality.skill(backtest),
            "spread_calibration": spread_quality.calibration(backtest),
            "member_weights": weight_changes(backtest.tables["member_weights"]),
            "driver_effects": driver_effects(panel, study, forecasts, backtest.tables["driver_terms"]),
            "forecast_quality": forecast_quality.confusion(backtest),
            "trade_quality": forecast_quality.trade_quality(backtest),
            "spike_timing": timing,
            "timing_divergence": forecast_quality.timing_divergence(timing),
            "coverage": spreads.coverage(panel, self.features),
            "dart_means": spreads.dart_means(panel, study),
            "dart_quantiles": spreads.dart_quantiles(panel, study),
            "dart_correlations": spreads.dart_correlations(panel, study),
            "paper_comparison": paper_comparison(backtest, self.features, self.unit_daily),
            "load_correlations": by_bucket[correlations].mean().reset_index(),
            "energy_impact_from_load": estimate_from_load(panel, panel.hours.within(*study.train)),
            "energy_impact_test_window": estimate_from_stacks(
                panel.data, panel.hours, panel.energy_price, backtest.decisions.wanted
            ),
            "impact_sensitivity": impact_sensitivity(backtest.impact_costs),
            "impact_break_even": impact_break_even(backtest.impact_costs),
            "realised_impact": pd.concat(map(self._realised_impact, backtest.model.strategies), ignore_index=True),
        }

    def _realised_impact(self, strategy: str) -> pd.DataFrame:
        """Hour by hour, the energy price's move by the stack and by the linear model. Unit size has none."""
        backtest = self.backtest
        panel = backtest.panel
        pnl = backtest.pnl_of(strategy)
        mw = np.nan_to_num(to_grid(pnl, pnl["mw"], panel.hours, panel.zones))
        by_bucket = backtest.model.impact
        moves_price = strategy != "unit" and by_bucket is not None
        net = mw.sum(axis=1) if moves_price else np.zeros(len(mw))
        moves = realised_impact(panel.data, panel.hours.start, panel.energy_price, net)
        rows = moves.index.to_numpy()
        move = moves["realised_move"].to_numpy()
        largest = np.abs(mw[rows]).argmax(axis=1)
        return pd.DataFrame(
            {
                "strategy": strategy,
                "interval_start_utc": panel.hours.index[rows],
                "net_mw": net[rows],
                "price": moves["price"].to_numpy(),
                "recleared_price": moves["price"].to_numpy() + move,
                "realised_move": move,
                "linear_move": -by_bucket[panel.hours.bucket[rows]].energy_drop(net[rows]) if by_bucket else move,
                "realised_per_1000_mw": -1000 * move / net[rows] + 0.0,
                "largest_zone": np.array(panel.zones)[largest],
                "dart": panel.dart[rows, largest],
            }
        )

    @cached_property
    def example_stacks(self) -> list[tuple[pd.Timestamp, Stack]]:
        """The dearest hour of up to three buckets: from those behind k_E, or else from any that are held."""
        panel = self.backtest.panel
        hours = panel.hours
        stored = np.isin(hours.start, instants(panel.data.stack_hours))
        trained = stored & calibration_hours(hours, self.backtest.study)
        rows = dearest_hours(hours, panel.energy_price, trained if trained.any() else stored)
        rows = rows[np.unique(hours.bucket[rows], return_index=True)[1]]
        rows = rows[np.argsort(-panel.energy_price[rows])][:_EXAMPLE_STACKS]
        stacks = stacks_for(panel.data, hours.start[rows], panel.energy_price[rows])
        return [(hours.local[rows[index]], stack) for index, stack in stacks if not stack.misses_published_price]
