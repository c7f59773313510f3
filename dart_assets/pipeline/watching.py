"""The alarms that nothing else would raise: a gate without bids, and a damaged database. Neither needs the database."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import NamedTuple

from dart_assets.alarm.delivery import queue
from dart_assets.errors import DartError, WarehouseBusyError
from dart_assets.markets import Market
from dart_assets.pipeline.halting import halt_warnings
from dart_assets.settings import settings
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse


class MissingBids(NamedTuple):
    """A gate that is near, or has closed today, without a bid file."""

    iso: str
    day: date
    text: str

    @property
    def key(self) -> str:
        return f"{self.iso}:{self.day}"


def missing_bids(warehouse: Warehouse, market: Market, now: datetime) -> MissingBids | None:
    day = market.day_of(now) + timedelta(1)
    gate = market.gate_for(day)
    if now < gate - settings().alarm_before_gate(market.decide_before_gate):
        return None
    if BidFolder(warehouse.bids, market).is_issued(day):
        return None
    closes = f"The gate {'closes' if now < gate else 'closed'} at {market.gate:%H:%M} ({market.timezone})."
    text = " ".join([f"No {market.name} bid file for {day}.", closes, *halt_warnings(warehouse, market)])
    return MissingBids(market.key, day, text)


def raise_alarms(warehouse: Warehouse, scheduled: Iterable[Market], now: datetime) -> list[MissingBids]:
    """Queue each alarm once, however often this is called."""
    found = list(filter(None, (missing_bids(warehouse, market, now) for market in scheduled)))
    for missing in found:
        queue(warehouse, missing.key, f"dart-assets: {missing.text}")
    if fault := database_fault(warehouse):
        queue(warehouse, f"database {now:%F}", f"dart-assets: no bids can be made. {fault}")
    return found


def database_fault(warehouse: Warehouse) -> str | None:
    try:
        ledger_of(warehouse)
    except WarehouseBusyError:
        return None
    except DartError as error:
        return str(error)
    return None
