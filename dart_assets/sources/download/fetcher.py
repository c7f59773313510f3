"""One round of downloading for one ISO: what is posted yet, what the cache can answer, and what went wrong."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets.errors import DownloadError, InputError, UnreachableError
from dart_assets.markets import Market
from dart_assets.sources.download.cache import RawCache
from dart_assets.sources.download.client import Client, Reply
from dart_assets.sources.intake import Intake
from dart_assets.sources.reading.containers import Origin, SourceFile, unpack

# Real-time prices are rewritten for up to five days; a file fetched later than this is taken as final.
CORRECTION_DAYS = 7
_NO_DATA_BYTES = 300


@dataclass(frozen=True)
class Request:
    url: str
    name: str
    """Its place in the cache."""
    last_day: date | None
    """The last day that the file covers, or None for a document that never changes."""
    days: float = 1
    """How much of the wanted range it stands for, for progress."""
    options: Callable[[], dict[str, Any]] = dict
    """Extra arguments of the call. A function, so that logging in waits until the cache has no answer."""


Route = Callable[["Fetcher", Sequence[date]], Iterable[Request]]


@dataclass
class Fetcher:
    market: Market
    cache_folder: Path
    now: datetime
    refresh: bool = False
    """Ask again even for files that the cache holds as final."""
    source: str | None = None
    """auto, direct or gridstatus. None leaves the choice to DART_SOURCE."""
    deadline: datetime | None = None
    """When the rows must be here, on the clock of `now`: a morning's gate."""
    advance: Callable[[float], None] = lambda days: None
    problems: list[DownloadError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    memo: dict[Any, Any] = field(default_factory=dict)
    """Listings and tokens that routes need only once. Never written to disk."""
    _asked: set[str] = field(default_factory=set)
    _from_cache: set[str] = field(default_factory=set)

    @cached_property
    def client(self) -> Client:
        return Client()

    @property
    def today(self) -> date:
        return self.market.day_of(self.now)

    @property
    def unreachable(self) -> bool:
        return bool(self.problems) and all(isinstance(problem, UnreachableError) for problem in self.problems)

    def is_posted(self, table: str, day: date) -> bool:
        market = self.market
        if table == "bid_stacks":
            return market.stacks_posted(day) <= self.today
        if table == "day_ahead_prices":
            return market.at(day - timedelta(1), market.day_ahead_posted) <= self.now
        if table == "load_forecasts":
            return market.at(day - timedelta(1), time(7)) <= self.now
        rule = market.real_time_prices if table == "real_time_prices" else market.actual_load
        return market.day_start(day + timedelta(rule.whole_day)) < self.now

    def credentials(self, variables: Sequence[str], unlocks: str) -> list[str] | None:
        values = [os.environ.get(name, "") for name in variables]
        if all(values):
            return values
        note = f"Set {', '.join(variables)} to download {unlocks}."
        if note not in self.notes:
            self.notes.append(note)
        return None

    def read(self, route: Route, days: Sequence[date], trust_cache: bool) -> dict[str, pd.DataFrame]:
        """The tables in a route's files. Without `trust_cache`, only routes that were answered from it are read."""
        intake = Intake(self.market)
        try:
            requests = list(route(self, days))
        except DownloadError as error:
            self._report(error)
            return {}
        if trust_cache or any(request.name in self._from_cache for request in requests):
            intake.add(self._files(requests, trust_cache and not self.refresh, intake))
        tables = intake.tables()
        self.notes += intake.notes
        return tables

    def _files(self, requests: Iterable[Request], trust_cache: bool, intake: Intake) -> Iterator[SourceFile]:
        cache = RawCache(self.cache_folder / self.market.key)
        for request in requests:
            file = cache.read(request.name)
            if file and self._is_final(request, file) and (trust_cache or request.last_day is None):
                if request.last_day and request.name not in self._asked:
                    self._from_cache.add(request.name)
            elif request.name not in self._asked:
                self._asked.add(request.name)
                self._from_cache.discard(request.name)
                try:
                    if fresh := self._download(request, cache.root):
                        # A running month's archive grows every day, and its earlier states are not worth keeping.
                        was_whole = bool(
                            file
                            and file.origin.fetched
                            and request.last_day
                            and self.market.day_of(file.origin.fetched) > request.last_day
                        )
                        cache.write(request.name, fresh, keep_replaced=was_whole)
                        file = fresh
                except DownloadError as error:
                    self._report(error)
            if file:
                yield from unpack(file, intake.skip)
                self.advance(request.days)

    def _is_final(self, request: Request, file: SourceFile) -> bool:
        if request.last_day is None or file.origin.fetched is None:
            return True
        return self.market.day_of(file.origin.fetched) > request.last_day + timedelta(CORRECTION_DAYS)

    def _download(self, request: Request, folder: Path) -> SourceFile | None:
        """A file that parses, or None where the operator has nothing for the day."""
        found = []

        def check(reply: Reply) -> None:
            file = SourceFile(Origin((str(folder / request.name),), reply.modified, self.now), reply.content)
            start = reply.content[:_NO_DATA_BYTES].lstrip()
            if start.startswith(b"<"):
                raise InputError("It is a web page.")
            if not start:
                raise InputError("It is empty.")
            trial = Intake(self.market)
            try:
                trial.add(unpack(file, trial.skip))
                trial.tables()
            except InputError:
                # ISO-NE answers a day without data with one sentence.
                if len(reply.content) < _NO_DATA_BYTES and start.isascii() and b"no data" in start.lower():
                    return
                raise
            if trial.read:
                found.append(file)
            elif len(reply.content) >= _NO_DATA_BYTES and "without rows" not in str(trial.skipped):
                raise InputError(f"It is {next(iter(trial.skipped.values()), 'an empty archive')}.")

        self.client.get(request.url, check, **request.options())
        return found[0] if found else None

    def _report(self, error: DownloadError) -> None:
        if str(error) not in map(str, self.problems):
            self.problems.append(error)


def by_period(days: Sequence[date], period: Callable[[date], Any]) -> Iterator[tuple[Any, int]]:
    """Each month or year that these sorted days touch, with their number in it."""
    return ((key, len(list(group))) for key, group in groupby(days, period))
