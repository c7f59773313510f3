"""The report's sections on P&L: attribution, comparison of strategies, and the unit benchmarks."""

import calendar

import pandas as pd

from dart_assets.markets import SIDES
from dart_assets.presentation import charts
from dart_assets.presentation.blocks import (
    MOST_ZONES_ACROSS,
    Block,
    Columns,
    Section,
    count,
    dollars,
    grid,
    number,
    ranges,
    strategy_labels,
    table,
    text,
    two,
    year_labels,
)
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.intervals import INTERVAL_RULE
from dart_assets.trading.attribution import VIEWS, settled_trades


def attribution(diagnostics: Diagnostics) -> Section:
    model = diagnostics.backtest.model
    order = sorted(model.strategies, key=lambda name: name != model.bid_strategy)
    return Section(
        "attribution",
        "Where the P&L came from",
        [],
        "The execution view groups P&L by the side traded, the prediction view by the side forecast. They differ "
        "where a zone takes the other side to offset the rest, and both add up to the total.",
        {name: _strategy_blocks(diagnostics, name) for name in order},
    )


def _strategy_blocks(diagnostics: Diagnostics, strategy: str) -> list[Block]:
    backtest = diagnostics.backtest
    trades = settled_trades(backtest.pnl_of(strategy), backtest.study.market)
    if trades.empty:
        return [Block("No trades", f"{strategy} took no position with a known outcome in the test window.", width=6)]
    blocks = []
    for view in VIEWS:
        daily = pd.DataFrame(
            {side: backtest.daily_of(trades[trades[view] == side]) for side in SIDES}, backtest.settled_days
        )
        figure = charts.cumulative(daily.assign(total=daily.sum(axis=1)))
        blocks.append(Block(f"Cumulative P&L of {strategy}, {view} view", figure=figure, name=f"{view}_pnl/{strategy}"))

    rows = backtest.rows_of("pnl_attribution", strategy).astype({"zone": str, "side": str})
    executed = rows[rows["view"] == "execution"]

    def by_side(part: pd.DataFrame, index: str) -> pd.DataFrame:
        return (
            part.groupby([index, "side"])["pnl_usd"]
            .sum()
            .unstack(fill_value=0.0)
            .reindex(columns=SIDES, fill_value=0.0)
        )

    zones = by_side(executed, "zone").join(executed.groupby("zone")[["active_hours", "mwh", "pnl_usd"]].sum())
    zones = zones.sort_values("pnl_usd", ascending=False)
    totals = pd.concat([zones.sum().to_frame("All").T, zones]).rename_axis("zone")
    totals["mean_mw"] = totals["mwh"] / totals["active_hours"]
    zone_columns = {
        "zone": ("Zone", text),
        "active_hours": ("Hours", count),
        "mean_mw": ("Mean MW", number(1)),
    }
    zone_columns |= {side: (side, dollars) for side in SIDES} | {"pnl_usd": ("Total", dollars)}
    years = pd.concat([by_side(rows[rows["view"] == view], "year").add_suffix(f", {view}") for view in VIEWS], axis=1)
    years["Total"] = executed.groupby("year")["pnl_usd"].sum()
    costs = trades[["gross_usd", "impact_usd", "fee_usd", "pnl_usd", "mwh"]].sum().to_frame().T
    cost_columns = {
        "gross_usd": "Spread earned",
        "impact_usd": "Less impact",
        "fee_usd": "Less fees",
        "pnl_usd": "Net",
    }
    caption = "These are fractional MW." if backtest.summary()["strategies"][strategy]["fractional"] else ""
    return [
        *blocks,
        Block("By zone, execution view", table=table(totals.reset_index(), zone_columns)),
        _zone_chart(strategy, zones[list(SIDES)]),
        *_season_blocks(diagnostics, strategy),
        Block("By year", table=grid(years.rename(year_labels(backtest.daily[strategy].dropna().index)), dollars)),
        Block(
            "From gross to net",
            caption,
            table=table(
                costs,
                {name: (label, dollars) for name, label in cost_columns.items()} | {"mwh": ("MWh", count)},
            ),
        ),
    ]


