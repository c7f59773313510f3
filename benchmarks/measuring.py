"""Whole processes timed from outside, and the simulated inputs that the benchmarks share."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from dart_assets.markets import NYISO
from dart_assets_tests.support import operator_files
from dart_assets_tests.support.mirror import Mirror, NyisoSite

# A child inherits its parent's memory high-water mark, so a small go-between starts what is measured.
_GO_BETWEEN = """
import json, resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(json.dumps([time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss]))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.megabytes:,.0f} MB"


def measure(command: Sequence[object], repeats: int = 1) -> Cost:
    """The fastest of some runs."""
    costs = []
    for _ in range(repeats):
        done = subprocess.run([sys.executable, "-c", _GO_BETWEEN, *map(str, command)], capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        seconds, peak = json.loads(done.stdout)
        costs.append(Cost(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10)))
    return min(costs)


def dart_assets(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "dart_assets", *arguments]


@contextmanager
def workplace() -> Iterator[tuple[Path, Mirror]]:
    """A scratch folder, and a loopback mirror that every download goes to."""
    with tempfile.TemporaryDirectory() as folder, Mirror() as mirror:
        os.environ.update(DART_MIRROR_URL=mirror.url, DART_HTTP_PAUSE="0", DART_RETRY_SECONDS="0")
        yield Path(folder), mirror


def long_site(tables: dict[str, pd.DataFrame]) -> NyisoSite:
    """Years of NYISO files, written from a month's rows at a time to keep that quick."""
    first_day = NYISO.day_of(tables["day_ahead_prices"][operator_files.TIME].min())

    @lru_cache(maxsize=2)
    def month_of(first: date) -> dict[str, pd.DataFrame]:
        return {name: operator_files.of_day(frame, NYISO, first, days=35) for name, frame in tables.items()}

    @cache
    def daily(report: str, day: date) -> bytes | None:
        if report in ("pal", "realtime_zone") or day < first_day:
            return None
        content = operator_files.NYISO_REPORTS[report](month_of(day.replace(day=1)), day)
        return content if content.count(b"\n") > 1 else None

    return NyisoSite(daily, tables)
