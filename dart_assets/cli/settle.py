"""The `settle` command: catch up, and show what the issued bids made."""

from datetime import date
from functools import cache

from dart_assets.cli.console import errors, output, print_table
from dart_assets.cli.research import figure
from dart_assets.orchestration.catch_up import bid_file_problems, catch_up_here, tomorrow_in
from dart_assets.orchestration.instance import open_instance
from dart_assets.orchestration.resources import Caller, WarehouseResource
from dart_assets.orchestration.runs import Launcher
from dart_assets.warehouse.frames import read_stored
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import market_in
from dart_assets.wording import counted

_DAYS_SHOWN = 14


def settle(warehouse: Warehouse, iso: str) -> None:
    warehouse.require()
    market = market_in(warehouse, iso)
    try:
        with open_instance(warehouse) as instance:
            # Each table would repeat the same advice.
            caller = Caller(say=cache(errors.print))
            launcher = Launcher(WarehouseResource.of(warehouse, caller, keep_study=True), instance, market.key)
            for problem in bid_file_problems(launcher):
                errors.print(problem)
            catch_up_here(launcher, tomorrow_in(launcher))
    finally:
        _print_live_pnl(warehouse, market.key)


def _print_live_pnl(warehouse: Warehouse, iso: str) -> None:
    ledger = ledger_of(warehouse)
    with warehouse.reading() as connection:
        pnl = read_stored(connection, "live_pnl", iso, None, None)
    issued = sorted(ledger.days("issued_bids", iso))
    if not issued:
        output.print("No bids have been issued yet.")
        return
    settled = {day for day, state in ledger.days("live_pnl", iso).items() if state.good}
    days = pnl["operating_date"].dt.date
    late = set(days[pnl["late"]])

    def row(day: date) -> list[str]:
        own = pnl[days == day]
        state = ("settled" if day in settled else "awaiting prices") + (", late" if day in late else "")
        figures = [figure(own["mw"].abs().sum(), 1), figure(own["pnl_usd"].sum())] if day in settled else ["-", "-"]
        return [str(day), state, *figures]

    print_table(["Day", "State", "Cleared MWh", "Net P&L $"], map(row, issued[-_DAYS_SHOWN:]), left=(0, 1))
    counted_days = settled - late
    span = counted(len(counted_days), "settled day")
    if earlier := counted_days.intersection(issued[:-_DAYS_SHOWN]):
        span += f", of which {len(earlier):,} came before those shown"
    total = figure(pnl.loc[days.isin(counted_days), "pnl_usd"].sum())
    mark = " (SIMULATED data)" if ledger.simulated else ""
    output.print(f"All bids made before their gate: ${total}, over {span}{mark}")
