"""The `settle` command: catch up, and show what the issued bids made."""

from dart_assets.cli.console import errors, output, print_table
from dart_assets.cli.research import figure
from dart_assets.orchestration.catch_up import catch_up
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Desk
from dart_assets.orchestration.runs import Launcher
from dart_assets.warehouse.frames import read_stored
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in

_DAYS_SHOWN = 14


def settle(warehouse: Warehouse, iso: str) -> None:
    warehouse.require()
    market = market_in(warehouse, iso)
    try:
        with open_instance(warehouse) as instance:
            catch_up(Launcher(Desk(warehouse, keeps_study=True, say=errors.print), instance, market.key))
    finally:
        _print_live_pnl(warehouse, market.key)


def _print_live_pnl(warehouse: Warehouse, iso: str) -> None:
    ledger = ledger_of(warehouse)
    with warehouse.reading() as connection:
        pnl = read_stored(connection, "live_pnl", iso, None, None)
    settled, rows = ledger.days("live_pnl", iso), []
    for day in sorted(ledger.days("issued_bids", iso))[-_DAYS_SHOWN:]:
        own, is_settled = pnl[pnl["operating_date"].dt.date == day], day in settled and settled[day].good
        figures = [figure(own["mw"].abs().sum(), 1), figure(own["pnl_usd"].sum())] if is_settled else ["-", "-"]
        rows.append(
            [
                str(day),
                ("settled" if is_settled else "awaiting prices") + (", late" if own["late"].any() else ""),
                *figures,
            ]
        )
    if not rows:
        output.print("No bids have been issued yet.")
        return
    print_table(["Day", "State", "Cleared MWh", "Net P&L $"], rows, left=(0, 1))
    on_time = figure(pnl.loc[~pnl["late"], "pnl_usd"].sum())
    output.print(f"All bids made before their gate: ${on_time}" + (" (SIMULATED data)" if ledger.simulated else ""))