def _season_blocks(diagnostics: Diagnostics, strategy: str) -> list[Block]:
    sides = {f"{side.lower()}_pnl_usd": side for side in SIDES}
    seasons = diagnostics.tables["pnl_by_season"][diagnostics.tables["pnl_by_season"]["strategy"] == strategy].rename(
        columns=sides
    )
    months = diagnostics.tables["pnl_by_month"][diagnostics.tables["pnl_by_month"]["strategy"] == strategy].rename(
        columns=sides
    )
    months = months.assign(month=[calendar.month_abbr[number] for number in months["month"]])
    periods = pd.concat([seasons.rename(columns={"season": "period"}), months.rename(columns={"month": "period"})])
    columns: Columns = {"period": ("Period", text), "days": ("Days", count), "mwh": ("MWh", count)}
    columns |= {side: (side, dollars) for side in SIDES} | {"pnl_usd": ("Total", dollars)}
    caption = "Winter is December to February, and summer June to August. A month holds its days of every test year."
    return [
        Block("By season and by month, execution view", caption, table(periods, columns)),
        Block(
            f"P&L of {strategy} by month and side traded",
            figure=charts.side_bars(months.set_index("month")[list(SIDES)]),
            name=f"monthly_pnl/{strategy}",
        ),
    ]


def _zone_chart(strategy: str, by_side: pd.DataFrame) -> Block:
    """A chart of P&L by zone. `by_side` runs from the best zone to the worst."""
    caption = ""
    if len(by_side) > 2 * MOST_ZONES_ACROSS:
        caption = f"The best and the worst {MOST_ZONES_ACROSS} of {len(by_side):,} locations."
        by_side = pd.concat([by_side.head(MOST_ZONES_ACROSS), by_side.tail(MOST_ZONES_ACROSS)])
    title = f"P&L of {strategy} by zone and side traded"
    return Block(title, caption, figure=charts.side_bars(by_side), name=f"zone_pnl/{strategy}")


def comparison(diagnostics: Diagnostics) -> Section:
    headline = diagnostics.backtest.model.bid_strategy
    pairs = diagnostics.tables["strategy_comparison"]
    pairs = pairs[pairs["strategy"] == headline]
    pairs = pairs.assign(
        against=strategy_labels(pairs["against"], diagnostics.backtest.summary()),
        pnl_range=ranges(pairs["pnl_low"], pairs["pnl_high"], dollars),
        sharpe_range=ranges(pairs["sharpe_low"], pairs["sharpe_high"], two),
    )
    columns = {
        "against": ("Against", text),
        "pnl_difference": ("P&L", dollars),
        "pnl_range": ("95% interval", str),
        "sharpe_difference": ("Sharpe", two),
        "sharpe_range": ("95% interval", str),
    }
    caption = (
        f"{INTERVAL_RULE} Both sides of a pair get the same resampled days. An interval that spans zero is no "
        "evidence of a difference."
    )
    return Section(
        "risk",
        "Risk, and one strategy against another",
        [
            Block(f"{headline} minus each of the others", caption, table(pairs, columns)),
            Block("Drawdown", figure=charts.drawdowns(diagnostics.backtest.daily), name="drawdown"),
        ],
    )


def unit_benchmarks(diagnostics: Diagnostics) -> Section:
    benchmarks = diagnostics.tables["unit_benchmarks"]
    headings = {str(year): label for year, label in year_labels(diagnostics.unit_daily.index).items()} | {
        "all": "Total"
    }
    chart_blocks = []
    tables = []
    for side in SIDES:
        own = benchmarks[benchmarks["side"] == side]
        yearly = own.pivot(index="zone", columns="year", values="pnl")
        frame = yearly.join(own[own["year"] == "all"].set_index("zone")[["volatility", "sharpe"]]).reset_index()
        columns = {"zone": ("Zone", text)} | {year: (headings[year], dollars) for year in yearly}
        columns |= {"volatility": ("Volatility", dollars), "sharpe": ("Sharpe", two)}
        chart_blocks.append(_unit_chart(side, diagnostics.unit_daily[side]))
        tables.append(
            Block(
                f"{side} only: by year",
                table=table(frame, columns),
                width=3 if len(yearly.columns) < 7 else 6,
            )
        )
    introduction = (
        "1 MWh on each signal of one side, net of fees and without impact. Volatility is per year. "
        "A side that did not pay on validation is not traded."
    )
    return Section("unit", "Unit benchmarks by zone", [*chart_blocks, *tables], introduction)


def _unit_chart(side: str, daily: pd.DataFrame) -> Block:
    caption = ""
    if len(daily.columns) > MOST_ZONES_ACROSS:
        caption = f"The {MOST_ZONES_ACROSS} of {len(daily.columns):,} locations that gained or lost the most."
        daily = daily[daily.sum().abs().nlargest(MOST_ZONES_ACROSS).index]
    return Block(f"{side} only: cumulative P&L", caption, figure=charts.cumulative(daily), name=f"unit_pnl/{side}")
