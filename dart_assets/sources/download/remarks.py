"""What a round of downloads has to tell the user."""

from dataclasses import dataclass
from enum import Enum, auto

from dart_assets.errors import DownloadError


class Severity(Enum):
    NOTE = auto()
    """It is worth knowing, and needs no action."""
    FALLBACK = auto()
    """The rows came, but only because gridstatus stood in for the direct routes."""
    PROBLEM = auto()
    """Rows that are due did not come, or a login was refused."""


@dataclass(frozen=True)
class Remark:
    severity: Severity
    text: str
    error: DownloadError | None = None
    """Only a problem has one."""
