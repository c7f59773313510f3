"""Accounts at the operators: credentials from the environment, and the rule that a refused login is not repeated."""

import os
import time
from dataclasses import dataclass
from typing import NoReturn

from dart_assets.settings import settings
from dart_assets.sources.download.client import LoginError

# Operators throttle, and then lock, an account that keeps failing. The memory is the process's, as a morning has
# several rounds of downloads.
_REFUSAL_SECONDS = 1800
_refused_at: dict[int, float] = {}


@dataclass(frozen=True)
class Account:
    operator: str
    variables: tuple[str, ...]
    unlocks: str
    is_required: bool = False
    """Whether nothing at all can be downloaded without it."""
    tables: tuple[str, ...] = ()
    """Those of which no history comes without it."""

    @property
    def is_set(self) -> bool:
        return not self.unset

    @property
    def unset(self) -> list[str]:
        return [name for name in self.variables if not os.environ.get(name)]

    @property
    def hint(self) -> str:
        return f"Set {', '.join(self.variables)} to download {self.unlocks}."

    @property
    def is_refused(self) -> bool:
        """Whether the operator has just refused it."""
        refused_at = _refused_at.get(self._fingerprint)
        return refused_at is not None and time.monotonic() < refused_at + _REFUSAL_SECONDS

    def credentials(self) -> tuple[str, ...]:
        """The variables' values, for one more login. It is an error if the operator has just refused them."""
        if self.is_refused:
            raise self._refusal
        return tuple(os.environ[name] for name in self.variables)

    def refuse(self) -> NoReturn:
        _refused_at[self._fingerprint] = time.monotonic()
        raise self._refusal from None

    @property
    def _fingerprint(self) -> int:
        return hash((*map(os.environ.get, self.variables), settings().mirror_url))

    @property
    def _refusal(self) -> LoginError:
        return LoginError(
            f"{self.operator} refused the login, and it was not tried again. Check the credentials in "
            f"{', '.join(self.variables)}."
        )
