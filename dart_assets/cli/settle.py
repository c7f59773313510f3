"""The `settle` command: catch up, and show the book."""

from datetime import date
from functools import cache
from pathlib import Path
from typing import Any

from dart_assets.advice import OFFLINE
from dart_assets.cli.console import errors, output, print_json, print_page_table
from dart_assets.desk.book import tables
from dart_assets.desk.book.periods import DeskBook
from dart_assets.desk.book.shadows import ShadowBook
from dart_assets.errors import DartError, UnreachableError
from dart_assets.markets import Market
from dart_assets.orchestration.catch_up import bid_file_problems, catch_up_here, tomorrow_in
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline.announcing import send_new_alerts, warn_of_halt
from dart_assets.pipeline.book import book_days, read_book, recent_trades, standing_alerts, write_book_page
from dart_assets.pipeline.halting import Standing, standing
from dart_assets.pipeline.morning import utc_now
from dart_assets.pipeline.shadow_book import read_shadow_book
from dart_assets.presentation.blocks import TextTable
from dart_assets.tables import PRICE_TABLES
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in
from dart_assets.wording import counted, dollars

_NEWEST_DAYS_SHOWN = 14
_PERIOD_DAYS_SHOWN = 62
_BREAKS_SHOWN = 30


def settle(warehouse: Warehouse, iso: str, start: date | None, end: date | None, download: bool, as_json: bool) -> None:
    """The book is shown even if the catch-up fails, which is then raised last."""
    if start and end and start > end:
        raise DartError(f"--start {start} is after --end {end}.")
    warehouse.require()
    market = market_in(warehouse, iso)
    failure = _try_to_catch_up(warehouse, market, end, download)
    book = read_book(warehouse, market, start, end)
    shadows = book.shadows if book else read_shadow_book(warehouse, market, None, start, end)
    stands = standing(warehouse, market, utc_now())
    page = None
    try:
        # A period's page leads to the whole book, and the sheets say that this has every day.
        if (start or end) and (whole := read_book(warehouse, market, None, None)):
            write_book_page(warehouse, whole, utc_now(), stands.notice(market))
        page = write_book_page(warehouse, book, utc_now(), stands.notice(market)) if book else None
    except DartError as error:
        failure = f"{failure} The book's page was not written either." if failure else str(error)
    if as_json:
        print_json(_as_json(market, book, stands, page) | _shadows_as_json(shadows) | {"failure": failure})
    elif book:
        _print_book(book, stands, page)
    else:
        days = book_days(warehouse, market)
        held = f"The book runs from {days[0]} to {days[-1]}." if days else ""
        output.print(f"No bids or awards are in that period. {held}" if days else "No bids have been issued yet.")
        _print_shadows(shadows, ledger_of(warehouse).simulated)
    warn_of_halt(warehouse, market, stands)
    alerts = standing_alerts(warehouse, recent_trades(warehouse, market))
    try:
        send_new_alerts(warehouse, market, alerts, errors.print)
    finally:
        if failure:
            raise DartError(failure)


def _try_to_catch_up(warehouse: Warehouse, market: Market, end: date | None, download: bool) -> str | None:
    """What went wrong, and what that means for the book."""

    def stored_prices() -> list[object]:
        return [ledger_of(warehouse).days(table, market.key) for table in PRICE_TABLES]

    before = stored_prices()
    try:
        _catch_up(warehouse, market, end, download)
    except UnreachableError as error:
        advice = "The book above is of the prices that are held. With --no-download, settle needs no network."
        return f"{str(error).removesuffix(str(OFFLINE)).strip()} {advice}"
    except (DartError, OSError) as error:
        if not download:
            return str(error)
        has_new_prices = stored_prices() != before
        stored = (
            "The update was stored only in part" if has_new_prices else "New prices, if there are any, were not stored"
        )
        return f"{stored}, so the book above is of the prices that are held. {error}"
    return None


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


