"""The report's section on what a storm would cost."""

from dart_assets.presentation import charts
from dart_assets.presentation.blocks import Block, Columns, Section, dollars, table, text
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.trading.shock import describe_stress


def storms(diagnostics: Diagnostics) -> Section:
    return Section("storms", "Storms", [_shock(diagnostics), *_wildest_days(diagnostics)])


def _shock(diagnostics: Diagnostics) -> Block:
    study = diagnostics.backtest.study
    strategy = diagnostics.backtest.model.bid_strategy
    losses = diagnostics.tables["daily_stress_loss"].set_index("operating_date")[strategy]
    limit = study.max_stress_loss_usd
    limited = "Set max_stress_loss_usd to limit it." if limit is None else f"The limit is {dollars(limit)}."
    caption = (
        f"In the shock, {describe_stress(study.stress)}, in any or all zones. The side that loses clears in full, and "
        f"the other side not at all. The bids lose {dollars(losses.median())} on the median day, and at most "
        f"{dollars(losses.max())}. {limited} A longer or larger storm loses more."
    )
    figure = charts.against_limit(losses, "loss in the shock", limit)
    return Block(f"What the bids of {strategy} lose in a shock, by day", caption, figure=figure, name="stress_loss")


def _wildest_days(diagnostics: Diagnostics) -> list[Block]:
    days = diagnostics.tables["storm_days"]
    study = diagnostics.backtest.study
    if days.empty:
        return []
    dates = days["operating_date"].dt.date
    rows = days.assign(day=[f"{day} (before training)" if day < study.train[0] else str(day) for day in dates])
    columns: Columns = {
        "day": ("Day", text),
        "losing_side": ("Hard on", text),
        "zone": ("Most in", text),
        "loss_per_mw_usd": ("Loss of 1 MW there", dollars),
        "median_pnl_usd": ("Median day's bids", dollars),
        "worst_pnl_usd": ("Worst day's bids", dollars),
        "latest_pnl_usd": ("Newest bids", dollars),
    }
    caption = (
        "These are the days on which 1 MW, held in every hour that lost, would have lost most. All the prices that are "
        "held up to the end of the test count, also those from before the training window. Each test day's bids are "
        "cleared and settled at that day's prices, as if it had come without warning. An hour without prices "
        "adds nothing."
    )
    strategy = diagnostics.backtest.model.bid_strategy
    return [Block(f"P&L of the bids of {strategy} on the wildest days held", caption, table(rows, columns))]
