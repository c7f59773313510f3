"""What a day's bids are expected to make, by the forecast in their record.

A segment's own `expected_pnl_usd` is for the least favourable price scenario in which it clears, and segments at
different prices do not all clear together. Their sum can therefore be far off in either direction. Here the
bids are settled, by the usual rule, in each of the forecast's three scenarios instead.
"""

from dataclasses import dataclass
from statistics import fmean

import numpy as np
import pandas as pd

from dart_assets.clock import Hours
from dart_assets.desk import words
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel, from_grid
from dart_assets.trading.bid_files import Issue
from dart_assets.trading.outcomes import settle_with_terms


@dataclass(frozen=True)
class Expectation:
    usd: float
    by_scenario: tuple[float, ...] = ()
    """At a low, the expected and a high day-ahead price. Empty where that price makes no difference."""

    @property
    def condition(self) -> str:
        if not self.by_scenario:
            return "if the bids clear"
        low, middle, high = map(words.dollars, self.by_scenario)
        return f"the mean of {low}, {middle} and {high} at low, middle and high prices"


def expectation(issue: Issue) -> Expectation:
    if issue.segments.empty or "edge" not in issue.basis:
        return Expectation(float(issue.segments["expected_pnl_usd"].sum()))
    hours, zones = Hours(issue.market, issue.day, issue.day), tuple(sorted(set(issue.segments["zone"])))
    edge = {name: pd.DataFrame(rows)[list(zones)].to_numpy(float) for name, rows in issue.basis["edge"].items()}
    # Records of release 0.1.0 hold one pass-through for the day.
    pass_through = edge["pass_through"] if "pass_through" in edge else issue.basis["edge_model"][-1]["pass_through"]

    def settled_at(surprise: np.ndarray) -> float:
        day_ahead, spread = edge["price"] + surprise, edge["spread"] + pass_through * surprise
        prices = {"day_ahead_prices": day_ahead, "real_time_prices": day_ahead - spread}
        tables = {name: from_grid(hours.start, zones, lmp=grid) for name, grid in prices.items()}
        panel = Panel(MarketData.from_tables(issue.market, tables), hours, zones)
        return float(settle_with_terms(issue.segments, panel)["pnl_usd"].sum())

    by_scenario = tuple(settled_at(steps * edge["price_step"]) for steps in (-1, 0, 1))
    depends_on_price = len(set(map(round, by_scenario))) > 1
    return Expectation(fmean(by_scenario), by_scenario if depends_on_price else ())
