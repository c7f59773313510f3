"""What the watchdog saw at its last tick. It is a file, so that whoever asks needs neither Dagster nor the database."""

from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from dart_assets.errors import DartError
from dart_assets.files import write_atomically
from dart_assets.warehouse.store import Warehouse

# The watchdog ticks every 30 seconds.
LONGEST_SILENCE = timedelta(minutes=5)


class Pulse(BaseModel, frozen=True):
    at: AwareDatetime
    scheduled: list[str]
    """The ISOs whose schedule is on."""

    def has_stopped(self, now: datetime) -> bool:
        return now - self.at > LONGEST_SILENCE


def write_pulse(warehouse: Warehouse, pulse: Pulse) -> None:
    """On a full disk the pulse stops, and that is noticed."""
    with suppress(DartError):
        write_atomically(_file(warehouse), pulse.model_dump_json().encode())


def read_pulse(warehouse: Warehouse) -> Pulse | None:
    with suppress(OSError, ValidationError):
        return Pulse.model_validate_json(_file(warehouse).read_bytes())
    return None


def _file(warehouse: Warehouse) -> Path:
    return warehouse.root / ".pulse.json"
