"""A strategy's capacity as one table, and as a page with that table and its charts."""

from dart_assets.presentation.blocks import Block, Columns, Section, TextTable, count, table, two
from dart_assets.research.capacity import Capacity


def capacity_table(capacity: Capacity) -> TextTable:
    scales = capacity.scales
    columns: Columns = {
        "scale": ("Size", "{:g}x".format),
        "pnl": ("Net P&L $", count),
        "mwh": ("MWh", count),
        "per_mwh": ("$ per MWh", two),
        "impact_usd": ("Impact $", count),
        "sharpe": ("Sharpe", two),
        "max_drawdown": ("Drawdown $", count),
        "largest_bid_mw": ("Largest bid MW", count),
    }
    return table(scales.assign(per_mwh=scales["pnl"] / scales["mwh"].where(scales["mwh"] > 0)), columns)


def headline(capacity: Capacity) -> str:
    summary = capacity.summary
    fractional = " (fractional)" if summary["strategies"][capacity.strategy]["fractional"] else ""
    return "The capacity of {}{}, test {} to {}".format(capacity.strategy, fractional, *summary["test"])


def render_capacity(capacity: Capacity) -> str:
    # Imported late, so that a table without a page does not wait for Plotly.
    from dart_assets.presentation.pages import Page, badges
    from dart_assets.report import charts

    caption = "Net P&L is what is left after fees and after the cost of moving the price, which is the impact."
    blocks = [
        Block("At each multiple of the study's size", caption, capacity_table(capacity), width=6),
        Block("P&L and impact against size", figure=charts.capacity(capacity.scales), width=6),
    ]
    return Page(
        "Capacity",
        headline(capacity),
        capacity.verdict,
        [Section("results", "Results", blocks)],
        badges(capacity.summary["simulated"], capacity.summary["look_ahead"]),
        notes=capacity.notes,
    ).html()
