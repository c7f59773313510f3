"""HTTP with timeouts, bounded retries, polite pauses and an optional mirror. Settings come from the environment."""

import os
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

import requests
import tenacity
import urllib3

from dart_assets.errors import DownloadError, InputError, UnreachableError
from dart_assets.sources.reading.containers import MAX_FILE_BYTES

ATTEMPTS = 4
LONGEST_WAIT_SECONDS = 120.0
_CONNECT_SECONDS = 5.0
# A server that drips bytes never trips a read timeout, so the whole body has this many of them.
_TIMEOUTS_PER_BODY = 10
_FAILURES_BEFORE_GIVING_UP = 3


@dataclass(frozen=True)
class Reply:
    content: bytes
    modified: datetime | None


class _TransientError(Exception):
    def __init__(self, cause: str, retry_after: float | None = None, unreachable: bool = False) -> None:
        super().__init__(cause)
        self.retry_after, self.unreachable = retry_after, unreachable


def seconds_from_environment(name: str, default: float) -> float:
    try:
        seconds = float(os.environ.get(name) or default)
    except ValueError:
        seconds = -1.0
    if not 0 <= seconds < 86_400:
        raise DownloadError(f"{name} must be a number that is not negative, not {os.environ[name]!r}.")
    return seconds


class Client:
    def __init__(self) -> None:
        self._mirror = os.environ.get("DART_MIRROR_URL", "").rstrip("/")
        if self._mirror and not self._mirror.startswith(("http://", "https://")):
            raise DownloadError("DART_MIRROR_URL must start with http:// or https://.")
        self._timeout = seconds_from_environment("DART_HTTP_TIMEOUT", 30) or 30
        self._pause = seconds_from_environment("DART_HTTP_PAUSE", 0.5)
        self._session = requests.Session()
        self._session.headers["User-Agent"] = "dart-assets"
        self._last_request = 0.0
        self._failures: Counter[str] = Counter()
        self._given_up: dict[str, DownloadError] = {}

    def get(
        self, url: str, check: Callable[[Reply], object] | None = None, pauses: int = 1, **request: Any
    ) -> Reply | None:
        """The reply, or None for 404. `check` raises InputError for a body that is not what was asked for."""
        parts = urlsplit(url)
        target = self._mirror + parts.path + f"?{parts.query}" * bool(parts.query) if self._mirror else url
        # A mirror's address may hold a password, so messages name only its host.
        host = urlsplit(target).netloc.rpartition("@")[2]
        if host in self._given_up:
            raise self._given_up[host]
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_TransientError),
            stop=self._stop,
            wait=self._wait,
            reraise=True,
        )
        try:
            reply = retrying(self._attempt, target, f"{host}{parts.path}", check, pauses, request)
        except _TransientError as error:
            if error.unreachable:
                self._given_up[host] = UnreachableError(f"Cannot reach {host}.")
                raise self._given_up[host] from None
            self._failures[host] += 1
            if self._failures[host] >= _FAILURES_BEFORE_GIVING_UP or (error.retry_after or 0) > LONGEST_WAIT_SECONDS:
                self._given_up[host] = DownloadError(f"{host} keeps failing, and was asked nothing more.")
            raise DownloadError(f"{host}{parts.path}: {error}") from None
        self._failures[host] = 0
        return reply

    @staticmethod
    def _stop(state: tenacity.RetryCallState) -> bool:
        error = _error_of(state)
        too_long = (error.retry_after or 0) > LONGEST_WAIT_SECONDS
        return too_long or state.attempt_number >= (2 if error.unreachable else ATTEMPTS)

    def _wait(self, state: tenacity.RetryCallState) -> float:
        return max(_error_of(state).retry_after or 0, self._pause * 2**state.attempt_number)

    def _attempt(
        self,
        target: str,
        place: str,
        check: Callable[[Reply], object] | None,
        pauses: int,
        request: dict[str, Any],
    ) -> Reply | None:
        time.sleep(max(0.0, self._last_request + self._pause * pauses - time.monotonic()))
        method, timeouts = (
            "POST" if "data" in request else "GET",
            (min(_CONNECT_SECONDS, self._timeout), self._timeout),
        )
        # Redirects are not followed with secrets in hand: they could lead to another host.
        follow = not request.keys() & {"data", "headers"}
        try:
            with self._session.request(
                method, target, timeout=timeouts, stream=True, allow_redirects=follow, **request
            ) as response:
                if response.status_code == 404:
                    return None
                if response.status_code in (408, 429) or response.status_code >= 500:
                    raise _TransientError(f"HTTP {response.status_code}", _retry_after(response))
                if response.status_code != 200:
                    hint = " Check the account's credentials." * (response.status_code in (400, 401) and bool(request))
                    raise DownloadError(f"{place}: HTTP {response.status_code}.{hint}")
                reply = Reply(self._body(response, place), _http_date(response.headers.get("Last-Modified")))
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            # The library's own text can quote the address and its secrets, so only the kind is kept.
            unreachable = bool(error.args) and isinstance(error.args[0], urllib3.exceptions.MaxRetryError)
            raise _TransientError(f"no whole answer ({type(error).__name__})", unreachable=unreachable) from None
        finally:
            self._last_request = time.monotonic()
        try:
            if check:
                check(reply)
        except InputError as error:
            raise _TransientError(f"the answer is not the report. {error}") from None
        return reply

    def _body(self, response: requests.Response, place: str) -> bytes:
        deadline, body = time.monotonic() + self._timeout * _TIMEOUTS_PER_BODY, bytearray()
        while chunk := response.raw.read1(2**16, decode_content=True):
            body += chunk
            if len(body) > MAX_FILE_BYTES:
                raise DownloadError(f"{place}: the answer is larger than any report.")
            if time.monotonic() > deadline:
                raise _TransientError("the answer came too slowly")
        if response.raw.length_remaining:
            raise _TransientError("the answer was cut off")
        return bytes(body)


def _error_of(state: tenacity.RetryCallState) -> _TransientError:
    error = state.outcome.exception() if state.outcome else None
    assert isinstance(error, _TransientError)
    return error


def _http_date(text: str | None) -> datetime | None:
    try:
        moment = parsedate_to_datetime(text or "")
    except ValueError:
        return None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _retry_after(response: requests.Response) -> float | None:
    text = response.headers.get("Retry-After", "")
    if text.isdecimal():
        return float(text)
    moment = _http_date(text)
    return (moment - datetime.now(UTC)).total_seconds() if moment else None
