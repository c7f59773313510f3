"""The report's section on what the bids would ask of a desk: credit, losses, fees and limits."""

from dart_assets.presentation import charts
from dart_assets.presentation.blocks import (
    Block,
    Columns,
    Section,
    cents,
    count,
    dollars,
    number,
    percent,
    strategy_labels,
    table,
    text,
)
from dart_assets.research.backtest import Backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.trading.credit import credit_rule
from dart_assets.trading.limits.use import BINDING_RULE
from dart_assets.wording import counted, some_of

_HALTS_NAMED = 12
_whole_percent = number(0, suffix="%", scale=100)


def exposure(diagnostics: Diagnostics) -> Section:
    blocks = [
        _overview(diagnostics),
        _credit(diagnostics),
        *_breaches(diagnostics),
        _halts(diagnostics),
        *_limits(diagnostics),
    ]
    return Section("limits", "Credit, fees and limits", blocks)


def _overview(diagnostics: Diagnostics) -> Block:
    rows = diagnostics.tables["exposure"]
    rows = rows.assign(strategy=strategy_labels(rows["strategy"], diagnostics.backtest.summary()))
    columns: Columns = {
        "strategy": ("Strategy", text),
        "peak_credit_usd": ("Peak credit (estimate)", dollars),
        "return_on_credit": ("Return on it", _whole_percent),
        "yearly_return_on_credit": ("Return a year", _whole_percent),
        "worst_day_usd": ("Worst day", dollars),
        "break_even_fee_per_mwh": ("Break-even fee", cents),
    }
    if rows["yearly_return_on_credit"].isna().all():
        del columns["yearly_return_on_credit"]
    if rows["days_without_estimate"].any():
        columns["days_without_estimate"] = ("Days without an estimate", count)
    caption = (
        "Credit, its return and the worst day are those of the bids as written. The return is the test's P&L over "
        "the peak credit, though a desk needs more capital than that to pay its losses. The break-even fee is the "
        "whole fee per cleared MWh at which the same trades would net nothing; below zero, they lose without any."
    )
    return Block("Peak credit, and the fee that breaks even", caption, table(rows, columns))


def _credit(diagnostics: Diagnostics) -> Block:
    study = diagnostics.backtest.study
    strategy = diagnostics.backtest.model.bid_strategy
    figure = charts.against_limit(diagnostics.credit[strategy], "credit", study.max_credit_usd)
    return Block(f"Estimated credit of {strategy}, by day", credit_rule(study), figure=figure, name="credit")


def _breaches(diagnostics: Diagnostics) -> list[Block]:
    backtest = diagnostics.backtest
    breaches = diagnostics.tables["loss_breaches"]
    if (limit := backtest.study.max_daily_loss_usd) is None:
        return []
    strategy = backtest.model.bid_strategy
    days = backtest.bids_daily[strategy].count()
    own = breaches[breaches["strategy"] == strategy]
    share = percent(len(own) / days if days else None)
    caption = (
        f"Its bids lost more than {dollars(limit)} on {len(own):,} of {days:,} days ({share}). The limit aims at one "
        "day in a hundred. It is an estimate from past spreads, and no guarantee."
    )
    figure = charts.against_limit(backtest.bids_daily[strategy], "net P&L", -limit)
    blocks = [Block(f"Daily P&L of {strategy} against the loss limit", caption, figure=figure, name="loss_limit")]
    if len(breaches):
        columns: Columns = {"day": ("Day", text), "strategy": ("Strategy", text), "pnl_usd": ("Net P&L", dollars)}
        rows = breaches.assign(day=breaches["operating_date"].dt.date)
        blocks.append(Block("Breaches of the loss limit, worst first", table=table(rows, columns)))
    return blocks


def _halts(diagnostics: Diagnostics) -> Block:
    backtest = diagnostics.backtest
    return Block(f"How often {backtest.model.bid_strategy} would have halted", _count_of_halts(backtest), width=6)


def _count_of_halts(backtest: Backtest) -> str:
    strategy = backtest.model.bid_strategy
    tested = backtest.bids_daily[strategy].count()
    if (limit := backtest.study.max_drawdown_usd) is None:
        return "The study sets no max_drawdown_usd, so nothing halts its live bids."
    if not tested:
        return "That is unknown, since no test day has an outcome."
    days = backtest.halt_days(strategy)
    how_often = (
        f"With max_drawdown_usd at {dollars(limit)}, its bids would have halted {counted(len(days), 'time')} in "
        f"{counted(tested, 'test day')}"
    )
    if not days:
        return f"{how_often}."
    return (
        f"{how_often}: after {some_of(list(map(str, days)), _HALTS_NAMED)}. The count assumes that you resumed at once "
        "each time, so the figures of this report leave out no day."
    )


def _limits(diagnostics: Diagnostics) -> list[Block]:
    if (rows := diagnostics.tables["binding_limits"]).empty:
        return []
    backtest = diagnostics.backtest
    is_bidder = rows["strategy"] == backtest.model.bid_strategy
    columns: Columns = {
        "limit": ("Limit", text),
        "expected_cost_usd": ("Expected cost", dollars),
        "days_bound": ("Days on which it bound", count),
    }
    if rows["days_without_cost"].any():
        columns["days_without_cost"] = ("Days whose cost is unknown", count)
    expected = backtest.rows_of("bids", backtest.model.bid_strategy)["expected_pnl_usd"].sum()
    caption = (
        f"{BINDING_RULE} These are the dollars of {backtest.model.bid_strategy}'s forecast, by which its bids were "
        f"expected to make {dollars(expected)}. "
        "To see what a limit cost in fact, change it in a copy of the study, and run dart-assets compare."
    )
    title = f"How often each limit bound, and what it cost {backtest.model.bid_strategy}"
    blocks = [Block(title, caption, table(rows[is_bidder], columns), width=6)]
    if not is_bidder.all():
        others = table(rows[~is_bidder], {"strategy": ("Strategy", text)} | columns, name_columns=2)
        blocks.append(Block("The same for the other strategies", table=others, width=6))
    return blocks
