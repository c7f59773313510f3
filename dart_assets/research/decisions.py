"""From a model and features to bids, positions and P&L. The backtest, the assets and the morning run all come here."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.forecast.edge import Edge, forecast_edge
from dart_assets.forecast.features import Features
from dart_assets.forecast.rules import SideSignals, side_signals
from dart_assets.impact.model import Impact
from dart_assets.impact.stacks import realised_impact
from dart_assets.market_data import concat
from dart_assets.panel import Panel, constant_text, from_grid
from dart_assets.research.model import Model
from dart_assets.tables import TRADING_TABLES
from dart_assets.trading import spike_strategies
from dart_assets.trading.adaptive import adaptive
from dart_assets.trading.orders import Orders, clear, in_bid_steps, segments_frame, side_totals, within_limits
from dart_assets.trading.settlement import hourly_fee, settle


@dataclass(frozen=True, eq=False)
class Decisions:
    """A model's trading over the hours of the panel that `wanted` marks."""

    model: Model
    panel: Panel
    features: Features
    wanted: np.ndarray

    @cached_property
    def spike_rows(self) -> np.ndarray:
        return np.flatnonzero(self.wanted & self.features.complete)

    @cached_property
    def signals(self) -> list[SideSignals]:
        """INC, then DEC, for `spike_rows`."""
        matrix, rules = self.features.matrix[self.spike_rows], self.model.tables["signal_rules"]
        return [side_signals(side, rules, self.model.study.zones, matrix) for side in self.model.classifiers]

    @cached_property
    def edge(self) -> Edge:
        return forecast_edge(self.panel, self.model.study, np.flatnonzero(self.wanted))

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
        if strategy == "adaptive":
            rows = np.flatnonzero(self.wanted)
            orders = adaptive(rows, self.edge, self.fee[rows], self.impact_at(rows), study)
        else:
            rows, (inc, dec) = self.spike_rows, self.signals
            impact, allowed = self.impact_at(rows), None
            if strategy == "restricted":
                buckets = self.model.tables["signal_buckets"]
                allowed = spike_strategies.significant(buckets, study.zones, self.panel.hours.bucket[rows])
            if strategy == "unit" or impact is None:
                orders = spike_strategies.unit(rows, inc, dec, self.fee[rows])
            else:
                orders = spike_strategies.sized(rows, inc, dec, self.fee[rows], impact, strategy != "optimal", allowed)
        orders = within_limits(orders, study)
        return in_bid_steps(orders, study) if study.whole_mw or strategy == "adaptive" else orders

    def outcome(self, orders: Orders) -> dict[str, np.ndarray]:
        """Clear and settle; the columns of `pnl`, as hours x zones."""
        panel, rows, impact = self.panel, orders.rows, self.settlement_impact(orders)
        mw = clear(orders.mw, orders.limit, panel.day_ahead[rows], impact)
        energy_drop = np.full(len(rows), np.nan)
        if self.model.study.settlement == "stacks" and orders.moves_price:
            moves = realised_impact(panel.data, panel.hours.start[rows], panel.energy_price[rows], mw.sum(axis=1))
            energy_drop[moves.index] = -moves["realised_move"]
        recleared = np.broadcast_to(np.isfinite(energy_drop)[:, None], mw.shape)
        return settle(mw, panel.dart[rows], impact, self.fee[rows], energy_drop) | {"recleared": recleared}

    def tables(self, strategies: Iterable[str]) -> dict[str, pd.DataFrame]:
        """`bids`, `positions` and `pnl`."""
        by_table = zip(*(self._frames(strategy) for strategy in strategies), strict=True)
        return {
            name: schemas.conform(name, concat(frames)) for name, frames in zip(TRADING_TABLES, by_table, strict=True)
        }

    def _frames(self, strategy: str) -> Iterator[pd.DataFrame]:
        study, start, orders = self.model.study, self.panel.hours.start, self.orders(strategy)
        inc, dec = side_totals(orders.mw)
        frame = from_grid(start[orders.rows], study.zones, bid_inc_mw=inc, bid_dec_mw=dec, **self.outcome(orders))
        frame["strategy"] = constant_text(strategy, len(frame))
        frame["signal"] = pd.Categorical.from_codes(orders.signal.ravel().astype(np.int8) + 1, schemas.SIGNALS)
        yield segments_frame(strategy, orders, start, study)
        yield schemas.conform("positions", frame)
        yield schemas.conform("pnl", frame)
