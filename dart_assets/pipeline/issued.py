"""The bid files copied into the warehouse, and settled."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from dart_assets.clock import Hours, operating_dates
from dart_assets.markets import Market
from dart_assets.panel import Panel
from dart_assets.trading.bid_files import BidFolder
from dart_assets.trading.live import settle_issued
from dart_assets.warehouse.frames import read_market_data, read_rows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import store_days


def record_issued(warehouse: Warehouse, market: Market) -> None:
    """Copy the bid files that the warehouse has not seen into `issued_bids`."""
    with warehouse.lock():
        folder = BidFolder(warehouse.bids, market)
        days = ledger_of(warehouse).pending("issued_bids", market.key, folder.days())
        for day in days:
            store_days(warehouse, market, {"issued_bids": folder.read(day).segments}, {"issued_bids": {day: 1.0}})


def build_live_pnl(warehouse: Warehouse, market: Market, days: Iterable[date]) -> None:
    """Settle those of these days for which bids were issued."""
    with warehouse.lock():
        if not (days := sorted(set(days) & set(ledger_of(warehouse).days("issued_bids", market.key)))):
            return
        panel = Panel(read_market_data(warehouse, market, days), Hours(market, days[0], days[-1]), market.zones)
        with warehouse.reading() as connection:
            frame = settle_issued(read_rows(connection, "issued_bids", market.key, days), panel)
        settled = frame["pnl_usd"].notna().groupby(operating_dates(market, frame["interval_start_utc"])).mean()
        coverage = {day: float(settled.get(pd.Timestamp(day), 1.0)) for day in days}
        store_days(warehouse, market, {"live_pnl": frame}, {"live_pnl": coverage})
