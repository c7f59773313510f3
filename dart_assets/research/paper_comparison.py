"""Our figures beside those that the paper prints, each with the share of the paper's period that ours covers."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dart_assets.clock import BUCKETS, instants
from dart_assets.forecast.spikes.features import SpikeFeatures
from dart_assets.forecast.spikes.windows import SIGN, window_rows
from dart_assets.impact import published
from dart_assets.impact.energy import SHIFT_MW
from dart_assets.impact.origins import Source
from dart_assets.research.backtest import Backtest
from dart_assets.research.spread_quality import ALL_ZONES
from dart_assets.research.spreads import QUANTILES
from dart_assets.trading.past_days import with_earlier_prices

_PAPER = tomllib.loads(Path(__file__).with_name("paper_figures.toml").read_text())
Years = tuple[int, int]


class Row(NamedTuple):
    """A row of `paper_comparison`."""

    topic: str
    quantity: str
    zone: str
    period: str
    ours: float
    paper: float
    share_covered: float
    our_period: str | None
    """The first and last day behind our figure. A model's may lie outside the paper's period."""


def paper_comparison(backtest: Backtest, features: SpikeFeatures, unit_daily: pd.DataFrame) -> pd.DataFrame:
    """A row for each figure that the paper gives for the study's market and zones. `ours` is NaN where we have none."""
    rows: list[Row] = []
    if backtest.study.market.is_built_in and backtest.study.iso in _PAPER:
        comparison = _Comparison(backtest, features, _PAPER[backtest.study.iso])
        rows += [*comparison.spreads(), *comparison.k_e(), *comparison.k_z(), *comparison.validation()]
        rows += [*comparison.unit_pnl(unit_daily), *comparison.sized_pnl()]
    frame = pd.DataFrame(rows, columns=list(Row._fields))
    return frame.astype(dict.fromkeys(("ours", "paper", "share_covered"), float))


def _row(topic: str, quantity: str, zone: str, years: Years, ours: float, paper: float, days: np.ndarray) -> Row:
    """`days` has the day of each hour that our figure rests on."""
    first, last = years
    period = f"{first}" if first == last else f"{first} to {last}"
    if pd.isna(ours) or not len(days):
        return Row(topic, quantity, zone, period, np.nan, paper, 0.0, None)
    hours = (date(last + 1, 1, 1) - date(first, 1, 1)) / timedelta(hours=1)
    share = _within(days, years).sum() / hours
    return Row(topic, quantity, zone, period, ours, paper, share, f"{days.min()} to {days.max()}")


def _within(days: np.ndarray, years: Years) -> np.ndarray:
    return (days >= np.datetime64(str(years[0]))) & (days < np.datetime64(str(years[1] + 1)))


