"""HTTP with timeouts, bounded retries, polite pauses and an optional mirror. Settings come from the environment."""

import math
import re
import ssl
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from typing import Any
from urllib.parse import urlsplit

import requests
import tenacity
import urllib3

from dart_assets.errors import DownloadError, InputError, UnreachableError
from dart_assets.settings import Settings, settings
from dart_assets.sources.download.circuit_breaker import CircuitBreaker
from dart_assets.sources.tables.containers import MAX_FILE_BYTES

ATTEMPTS = 4
LONGEST_WAIT_SECONDS = 120.0
# After this many failures in a row, a round asks no more for that report, or asks that host nothing at all.
FAILURES_PER_REPORT = 3
FAILURES_PER_HOST = 6
_CONNECT_SECONDS = 5.0
_SECONDS_AFTER_AN_ANSWER = 15
# A server that drips bytes never trips a read timeout, so the whole body has this many of them.
_TIMEOUTS_PER_BODY = 10
_DATE_OR_ID = re.compile(r"(?<=/)\d+|\d{8}")


@dataclass(frozen=True)
class Reply:
    content: bytes
    modified: datetime | None


Check = Callable[[Reply], object]
"""Raises InputError for a body that is not what was asked for."""


class LoginError(DownloadError):
    """An operator refused the account. Whatever else arrives, the user has to hear of it."""


class StatusError(DownloadError):
    """An HTTP status that asking again would not change."""

    def __init__(self, place: str, status: int) -> None:
        super().__init__(f"{place}: HTTP {status}.")
        self.status = status


class OutOfTimeError(DownloadError):
    """A source has used its share of the time before a gate."""


class NoAnswerError(DownloadError):
    """The answer did not come in the time that it was given."""


class ThrottledError(DownloadError):
    """A server asked for a longer wait than we will sit out. No source may ask it again in this round."""


class _BlockedError(DownloadError):
    """A certificate or a proxy stands between us and the host."""


class _TransientError(Exception):
    def __init__(self, cause: str, retry_after: float | None = None, unreachable: bool = False) -> None:
        super().__init__(cause)
        self.retry_after = retry_after or 0.0
        self.unreachable = unreachable


def pauses_for(requests_per_minute: float) -> float:
    """How many of the default pauses keep to an operator's limit."""
    return max(60 / requests_per_minute / Settings.model_fields["http_pause"].default, 1)


