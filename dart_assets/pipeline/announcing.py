"""Telling the desk of each alert once by webhook, and on one sheet as new. A small file remembers what was told."""

import json
from collections.abc import Callable, Sequence
from datetime import date
from pathlib import Path

from dart_assets.desk.book.alerts import Alert
from dart_assets.files import write_atomically
from dart_assets.markets import Market
from dart_assets.pipeline.webhook import notify
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse


def send_new_alerts(warehouse: Warehouse, market: Market, alerts: Sequence[Alert], warn: Callable[[str], None]) -> None:
    """Send the webhook each alert that it has not had. One that does not arrive is sent again the next time."""
    with warehouse.lock(f"webhook-{market.key}"):
        path = _memory(warehouse, market, "sent")
        sent = _read(path)
        new = [alert for alert in alerts if alert.key not in sent]
        name = market.name + (" (SIMULATED data)" if ledger_of(warehouse).simulated else "")
        if new and notify("\n".join([f"dart-assets alert, {name}:", *(alert.text for alert in new)]), warn):
            _write(path, sent | {alert.key: str(alert.day) for alert in new})


def new_on_sheet(warehouse: Warehouse, market: Market, alerts: Sequence[Alert], day: date) -> list[Alert]:
    """The alerts that no sheet for an earlier delivery day has named."""
    first_sheets = _read(_memory(warehouse, market, "shown"))
    return [alert for alert in alerts if first_sheets.get(alert.key, str(day)) >= str(day)]


def remember_sheet(warehouse: Warehouse, market: Market, alerts: Sequence[Alert], day: date) -> None:
    """Note that this day's sheet named these alerts. The caller holds the lock of the bid files."""
    if alerts:
        path = _memory(warehouse, market, "shown")
        _write(path, _read(path) | {alert.key: str(day) for alert in alerts})


def _memory(warehouse: Warehouse, market: Market, name: str) -> Path:
    return BidFolder(warehouse.bids, market).path / f"alerts-{name}.json"


def _read(path: Path) -> dict[str, str]:
    """The day of each alert that was told, by its key. If the file is lost or damaged, the alerts are told again."""
    try:
        return {str(key): str(day) for key, day in dict(json.loads(path.read_bytes())).items()}
    except (OSError, ValueError, TypeError):
        return {}


def _write(path: Path, memory: dict[str, str]) -> None:
    write_atomically(path, json.dumps(memory, indent=1).encode())
