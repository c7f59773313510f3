"""Whole processes timed from outside, and the simulated inputs that the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from dart_assets_tests.support.mirror import Mirror

# A child inherits its parent's memory high-water mark, so a small go-between starts what is measured.
_GO_BETWEEN = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([time.perf_counter() - started, used.ru_maxrss, used.ru_utime + used.ru_stime]))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def measure(command: Sequence[object], repeats: int = 1) -> Cost:
    """The fastest of some runs."""
    costs = []
    # An installed package has its bytecode, so the first run may write that of a checkout.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    for _ in range(repeats):
        done = subprocess.run(
            [sys.executable, "-c", _GO_BETWEEN, *map(str, command)], capture_output=True, text=True, env=environment
        )
        if done.returncode:
            raise SystemExit(done.stderr)
        seconds, peak, cpu_seconds = json.loads(done.stdout)
        costs.append(Cost(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), cpu_seconds))
    return min(costs)


def dart_assets(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "dart_assets", *arguments]


@contextmanager
def workplace() -> Iterator[tuple[Path, Mirror]]:
    """A scratch folder, and a loopback mirror that every download goes to."""
    with tempfile.TemporaryDirectory() as folder, Mirror() as mirror:
        os.environ.update(DART_MIRROR_URL=mirror.url, DART_HTTP_PAUSE="0", DART_RETRY_SECONDS="0")
        yield Path(folder), mirror
