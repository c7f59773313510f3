"""The process in which gridstatus runs. It is started as a script, and imports nothing else of this package.

Each line of its input is a call, as JSON. Each line of its output is the outcome, and a frame goes to the file that
the call names. The library's own messages can quote secrets, so an outcome holds only the kind of an error.
"""

import email.message
import importlib
import io
import json
import os
import re
import runpy
import sys
import time
import urllib.request
import urllib.response
from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3

_ARCHIVES_KEPT = 4
_NOTHING_BYTES = 300
# ISO-NE's answers for a day without data: a sentence, or JSON with nothing in it.
_NOTHING = re.compile(rb'no data|:\s*(""|\{\}|\[\])\s*\}', re.IGNORECASE)


class _GaveUp(BaseException):
    """A request has failed for good. It is no Exception, which the library would swallow, or take for "no data"."""

    def __init__(self, outcome: str, cause: str) -> None:
        self.answer = {"outcome": outcome, "cause": cause}


class _TransientError(Exception):
    def __init__(
        self, cause: str, retry_after: float = 0, is_throttle: bool = False, is_unreachable: bool = False
    ) -> None:
        super().__init__(cause)
        self.retry_after = retry_after
        self.is_throttle = is_throttle
        self.is_unreachable = is_unreachable


class Traffic:
    """All that the library sends: to the mirror if there is one, with a timeout, with pauses, and again if it fails."""

    def __init__(self, mirror: str, timeout: float, backoff: float, longest_wait: float) -> None:
        self.mirror = mirror
        self.timeout = timeout
        self.backoff = backoff
        self.longest_wait = longest_wait
        self._sent_at = 0.0
        self._archives: dict[str, requests.Response] = {}
        self.start_call(0, 1, None)

    def start_call(self, pause: float, attempts: int, has_rows: Callable[[bytes], bool] | None) -> None:
        self.pause = pause
        self.attempts = attempts
        self.has_rows = has_rows
        self.last: requests.Response | None = None
        self.gave_rows: list[bool] = []
        """What `has_rows` said of each answer."""

    def take_over(self) -> None:
        """Replace the two ways by which the library sends, since it has no setting for any of this."""
        send = requests.Session.request

        def request(session: requests.Session, method: str, url: str, **options: Any) -> requests.Response:
            options["timeout"] = self.timeout
            return self._send(lambda target: send(session, method, target, **options), url)

        requests.Session.request = request  # type: ignore[method-assign, assignment]
        urllib.request.install_opener(urllib.request.build_opener(_ThroughRequests))
        if self.mirror:
            sys.addaudithook(_only_to(self.mirror))

    def _send(self, send: Callable[[str], requests.Response], url: str) -> requests.Response:
        # The library would fetch a whole archive again for each day in it.
        self.last = self._archives.pop(url, None)
        if self.last is None:
            parts = urlsplit(url)
            target = self.mirror + parts._replace(scheme="", netloc="").geturl() if self.mirror else url
            self.last = self._send_patiently(lambda: send(target))
        if not self.has_rows and self.last.request.method == "GET" and self.last.content.startswith(b"PK"):
            self._archives = dict(list(self._archives.items())[1 - _ARCHIVES_KEPT :]) | {url: self.last}
        return self.last

    def _send_patiently(self, send: Callable[[], requests.Response]) -> requests.Response:
        """Send, by the rules of the direct routes. The library ignores Retry-After, and seldom tries again."""
        wait = self.pause
        attempt = 1
        while True:
            time.sleep(max(0.0, self._sent_at + wait - time.monotonic()))
            try:
                return self._attempt(send)
            except _TransientError as error:
                if error.retry_after > self.longest_wait:
                    raise _GaveUp("throttled", f"{error.retry_after / 60:.0f} minutes") from None
                if attempt >= (min(2, self.attempts) if error.is_unreachable else self.attempts):
                    raise _GaveUp("unreachable" if error.is_unreachable else "failed", str(error)) from None
                backoff = (self.pause if error.is_throttle else self.backoff) * 2**attempt
                wait = max(error.retry_after or backoff, self.pause)
            attempt += 1

    def _attempt(self, send: Callable[[], requests.Response]) -> requests.Response:
        try:
            response = send()
        except requests.RequestException as error:
            reason = getattr(error.args[0], "reason", None) if error.args else None
            is_unreachable = isinstance(reason, urllib3.exceptions.ConnectTimeoutError)
            raise _TransientError(type(error).__name__, is_unreachable=is_unreachable) from None
        finally:
            self._sent_at = time.monotonic()
        status = response.status_code
        if status in (408, 429) or status >= 500:
            asked = response.headers.get("Retry-After", "")
            raise _TransientError(f"HTTP {status}", float(asked) if asked.isdecimal() else 0, is_throttle=status == 429)
        if self.has_rows:
            if status != 200:
                raise _GaveUp("refused" if status == 401 else "failed", f"HTTP {status}")
            try:
                self.gave_rows.append(self.has_rows(response.content))
            except Exception as error:
                # Only the adapter's own words are safe to pass on.
                cause = str(error) if type(error) is ValueError else type(error).__name__
                raise _TransientError(f"the answer is not the report ({cause})") from None
        return response


