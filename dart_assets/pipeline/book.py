"""The desk's book, read from the bids' records and the warehouse, and its page."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd

from dart_assets.awards import last_possible_day
from dart_assets.days import days_between
from dart_assets.desk.book.alerts import STRETCH_DAYS, Alert, find_alerts, why_unjudged
from dart_assets.desk.book.backtested import Backtested
from dart_assets.desk.book.periods import DeskBook
from dart_assets.desk.halts import read_halts
from dart_assets.files import write_atomically
from dart_assets.market_data import MarketData
from dart_assets.markets import Market
from dart_assets.pipeline.in_force import bids_in_force, days_to_compare, stored_issues
from dart_assets.pipeline.shadow_book import read_shadow_book
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.issue import Issue
from dart_assets.trading.trades import Trades
from dart_assets.warehouse.frames import read_awards, read_backtest_days, stored_prices
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import stored_study, working_study

# An alert stands until so many newer days are in the book.
ALERT_DAYS = 30


def book_days(warehouse: Warehouse, market: Market) -> list[date]:
    """The days with issued bids or known awards. Awards that an earlier release stored for the future do not count."""
    ledger = ledger_of(warehouse)
    issued = BidFolder(warehouse.bids, market).days()
    awarded = set(ledger.days("awards", market.key)) - set(future_award_days(warehouse, market))
    return sorted({*issued, *ledger.days("issued_bids", market.key), *awarded})


def future_award_days(warehouse: Warehouse, market: Market) -> list[date]:
    last = last_possible_day(market)
    return [day for day in ledger_of(warehouse).days("awards", market.key) if day > last]


def read_trades(warehouse: Warehouse, market: Market, days: Sequence[date], data: MarketData | None = None) -> Trades:
    """These days' bids and awards, at the warehouse's prices unless `data` brings newer ones.

    It writes nothing, and waits for no writer.
    """
    with warehouse.reading():
        issues = {day: bids.issue for day, bids in bids_in_force(warehouse, market, days).items()}
        return _trades(warehouse, days, issues, data or stored_prices(warehouse, market, days))


def trades_for_pnl(
    warehouse: Warehouse, market: Market, days: Sequence[date], downloaded: Mapping[str, pd.DataFrame]
) -> Trades:
    """Years of trades, quickly: older bids come from the warehouse's copy, and so lack their provenance."""
    with warehouse.reading():
        issues = stored_issues(warehouse, market, set(days) - days_to_compare(warehouse, market))
        issues |= {day: bids.issue for day, bids in bids_in_force(warehouse, market, set(days) - set(issues)).items()}
        return _trades(warehouse, days, issues, stored_prices(warehouse, market, days).with_rows(downloaded))


def _trades(warehouse: Warehouse, days: Sequence[date], issues: Mapping[date, Issue], data: MarketData) -> Trades:
    return Trades(issues, read_awards(warehouse, data.market, days), data, working_study(warehouse, data.market.key))


def read_backtested(warehouse: Warehouse, market: Market, last: date) -> Backtested | None:
    """The stored backtest up to a day, so that a book for past days is not judged by later ones."""
    ledger = ledger_of(warehouse)
    if market.key not in ledger.studies:
        return None
    study = stored_study(ledger, market.key)
    first_tested, last_tested = study.test_window
    days = sorted(set(days_between(first_tested, min(last_tested, last))) - set(book_days(warehouse, market)))
    with warehouse.reading() as connection:
        return Backtested(study.id, read_backtest_days(connection, market.key, days))


def read_book(warehouse: Warehouse, market: Market, start: date | None, end: date | None) -> DeskBook | None:
    """The book for a period, or None if the period has no day with bids or awards."""
    days = [day for day in book_days(warehouse, market) if day <= (end or date.max)]
    if not days or days[-1] < (start or date.min):
        return None
    if start:
        # The newest settled day may be in the year before the newest day, and an alert may look further back.
        year_start = (days[-1] - timedelta(ALERT_DAYS)).replace(month=1, day=1)
        earlier = [day for day in days if day < start][-max(STRETCH_DAYS) :]
        days = [day for day in days if day >= min(start, year_start, *earlier)]
    backtested = read_backtested(warehouse, market, days[-1])
    trades = read_trades(warehouse, market, days)
    shadows = read_shadow_book(warehouse, market, trades, start, end)
    return DeskBook(trades, backtested, start, end, read_halts(warehouse, market.key), shadows)


def write_book_page(warehouse: Warehouse, book: DeskBook, now: datetime, halt_notice: str) -> Path:
    # Imported late, so that a morning or `status` does not wait for Plotly.
    from dart_assets.desk.book.page import render_book

    folder = BidFolder(warehouse.bids, book.trades.market)
    path = folder.period_path(book.period.first, book.period.last) if book.start or book.end else folder.book_path
    write_atomically(path, render_book(book, now, halt_notice).encode())
    return path


def recent_trades(
    warehouse: Warehouse, market: Market, before: date = date.max, data: MarketData | None = None
) -> Trades:
    """The trades of enough of the newest days for `standing_alerts`."""
    days = [day for day in book_days(warehouse, market) if day < before]
    return read_trades(warehouse, market, days[-ALERT_DAYS - max(STRETCH_DAYS) :], data)


def standing_alerts(warehouse: Warehouse, trades: Trades) -> list[Alert]:
    """The alerts of the newest ALERT_DAYS days."""
    if not trades.days:
        return []
    alerts = find_alerts(trades, read_backtested(warehouse, trades.market, trades.days[-1]))
    return [alert for alert in alerts if alert.day in trades.days[-ALERT_DAYS:]]


def unjudged_days(warehouse: Warehouse, trades: Trades) -> str:
    """Why the newest ALERT_DAYS days could not all be set against the backtest. Empty if they could."""
    if not trades.days:
        return ""
    return why_unjudged(trades.daily.tail(ALERT_DAYS), read_backtested(warehouse, trades.market, trades.days[-1]))
