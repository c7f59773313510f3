"""The awards among the files that a command was given: combined, stored, settled and reported."""

from collections.abc import Sequence
from datetime import date

from dart_assets.awards import Awards
from dart_assets.cli.console import errors, output
from dart_assets.desk import words
from dart_assets.desk.book.breaks import describe_breaks, find_breaks
from dart_assets.errors import DartError
from dart_assets.markets import SIDES, Market
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.pipeline.book import book_days, read_trades, recent_trades, standing_alerts
from dart_assets.sources.assemble.awards.combining import combine
from dart_assets.sources.assemble.awards.statement import Statement
from dart_assets.tables import LIVE_TABLES
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.frames import read_awards
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in
from dart_assets.warehouse.writes import remove_awards, store_awards
from dart_assets.wording import describe_days


def combined_awards(warehouse: Warehouse, market: Market, statements: Sequence[Statement], replace: bool) -> Awards:
    """The awards in these statements. It fails if the files conflict, so call it before anything is stored."""
    held = read_awards(warehouse, market, {statement.day for statement in statements})
    combined = combine(statements, held, replace)
    for note in combined.notes:
        output.print(f"Note: {note}")
    return combined.awards


def describe_awards(awards: Awards) -> str:
    mwh = awards.rows.groupby("side", observed=True)["mw"].sum()
    volume = ", ".join(f"{words.quantity(mwh.get(side, 0))} MWh {side}" for side in SIDES)
    idle = [day for day in awards.days if awards.on([day]).cleared.empty]
    return f"Awards for {describe_days(awards.days)}: {volume}." + (
        f" Nothing cleared on {describe_days(idle)}." if idle else ""
    )


def store_and_settle(warehouse: Warehouse, awards: Awards) -> None:
    market = awards.market
    days = sorted(awards.days)
    held = read_awards(warehouse, market, days).days
    changed = store_awards(warehouse, market, awards.rows, days)
    output.print(describe_awards(awards))
    kinds = {"New": changed - held, "Replaced": changed & held, "Unchanged": held - changed}
    output.print(" ".join(f"{kind}: {describe_days(own)}." for kind, own in kinds.items() if own))
    errors.print("Settling them ...")
    # An earlier try may have stored the awards and died. Settling any one day also draws the book and sends its alerts.
    settle_in_dagster(warehouse, market, ledger_of(warehouse).pending("live_pnl", market.key, days) or days[-1:])
    if len(breaks := find_breaks(read_trades(warehouse, market, days))):
        output.print(f"{describe_breaks(breaks)}. `dart-assets settle --iso {market.key}` lists them.")
    for alert in standing_alerts(warehouse, recent_trades(warehouse, market)):
        if alert.day in awards.days:
            output.print(f"Alert: {alert.text}")


def remove(warehouse: Warehouse, iso: str, first: date, last: date) -> None:
    """The command `remove-awards`."""
    warehouse.require()
    market = market_in(warehouse, iso)
    days = [day for day in ledger_of(warehouse).days("awards", market.key) if first <= day <= last]
    if not days:
        raise DartError(f"No {market.name} awards are stored from {first} to {last}.")
    removed = describe_awards(read_awards(warehouse, market, days))
    remove_awards(warehouse, market, days)
    output.print(f"Removed: {removed}")
    if remaining := book_days(warehouse, market):
        settle_in_dagster(warehouse, market, [day for day in remaining if day in days] or remaining[-1:])
    else:
        BidFolder(warehouse.bids, market).book_path.unlink(missing_ok=True)


def settle_in_dagster(warehouse: Warehouse, market: Market, days: Sequence[date]) -> None:
    with open_instance(warehouse) as instance:
        launcher = Launcher(WarehouseResource.of(warehouse, keep_study=True), instance, market.key)
        for run in launcher.plan(LIVE_TABLES, lambda _: days):
            launcher.materialize(run)
