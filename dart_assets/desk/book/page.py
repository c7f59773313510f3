"""The book as one page."""

from datetime import datetime

import pandas as pd

from dart_assets.desk import words
from dart_assets.desk.book import shadows, tables
from dart_assets.desk.book.periods import DeskBook, Period
from dart_assets.markets import SIDES
from dart_assets.presentation import charts
from dart_assets.presentation.blocks import MOST_ZONES_ACROSS, Block, Section
from dart_assets.presentation.pages import Page, badges


def render_book(book: DeskBook, now: datetime, halt_notice: str = "") -> str:
    market = book.trades.market
    period = book.period
    headline, rest = tables.headline(book, period)
    is_whole = not (book.start or book.end)
    return Page(
        f"{market.name} book" + ("" if is_whole else " for a period"),
        f"{period.first} to {period.last}: {headline}",
        " ".join([rest, *tables.coverage(book)]).strip().replace("`", "") or "Every day has its awards and its prices.",
        [_totals(book), _positions(book), _awards(book), _forecast(book), *_shadows(book.shadows), _days(book)],
        badges(book.trades.data.simulated),
        [*([halt_notice.replace("`", "")] if halt_notice else []), *(alert.text for alert in book.alerts)],
        [
            f"Drawn at {words.local_time(market, now)}. This is our own settlement at the published prices, and not "
            "the operator's statement, which also holds uplift and other charges."
        ],
        {} if is_whole else {"The whole book has the other days, with their breaks and alerts.": "book.html"},
    ).html()


def _totals(book: DeskBook) -> Section:
    caption = (
        "A day's P&L is that of its awards, less fees. Where no awards are loaded it is modelled from the bids, less "
        "fees and price impact. Drawdown is the fall from the highest cumulative P&L within the row's own days."
    )
    blocks = [Block("P&L and drawdown", caption, tables.totals(book), width=6)]
    days = book.counted(book.period)
    if len(days):
        series = days.set_index(pd.DatetimeIndex(days["day"]))[["pnl_usd", "expected_usd"]]
        series = series.set_axis(["made", "expected"], axis="columns")
        blocks += [
            Block("Cumulative P&L against what was expected", figure=charts.cumulative(series, emphasise="made")),
            Block("Drawdown", figure=charts.drawdowns(series[["made"]])),
        ]
    if halts := tables.halts(book):
        blocks.append(Block("Halts", "Each resumption starts the drawdown that halts bidding afresh.", halts, width=6))
    return Section("totals", "Totals", blocks)


def _positions(book: DeskBook) -> Section:
    tabs = {period.name: _period_blocks(book, period) for period in book.periods}
    return Section("positions", "Zones, sides and limits", [], tabs=tabs)


def _period_blocks(book: DeskBook, period: Period) -> list[Block]:
    span = f"{period.first} to {period.last}"
    by_side = book.by_position(period).groupby(["zone", "side"])["pnl_usd"].sum().unstack(fill_value=0.0)
    if by_side.empty:
        blocks = [Block(f"P&L by zone and side, {span}", "No day that counts has a position.", width=6)]
    else:
        largest = by_side.loc[by_side.abs().sum(axis=1).nlargest(2 * MOST_ZONES_ACROSS).index]
        caption = f"The largest {len(largest)} of {len(by_side):,} locations." if len(largest) < len(by_side) else ""
        chart = charts.side_bars(largest.reindex(columns=SIDES, fill_value=0.0))
        blocks = [
            Block(f"P&L by zone and side, {span}", table=tables.positions(book, period), width=6),
            Block("P&L by zone", caption, figure=chart, width=6),
        ]
    limits = tables.limits(book, period)
    caption = (
        "Nearest bids is the day on which the bids stood closest to the limit, by that morning's estimate. The outcome "
        "is what then cleared or, for the daily loss, what was lost."
    )
    return [
        *blocks,
        Block("Limits used and exceeded", caption if limits else "No limit is on record.", limits, width=6),
    ]


def _awards(book: DeskBook) -> Section:
    if not book.days["has_awards"].any():
        advice = "No awards are loaded, so what really cleared is unknown. The command dart-assets ingest loads them."
        return Section("awards", "Awards against bids", [], advice)
    caption = (
        "The sums are of the settled days that have awards, and the breaks of all days that have awards. The modelled "
        "P&L pays for price impact, and that of the awards does not."
    )
    breaks = book.period.of(book.breaks)
    title = f"Breaks, {book.period.first} to {book.period.last}"
    remark = tables.breaks_remark(book)
    explanation = (
        "Due is what should have cleared at the published day-ahead price. The difference is what the awards made "
        "beyond that, before fees. Hours are local, and named by their start."
    )
    return Section(
        "awards",
        "Awards against bids",
        [
            Block("Volume and P&L", caption, tables.awards_against_bids(book), width=6),
            Block(title, f"{explanation} {remark}", tables.breaks(breaks), width=6)
            if len(breaks)
            else Block(title, remark, width=6),
        ],
    )


def _forecast(book: DeskBook) -> Section:
    skill = tables.skill(book)
    caption = (
        "Skill is the share of the spread's squared size that the forecast explains, so zero is no better than a "
        "forecast of zero. The edge of its sign is what 1 MWh on the forecast's side made before costs. One spike can "
        "decide either figure for weeks. The backtest leaves out the days that were bid live."
    )
    absent = "No settled day was bid on a recorded forecast of the spread."
    block = Block("Skill", caption if skill else absent, skill, width=6)
    return Section("forecast", "The live forecast against its backtest", [block], book.unjudged)


def _shadows(book: shadows.ShadowBook) -> list[Section]:
    blocks = []
    if book.table:
        blocks.append(Block("Each shadow against the live study", shadows.CAPTION, book.table, width=6))
        if len(lead := book.lead_by_day):
            blocks.append(Block("Cumulative lead over the live study", figure=charts.cumulative(lead), width=6))
    introduction = " ".join(["These bids were never submitted, and are in no total above.", *book.problems])
    return [Section("shadows", "Shadow studies, on paper", blocks, introduction)] if blocks or book.problems else []


def _days(book: DeskBook) -> Section:
    caption = "A dash means not known: no awards are loaded, or prices are missing. Zero means that nothing cleared."
    blocks = [Block("Newest first", caption, tables.days(book.period.of(book.days).iloc[::-1]), width=6)]
    if skips := tables.skips(book):
        blocks.append(Block("Overrides", table=skips, width=6))
    return Section("days", "Day by day", blocks)
