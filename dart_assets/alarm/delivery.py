"""Putting messages in the outbox, and taking them from there to the webhook."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path

import filelock

from dart_assets.alarm import webhook
from dart_assets.alarm.outbox import Message, Outbox
from dart_assets.errors import DartError
from dart_assets.files import lock_for
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import counted

Warn = Callable[[str], None]

# No post starts later in a round than this. With the wait for its reply, a round then fits in a sensor's minute.
_ROUND_SECONDS = 10
_FIRST_RETRY_SECONDS = 1
_LONGEST_PAUSE_SECONDS = 3600
# A post without an answer may have arrived, so it is repeated ever more slowly, up to this.
_LONGEST_SILENCE_SECONDS = 300
_posted_without_outbox: set[str] = set()


def queue(warehouse: Warehouse, key: str, text: str) -> bool:
    """Keep a message for DART_WEBHOOK_URL, once for each key. Says whether it is now kept, or has been sent."""
    if not webhook.address():
        return False
    parts = webhook.parts(text)
    try:
        Outbox(warehouse).add(key, parts)
    except (DartError, OSError):
        # A full disk is just what the desk must hear of.
        if key not in _posted_without_outbox and any(webhook.post(part, _ROUND_SECONDS) for part in parts):
            return False
        _posted_without_outbox.add(key)
    return True


def notify(warehouse: Warehouse, key: str, text: str, warn: Warn) -> None:
    queue(warehouse, key, text)
    deliver(warehouse, warn)


def deliver(warehouse: Warehouse, warn: Warn) -> None:
    """One round of posting what is waiting, unless another process is at it."""
    outbox = Outbox(warehouse)
    if not (webhook.address() and outbox.waiting()):
        return
    try:
        with lock_for(outbox.path / "delivery").acquire(timeout=0):
            _post_waiting(outbox)
    except filelock.Timeout:
        return
    except OSError as error:
        warn(f"The webhook's messages in {outbox.path} cannot be handled: {error.strerror}.")
    waiting = outbox.waiting().values()
    if failure := next((message.failure for message in waiting if message.failure), None):
        warn(f"The webhook could not be called: {failure}. The outbox keeps {counted(len(waiting), 'message')} for it.")


def _post_waiting(outbox: Outbox) -> None:
    waiting = outbox.waiting()
    round_ends = time.time() + _ROUND_SECONDS
    if any(message.service_busy_until > time.time() for message in waiting.values()):
        return
    # One that is refused again and again must not use up the others' time.
    for file, message in sorted(waiting.items(), key=lambda each: each[1].is_refused):
        if not _post_parts(outbox, file, message, round_ends):
            return


def _post_parts(outbox: Outbox, file: Path, message: Message, round_ends: float) -> bool:
    """Post what is left of a message, and say whether the round may go on."""
    pause = _FIRST_RETRY_SECONDS
    while message.parts_sent < len(message.parts):
        if time.time() > round_ends:
            return False
        failure = webhook.post(_next_part(message))
        _note(message, failure)
        outbox.update(file, message)
        if failure:
            wait = max(message.service_busy_until - time.time(), pause)
            if not failure.is_of_service or time.time() + wait > round_ends:
                return not failure.is_of_service
            time.sleep(wait)
            pause *= 2
    outbox.mark_sent(file)
    return True


def _note(message: Message, failure: webhook.Failure | None) -> None:
    message.failure = failure.cause if failure else ""
    message.is_refused = bool(failure and not failure.is_of_service)
    if not failure:
        message.parts_sent += 1
        message.unanswered = 0
    elif failure.may_have_arrived:
        message.unanswered += 1
        message.service_busy_until = time.time() + min(10 * 2**message.unanswered, _LONGEST_SILENCE_SECONDS)
    else:
        message.service_busy_until = time.time() + min(failure.wait_seconds, _LONGEST_PAUSE_SECONDS)


def _next_part(message: Message) -> str:
    lines = [message.parts[message.parts_sent]]
    if message.is_late:
        lines.append(f"This message is late. It is from {datetime.fromtimestamp(message.raised_at, UTC):%F %R} UTC.")
    if message.unanswered:
        lines.append("You may have had it already, as the service gave no answer.")
    return "\n".join(lines)
