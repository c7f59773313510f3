"""From a model and features to bids, positions and P&L. The backtest, the assets and the morning run all come here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.forecast.spikes.features import Features
from dart_assets.forecast.spikes.rules import SideSignals, side_signals
from dart_assets.forecast.spreads import SpreadForecast
from dart_assets.impact.model import Impact
from dart_assets.market_data import concat
from dart_assets.panel import Panel, constant_text, from_grid
from dart_assets.study import SPIKE_STRATEGIES, Study
from dart_assets.trading import spike_strategies
from dart_assets.trading.forecast_orders import forecast_orders
from dart_assets.trading.model import Model
from dart_assets.trading.orders import Orders, in_bid_steps, segments_frame, within_limits
from dart_assets.trading.outcomes import clear_bids, settle_positions
from dart_assets.trading.settlement import hourly_fee


@dataclass(frozen=True, eq=False)
class Decisions:
    """A model's trading over the hours of the panel that `wanted` marks."""

    model: Model
    panel: Panel
    features: Features
    wanted: np.ndarray
    forecasts: Mapping[str, SpreadForecast] = field(default_factory=dict)
    """For the wanted hours, by strategy."""

    @cached_property
    def spike_rows(self) -> np.ndarray:
        return np.flatnonzero(self.wanted & self.features.complete)

    @cached_property
    def signals(self) -> list[SideSignals]:
        """INC, then DEC, for `spike_rows`."""
        matrix, rules = self.features.matrix[self.spike_rows], self.model.tables["signal_rules"]
        return [side_signals(side, rules, self.model.study.zones, matrix) for side in self.model.classifiers]

    @cached_property
    def fee(self) -> np.ndarray:
        return hourly_fee(self.model.study, self.panel.hours)

    def impact_at(self, rows: np.ndarray) -> Impact | None:
        return None if self.model.impact is None else self.model.impact[self.panel.hours.bucket[rows]]

    def settlement_impact(self, orders: Orders) -> Impact:
        impact = self.impact_at(orders.rows) if orders.moves_price else None
        return impact or Impact.none(len(orders.rows), len(self.panel.zones))

    def orders(self, strategy: str) -> Orders:
        """Bids, from nothing that became known after each hour's gate (unless the timing is the paper's)."""
        study = self.model.study
        if strategy not in SPIKE_STRATEGIES:
            forecast = self.forecasts[strategy]
            orders = forecast_orders(forecast, self.fee[forecast.rows], self.impact_at(forecast.rows), study)
        else:
            rows, (inc, dec) = self.spike_rows, self.signals
            impact, allowed = self.impact_at(rows), None
            if strategy == "restricted":
                buckets = self.model.tables["signal_buckets"]
                allowed = spike_strategies.significant(buckets, study.zones, self.panel.hours.bucket[rows])
            if strategy == "unit" or impact is None:
                orders = spike_strategies.unit(rows, inc, dec)
            else:
                orders = spike_strategies.sized(rows, inc, dec, impact, strategy != "optimal", allowed)
        orders = within_limits(orders, study)
        return in_bid_steps(orders, study) if not is_fractional(study, strategy) else orders

    def bid_tables(self, strategies: Iterable[str]) -> dict[str, pd.DataFrame]:
        """`bids` and `bid_intents`."""
        study, start = self.model.study, self.panel.hours.start
        bids, intents = [], []
        for strategy in strategies:
            orders = self.orders(strategy)
            costs = self.settlement_impact(orders), self.fee[orders.rows]
            bids.append(schemas.conform("bids", segments_frame(strategy, orders, start, study, *costs)))
            fractional = orders.mw[..., 0] if is_fractional(study, strategy) else np.full(orders.signal.shape, np.nan)
            frame = from_grid(start[orders.rows], study.zones, fractional_mw=fractional)
            frame["strategy"] = constant_text(strategy, len(frame))
            frame["signal"] = pd.Categorical.from_codes(orders.signal.ravel().astype(np.int8) + 1, schemas.SIGNALS)
            intents.append(schemas.conform("bid_intents", frame))
        return {"bids": concat(bids), "bid_intents": concat(intents)}

    def tables(self, strategies: Iterable[str]) -> dict[str, pd.DataFrame]:
        """`bids` and `bid_intents`, then `positions` and `pnl`."""
        tables, terms = self.bid_tables(strategies), (self.panel, self.model.study, self.model.impact)
        tables["positions"] = clear_bids(tables["bids"], tables["bid_intents"], *terms)
        tables["pnl"] = settle_positions(tables["positions"], *terms)
        return tables


def is_fractional(study: Study, strategy: str) -> bool:
    return strategy in SPIKE_STRATEGIES and not study.whole_mw
