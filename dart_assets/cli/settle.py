"""The `settle` command: catch up, and show the book."""

from datetime import date
from functools import cache

from dart_assets.advice import OFFLINE
from dart_assets.cli.console import errors, output, print_page_table
from dart_assets.cli.research import number_or_dash
from dart_assets.desk.book import tables
from dart_assets.desk.book.periods import DeskBook
from dart_assets.errors import DartError, UnreachableError
from dart_assets.markets import Market
from dart_assets.orchestration.catch_up import bid_file_problems, catch_up_here, tomorrow_in
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline.announcing import send_new_alerts
from dart_assets.pipeline.book import book_days, read_book, recent_trades, standing_alerts, write_book_page
from dart_assets.pipeline.morning import utc_now
from dart_assets.presentation.blocks import TextTable
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in
from dart_assets.wording import counted

_NEWEST_DAYS_SHOWN = 14
_PERIOD_DAYS_SHOWN = 62
_BREAKS_SHOWN = 30


def settle(warehouse: Warehouse, iso: str, start: date | None, end: date | None, download: bool) -> None:
    if start and end and start > end:
        raise DartError(f"--start {start} is after --end {end}.")
    warehouse.require()
    market = market_in(warehouse, iso)
    try:
        _catch_up(warehouse, market, end, download)
    except UnreachableError as error:
        advice = "The book above is of the prices that are held. With --no-download, settle needs no network."
        raise UnreachableError(f"{str(error).removesuffix(str(OFFLINE)).strip()} {advice}") from None
    finally:
        show_book(warehouse, market, start, end)


def _catch_up(warehouse: Warehouse, market: Market, end: date | None, download: bool) -> None:
    with open_instance(warehouse) as instance:
        # Each table would repeat the same advice.
        caller = Caller(say=cache(errors.print))
        launcher = Launcher(
            WarehouseResource.of(warehouse, caller, keep_study=True, recompute=False), instance, market.key
        )
        for problem in bid_file_problems(launcher):
            errors.print(problem)
        catch_up_here(launcher, min(tomorrow_in(launcher), end or date.max), download)


def show_book(warehouse: Warehouse, market: Market, start: date | None, end: date | None) -> None:
    if (book := read_book(warehouse, market, start, end)) is None:
        days = book_days(warehouse, market)
        held = f"The book runs from {days[0]} to {days[-1]}." if days else ""
        output.print(f"No bids or awards are in that period. {held}" if days else "No bids have been issued yet.")
        return
    _print_book(book)
    output.print(f"Book: {write_book_page(warehouse, book, utc_now())}")
    send_new_alerts(warehouse, market, standing_alerts(warehouse, recent_trades(warehouse, market)), errors.print)


def _print_book(book: DeskBook) -> None:
    period = book.period
    mark = " (SIMULATED data)" if book.trades.data.simulated else ""
    days = period.of(book.days)
    shown = days.tail(_PERIOD_DAYS_SHOWN if book.start else _NEWEST_DAYS_SHOWN)
    output.print(f"{book.trades.market.name} book, {period.first} to {period.last}{mark}", style="bold")
    print_page_table(tables.days(shown))
    on_time = days[days["is_settled"] & ~days["late"] & days["study_id"].notna()]
    span = counted(len(on_time), "settled day")
    if earlier := len(on_time.index.difference(shown.index)):
        span += f", of which {earlier:,} came before those shown"
    which = "The period's bids" if book.start or book.end else "All bids"
    output.print(f"{which} made before their gate: ${number_or_dash(on_time['modelled_usd'].sum())}, over {span}{mark}")

    _print_part("P&L of the awards or, on days without them, as modelled", tables.totals(book))
    for sentence in tables.coverage(book):
        output.print(sentence)
    if len(book.by_position(period)):
        _print_part("By zone and side", tables.positions(book, period))
    _print_part("Limits used and passed", tables.limits(book, period))
    _print_part("The live forecast against its backtest", tables.skill(book))
    _print_part("Overrides", tables.skips(book))
    if days["has_awards"].any():
        _print_part("Awards against bids, on the days that have awards", tables.awards_against_bids(book))
        _print_breaks(book)
    output.print()
    for alert in book.alerts:
        output.print(f"Alert: {alert.text}")


def _print_breaks(book: DeskBook) -> None:
    breaks = book.period.of(book.breaks)
    if breaks.empty:
        output.print("No breaks: the awards are what the bids should have cleared.")
        return
    more = f": the newest {_BREAKS_SHOWN} of {len(breaks):,}. The page lists all" if len(breaks) > _BREAKS_SHOWN else ""
    _print_part(f"Breaks{more}", tables.breaks(breaks.head(_BREAKS_SHOWN)))


def _print_part(title: str, table: TextTable | None) -> None:
    if table:
        output.print(f"\n{title}", style="bold")
        print_page_table(table)
