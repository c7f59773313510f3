"""The report's section that sets our figures beside the paper's."""

import pandas as pd

from dart_assets.presentation.blocks import (
    Block,
    Columns,
    Format,
    Section,
    cents,
    count,
    dollars,
    percent,
    table,
    text,
    three,
    two,
)
from dart_assets.research.diagnostics import Diagnostics

_TOPICS: dict[str, tuple[str, Format, str]] = {
    "mean spread": ("Mean spread by year", two, "$/MWh, from all the prices that are held up to the test's end."),
    "quantiles": ("Quantiles of the spread", two, "$/MWh, over the paper's training years."),
    "k_E": (
        "Energy impact k_E",
        two,
        "$/MWh. Ours is from bid stacks, and then covers only the hours that have one, or else from load, which gives "
        "only an order of magnitude.",
    ),
    "k_z": (
        "Zonal impact k_z",
        three,
        "$/MWh per MW. Ours follows the paper's rule, which scales every zone from its figure for LONGIL.",
    ),
    "validation": (
        "Validation trades and payoffs",
        two,
        "A payoff is the mean gain per MWh. That at the paper's count is of our hours with the highest scores.",
    ),
    "unit P&L": ("P&L at 1 MWh, by zone and year", dollars, "Ours is net of the study's fees. The paper's has none."),
    "sized P&L": (
        "P&L at size, by zone and year",
        dollars,
        "Ours is within the study's limits and zones, and net of its fees. The paper's has eleven zones, and neither.",
    ),
}


def beside_the_paper(diagnostics: Diagnostics) -> list[Section]:
    """The section, or none for a market that the paper does not cover."""
    rows = diagnostics.tables["paper_comparison"]
    if rows.empty:
        return []
    blocks = []
    lacking = []
    for topic, own in rows.groupby("topic", sort=False):
        title, write, caption = _TOPICS[topic]
        if own["ours"].isna().all():
            lacking.append(f"{title} ({_years(own)})")
            continue
        shown = own.assign(**{side: _written(own, side, write) for side in ("ours", "paper")})
        blocks.append(Block(title, caption, table(shown, _columns(topic)), width=6 if topic == "validation" else 3))
    introduction = [
        "The paper is Hubert, Lolas and Sircar, \u201cTrading Electrons\u201d. Covered is the share of the hours of "
        "its period that our figure rests on. At 0%, ours is from other years.",
        *_main_trade(rows, diagnostics.backtest.study.cutoff_dec is None),
    ]
    if lacking:
        introduction.append(f"This study has no figure of its own for: {'; '.join(lacking)}.")
    return [Section("paper", "Beside the paper", blocks, " ".join(introduction))]


def _years(rows: pd.DataFrame) -> str:
    return " to ".join(dict.fromkeys([rows["period"].str[:4].min(), rows["period"].str[-4:].max()]))


def _written(rows: pd.DataFrame, column: str, write: Format) -> list[str]:
    is_count = rows["quantity"].str.endswith("validation trades")
    return [(count if counts else write)(value) for value, counts in zip(rows[column], is_count, strict=True)]


def _columns(topic: str) -> Columns:
    columns: Columns = {"quantity": ("Quantity", text), "zone": ("Zone", text), "period": ("Period", text)}
    columns |= {"ours": ("Ours", str), "paper": ("Paper", str), "share_covered": ("Covered", percent)}
    says_nothing = {"mean spread": "quantity", "k_z": "quantity", "k_E": "zone"}.get(topic)
    return {name: column for name, column in columns.items() if name != says_nothing}


def _main_trade(rows: pd.DataFrame, is_cutoff_chosen: bool) -> list[str]:
    """Why Long Island's DEC, which makes most of the paper's profit, validates on another count of trades."""
    own = rows[(rows["zone"] == "LONGIL") & rows["quantity"].str.startswith("DEC validation")]
    if own.empty or own["ours"].isna().any():
        return []
    cutoff, trades, payoff, at_same_count = own.itertuples()
    sentences = [
        f"The paper's main trade, a DEC at LONGIL, validates on {count(trades.paper)} trades at {cents(payoff.paper)}, "
        f"with a cutoff of {two(cutoff.paper)}. Ours has {count(trades.ours)} at {cents(payoff.ours)}, with a cutoff "
        f"of {two(cutoff.ours)}, on {trades.our_period}."
    ]
    if is_cutoff_chosen and cutoff.ours < cutoff.paper:
        sentences.append(
            "We take the cutoff with the largest total P&L, which is the rule that the paper states. A lower cutoff "
            "adds many trades with a small edge, so the total rises while the mean falls."
        )
    return [*sentences, f"Our {count(trades.paper)} hours with the highest scores earn {cents(at_same_count.ours)}."]
