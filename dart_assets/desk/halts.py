"""The record of a market's halts and resumptions. It lies beside the bids, so that it outlives any database."""

import getpass
import os
import socket
from collections.abc import Sequence
from datetime import date, datetime
from pathlib import Path

from pydantic import AwareDatetime, BaseModel, ValidationError

from dart_assets import advice
from dart_assets.errors import DartError
from dart_assets.files import write_atomically
from dart_assets.markets import Market
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import dollars

_FORMAT = 1


class Person(BaseModel, frozen=True):
    """Who acted, as the operating system names them."""

    user: str
    host: str

    @classmethod
    def here(cls) -> "Person":
        try:
            user = getpass.getuser()
        except (KeyError, OSError):
            # A container may run under a number that has no name.
            user = str(os.getuid())
        return cls(user=user, host=socket.gethostname())

    def __str__(self) -> str:
        return f"{self.user} on {self.host}"


class Resumption(BaseModel, frozen=True):
    at: AwareDatetime
    by: Person
    reason: str
    last_hour: AwareDatetime
    """The start of the last hour whose P&L was known by then. The new drawdown counts the hours after it."""


class Halt(BaseModel, frozen=True):
    at: AwareDatetime
    drawdown_usd: float
    limit_usd: float
    first_day: date
    last_day: date
    """The days over which the book fell."""
    last_hour: AwareDatetime
    """The start of the last hour whose P&L was known."""
    resumption: Resumption | None = None

    @property
    def reason(self) -> str:
        days = f"on {self.last_day}" if self.first_day == self.last_day else f"from {self.first_day} to {self.last_day}"
        return (
            f"The book's drawdown of {dollars(self.drawdown_usd)}, {days}, exceeded max_drawdown_usd of "
            f"{dollars(self.limit_usd)}."
        )

    def describe(self, market: Market) -> str:
        return f"{market.name} bidding is halted. {self.reason} {advice.resume(market.key)}"


class _Version(BaseModel):
    format: int


class _Record(_Version):
    halts: Sequence[Halt]


def halts_file(warehouse: Warehouse, iso: str) -> Path:
    return warehouse.bids / iso / "halts.json"


def read_halts(warehouse: Warehouse, iso: str) -> list[Halt]:
    """Oldest first. A file that cannot be read is an error, since it may hold a halt."""
    path = halts_file(warehouse, iso)
    if not path.exists():
        return []
    try:
        content = path.read_bytes()
        if _Version.model_validate_json(content).format > _FORMAT:
            raise DartError(f"{path} was written by a later release. Upgrade dart-assets to read it.")
        return list(_Record.model_validate_json(content).halts)
    except (OSError, ValidationError):
        raise DartError(
            f"{path} cannot be read, so bidding may be halted. Restore it from a backup. If you move it away instead, "
            "the drawdown is counted from the book's first day."
        ) from None


def write_halts(warehouse: Warehouse, iso: str, halts: Sequence[Halt]) -> None:
    write_atomically(
        halts_file(warehouse, iso), _Record(format=_FORMAT, halts=halts).model_dump_json(indent=1).encode()
    )


def standing_halt(halts: Sequence[Halt]) -> Halt | None:
    """The halt that nobody has resumed from."""
    return halts[-1] if halts and not halts[-1].resumption else None


def last_hour_forgiven(halts: Sequence[Halt]) -> datetime | None:
    """The last hour that the newest resumption has taken out of the drawdown."""
    return max((halt.resumption.last_hour for halt in halts if halt.resumption), default=None)
