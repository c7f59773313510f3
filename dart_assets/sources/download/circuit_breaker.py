"""A circuit breaker: what keeps failing is asked nothing more in a round of downloads."""

from collections import Counter
from typing import NoReturn

from dart_assets.errors import DownloadError


class CircuitBreaker:
    """A scope is whatever can fail as a whole, such as a host, a report or one of gridstatus's functions."""

    def __init__(self) -> None:
        self._failures_in_a_row: Counter[str] = Counter()
        self._given_up: dict[str, DownloadError] = {}

    def check(self, *scopes: str) -> None:
        """Raise the error with which one of these scopes was given up, if any was."""
        for scope in scopes:
            if scope in self._given_up:
                raise self._given_up[scope]

    def succeeded(self, *scopes: str) -> None:
        for scope in scopes:
            self._failures_in_a_row[scope] = 0

    def failed(self, scope: str, limit: int, message: str) -> None:
        """Count a failure. After `limit` of them in a row, later requests get the message as their error."""
        self._failures_in_a_row[scope] += 1
        if self._failures_in_a_row[scope] >= limit:
            self._given_up[scope] = DownloadError(message)

    def give_up(self, scope: str, error: DownloadError) -> NoReturn:
        """Raise the error, now and for each later request."""
        self._given_up[scope] = error
        raise error from None
