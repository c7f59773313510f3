"""What `status` says of a market that bids: its halt, its next bid file, its alerts and its breaks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd

from dart_assets.desk.book.alerts import Alert
from dart_assets.desk.book.breaks import describe_newest_breaks, find_breaks
from dart_assets.desk.book.periods import DeskBook
from dart_assets.desk.book.tables import headline
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.pipeline.book import ALERT_DAYS, future_award_days, recent_trades, standing_alerts, unjudged_days
from dart_assets.pipeline.halting import Standing, standing
from dart_assets.pipeline.watching import missing_bids
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.trades import Trades
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import counted, describe_days

# A desk that has bid within so many days is taken to bid every day, even without a schedule.
_ACTIVE_DAYS = 3
_CHECKED_FILE_DAYS = 7
# Prices come by the second day after delivery, or after a long weekend.
_SETTLEMENT_DAYS = 5


@dataclass(frozen=True, eq=False)
class BookState:
    market: Market
    next_day: date
    is_issued: bool
    """Whether the bids for `next_day` are out."""
    missing_bids: str = ""
    standing: Standing | None = None
    """None if the record of halts cannot be read."""
    page: Path | None = None
    alerts: Sequence[Alert] = ()
    unjudged: str = ""
    breaks: pd.DataFrame | None = None
    problems: Sequence[str] = ()
    month: str = "The month's P&L is not known."

    @property
    def is_halted(self) -> bool:
        return self.standing is None or self.standing.halt is not None

    def needs(self) -> Iterator[str]:
        if self.is_halted:
            is_coming = self.standing and not self.standing.is_on_record
            yield "bidding will be halted by the next morning" if is_coming else "bidding is halted"
        if self.missing_bids:
            yield "tomorrow has no bid file"
        if self.alerts:
            yield f"the book has {counted(len(self.alerts), 'alert')}"
        if self.breaks is not None and describe_newest_breaks(self.breaks, self.next_day):
            yield "recent awards differ from the bids"
        if self.problems:
            yield f"the bids and awards have {counted(len(self.problems), 'warning')}"


def book_state(warehouse: Warehouse, market: Market, now: datetime, is_scheduled: bool) -> BookState:
    folder = BidFolder(warehouse.bids, market)
    today = market.day_of(now)
    next_day = market.day_to_bid(now)
    is_active = is_scheduled or any(folder.is_issued(today - timedelta(back)) for back in range(_ACTIVE_DAYS))
    missing = missing_bids(warehouse, market, now) if is_active else None
    problems = folder.problems(since=today - timedelta(_CHECKED_FILE_DAYS))
    try:
        stands = standing(warehouse, market, now)
    except DartError as error:
        stands = None
        problems.append(str(error))
    if not warehouse.exists():
        return BookState(market, next_day, folder.is_issued(next_day), standing=stands, problems=problems)
    trades = recent_trades(warehouse, market)
    return BookState(
        market,
        next_day,
        folder.is_issued(next_day),
        missing.text if missing else "",
        stands,
        folder.book_path if folder.book_path.exists() else None,
        standing_alerts(warehouse, trades),
        unjudged_days(warehouse, trades),
        find_breaks(trades.on(trades.days[-ALERT_DAYS:])),
        [*problems, *_future_awards(warehouse, market), *_unsettled(stands, market, today)],
        _month(trades),
    )


def _month(trades: Trades) -> str:
    """The P&L of the month of the newest settled day, as the book has it."""
    if not trades.days:
        return "No bids or awards are in the book yet."
    book = DeskBook(trades, backtested=None)
    month = book.periods[1]
    made, rest = headline(book, month)
    return f"{month.first:%B %Y}: {made}. {rest}".strip()


def _future_awards(warehouse: Warehouse, market: Market) -> Iterator[str]:
    if future := future_award_days(warehouse, market):
        yield (
            f"The awards for {describe_days(future)} lie in the future, and are not counted. Remove them with "
            f"`dart-assets remove-awards --iso {market.key} --day {future[0]} --end {future[-1]}`."
        )


def _unsettled(stands: Standing | None, market: Market, today: date) -> Iterator[str]:
    unpriced = stands.drawdown.unpriced_days if stands else ()
    if overdue := [day for day in unpriced if _SETTLEMENT_DAYS < (today - day).days <= ALERT_DAYS]:
        yield (
            f"The bids of {describe_days(overdue)} still lack prices, so a loss may be unknown. "
            f"`dart-assets settle --iso {market.key}` fetches them."
        )
