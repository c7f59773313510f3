"""From a model and features to bids, positions and P&L. The backtest, the assets and the morning run all come here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.forecast.spikes.features import SpikeFeatures
from dart_assets.forecast.spikes.rules import SideSignals, side_signals
from dart_assets.forecast.spikes.scores import SpikeScores
from dart_assets.forecast.spreads import SpreadForecast
from dart_assets.impact.coefficients import Impact
from dart_assets.market_data import concat
from dart_assets.panel import Panel, constant_text, from_grid
from dart_assets.study import SPIKE_STRATEGIES, Study
from dart_assets.study.strategies import SIZED_BY_Q_STAR
from dart_assets.trading import spike_strategies
from dart_assets.trading.calibration import Model
from dart_assets.trading.fees import SideFees, hourly_fees
from dart_assets.trading.limits.base import BidHours
from dart_assets.trading.limits.in_turn import forecast_in_turn, in_turn, scaled
from dart_assets.trading.limits.joint import joint
from dart_assets.trading.limits.leaving_out import leave_out
from dart_assets.trading.limits.use import LimitedOrders
from dart_assets.trading.optimal import OptimalPositions
from dart_assets.trading.orders import Orders, segments_frame
from dart_assets.trading.outcomes import clear_bids, settle_positions
from dart_assets.trading.skips import Skip


@dataclass(frozen=True, eq=False)
class Decisions:
    """A model's trading over the hours of the panel that `wanted` marks."""

    model: Model
    panel: Panel
    scores: SpikeScores
    wanted: np.ndarray
    forecasts: Mapping[str, SpreadForecast] = field(default_factory=dict)
    """For the wanted hours, by strategy."""
    skip: Skip | None = None
    """What the trader leaves out of a morning's bids."""
    stored_optimal: pd.DataFrame | None = None
    """Rows of `optimal_positions`, which are then read and not worked out again."""

    @classmethod
    def from_features(
        cls,
        model: Model,
        panel: Panel,
        features: SpikeFeatures,
        wanted: np.ndarray,
        forecasts: Mapping[str, SpreadForecast] | None = None,
        skip: Skip | None = None,
    ) -> "Decisions":
        return cls(model, panel, SpikeScores.of(model.classifiers, features, wanted), wanted, forecasts or {}, skip)

    @cached_property
    def spike_rows(self) -> np.ndarray:
        """The wanted grid rows that have scores."""
        return self.scores.rows[self.wanted[self.scores.rows]]

    @cached_property
    def signals(self) -> list[SideSignals]:
        """The INC and the DEC signals for `spike_rows`."""
        rules = self.model.tables["signal_rules"]
        is_wanted = self.wanted[self.scores.rows]
        by_side = self.scores.by_side.items()
        return [side_signals(side, score[is_wanted], rules, self.panel.zones) for side, score in by_side]

    @cached_property
    def fees(self) -> SideFees:
        return hourly_fees(self.model.study, self.panel.hours)

    def _impact_at(self, rows: np.ndarray) -> Impact | None:
        return None if self.model.impact is None else self.model.impact[self.panel.hours.bucket[rows]]

    def orders(self, strategy: str) -> Orders:
        """Bids as they are written, from nothing that became known after the decision, unless timing is the paper's."""
        return self.limited(strategy).orders

    def limit_use(self, strategy: str) -> pd.DataFrame:
        return self.limited(strategy).use(strategy)

    def skip_effect(self, strategy: str) -> Mapping[str, float]:
        """The MWh that were skipped, and those that the limits then cut from the other bids."""
        limited = self.limited(strategy)
        return {"skipped_mwh": limited.skipped_mwh, "cut_mwh": limited.cut_after_skip_mwh}

    @property
    def optimal_strategies(self) -> list[str]:
        """The strategies that have a q*. The paper's `optimal` is among them whether the study trades it or not."""
        study = self.model.study
        on_spikes = ["optimal", *{"restricted"}.intersection(study.traded)] if self.signals else []
        return [] if self.model.impact is None else [*on_spikes, *study.spread_strategies]

    def optimal_table(self) -> pd.DataFrame:
        """The table `optimal_positions`."""
        frames = [self._optimal(name).to_frame(name, self.panel) for name in self.optimal_strategies]
        return concat([schemas.empty("optimal_positions"), *frames])

    def bid_tables(self, strategies: Iterable[str]) -> dict[str, pd.DataFrame]:
        """The tables `bids`, `bid_intents` and `limit_use`."""
        study = self.model.study
        hours = self.panel.hours
        bids = [schemas.empty("bids")]
        intents = [schemas.empty("bid_intents")]
        uses = [schemas.empty("limit_use")]
        for strategy in strategies:
            bid_hours = self.limited(strategy).hours
            orders = self.orders(strategy)
            segments = segments_frame(strategy, orders, hours, study.zones, bid_hours.impact, bid_hours.fees)
            bids.append(schemas.conform("bids", segments))
            fractional = np.full(orders.signal.shape, np.nan)
            if is_fractional(study, strategy):
                fractional = scaled(bid_hours, self._on_spikes(strategy))
            frame = from_grid(hours.start[orders.rows], study.zones, fractional_mw=fractional)
            frame["strategy"] = constant_text(strategy, len(frame))
            frame["signal"] = pd.Categorical.from_codes(orders.signal.ravel().astype(np.int8) + 1, schemas.SIGNALS)
            intents.append(schemas.conform("bid_intents", frame))
            uses.append(self.limit_use(strategy))
        return {"bids": concat(bids), "bid_intents": concat(intents), "limit_use": concat(uses)}

    def tables(self, strategies: Iterable[str]) -> dict[str, pd.DataFrame]:
        """Those of `bid_tables`, and `positions` and `pnl`."""
        tables = self.bid_tables(strategies)
        terms = (self.panel, self.model.study, self.model.impact)
        tables["positions"] = clear_bids(tables["bids"], tables["bid_intents"], *terms)
        tables["pnl"] = settle_positions(tables["positions"], *terms)
        return tables

    @cached_property
    def _limited_by_strategy(self) -> dict[str, LimitedOrders]:
        return {}

    def limited(self, strategy: str) -> LimitedOrders:
        if strategy not in self._limited_by_strategy:
            limited = self._allocate(strategy)
            if self.skip:
                limited = leave_out(limited, self.skip.cells(self.panel, limited.hours.rows))
            self._limited_by_strategy[strategy] = limited
        return self._limited_by_strategy[strategy]

    def _allocate(self, strategy: str) -> LimitedOrders:
        """A strategy's orders, fitted to the limits.

        The paper's strategies say how much to bid in each hour, so they are always cut in turn.
        """
        if strategy in SPIKE_STRATEGIES:
            wanted = self._on_spikes(strategy)
            return in_turn(self._bid_hours(wanted.rows, wanted.moves_price), wanted)
        study = self.model.study
        moves_price = self.model.impact is not None
        forecast = self.forecasts[strategy].known_hours()
        hours = self._bid_hours(forecast.rows, moves_price)
        if study.allocation == "joint":
            return joint(hours, forecast, moves_price)
        return forecast_in_turn(hours, forecast, moves_price)

    def _bid_hours(self, rows: np.ndarray, moves_price: bool) -> BidHours:
        impact = self._impact_at(rows) if moves_price else None
        impact = impact or Impact.none(len(rows), len(self.panel.zones))
        return BidHours(self.panel, self.model.study, rows, impact, self.fees[rows])

    def _on_spikes(self, strategy: str) -> Orders:
        inc, dec = self.signals
        if strategy == "unit" or self.model.impact is None:
            return spike_strategies.unit(self.spike_rows, inc, dec)
        optimal = self._optimal("optimal" if strategy == "clipped" else strategy)
        return spike_strategies.sized(optimal, inc, dec, clip=strategy != "optimal")

    def _optimal(self, strategy: str) -> OptimalPositions:
        """The q* of `optimal`, of `restricted` or of a forecaster."""
        forecast = self.forecasts.get(strategy)
        rows = forecast.rows if forecast else self.spike_rows
        if self.stored_optimal is not None:
            return OptimalPositions.from_frame(self.stored_optimal, strategy, self.panel, rows)
        impact = self._impact_at(rows)
        assert impact is not None, "q* needs impact coefficients"
        if forecast:
            return OptimalPositions.of(rows, np.where(forecast.known, forecast.spread, np.nan), forecast.known, impact)
        allowed = None
        if strategy == "restricted":
            buckets = self.model.tables["signal_buckets"]
            allowed = spike_strategies.significant(buckets, self.panel.zones, self.panel.hours.bucket[rows])
        inc, dec = self.signals
        spread = spike_strategies.expected_spread(inc, dec, allowed)
        return OptimalPositions.of(rows, spread, spread != 0, impact)


def is_fractional(study: Study, strategy: str) -> bool:
    """Whether positions and P&L are those of the paper's continuous q*, and not of the bids as written."""
    return strategy in SIZED_BY_Q_STAR and not study.whole_mw
