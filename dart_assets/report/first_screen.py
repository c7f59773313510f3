"""The report's first screen, which says whether the strategy that bids made money, and how far to believe it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets.presentation import charts
from dart_assets.presentation.blocks import (
    Block,
    Columns,
    TextTable,
    cents,
    count,
    dollars,
    percent,
    ranges,
    strategy_labels,
    table,
    text,
    two,
)
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.intervals import INTERVAL_RULE, why_no_interval
from dart_assets.research.performance import BENCHMARKS
from dart_assets.research.zero_forecast import baseline_name, describe_own_gain
from dart_assets.study import SPIKE_STRATEGIES
from dart_assets.trading.metrics import DAYS_PER_YEAR


@dataclass(frozen=True)
class FirstScreen:
    """The top of the report. The headline is the strategy that the study bids with, not the best in hindsight."""

    diagnostics: Diagnostics

    @property
    def strategy(self) -> str:
        return self.diagnostics.backtest.model.bid_strategy

    @property
    def _found(self) -> pd.Series:
        return self.diagnostics.tables["performance"].set_index("strategy").loc[self.strategy]

    @property
    def verdict(self) -> tuple[str, str]:
        """A headline and its qualification, both from the figures alone."""
        days = self.diagnostics.daily[self.strategy].count()
        pnl = self._found["pnl"]
        if not days:
            return "No test day has an outcome yet.", "The test window's prices are not held."
        span = "1 test day" if days == 1 else f"{days:,} test days"
        tradable = self._tradable_days
        if not tradable:
            return (
                f"{self.strategy} could not trade in {span}.",
                "Its inputs, or the history that it needs, are not held.",
            )
        if tradable < days:
            span = f"the {tradable:,} of {span} on which it could trade"
        if not self._found["mwh"]:
            return f"{self.strategy} would not have traded in {span}.", "No bid passed its rules and cleared."
        outcome = "made" if pnl > 0 else "lost"
        return f"{self.strategy} would have {outcome} {dollars(abs(pnl))} in {span}.", " ".join(self._doubts())

    @property
    def has_edge(self) -> bool:
        return bool(self._found["sharpe_low"] > 0)

    @property
    def _tradable_days(self) -> int:
        """The test days with prices on which the strategy had the inputs and the history to consider a bid."""
        backtest = self.diagnostics.backtest
        rows = backtest.panel.hours.locate(backtest.rows_of("bid_intents", self.strategy)["interval_start_utc"])
        return int(np.count_nonzero(backtest.by_day(rows, np.ones(len(rows)))[backtest.daily[self.strategy].notna()]))

    def _doubts(self) -> Iterator[str]:
        daily = self.diagnostics.daily.dropna(subset=self.strategy)
        found = self._found
        summary = self.diagnostics.backtest.summary()
        if summary["simulated"]:
            yield "The market is simulated."
        if summary["look_ahead"] and self.strategy in SPIKE_STRATEGIES:
            yield "It used information from after the gate, so nobody could have traded it."
        if (own := summary["strategies"][self.strategy])["fractional"]:
            yield f"That is in fractional MW; its bids as written would net {dollars(own['bids_pnl'])}."
        if own["own_gain"] is not None:
            yield describe_own_gain(own)
        if reason := why_no_interval(daily[self.strategy].to_numpy()):
            yield f"Skill cannot be told from luck here: {reason}."
        elif found["sharpe_low"] <= 0 <= found["sharpe_high"]:
            yield "Its Sharpe interval spans zero, so this could be luck."
        else:
            yield f"Its Sharpe interval lies {'above' if found['sharpe_low'] > 0 else 'below'} zero."
        if found["pnl"] > 0:
            rest = found["without_best_5"] / found["pnl"]
            yield f"Without its five best days it {f'keeps {rest:.0%} of that' if rest > 0 else 'makes no profit'}."
        naive = daily[list(BENCHMARKS)].sum()
        if naive.max() > found["pnl"]:
            yield f"The naive {naive.idxmax()} did better."
        if len(daily) < DAYS_PER_YEAR:
            yield "The test is shorter than a year, and may hold none of the rare large losses."

    @property
    def cards(self) -> list[tuple[str, str, str]]:
        """The headline numbers. Each has a label, a value and a line below it."""
        found = self._found
        per_mwh = f"{cents(found['pnl'] / found['mwh'])} per MWh" if found["mwh"] else "no trades"
        interval = f"95%: {two(found['sharpe_low'])} to {two(found['sharpe_high'])}"
        if pd.isna(found["sharpe_low"]):
            interval = "no interval: see above"
        return [
            ("Net P&L", dollars(found["pnl"]), per_mwh),
            ("Sharpe", two(found["sharpe"]), interval),
            ("Largest drawdown", dollars(found["max_drawdown"]), "from peak to trough"),
            ("Without best 5 days", dollars(found["without_best_5"]), "the rest of the P&L"),
        ]

    @property
    def chart(self) -> Block:
        figure = charts.cumulative(self.diagnostics.daily, self.strategy)
        return Block("Cumulative net P&L", figure=figure, name="cumulative_pnl")

    @property
    def other_timing(self) -> pd.DataFrame:
        """The traded spike strategies, rerun with the timing that the study does not use."""
        backtest = self.diagnostics.backtest
        timings = self.diagnostics.tables["timing_comparison"]
        other = (timings["timing"] != backtest.study.timing) & timings["strategy"].isin(backtest.model.strategies)
        return timings[other].set_index("strategy")

    @property
    def _fractional(self) -> dict[str, float]:
        """What each fractional strategy's bids would make."""
        strategies = self.diagnostics.backtest.summary()["strategies"]
        return {name: found["bids_pnl"] for name, found in strategies.items() if found["fractional"]}

    @property
    def performance(self) -> TextTable:
        rows = self.diagnostics.tables["performance"]
        beside = self.other_timing
        fractional = self._fractional
        names = rows["strategy"]
        rows = rows.assign(
            strategy=strategy_labels(names, self.diagnostics.backtest.summary()),
            bids_pnl=names.map(fractional),
            interval=ranges(rows["sharpe_low"], rows["sharpe_high"], two),
            other_pnl=names.map(beside["pnl"]),
            other_sharpe=names.map(beside["sharpe"]),
        )
        columns: Columns = {"strategy": ("Strategy", text), "pnl": ("Net P&L", dollars)}
        if fractional:
            columns["bids_pnl"] = ("Its bids would make", dollars)
        columns |= {"sharpe": ("Sharpe", two), "interval": ("95% interval", str), "max_drawdown": ("Drawdown", dollars)}
        columns |= {"without_best_5": ("Without best 5", dollars), "mwh": ("MWh", count)}
        if len(beside):
            label = "Look-ahead" if self.diagnostics.backtest.study.timing == "gate" else "Gate-timed"
            columns |= {"other_pnl": (f"{label} P&L", dollars), "other_sharpe": (f"{label} Sharpe", two)}
        return table(rows, columns)

    @property
    def performance_caption(self) -> str:
        sentences = [
            "The headline is the strategy that this study bids with, not the best in hindsight.",
            "always_inc and always_dec hold 1 MWh in every zone and hour, and pay fees but no impact.",
        ]
        for name in self.diagnostics.backtest.study.own_strategies[:1]:
            sentences.append(
                f'"{baseline_name(name)}" is {name} with a forecast of zero, and so its price limits alone.'
            )
        if len(self.other_timing):
            gate_timed = self.diagnostics.backtest.study.timing == "gate"
            timing = "the paper's timing, which sees past the gate" if gate_timed else "the gate's timing"
            sentences.append(f"The shaded figures rerun the spike strategies with {timing}.")
        if reason := self.diagnostics.other_timing.why_not:
            sentences.append(f"The other timing cannot be shown. {reason}")
        return " ".join([*sentences, INTERVAL_RULE])

    @property
    def coverage(self) -> TextTable:
        coverage = self.diagnostics.tables["coverage"]
        inputs = {"day_ahead": "Day-ahead", "real_time": "Real-time", "load": "Load", "forecast": "Forecast"}
        # Rounded down, so that 100% means every hour.
        shares = {name: (coverage[name] * 1000 + 1e-9) // 1 / 1000 for name in inputs if name in coverage}
        columns: Columns = {"window": ("Window", text)} | {name: (inputs[name], percent) for name in shares}
        if self.diagnostics.backtest.model.classifiers:
            columns["hours_lacking_features"] = ("Unused hours", count)
        return table(coverage.assign(**shares), columns)
