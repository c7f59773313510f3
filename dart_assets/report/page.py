"""The page: a first screen that says whether the strategy made money and how far to believe it, then the sections."""

import json
from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd
from plotly.offline import get_plotlyjs

from dart_assets import __version__
from dart_assets.report import figures, forecast_section, impact_section, spread_sections, trading_sections
from dart_assets.report.blocks import Block, Table, count, dollars, percent, table, text, two
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.performance import BENCHMARKS
from dart_assets.research.spreads import MarketSummary, summarise_market
from dart_assets.tables import CURRENT_REPORT

_SHORT_TEST_DAYS = 365


def render_report(diagnostics: Diagnostics, other_markets: Sequence[MarketSummary] = ()) -> str:
    backtest, study = diagnostics.backtest, diagnostics.backtest.study
    summary, strategy = backtest.summary(), backtest.model.bid_strategy
    headline = diagnostics.tables["performance"].set_index("strategy").loc[strategy]
    sections = [
        trading_sections.attribution(diagnostics),
        trading_sections.comparison(diagnostics),
        trading_sections.unit_benchmarks(diagnostics),
        forecast_section.forecasts(diagnostics),
        impact_section.impact(diagnostics),
        spread_sections.spreads(diagnostics),
    ]
    if other_markets:
        own = summarise_market(study, backtest.panel, backtest.tables["pnl_attribution"])
        sections.append(spread_sections.markets([own, *other_markets]))
    notes = summary["notes"]
    if reason := diagnostics.timings[1]:
        notes = [*notes, f"The other timing cannot be shown. {reason}"]

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    assets = files("dart_assets.report")
    return environment.from_string(assets.joinpath("page.html").read_text("utf-8")).render(
        body_tag=CURRENT_REPORT,
        style=assets.joinpath("page.css").read_text("utf-8"),
        plotly=get_plotlyjs(),
        version=__version__,
        study=study,
        settings=json.dumps(study.model_dump(mode="json"), indent=1),
        summary=summary,
        notes=notes,
        verdict=_verdict(strategy, headline, summary, diagnostics.daily[list(BENCHMARKS)].sum()),
        cards=_cards(headline),
        performance=_performance(diagnostics),
        coverage=_coverage(diagnostics.tables["coverage"]),
        chart=Block("Cumulative net P&L", figure=figures.cumulative(diagnostics.daily, strategy)),
        sections=sections,
    )


def _verdict(strategy: str, figures: pd.Series, summary: dict[str, Any], naive: pd.Series) -> tuple[str, str]:
    """A headline and its qualification, both from the figures alone."""
    days = summary["settled_days"]
    if not days:
        return "No test day has an outcome yet.", "Positions exist, but their prices are not held."
    if not figures["mwh"]:
        return f"{strategy} would not have traded in {days:,} test days.", "Nothing passed its rules."
    outcome = "made" if figures["pnl"] > 0 else "lost"
    doubts = []
    if summary["simulated"]:
        doubts.append("The market is simulated.")
    if summary["look_ahead"] and strategy != "adaptive":
        doubts.append("It used information from after the gate, so nobody could have traded it.")
    if not (figures["sharpe_low"] > 0 or figures["sharpe_high"] < 0):
        doubts.append("Its Sharpe interval spans zero, so this could be luck.")
    else:
        doubts.append(f"Its Sharpe interval lies {'above' if figures['sharpe_low'] > 0 else 'below'} zero.")
    if figures["pnl"] > 0:
        rest = figures["without_best_5"] / figures["pnl"]
        doubts.append(
            f"Without its five best days it {f'keeps {rest:.0%} of that' if rest > 0 else 'makes no profit'}."
        )
    if naive.max() > figures["pnl"]:
        doubts.append(f"The naive {naive.idxmax()} did better.")
    if days < _SHORT_TEST_DAYS:
        doubts.append("The test is shorter than a year.")
    return f"{strategy} would have {outcome} {dollars(abs(figures['pnl']))} in {days:,} test days.", " ".join(doubts)


def _cards(figures: pd.Series) -> list[tuple[str, str, str]]:
    per_mwh = f"${two(figures['pnl'] / figures['mwh'])} per MWh, after costs" if figures["mwh"] else "no trades"
    return [
        ("Net P&L", dollars(figures["pnl"]), per_mwh.replace("$\u2212", "\u2212$")),
        (
            "Sharpe",
            two(figures["sharpe"]),
            f"95%: {two(figures['sharpe_low'])} to {two(figures['sharpe_high'])}",
        ),
        ("Largest drawdown", dollars(figures["max_drawdown"]), "from peak to trough"),
        ("Without best 5 days", dollars(figures["without_best_5"]), "the rest of the P&L"),
    ]


def _performance(diagnostics: Diagnostics) -> Table:
    rows, timings = diagnostics.tables["performance"], diagnostics.timings[0]
    other = "paper" if diagnostics.backtest.study.timing == "gate" else "gate"
    beside = timings[timings["timing"] == other].set_index("strategy")
    rows = rows.assign(
        interval=[
            f"{two(low)} to {two(high)}" for low, high in zip(rows["sharpe_low"], rows["sharpe_high"], strict=True)
        ],
        other_pnl=rows["strategy"].map(beside["pnl"]),
        other_sharpe=rows["strategy"].map(beside["sharpe"]),
    )
    label = "Look-ahead" if other == "paper" else "Gate-timed"
    columns = {"strategy": ("Strategy", text), "pnl": ("Net P&L", dollars), "sharpe": ("Sharpe", two)}
    columns |= {"interval": ("95% interval", str), "max_drawdown": ("Drawdown", dollars)}
    columns |= {"without_best_5": ("Without best 5", dollars), "mwh": ("MWh", count)}
    return table(rows, columns | {"other_pnl": (f"{label} P&L", dollars), "other_sharpe": (f"{label} Sharpe", two)})


def _coverage(coverage: pd.DataFrame) -> Table:
    inputs = {"day_ahead": "Day-ahead", "real_time": "Real-time", "load": "Load", "forecast": "Forecast"}
    # Rounded down, so that 100% means every hour.
    shares = {name: (coverage[name] * 1000 + 1e-9) // 1 / 1000 for name in inputs if name in coverage}
    columns = {"window": ("Window", text)} | {name: (inputs[name], percent) for name in shares}
    return table(coverage.assign(**shares), columns | {"hours_lacking_features": ("Unused hours", count)})