class Client:
    def __init__(self) -> None:
        given = settings()
        self.mirror = given.mirror_url.get_secret_value()
        self.timeout = given.http_timeout
        self.pause = given.http_pause
        self.stop_at = math.inf
        """On the monotonic clock: no request starts, or goes on, after it."""
        self.answered_stop_at = math.inf
        """Each answer puts `stop_at` off a little, but not beyond this."""
        self.attempts = ATTEMPTS
        self.clock_error: timedelta | None = None
        """How far this machine's clock was ahead of the server's at the last answer."""
        self._session = requests.Session()
        self._session.headers["User-Agent"] = "dart-assets"
        self._last_request = 0.0
        self._breaker = CircuitBreaker()

    @property
    def seconds_left(self) -> float:
        return self.stop_at - time.monotonic()

    def note_answer(self) -> None:
        self.stop_at = max(self.stop_at, min(time.monotonic() + _SECONDS_AFTER_AN_ANSWER, self.answered_stop_at))

    def forget_cookies(self) -> None:
        self._session.cookies.clear()

    def get(self, url: str, check: Check | None = None, pauses: float = 1, **request: Any) -> Reply | None:
        """The reply, or None for 404. With `data` or `json` among the arguments, the request is a POST."""
        parts = urlsplit(url)
        target = self.mirror + parts._replace(scheme="", netloc="").geturl() if self.mirror else url
        # A mirror's address may hold a password, so messages name only its host.
        host = urlsplit(target).netloc.rpartition("@")[2]
        connection = f"{urlsplit(target).scheme}://{host}"
        place = f"{host}{parts.path}"
        report = parts.netloc + _DATE_OR_ID.sub("*", parts.path)
        self._breaker.check(connection, parts.netloc, report)
        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(_TransientError), stop=self._stop, wait=self._wait, reraise=True
        )
        try:
            reply = retrying(self._attempt, target, place, check, pauses, request)
        except _BlockedError as error:
            self._breaker.give_up(connection, error)
        except StatusError:
            self._count_failure(parts.netloc, report)
            raise
        except _TransientError as error:
            if error.unreachable:
                self._breaker.give_up(connection, UnreachableError(f"Cannot reach {host}."))
            if error.retry_after > LONGEST_WAIT_SECONDS:
                message = f"{place}: {error}, with a request to wait {error.retry_after / 60:.0f} minutes."
                self._breaker.give_up(connection, ThrottledError(message))
            self._count_failure(parts.netloc, report)
            raise (NoAnswerError if self.seconds_left <= 0 else DownloadError)(f"{place}: {error}") from None
        self._breaker.succeeded(parts.netloc, report)
        return reply

    def _count_failure(self, host: str, report: str) -> None:
        for scope, limit in ((host, FAILURES_PER_HOST), (report, FAILURES_PER_REPORT)):
            self._breaker.failed(scope, limit, f"{scope} keeps failing, and was asked nothing more.")

    def _stop(self, state: tenacity.RetryCallState) -> bool:
        error = _error_of(state)
        attempts = min(2, self.attempts) if error.unreachable else self.attempts
        too_long = error.retry_after > LONGEST_WAIT_SECONDS or self._wait(state) >= self.seconds_left
        return too_long or state.attempt_number >= attempts

    def _wait(self, state: tenacity.RetryCallState) -> float:
        return max(_error_of(state).retry_after, self.pause * 2**state.attempt_number)

    def _attempt(
        self, target: str, place: str, check: Check | None, pauses: float, request: dict[str, Any]
    ) -> Reply | None:
        pause = max(0.0, self._last_request + self.pause * pauses - time.monotonic())
        if (timeout := min(self.timeout, self.seconds_left - pause)) <= 0:
            raise OutOfTimeError("The direct downloads were cut short, to leave time before the gate.")
        time.sleep(pause)
        method = "POST" if request.keys() & {"data", "json"} else "GET"
        # Redirects are not followed with secrets in hand: they could lead to another host.
        follow = not request.keys() & {"data", "headers"}
        timeouts = min(_CONNECT_SECONDS, timeout), timeout
        try:
            with self._session.request(
                method, target, timeout=timeouts, stream=True, allow_redirects=follow, **request
            ) as response:
                self.clock_error = _clock_error(response) or self.clock_error
                if response.status_code == 404:
                    return None
                if response.status_code in (408, 429) or response.status_code >= 500:
                    raise _TransientError(f"HTTP {response.status_code}", retry_after(response))
                if response.status_code != 200:
                    raise StatusError(place, response.status_code)
                reply = Reply(self._body(response, place), _http_date(response.headers.get("Last-Modified")))
        except (OSError, urllib3.exceptions.HTTPError) as error:
            raise _explained(error, place.partition("/")[0]) from None
        finally:
            self._last_request = time.monotonic()
        try:
            if check:
                check(reply)
        except InputError as error:
            raise _TransientError(f"the answer is not the report. {error}") from None
        return reply

    def _body(self, response: requests.Response, place: str) -> bytes:
        deadline = min(time.monotonic() + self.timeout * _TIMEOUTS_PER_BODY, self.stop_at)
        body = bytearray()
        while chunk := response.raw.read1(2**16, decode_content=True):
            body += chunk
            if len(body) > MAX_FILE_BYTES:
                raise DownloadError(f"{place}: the answer is larger than any report.")
            if time.monotonic() > deadline:
                raise _TransientError("the answer came too slowly")
        if response.raw.length_remaining:
            raise _TransientError("the answer was cut off")
        return bytes(body)


def _explained(error: Exception, host: str) -> Exception:
    """A failure of the HTTP library as one of ours. Its own text can quote secrets, so only its kind is passed on."""
    cause = getattr(error.args[0], "reason", None) if error.args else None
    if isinstance(error, requests.exceptions.ProxyError | requests.exceptions.InvalidProxyURL):
        return _BlockedError(f"The proxy gave no connection to {host}. Check HTTPS_PROXY, HTTP_PROXY and NO_PROXY.")
    if isinstance(cause, urllib3.exceptions.SSLError) and isinstance(cause.args[0], ssl.SSLCertVerificationError):
        return _BlockedError(
            f"The certificate of {host} is not trusted ({cause.args[0].verify_message}). If your network inspects "
            "TLS, set REQUESTS_CA_BUNDLE to a file that holds its root certificate."
        )
    if type(error) is OSError:
        return _BlockedError(f"No certificates to check {host} with. Check the path in REQUESTS_CA_BUNDLE.")
    # A refused connection and an unknown name are both kinds of this error.
    unreachable = isinstance(cause, urllib3.exceptions.ConnectTimeoutError)
    return _TransientError(f"no whole answer ({type(error).__name__})", unreachable=unreachable)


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


def _clock_error(response: requests.Response) -> timedelta | None:
    """A cache passes on the date of its copy, and says how old that is."""
    sent = _http_date(response.headers.get("Date"))
    age = response.headers.get("Age", "")
    return datetime.now(UTC) - sent - timedelta(seconds=int(age) if age.isdecimal() else 0) if sent else None


def retry_after(response: requests.Response) -> float | None:
    text = response.headers.get("Retry-After", "")
    if text.isdecimal():
        return float(text)
    moment = _http_date(text)
    return (moment - datetime.now(UTC)).total_seconds() if moment else None
