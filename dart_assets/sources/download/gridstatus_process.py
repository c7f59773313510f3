"""Calls to gridstatus, which one child process serves for a whole round, each within a time limit."""

import json
import select
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from dart_assets.errors import DownloadError, InputError, UnreachableError
from dart_assets.settings import settings
from dart_assets.sources.download.accounts import Account
from dart_assets.sources.download.circuit_breaker import CircuitBreaker
from dart_assets.sources.download.client import (
    FAILURES_PER_REPORT,
    LONGEST_WAIT_SECONDS,
    Check,
    Client,
    NoAnswerError,
    OutOfTimeError,
    Reply,
    ThrottledError,
    pauses_for,
)

SCRIPT = Path(__file__).with_name("gridstatus_child.py")


@dataclass(frozen=True)
class Library:
    """One of gridstatus's clients."""

    name: str
    """The name of its class."""
    module: str = "gridstatus"
    account: Account | None = None
    signs_in: bool = False
    """Whether it holds a token, so that a 401 may only mean that the token is stale."""
    adapter: Path | None = None
    """A script whose function `adapt` is given the client before its first call.

    It may also have `has_rows`, which is given the body of each answer and raises for one that is not the report.
    """
    requests_per_minute: Callable[[], float] | None = None
    downloads_a_year: int | None = None
    """Of one file."""


@dataclass(frozen=True)
class Call:
    library: Library
    method: str
    arguments: dict[str, Any]

    @property
    def function(self) -> str:
        return f"{self.library.name}.{self.method}"

    def __str__(self) -> str:
        return f"{self.function}({', '.join(map(str, self.arguments.values()))})"


class _Child:
    """The child process. It ends when it is stopped or forgotten, or when this process ends."""

    def __init__(self, settings: dict[str, Any]) -> None:
        process = subprocess.Popen(
            # -P keeps the script's folder, with its module names, off the child's path.
            [sys.executable, "-P", str(SCRIPT)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        assert process.stdin and process.stdout
        self._input = process.stdin
        self._output = process.stdout
        self.stop = weakref.finalize(self, _end, process, process.stdin, process.stdout)
        self._tell(settings)

    def ask(self, message: dict[str, Any], seconds: float) -> dict[str, Any]:
        self._tell(message)
        # The child writes each answer as one line.
        if not select.select([self._output], [], [], seconds)[0]:
            return {"outcome": "lost", "cause": f"no answer within {seconds:.0f} s"}
        line = self._output.readline()
        return json.loads(line) if line else {"outcome": "lost", "cause": "its process ended"}

    def _tell(self, message: dict[str, Any]) -> None:
        # A child that has died is noticed by the end of its output.
        with suppress(OSError):
            print(json.dumps(message), file=self._input, flush=True)


def _end(process: subprocess.Popen[str], *pipes: IO[str]) -> None:
    process.kill()
    process.wait()
    for pipe in pipes:
        with suppress(OSError):
            pipe.close()


class Gridstatus:
    """One round's calls to gridstatus.

    It takes its mirror, timeout, pauses and deadline from the round's HTTP client.
    """

    def __init__(self, client: Client) -> None:
        self._client = client
        self._seconds = settings().gridstatus_timeout
        self._child: _Child | None = None
        self._breaker = CircuitBreaker()

    def fetch(self, call: Call, check: Check) -> None:
        """Hand the frame that a call returns, as Parquet, to the check. If there is no data, do nothing."""
        self._breaker.check(call.library.name, call.function)
        account = call.library.account
        if account:
            account.credentials()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "frame.parquet")
            answer = self._ask(self._message(call, path))
            if answer["outcome"] == "frame":
                try:
                    check(Reply(path.read_bytes(), None))
                except InputError as error:
                    answer = {"outcome": "failed", "cause": f"its frame could not be used. {error}".rstrip(".")}
        if answer["outcome"] in ("frame", "nothing"):
            self._breaker.succeeded(call.function)
            return
        if answer["outcome"] == "refused" and account:
            account.refuse()
        if answer["outcome"] == "throttled":
            message = f"gridstatus's {call} was told to wait: {answer['cause']}."
            self._breaker.give_up(call.library.name, ThrottledError(message))
        if answer["outcome"] == "unreachable":
            self._breaker.give_up(call.library.name, UnreachableError("gridstatus cannot reach the operator."))
        limit = 1 if answer["outcome"] == "lost" else FAILURES_PER_REPORT
        self._breaker.failed(call.function, limit, f"gridstatus's {call.function} was asked nothing more.")
        kind = NoAnswerError if self._client.seconds_left <= 0 else DownloadError
        raise kind(f"gridstatus's {call} failed: {answer['cause']}.")

    def _message(self, call: Call, path: Path) -> dict[str, Any]:
        library = call.library
        pauses = pauses_for(library.requests_per_minute()) if library.requests_per_minute else 1
        return {
            "client": [library.module, library.name, str(library.adapter or "")],
            "signs_in": library.signs_in,
            "pause": self._client.pause * pauses,
            "attempts": self._client.attempts,
            "method": call.method,
            "arguments": call.arguments,
            "path": str(path),
        }

    def _ask(self, message: dict[str, Any]) -> dict[str, Any]:
        client = self._client
        if (seconds := min(self._seconds, client.seconds_left)) <= 0:
            raise OutOfTimeError("The downloads through gridstatus were cut short, to leave time before the gate.")
        self._child = self._child or _Child(
            {
                "mirror": client.mirror,
                "timeout": client.timeout,
                "backoff": client.pause,
                "longest_wait": LONGEST_WAIT_SECONDS,
            }
        )
        answer = self._child.ask(message, seconds)
        if answer["outcome"] == "lost":
            self._child.stop()
            self._child = None
        return answer
