"""How much money a strategy can take: the bidding strategy at several multiples of the study's size."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.errors import StudyError
from dart_assets.market_data import MarketData
from dart_assets.research.backtest import Backtest, decide_test_window
from dart_assets.sources.progress import Progress, quiet
from dart_assets.study import Study
from dart_assets.trading import metrics
from dart_assets.trading.bid_warnings import volume_warnings
from dart_assets.trading.decisions import Decisions
from dart_assets.trading.limits import LIMITS
from dart_assets.trading.orders import side_totals

SCALES = (0.5, 1, 3, 10, 30)
# The limits on MW and on dollars. Those on prices are the same at any size.
_SIZES = (*(limit.key for limit in LIMITS if limit.key.endswith(("_mw", "_usd"))), "max_drawdown_usd")


@dataclass(frozen=True, eq=False)
class Capacity:
    summary: Mapping[str, Any]
    """That of the backtest at the study's own size."""
    scales: pd.DataFrame
    """A row for each of SCALES."""
    notes: list[str]

    @property
    def strategy(self) -> str:
        return str(self.summary["bid_strategy"])

    @property
    def verdict(self) -> str:
        """What the table says of the strategy's capacity, from its figures alone."""
        by_scale = self.scales.set_index("scale")
        best = by_scale["pnl"].idxmax()
        if by_scale.loc[best, "pnl"] <= 0:
            return f"{self.strategy} makes no profit at any of these sizes."
        last, before = by_scale.iloc[-1], by_scale.iloc[-2]
        if np.isclose(last["mwh"], before["mwh"], rtol=0.01):
            return (
                f"{self.strategy} trades no more at {last.name:g} times the study's size than at {before.name:g}: its "
                "own price impact, or the operator's limit on a bid, stops it before your limits do."
            )
        if best < last.name:
            return f"{self.strategy} makes the most at {best:g} times the study's size, and less beyond that."
        return (
            f"From {before.name:g} to {last.name:g} times the study's size, {self.strategy} trades "
            f"{last['mwh'] / before['mwh']:.1f} times the MWh, and adds ${last['pnl'] - before['pnl']:,.0f} to its P&L."
        )


def scaled_study(study: Study, scale: float) -> Study:
    """The study of a desk with so many times the capital. Without price impact it would bid that many times the MW."""

    def times(limit: float | dict[str, float]) -> float | dict[str, float]:
        return {zone: scale * mw for zone, mw in limit.items()} if isinstance(limit, dict) else scale * limit

    limits = {key: times(limit) for key in _SIZES if (limit := getattr(study, key)) is not None}
    return study.model_copy(update=limits | {"risk_aversion": study.risk_aversion / scale})


def capacity(data: MarketData, study: Study, progress: Progress = quiet) -> Capacity:
    """Calibrate and forecast once, and then size, clear and settle at each scale."""
    strategy = study.bidding_strategy
    if strategy == "unit":
        raise StudyError("unit always bids 1 MW, so it has no size to scale. Name another bid_strategy.")
    progress("Forecasting", 0, 1)
    decisions = decide_test_window(data, study.model_copy(update={"strategies": (strategy,), "bid_strategy": strategy}))
    if decisions.model.impact is None:
        raise StudyError(
            "Capacity is set by price impact, and this study has no k_E. Load bid stacks, set k_buy and k_sell, or set "
            'k_e_method = "load".'
        )
    records = []
    crowded = []
    for done, scale in enumerate(SCALES):
        progress("Trading at each size", done, len(SCALES))
        sized = replace(decisions, model=replace(decisions.model, study=scaled_study(decisions.model.study, scale)))
        backtest = Backtest(sized, {**sized.model.tables, **sized.tables([strategy])})
        records.append(
            {"scale": scale, **_figures(backtest, strategy), "largest_bid_mw": _largest_bid(sized, strategy)}
        )
        if volume_warnings(backtest.tables["bids"], sized.panel):
            crowded.append(scale)
        if scale == 1:
            summary = backtest.summary() | {"study_id": study.id}
    scales = pd.DataFrame(records)
    return Capacity(summary, scales, [*_notes(study, scales, crowded), *summary["notes"]])


def _figures(backtest: Backtest, strategy: str) -> dict[str, float]:
    settled = backtest.pnl_of(strategy).dropna(subset="pnl_usd")
    found = metrics.summarise(backtest.daily[strategy].dropna().to_numpy())
    return {
        "pnl": found["pnl"],
        "mwh": settled["mw"].abs().sum(),
        "impact_usd": settled["impact_usd"].sum(),
        "sharpe": found["sharpe"],
        "max_drawdown": found["max_drawdown"],
    }


def _largest_bid(decisions: Decisions, strategy: str) -> float:
    """The most MW on one side of a zone and hour."""
    return float(np.max(side_totals(decisions.orders(strategy).mw), initial=0))


def _notes(study: Study, scales: pd.DataFrame, crowded: list[float]) -> Iterator[str]:
    scaled = [key for key in _SIZES if getattr(study, key) is not None]
    multiplied = (
        f"A scale multiplies {', '.join(scaled)}" if scaled else "The study sets no limit that a scale multiplies"
    )
    yield f"{multiplied}. It divides risk_aversion. The forecasts and the limits on prices stay the same."
    yield "The larger sizes rest on linear price impact, which no trade has tested. The report shows its sensitivity."
    most_mw = study.market.bid_rules.max_mw
    if len(capped := scales.loc[scales["largest_bid_mw"] >= most_mw, "scale"]):
        yield f"From {capped.min():g} times the size, bids reach the operator's limit of {most_mw:,.0f} MW."
    if crowded:
        yield (
            f"From {crowded[0]:g} times the size, the bids are at times a large share of the virtual volume that "
            "really clears, and may move prices more than is modelled."
        )
    yield "The notes that follow are of the study at its own size."
