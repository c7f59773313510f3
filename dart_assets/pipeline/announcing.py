"""What the desk is told: each alert once by webhook and on one sheet as new, each halt, and the heartbeat."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date, datetime
from pathlib import Path

from dart_assets.alarm.delivery import Warn, deliver, notify, queue
from dart_assets.alarm.heartbeat import send_heartbeat
from dart_assets.desk.book.alerts import Alert
from dart_assets.errors import DartError, HaltError
from dart_assets.files import write_atomically
from dart_assets.markets import Market
from dart_assets.pipeline.halting import Standing
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.issue import Issue
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse


def send_new_alerts(warehouse: Warehouse, market: Market, alerts: Sequence[Alert], warn: Warn) -> None:
    """Put each alert that the webhook has not had in its outbox, and deliver all that waits there."""
    with warehouse.lock(f"webhook-{market.key}"):
        path = _memory(warehouse, market, "sent")
        sent = _read(path)
        new = [alert for alert in alerts if alert.key not in sent]
        name = market.name + (" (SIMULATED data)" if ledger_of(warehouse).simulated else "")
        text = "\n".join([f"dart-assets alert, {name}:", *(alert.text for alert in new)])
        if new and queue(warehouse, f"{market.key} {[alert.key for alert in new]}", text):
            # A full disk must not fail a morning whose bids are out.
            with suppress(DartError):
                _write(path, sent | {alert.key: str(alert.day) for alert in new})
    deliver(warehouse, warn)


@contextmanager
def alarm_on_halt(warehouse: Warehouse, warn: Warn) -> Iterator[None]:
    """Tell the webhook, once for each delivery day, that a halt has stopped its bids."""
    try:
        yield
    except HaltError as error:
        notify(warehouse, error.alarm_key, f"dart-assets: {error}", warn)
        raise


def warn_of_halt(warehouse: Warehouse, market: Market, stands: Standing) -> None:
    """Queue word of a halt that no morning has met yet, so that the desk can decide before the gate is near."""
    if stands.halt and not stands.is_on_record:
        queue(warehouse, f"halt {market.key} from {stands.halt.first_day}", f"dart-assets: {stands.notice(market)}")


def heartbeat_for(issue: Issue, now: datetime, warn: Warn) -> None:
    """Only bids that can still be uploaded show the monitor that all is well."""
    if now < issue.market.gate_for(issue.day):
        send_heartbeat(warn)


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