class _ThroughRequests(urllib.request.BaseHandler):
    """Sends what pandas opens with urllib through requests."""

    def default_open(self, request: urllib.request.Request) -> urllib.response.addinfourl:
        response = requests.get(request.full_url)
        response.raise_for_status()
        answer = urllib.response.addinfourl(io.BytesIO(response.content), email.message.Message(), response.url, 200)
        answer.msg = response.reason  # type: ignore[attr-defined]
        return answer


def _only_to(mirror: str) -> Callable[[str, tuple[Any, ...]], None]:
    """An audit hook that refuses every host but the mirror, should a later gridstatus send in a third way."""
    target = urlsplit(mirror)
    allowed = target.hostname, target.port or (443 if target.scheme == "https" else 80)
    addresses = (url for scheme, url in urllib.request.getproxies().items() if scheme != "no")
    proxies = {urlsplit(url if "//" in url else f"//{url}").hostname for url in addresses}

    def refuse_others(event: str, details: tuple[Any, ...]) -> None:
        if event == "socket.getaddrinfo" and details[:2] != allowed and details[0] not in proxies:
            raise PermissionError("Only the mirror may be asked.")

    return refuse_others


@cache
def _adapter(path: str) -> dict[str, Any]:
    return runpy.run_path(path) if path else {}


@cache
def _library_client(module: str, name: str, adapter: str) -> Any:
    client = getattr(importlib.import_module(module), name)()
    if adapter:
        _adapter(adapter)["adapt"](client)
    return client


def _answer(call: dict[str, Any], traffic: Traffic) -> dict[str, Any]:
    answer = _try(call, traffic)
    if call["signs_in"] and answer.get("cause") == "HTTP 401":
        _library_client.cache_clear()
        return _try(call, traffic)
    return answer


def _try(call: dict[str, Any], traffic: Traffic) -> dict[str, Any]:
    traffic.start_call(call["pause"], call["attempts"], _adapter(call["client"][-1]).get("has_rows"))
    try:
        frame = getattr(_library_client(*call["client"]), call["method"])(**call["arguments"])
        if frame.empty:
            return {"outcome": "nothing"}
        frame.to_parquet(call["path"], index=False)
    except _GaveUp as error:
        return error.answer
    except Exception as error:
        kind = type(error).__name__
        return _failure_or_nothing(kind, traffic) if traffic.has_rows else _failure(kind, traffic.last)
    return {"outcome": "frame"}


def _failure_or_nothing(cause: str, traffic: Traffic) -> dict[str, Any]:
    """A call that raised gave nothing only if the operator said so in every answer."""
    is_nothing = traffic.gave_rows and not any(traffic.gave_rows)
    return {"outcome": "nothing"} if is_nothing else {"outcome": "failed", "cause": cause}


def _failure(kind: str, last: requests.Response | None) -> dict[str, Any]:
    """The outcome of a call that raised. The library raises all kinds of errors, so the last answer is what tells."""
    if last is None:
        return {"outcome": "failed", "cause": kind}
    if last.status_code == 401 or (last.status_code == 400 and urlsplit(last.url).path.endswith("/token")):
        return {"outcome": "refused", "cause": f"HTTP {last.status_code}"}
    if last.status_code == 404:
        return {"outcome": "nothing"}
    if not last.ok:
        return {"outcome": "failed", "cause": f"HTTP {last.status_code}"}
    if kind == "NoDataFoundException" or (len(last.content) < _NOTHING_BYTES and _NOTHING.search(last.content)):
        return {"outcome": "nothing"}
    return {"outcome": "failed", "cause": kind}


def main() -> None:
    # The library prints, so the outcomes get the real output to themselves.
    outcomes = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    traffic = Traffic(**json.loads(sys.stdin.readline()))
    traffic.take_over()
    for line in sys.stdin:
        print(json.dumps(_answer(json.loads(line), traffic)), file=outcomes, flush=True)


if __name__ == "__main__":
    main()
