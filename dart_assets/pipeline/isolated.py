"""A call in a process of its own, so that the user's code can hang, crash or print without harm to the caller."""

import math
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from dart_assets.errors import DartError


@contextmanager
def started(subject: str, seconds: float, function: Callable[..., Any], *arguments: Any) -> Iterator[Callable[[], Any]]:
    """Start the call, and give a function that waits for its result. Any failure is a DartError.

    `subject` opens an error's message. The process, and all that it has started, ends with the block.
    """
    ends_at = time.monotonic() + seconds
    with tempfile.TemporaryDirectory(prefix="dart-assets-") as scratch:
        call, answer = Path(scratch, "call"), Path(scratch, "answer")
        call.write_bytes(pickle.dumps((sys.path, seconds, pickle.dumps((function, arguments)))))
        # -P keeps the working directory from coming before the caller's own path.
        command = [sys.executable, "-P", "-m", __name__, str(call), str(answer)]
        # The standard output of a command may be JSON, so what the call prints goes to the standard error.
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=2, start_new_session=True)

        def result() -> Any:
            with suppress(subprocess.TimeoutExpired):
                process.wait(max(ends_at - time.monotonic(), 0))
            if not answer.exists():
                if process.returncode in (None, -signal.SIGALRM):
                    raise DartError(f"{subject} gave no answer within {seconds:,.0f} s, and was stopped.")
                raise DartError(f"{subject} ended without an answer, with the exit status {process.returncode}.")
            value, error = pickle.loads(answer.read_bytes())
            if error:
                raise DartError(error)
            return value

        try:
            yield result
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def _answer(call: Path, answer: Path) -> None:
    sys.path[:], seconds, request = pickle.loads(call.read_bytes())
    # The caller may be killed, and this process must still end.
    signal.alarm(math.ceil(seconds) + 1)
    function, arguments = pickle.loads(request)
    try:
        outcome = function(*arguments), ""
    except DartError as error:
        outcome = None, str(error)
    draft = answer.with_suffix(".draft")
    draft.write_bytes(pickle.dumps(outcome))
    draft.replace(answer)


if __name__ == "__main__":
    _answer(*map(Path, sys.argv[1:]))
    sys.stdout.flush()
    # A thread that the call has left running would keep the process alive.
    os._exit(0)
