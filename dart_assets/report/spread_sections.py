"""The report's sections on the spread itself, in this market and beside the others."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dart_assets.presentation.blocks import (
    MOST_ZONES_ACROSS,
    Block,
    Columns,
    Section,
    count,
    dollars,
    grid,
    table,
    text,
    three,
    two,
    year_labels,
)
from dart_assets.report import charts
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.spreads import MarketSummary, compare_markets
from dart_assets.wording import some_of


def _quantile_table(quantiles: pd.DataFrame) -> pd.DataFrame:
    return quantiles.assign(quantile=[f"{share:.0%}" for share in quantiles["quantile"]]).set_index("quantile")


def spreads(diagnostics: Diagnostics) -> Section:
    tables = diagnostics.tables
    study = diagnostics.backtest.study
    zones = len(study.zones)
    panel = diagnostics.backtest.panel
    is_priced = np.isfinite(panel.dart) & panel.hours.within(study.train[0], study.test_window[1])[:, None]
    means = tables["dart_means"].set_index("year").rename(year_labels(panel.hours.day[is_priced.any(axis=1)]))
    quantiles = _quantile_table(tables["dart_quantiles"])
    if zones > MOST_ZONES_ACROSS:
        means = means.T.rename_axis("zone")
        quantiles = quantiles.T.rename_axis("zone")
    width = 6 if zones > 5 else 3
    blocks = [
        Block("Mean by year", _uneven_coverage(is_priced, study.zones), grid(means, two), width=width),
        Block("Quantiles in the training window", table=grid(quantiles, two), width=width),
    ]
    if len(tables["dart_correlations"]) > 1:
        blocks.append(
            Block(
                "Correlation between zones",
                figure=charts.correlation_map(tables["dart_correlations"]),
                name="zone_correlations",
                width=6,
            )
        )
    return Section("spreads", "The spread itself", blocks, "Day-ahead minus real-time price, in $/MWh.")


def _uneven_coverage(is_priced: np.ndarray, zones: Sequence[str]) -> str:
    """A caption that names the zones whose means rest on far fewer hours than the years' labels suggest."""
    hours = is_priced.sum(axis=0)
    short = [
        f"{zone} ({own / hours.max():.0%})" for zone, own in zip(zones, hours, strict=True) if own < 0.95 * hours.max()
    ]
    return (
        f"Some zones have prices for only a part of these days: {some_of(short, MOST_ZONES_ACROSS)}." if short else ""
    )


def markets(summaries: Sequence[MarketSummary]) -> Section:
    tables = compare_markets(list(summaries))
    columns: Columns = {name: (name.capitalize(), text) for name in ("market", "study", "timing", "test", "strategy")}
    columns |= {"pnl_usd": ("Net P&L", dollars), "mwh": ("MWh", count)}
    correlations = tables["market_correlations"]
    correlation_columns: Columns = {"market": ("Market", text), "zones_held": ("Zones", count)}
    correlation_columns |= {"mean_between_zones": ("Mean", three), "lowest_between_zones": ("Lowest", three)}
    correlation_columns |= {
        name: (name.replace("with", "With"), three) for name in correlations if name.startswith("with")
    }
    blocks = [
        Block(
            "Spread quantiles",
            "Each study's widest zone, in its training window.",
            grid(_quantile_table(tables["market_quantiles"]), two),
        ),
        Block(
            "Spread correlations",
            "Mean and lowest between a market's zones; then between markets, over the hours that both studies cover.",
            table(correlations, correlation_columns),
        ),
    ]
    if len(tables["market_pnl"]):
        blocks.append(Block("Test P&L", table=table(tables["market_pnl"], columns), width=6))
    return Section(
        "markets",
        "Markets side by side",
        blocks,
        "Each market has its own study, so windows and sizes differ.",
    )