@dataclass(frozen=True, eq=False)
class _Comparison:
    """The rows of each topic, for a market that the paper covers."""

    backtest: Backtest
    features: SpikeFeatures
    paper: dict[str, Any]

    def _of_our_zones(self, by_zone: dict[str, Any]) -> Iterator[tuple[str, int, Any]]:
        """Those of the paper's figures whose zone the study has, each with the zone's column."""
        zones = self.backtest.study.zones
        return ((zone, zones.index(zone), figure) for zone, figure in by_zone.items() if zone in zones)

    def _days(self, rows: np.ndarray) -> np.ndarray:
        return self.backtest.panel.hours.day[rows]

    @cached_property
    def _all_spreads(self) -> tuple[np.ndarray, np.ndarray]:
        """Each hour's day and spreads, up to the end of the test window, and from before the study too."""
        panels = with_earlier_prices(self.backtest.panel)
        return np.concatenate([each.hours.day for each in panels]), np.concatenate([each.dart for each in panels])

    def _spreads_in(self, column: int, years: Years) -> tuple[pd.Series, np.ndarray]:
        days, dart = self._all_spreads
        rows = _within(days, years) & np.isfinite(dart[:, column])
        return pd.Series(dart[rows, column]), days[rows]

    def spreads(self) -> Iterator[Row]:
        train = self.paper["train"]
        for zone, column, means in self._of_our_zones(self.paper.get("mean_spread", {})):
            for year, mean in enumerate(means, start=train[0]):
                spread, days = self._spreads_in(column, (year, year))
                yield _row("mean spread", "mean spread", zone, (year, year), spread.mean(), mean, days)
        for zone, column, quantiles in self._of_our_zones(self.paper["quantiles"]):
            spread, days = self._spreads_in(column, train)
            for level, quantile in zip(QUANTILES, quantiles, strict=True):
                yield _row("quantiles", f"{level:.0%} quantile", zone, train, spread.quantile(level), quantile, days)

    def k_e(self) -> Iterator[Row]:
        """Ours is an estimate of our own, and never the published value that a study may size with."""
        panel = self.backtest.panel
        trained = panel.hours.within(*self.backtest.study.train) & np.isfinite(panel.energy_price)
        has_stack = np.isin(panel.hours.start, instants(panel.data.stack_hours))
        ours = self.backtest.tables["energy_impact"].set_index(["season", "band"])
        for bucket in BUCKETS if self.backtest.study.iso in published.ENERGY_IMPACT else ():
            own = ours.loc[bucket]
            is_from_load = Source.of(own["origin"]) is Source.LOAD_SLOPE
            days = self._days(trained if is_from_load else trained & has_stack)
            for side, paper in zip(
                ("buy", "sell"), published.ENERGY_IMPACT[self.backtest.study.iso][bucket], strict=True
            ):
                estimate = SHIFT_MW * own[f"k_{side}"] if is_from_load else own[f"one_sided_{side}_per_1000_mw"]
                quantity = f"k_{side} per 1,000 MW, {' '.join(bucket).replace('_', '-')}"
                yield _row("k_E", quantity, ALL_ZONES, self.paper["train"], estimate, paper, days)

    def k_z(self) -> Iterator[Row]:
        study = self.backtest.study
        panel = self.backtest.panel
        calibrated = panel.hours.within(*study.train) | panel.hours.within(*study.validation)
        has_load = np.isfinite(panel.load(study.zones)) & calibrated[:, None]
        ours = self.backtest.tables["zonal_impact"].groupby("zone", observed=True)["k_z_by_load"].first()
        years = self.paper["train"][0], self.paper["validation"][1]
        for zone, column, paper in self._of_our_zones(published.ZONAL_IMPACT.get(study.iso, {})):
            yield _row("k_z", "k_z", zone, years, ours[zone], paper, self._days(has_load[:, column]))

    def validation(self) -> Iterator[Row]:
        rows = window_rows(self.features, "validation")
        rules = self.backtest.tables["signal_rules"].set_index(["side", "zone"])
        for model in self.backtest.model.classifiers:
            side = model.side
            scores = model.scores(self.features.matrix[rows])
            edges = SIGN[side] * self.backtest.panel.first_dart[rows]
            figures = []
            for zone, column, cutoff in self._of_our_zones(self.paper["cutoffs"][side]):
                figures.append((zone, column, "cutoff", rules.loc[side, zone]["cutoff"], cutoff))
            for zone, column, (trades, payoff) in self._of_our_zones(
                self.paper.get("validation_trades", {}).get(side, {})
            ):
                rule = rules.loc[side, zone]
                best_first = pd.Series(edges[np.argsort(-scores[:, column]), column]).dropna()
                at_same_count = best_first.head(trades).mean() if len(best_first) >= trades else np.nan
                figures += [
                    (zone, column, "trades", rule["trades"], trades),
                    (zone, column, "payoff", SIGN[side] * rule["payoff"], payoff),
                    (zone, column, "payoff at the paper's count of trades", at_same_count, payoff),
                ]
            for zone, column, name, ours, paper in sorted(figures, key=itemgetter(0)):
                days = self._days(rows)[np.isfinite(edges[:, column])]
                yield _row("validation", f"{side} validation {name}", zone, self.paper["validation"], ours, paper, days)

    def _traded_days(self, column: int | None, years: Years) -> np.ndarray:
        """The day of each settled test hour with scores in these years, for one zone or for any."""
        rows = self.backtest.decisions.spike_rows
        is_settled = np.isfinite(self.backtest.panel.dart[rows])
        days = self._days(rows[is_settled.any(axis=1) if column is None else is_settled[:, column]])
        return days[_within(days, years)]

    def unit_pnl(self, unit_daily: pd.DataFrame) -> Iterator[Row]:
        for side, by_zone in self.paper.get("unit_pnl", {}).items():
            for zone, column, by_year in self._of_our_zones(by_zone):
                daily = unit_daily.get((side, zone))
                for year, paper in enumerate(by_year, start=self.paper["test"][0]):
                    ours = np.nan if daily is None else daily[daily.index.year == year].sum()
                    days = self._traded_days(column, (year, year))
                    yield _row("unit P&L", f"{side} P&L at 1 MWh", zone, (year, year), ours, paper, days)

    def sized_pnl(self) -> Iterator[Row]:
        test = self.paper["test"]
        attribution = self.backtest.tables["pnl_attribution"]
        executed = attribution[(attribution["view"] == "execution") & attribution["year"].between(*test)]

        def total(strategy: str, is_counted: pd.Series) -> float:
            is_traded = strategy in self.backtest.model.strategies
            return (
                executed.loc[(executed["strategy"] == strategy) & is_counted, "pnl_usd"].sum() if is_traded else np.nan
            )

        for strategy, by_zone in self.paper.get("pnl_by_zone", {}).items():
            for zone, column, paper in self._of_our_zones(by_zone):
                ours = total(strategy, executed["zone"] == zone)
                yield _row("sized P&L", f"{strategy} P&L", zone, test, ours, paper, self._traded_days(column, test))
        for strategy, by_year in self.paper.get("pnl_by_year", {}).items():
            for year, paper in enumerate(by_year, start=test[0]):
                ours = total(strategy, executed["year"] == year)
                days = self._traded_days(None, (year, year))
                yield _row("sized P&L", f"{strategy} P&L", ALL_ZONES, (year, year), ours, paper, days)
