"""Clearing away what a killed process has left half written."""

from contextlib import suppress

from dart_assets.errors import DartError
from dart_assets.files import remove_dead_drafts
from dart_assets.markets import Market
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.store import Warehouse


def clear_drafts(warehouse: Warehouse, market: Market) -> None:
    """It waits for nobody and fails nothing, as the next run can do it just as well."""
    folder = BidFolder(warehouse.bids, market)
    with suppress(DartError, OSError):
        remove_dead_drafts(warehouse.root)
        with warehouse.lock(folder.lock_name, timeout=0):
            folder.clear_drafts()
