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
_WAITS_PER_REQUEST = 3
_NOTHING_BYTES = 300
# ISO-NE's answers for a day without data: a sentence, or JSON with nothing in it.
_NOTHING = re.compile(rb'no data|:\s*(""|\{\}|\[\])\s*\}', re.IGNORECASE)
# PJM's, whose error the library swallows when it is asked for a range of days.
_NO_ROWS = re.compile(rb'"totalRows":\s*0\b')


class Traffic:
    """All that the library sends: to the mirror if there is one, with a timeout, and with pauses."""

    def __init__(self, mirror: str, timeout: float, longest_wait: float) -> None:
        self.mirror = mirror
        self.timeout = timeout
        self.longest_wait = longest_wait
        self.pause = 0.0
        self.last: requests.Response | None = None
        self._sent_at = 0.0
        self._archives: dict[str, requests.Response] = {}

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
        if self.last.request.method == "GET" and self.last.content.startswith(b"PK"):
            self._archives = dict(list(self._archives.items())[1 - _ARCHIVES_KEPT :]) | {url: self.last}
        return self.last

    def _send_patiently(self, send: Callable[[], requests.Response]) -> requests.Response:
        """Send, and obey Retry-After, which the library ignores."""
        wait = self.pause
        for _ in range(1 + _WAITS_PER_REQUEST):
            time.sleep(max(0.0, self._sent_at + wait - time.monotonic()))
            response = send()
            self._sent_at = time.monotonic()
            asked = response.headers.get("Retry-After", "")
            if response.status_code not in (429, 503) or not asked.isdecimal():
                break
            if float(asked) > self.longest_wait:
                raise _Throttled(f"{float(asked) / 60:.0f} minutes")
            wait = max(float(asked), self.pause)
        return response


class _Throttled(BaseException):
    """A server asked for too long a wait. It is no Exception, which the library would catch and then ask again."""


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
def _library_client(module: str, name: str, adapter: str) -> Any:
    client = getattr(importlib.import_module(module), name)()
    if adapter:
        runpy.run_path(adapter)["adapt"](client)
    return client


def _answer(call: dict[str, Any], traffic: Traffic) -> dict[str, Any]:
    answer = _try(call, traffic)
    if call["signs_in"] and answer.get("cause") == "HTTP 401":
        _library_client.cache_clear()
        return _try(call, traffic)
    return answer


def _try(call: dict[str, Any], traffic: Traffic) -> dict[str, Any]:
    traffic.last = None
    traffic.pause = call["pause"]
    try:
        frame = getattr(_library_client(*call["client"]), call["method"])(**call["arguments"])
        if frame.empty:
            return {"outcome": "nothing"}
        frame.to_parquet(call["path"], index=False)
    except _Throttled as wait:
        return {"outcome": "throttled", "cause": str(wait)}
    except Exception as error:
        return _failure(error, traffic.last)
    return {"outcome": "frame"}


def _failure(error: Exception, last: requests.Response | None) -> dict[str, Any]:
    """The outcome of a call that raised. The library raises all kinds of errors, so the last answer is what tells."""
    kind = type(error).__name__
    if last is None:
        reason = getattr(error.args[0], "reason", None) if error.args else None
        is_unreachable = isinstance(reason, urllib3.exceptions.ConnectTimeoutError)
        return {"outcome": "unreachable" if is_unreachable else "failed", "cause": kind}
    if last.status_code == 401 or (last.status_code == 400 and urlsplit(last.url).path.endswith("/token")):
        return {"outcome": "refused", "cause": f"HTTP {last.status_code}"}
    if last.status_code == 404:
        return {"outcome": "nothing"}
    if not last.ok:
        return {"outcome": "failed", "cause": f"HTTP {last.status_code}"}
    if (
        kind == "NoDataFoundException"
        or _NO_ROWS.search(last.content)
        or (len(last.content) < _NOTHING_BYTES and _NOTHING.search(last.content))
    ):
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
