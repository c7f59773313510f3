"""Several studies backtested and set against each other, on the days that all of them have settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.errors import StudyError
from dart_assets.market_data import MarketData
from dart_assets.research.backtest import run_backtest
from dart_assets.research.intervals import MIN_ACTIVE_DAYS, MIN_DAYS, Bootstrap, why_too_thin
from dart_assets.research.performance import paired_comparison, risk_and_return
from dart_assets.study import Study
from dart_assets.study.changes import describe_changes


@dataclass(frozen=True, eq=False)
class Variant:
    """One study's backtest, cut down to the strategy that it would bid with."""

    study: Study
    summary: Mapping[str, Any]
    daily: pd.DataFrame
    """By settled day: `pnl` and `mwh`."""

    @classmethod
    def backtest(cls, data: MarketData, study: Study) -> "Variant":
        backtest = run_backtest(data, study)
        strategy = backtest.model.bid_strategy
        daily = pd.DataFrame({"pnl": backtest.daily[strategy], "mwh": backtest.daily_mwh(strategy)})
        return cls(study, backtest.summary(), daily.dropna())

    @property
    def strategy(self) -> str:
        return str(self.summary["bid_strategy"])


def check_shared_days(studies: Mapping[str, Study]) -> None:
    """Refuse studies whose test windows do not overlap. A window that ends at "latest" may have no day yet."""
    ends = [study.test[1] for study in studies.values() if not study.ends_at_latest]
    if any(str(end) < str(study.test[0]) for end in ends for study in studies.values()):
        raise _no_shared_days({name: study.test for name, study in studies.items()})


def _no_shared_days(windows: Mapping[str, Sequence[object]]) -> StudyError:
    listed = "; ".join(f"{name} tests {first} to {last}" for name, (first, last) in windows.items())
    return StudyError(f"These studies share no test days with prices, so they cannot be compared: {listed}.")


@dataclass(frozen=True, eq=False)
class Comparison:
    """Backtests of several studies, of which the first is the baseline."""

    variants: Mapping[str, Variant]

    @property
    def baseline(self) -> str:
        return next(iter(self.variants))

    @cached_property
    def daily(self) -> pd.DataFrame:
        """Net P&L, shared days x studies."""
        days = reduce(pd.Index.intersection, (variant.daily.index for variant in self.variants.values()))
        if days.empty:
            raise _no_shared_days({name: variant.summary["test"] for name, variant in self.variants.items()})
        return pd.DataFrame({name: variant.daily.loc[days, "pnl"] for name, variant in self.variants.items()})

    @cached_property
    def _bootstrap(self) -> Bootstrap:
        return Bootstrap(len(self.daily))

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """The differences between each study and each other one, with their intervals."""
        return paired_comparison(self.daily, self._bootstrap).rename(columns={"strategy": "study"})

    @cached_property
    def studies(self) -> pd.DataFrame:
        """A row for each study, over the shared days."""
        records = []
        for name, variant in self.variants.items():
            summary = variant.summary
            records.append(
                {
                    "study": name,
                    "study_id": variant.study.id,
                    "iso": variant.study.iso,
                    "strategy": variant.strategy,
                    **risk_and_return(self.daily[name].to_numpy(), self._bootstrap),
                    "mwh": variant.daily.loc[self.daily.index, "mwh"].sum(),
                    "fractional": summary["strategies"][variant.strategy]["fractional"],
                    "look_ahead": summary["look_ahead"],
                    "simulated": summary["simulated"],
                    "differs_in": self._differences(variant.study),
                }
            )
        return pd.DataFrame(records)

    @property
    def against_baseline(self) -> pd.DataFrame:
        """`studies`, with each one's differences from the baseline and their intervals."""
        pairs = self.pairs[self.pairs["against"] == self.baseline].drop(columns="against")
        intervals = {
            f"{name}_{end}": f"{name}_difference_{end}" for name in ("pnl", "sharpe") for end in ("low", "high")
        }
        return self.studies.merge(pairs.rename(columns=intervals), "left", "study")

    def _differences(self, study: Study) -> str:
        return describe_changes(self.variants[self.baseline].study, study)

    @property
    def notes(self) -> list[str]:
        """What each backtest rests on. A note that all of them have is given once."""
        notes = {name: list(variant.summary["notes"]) for name, variant in self.variants.items()}
        shared = [note for note in notes[self.baseline] if all(note in own for own in notes.values())]
        own = [f"{name}: {note}" for name, listed in notes.items() for note in listed if note not in shared]
        left_out = {name: len(variant.daily) - len(self.daily) for name, variant in self.variants.items()}
        narrowed = [
            f"{name}: {days:,} of its test days are not shared, and are left out. Its notes are of all its days."
            for name, days in left_out.items()
            if days
        ]
        return [*narrowed, *shared, *own]

    def verdict(self, name: str) -> str:
        """Whether a study's Sharpe ratio differs from the baseline's by more than luck would explain."""
        pair = self.against_baseline.set_index("study").loc[name]
        if self.daily[name].equals(self.daily[self.baseline]):
            return f"{name} made the same as {self.baseline} on every day."
        if np.isnan(pair["sharpe_difference_low"]):
            return f"We cannot tell {name} from {self.baseline}, as {self._why_no_interval(name)}."
        if pair["sharpe_difference_low"] <= 0 <= pair["sharpe_difference_high"]:
            return f"The Sharpe ratios of {name} and {self.baseline} differ by no more than luck would explain."
        direction = "higher" if pair["sharpe_difference"] > 0 else "lower"
        return f"{name} has a {direction} Sharpe ratio than {self.baseline}, by more than luck would explain."

    def _why_no_interval(self, name: str) -> str:
        days = len(self.daily)
        if days < MIN_DAYS:
            return f"that takes {MIN_DAYS} test days, and they share {days}"
        difference = (self.daily[name] - self.daily[self.baseline]).to_numpy()
        if (differing := np.count_nonzero(difference)) < MIN_ACTIVE_DAYS:
            return f"they differ on only {differing} of {days:,} days, and it takes {MIN_ACTIVE_DAYS}"
        for each in (name, self.baseline):
            if reason := why_too_thin(self.daily[each].to_numpy()):
                return f"for {each}, {reason}"
        return "a few days hold nearly all of the difference between them"