def _as_json(market: Market, book: DeskBook | None, stands: Standing, page: Path | None) -> dict[str, Any]:
    facts = {"iso": market.key, "halted": stands.halt is not None, "standing": stands.facts(), "page": page}
    if book is None:
        lists = ("totals", "days", "positions", "limits", "skill", "breaks", "alerts", "halts", "notes")
        return facts | {"simulated": None} | {name: [] for name in lists}
    period = book.period
    days = period.of(book.days)
    # The sums of a day that lacks prices are not its P&L.
    days = days.assign(
        **days[["modelled_mwh", "modelled_usd", "awarded_usd", "pnl_usd"]].where(days["is_settled"], axis=0)
    )
    return facts | {
        "simulated": book.trades.data.simulated,
        "totals": list(map(book.totals, book.periods)),
        "days": days.to_dict("records"),
        "positions": book.by_position(period).to_dict("records"),
        "limits": book.limits(period).drop(columns="turn", errors="ignore").to_dict("records"),
        "skill": book.skill.to_dict("records"),
        "breaks": period.of(book.breaks).to_dict("records"),
        "alerts": [{"day": alert.day, "text": alert.text} for alert in book.alerts],
        "halts": [halt.model_dump() | {"reason": halt.reason} for halt in book.halts],
        "notes": list(filter(None, [*tables.coverage(book), tables.breaks_remark(book), book.unjudged])),
    }


def _print_book(book: DeskBook, stands: Standing, page: Path | None) -> None:
    period = book.period
    mark = " (SIMULATED data)" if book.trades.data.simulated else ""
    days = period.of(book.days)
    shown = days.tail(_PERIOD_DAYS_SHOWN if book.start else _NEWEST_DAYS_SHOWN)
    output.print(f"{book.trades.market.name} book, {period.first} to {period.last}{mark}", style="bold")
    headline, rest = tables.headline(book, period)
    output.print(f"P&L: {headline}{mark}. {rest}".strip() + "\n")
    print_page_table(tables.days(shown))
    if earlier := len(days) - len(shown):
        output.print(f"Not shown: {counted(earlier, 'earlier day')}. The page lists all.")

    _print_part("P&L of the awards or, on days without them, as modelled", tables.totals(book))
    if len(on_time := days[days["is_settled"] & ~days["late"] & days["study_id"].notna()]):
        modelled = f"{dollars(on_time['modelled_usd'].sum())}, over {counted(len(on_time), 'settled day')}"
        output.print(f"Modelled, whatever was awarded, for the bids made before their gate: {modelled}{mark}.")
    for sentence in tables.coverage(book):
        output.print(sentence)
    if len(book.by_position(period)):
        _print_part("By zone and side", tables.positions(book, period))
    _print_part("Limits used and exceeded", tables.limits(book, period))
    _print_part("The live forecast against its backtest", tables.skill(book))
    _print_part("Overrides", tables.skips(book))
    _print_part("Halts", tables.halts(book))
    if days["has_awards"].any():
        _print_part("Awards against bids, on the days that have awards", tables.awards_against_bids(book))
        _print_breaks(book)
    _print_shadows(book.shadows, book.trades.data.simulated)
    output.print()
    for alert in book.alerts:
        output.print(f"Alert: {alert.text}")
    if book.unjudged:
        output.print(book.unjudged)
    output.print(stands.describe(book.trades.market), style="bold" if stands.halt else None)
    if page:
        output.print(f"Book: {page}")


def _shadows_as_json(shadows: ShadowBook) -> dict[str, Any]:
    return {"shadows": shadows.comparison.to_dict("records"), "shadow_notes": shadows.problems}


def _print_shadows(shadows: ShadowBook, simulated: bool) -> None:
    mark = " (SIMULATED data)" if simulated else ""
    _print_part(f"Shadow studies, on paper, against the live study's modelled P&L{mark}", shadows.table)
    for problem in shadows.problems:
        output.print(problem)


def _print_breaks(book: DeskBook) -> None:
    breaks = book.period.of(book.breaks)
    more = f": the newest {_BREAKS_SHOWN} of {len(breaks):,}. The page lists all" if len(breaks) > _BREAKS_SHOWN else ""
    if len(breaks):
        _print_part(f"Breaks{more}", tables.breaks(breaks.head(_BREAKS_SHOWN)))
    if remark := tables.breaks_remark(book):
        output.print(remark)


def _print_part(title: str, table: TextTable | None) -> None:
    if table:
        output.print(f"\n{title}", style="bold")
        print_page_table(table)
