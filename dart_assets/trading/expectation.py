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
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel
from dart_assets.trading.issue import Issue
from dart_assets.trading.segments import Segments, recorded_terms
from dart_assets.trading.settlement import clear, settle
from dart_assets.wording import dollars


@dataclass(frozen=True)
class Expectation:
    """What a day's bids are expected to make, and what they make in each price scenario."""

    usd: float
    by_scenario: tuple[float, ...] = ()
    """At a low, the expected and a high day-ahead price. Empty where that price makes no difference."""

    @property
    def condition(self) -> str:
        if not self.by_scenario:
            return "if the bids clear"
        low, middle, high = map(dollars, self.by_scenario)
        return f"the mean of {low}, {middle} and {high} at low, middle and high prices"


def expectation(issue: Issue) -> Expectation:
    by_scenario = tuple(float(rows["pnl_usd"].sum()) for rows in _scenarios(issue))
    depends_on_price = len(set(map(round, by_scenario))) > 1
    return Expectation(fmean(by_scenario), by_scenario if depends_on_price else ())


def expected_by_position(issue: Issue) -> pd.Series:
    """The same dollars, by zone and side."""
    scenarios = _scenarios(issue)
    return pd.concat(scenarios).groupby(["zone", "side"])["pnl_usd"].sum() / len(scenarios)


def _scenarios(issue: Issue) -> list[pd.DataFrame]:
    """The bids' expected P&L by zone and side, for each price scenario. Bids without a price forecast have one."""
    segments = issue.segments.astype({"zone": str, "side": str})
    if segments.empty or "edge" not in issue.provenance:
        return [segments[["zone", "side"]].assign(pnl_usd=segments["expected_pnl_usd"])]
    hours = Hours(issue.market, issue.day, issue.day)
    zones = tuple(sorted(set(segments["zone"])))
    edge = {name: pd.DataFrame(rows)[list(zones)].to_numpy(float) for name, rows in issue.provenance["edge"].items()}
    # Records of release 0.1.0 hold one pass-through for the day.
    pass_through = (
        edge["pass_through"] if "pass_through" in edge else issue.provenance["edge_model"][-1]["pass_through"]
    )
    panel = Panel(MarketData.from_tables(issue.market, {}), hours, zones)
    book = Segments.of(issue.segments, panel)
    impact, fees = recorded_terms(issue.segments, book, panel)

    def settled_at(surprise: np.ndarray) -> pd.DataFrame:
        day_ahead = (edge["price"] + surprise)[book.rows]
        spread = (edge["spread"] + pass_through * surprise)[book.rows]
        mw = clear(book.mw, book.limit, day_ahead, impact, book.any_price(hours))
        pnl = settle(mw, spread, impact, fees.on(mw))["pnl_usd"]
        cleared = np.nonzero(np.nan_to_num(mw))
        sides = np.where(mw[cleared] > 0, "INC", "DEC")
        return pd.DataFrame({"zone": np.array(zones)[cleared[1]], "side": sides, "pnl_usd": pnl[cleared]})

    return [settled_at(steps * edge["price_step"]) for steps in (-1, 0, 1)]
