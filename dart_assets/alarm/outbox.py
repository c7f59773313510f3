"""The messages for the webhook, each kept as a file until the service has accepted it.

It needs neither the database nor Dagster, and `status` reads it, so nothing heavy is imported here.
"""

import hashlib
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, ValidationError

from dart_assets.errors import DartError
from dart_assets.files import lock_for, write_atomically
from dart_assets.warehouse.store import Warehouse

# By then nothing raises a message with the same key again.
_SENT_KEPT_SECONDS = 90 * 86_400
_LATE_SECONDS = 120


class Message(BaseModel):
    """A text for the desk, and how far its delivery has come. Times are in seconds since 1970."""

    parts: list[str]
    raised_at: float
    parts_sent: int = 0
    failure: str = ""
    is_refused: bool = False
    unanswered: int = 0
    """How often the next part was posted and got no answer."""
    service_busy_until: float = 0

    @property
    def is_late(self) -> bool:
        return time.time() - self.raised_at > _LATE_SECONDS


@dataclass(frozen=True)
class Outbox:
    warehouse: Warehouse

    @property
    def path(self) -> Path:
        return self.warehouse.root / "outbox"

    def add(self, key: str, parts: Sequence[str]) -> None:
        """Keep a message, unless one with this key is waiting or was sent."""
        file = self.path / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.json"
        with lock_for(self.path / "names"):
            if not (file.exists() or self._sent(file).exists()):
                write_atomically(file, Message(parts=list(parts), raised_at=time.time()).model_dump_json().encode())

    def waiting(self) -> dict[Path, Message]:
        """Oldest first."""
        found = {}
        for file in self.path.glob("*.json"):
            try:
                found[file] = Message.model_validate_json(file.read_bytes())
            except FileNotFoundError:
                continue
            except (OSError, ValidationError):
                found[file] = Message(parts=[f"dart-assets: the message {file} was damaged."], raised_at=time.time())
        return dict(sorted(found.items(), key=lambda each: each[1].raised_at))

    def overdue(self) -> list[Message]:
        """Those that a working service would have had by now."""
        waiting = self.waiting().values()
        is_stuck = any(message.failure for message in waiting)
        return [message for message in waiting if is_stuck or message.is_late]

    def update(self, file: Path, message: Message) -> None:
        """On a full disk the message stays as it was."""
        with suppress(DartError):
            write_atomically(file, message.model_dump_json().encode())

    def mark_sent(self, file: Path) -> None:
        """A new name needs no room on the disk."""
        with lock_for(self.path / "names"):
            file.replace(self._sent(file))
        for old in self.path.glob("*.sent"):
            if time.time() - old.stat().st_mtime > _SENT_KEPT_SECONDS:
                old.unlink()

    def _sent(self, file: Path) -> Path:
        return file.with_suffix(".sent")
