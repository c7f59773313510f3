"""The report as one page that works offline, and its figures by name."""

import json
from collections.abc import Sequence

import plotly.graph_objects as go

from dart_assets.presentation.banner import opening
from dart_assets.presentation.blocks import Section
from dart_assets.presentation.charts import with_title
from dart_assets.presentation.pages import badges, render
from dart_assets.report import (
    exposure_section,
    forecast_section,
    impact_section,
    paper_section,
    spike_section,
    spread_sections,
    storm_section,
    trading_sections,
)
from dart_assets.report.first_screen import FirstScreen
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.spreads import MarketSummary, summarise_market


def _sections(diagnostics: Diagnostics) -> list[Section]:
    model = diagnostics.backtest.model
    sections = [
        trading_sections.attribution(diagnostics),
        trading_sections.comparison(diagnostics),
        exposure_section.exposure(diagnostics),
        storm_section.storms(diagnostics),
    ]
    if model.study.spread_strategies:
        sections.append(forecast_section.spread_forecasts(diagnostics))
    if model.classifiers:
        sections += [spike_section.spike_forecasts(diagnostics), trading_sections.unit_benchmarks(diagnostics)]
    sections += [impact_section.impact(diagnostics), spread_sections.spreads(diagnostics)]
    return sections + paper_section.beside_the_paper(diagnostics)


def report_figures(diagnostics: Diagnostics) -> dict[str, go.Figure]:
    """Every figure of the page, in its order. Away from the page, each needs its own title and warnings."""
    summary = diagnostics.backtest.summary()
    marks = ["(simulated data)"] if summary["simulated"] else []
    if summary["look_ahead"]:
        marks.append("(look-ahead)")
    blocks = [FirstScreen(diagnostics).chart]
    blocks += [block for section in _sections(diagnostics) for block in section.every_block()]
    return {
        block.name: with_title(block.figure, " ".join([block.title, *marks]))
        for block in blocks
        if block.figure is not None
    }


def render_report(diagnostics: Diagnostics, other_markets: Sequence[MarketSummary] = ()) -> str:
    backtest = diagnostics.backtest
    study = backtest.study
    sections = _sections(diagnostics)
    if other_markets:
        own = summarise_market(study, backtest.panel, backtest.tables["pnl_attribution"])
        sections.append(spread_sections.markets([own, *other_markets]))
    summary = backtest.summary()
    return render(
        "report/page.html",
        opening=opening(causes=()),
        badges=badges(summary["simulated"], summary["look_ahead"]),
        study=study,
        # A report is passed around, and upload settings name the user's accounts.
        settings=json.dumps({key: value for key, value in study.settings().items() if key != "upload"}, indent=1),
        summary=summary,
        first=FirstScreen(diagnostics),
        sections=sections,
    )
