"""A comparison of studies as one table, and as a page with that table and one chart."""

from dart_assets.presentation.blocks import Block, Columns, Section, TextTable, count, ranges, table, text, two
from dart_assets.research.comparison import Comparison
from dart_assets.research.intervals import INTERVAL_RULE
from dart_assets.wording import counted

CAUTION = (
    "Choosing among studies by these days makes the winner's figures a development result: the more you try, the "
    "likelier one leads by luck. Judge it on later days."
)


def comparison_table(comparison: Comparison) -> TextTable:
    rows = comparison.against_baseline
    marks = rows["fractional"].map({True: " (fractional)", False: ""})
    marks += rows["look_ahead"].map({True: " (look-ahead)", False: ""})
    rows = rows.assign(
        strategy=rows["strategy"] + marks,
        pnl_range=ranges(rows["pnl_difference_low"], rows["pnl_difference_high"], count),
        sharpe_range=ranges(rows["sharpe_difference_low"], rows["sharpe_difference_high"], two),
    )
    columns: Columns = {
        "study": ("Study", text),
        "strategy": ("Strategy", text),
        "pnl": ("Net P&L $", count),
        "sharpe": ("Sharpe", two),
        "without_best_5": ("Without best 5", count),
        "max_drawdown": ("Drawdown", count),
        "mwh": ("MWh", count),
        "pnl_difference": ("P&L less first's", count),
        "pnl_range": ("95% interval", str),
        "sharpe_difference": ("Sharpe less first's", two),
        "sharpe_range": ("95% interval", str),
        "differs_in": ("Differs in", text),
    }
    return table(rows, columns)


def headline(comparison: Comparison) -> str:
    days = comparison.daily.index
    span = f"{counted(len(days), 'day')}, {days[0].date()} to {days[-1].date()}"
    return f"{len(comparison.variants)} studies on the same {span}"


def verdicts(comparison: Comparison) -> list[str]:
    return [comparison.verdict(name) for name in comparison.variants if name != comparison.baseline]


def render_comparison(comparison: Comparison) -> str:
    # Imported late, so that a comparison without a page does not wait for Plotly.
    from dart_assets.presentation import charts
    from dart_assets.presentation.pages import Page, badges

    caption = f"{INTERVAL_RULE} Both sides of a pair get the same resampled days. {CAUTION}"
    blocks = [
        Block(
            f"Each study, and its difference from {comparison.baseline}", caption, comparison_table(comparison), width=6
        ),
        Block("Cumulative P&L", figure=charts.cumulative(comparison.daily, comparison.baseline), width=6),
    ]
    return Page(
        "Comparison of studies",
        headline(comparison),
        " ".join(verdicts(comparison)),
        [Section("results", "Results", blocks)],
        badges(comparison.studies["simulated"].any(), comparison.studies["look_ahead"].any()),
        notes=comparison.notes,
    ).html()
