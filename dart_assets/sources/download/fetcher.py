"""One round of downloading for one ISO: what is posted yet, what the cache can answer, and what went wrong."""

import calendar
import math
import time as timer
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets import advice
from dart_assets.errors import DartError, DownloadError, InputError, UnreachableError
from dart_assets.markets.market import UPLOAD_TIME, Market, Publication
from dart_assets.plausibility.findings import Finding
from dart_assets.settings import settings
from dart_assets.sources.assemble.bid_archives import UNUSABLE_BIDS
from dart_assets.sources.assemble.collector import Quirks
from dart_assets.sources.assemble.report import Report
from dart_assets.sources.download.accounts import Account
from dart_assets.sources.download.cache import RawCache
from dart_assets.sources.download.client import Check, Client, LoginError, Reply
from dart_assets.sources.download.reader import Reader, is_web_page
from dart_assets.sources.download.remarks import Remark, Severity
from dart_assets.sources.tables.containers import Origin, SourceFile

SOURCES = ("auto", "direct", "gridstatus")
# Their figures exist only once an hour has ended.
OUTCOME_TABLES = ("real_time_prices", "actual_load")
# Real-time prices are rewritten for up to five days; a file fetched later than this is taken as final.
CORRECTION_DAYS = 7
_FORECAST_POSTED = time(7)
_HOUR = timedelta(hours=1)
_YEAR = timedelta(365)
# Kept free before a deadline: a minute to compute and write the bids, and the shortest turn of each table and source.
_SHORTEST_TURN_SECONDS = 5
_RESERVE_SECONDS = 60 + 8 * _SHORTEST_TURN_SECONDS
# A shorter turn goes on for so long while its answers keep coming, since that is no wait.
_ANSWERED_TURN_SECONDS = 60


@dataclass(frozen=True)
class Request:
    """One file to download."""

    name: str
    """Its place in the cache."""
    last_day: date | None
    """The last day that the file covers, or None for a document that never changes."""
    fetch: Callable[[Check], object]
    """Asks for the file, and hands each answer to the check. It is not called if the cache has the file."""
    days: float = 1
    """How much of the wanted range it stands for, for progress."""
    is_piece: bool = False
    """Whether it holds less than an hour, so that no table can be made of it alone."""
    downloads_a_year: int | None = None
    """The most that the operator's terms allow."""
    is_large: bool = False
    """Whether it holds a whole year."""
    correction_days: int = CORRECTION_DAYS
    """For how long after its last day the operator may rewrite it."""


Requests = Callable[["Fetcher", Sequence[date]], Iterable[Request]]
Screen = Callable[[Request, SourceFile], bool]
"""False where the operator says that it has nothing. Anything else that is not a report is an InputError."""


@dataclass(frozen=True)
class Route:
    """One way to a table's days: the files to ask for, and the reports that those are."""

    requests: Requests
    reports: Sequence[Report]
    is_preliminary: bool = False
    """Whether it gives the prices that a final report replaces later."""


def routes_to(reports: Sequence[Report], *ways: Requests) -> list[Route]:
    return [Route(requests, reports) for requests in ways]


def once_ended(requests: Requests) -> Requests:
    """The same requests, but only for days that are over, as some reports cannot exist sooner."""
    return lambda fetcher, days: requests(fetcher, [day for day in days if day < fetcher.today])


def while_kept(days_kept: int, requests: Requests) -> Requests:
    """The same requests, but only for days whose reports the operator has not yet taken down."""
    return lambda fetcher, days: requests(fetcher, [day for day in days if (fetcher.today - day).days <= days_kept])


def within_years(years: int, requests: Requests, reports: str, remedy: str) -> Requests:
    """The same for an operator's only history, so the user is told of the days that are too old."""
    days_kept = math.ceil(365.25 * years)

    def kept(fetcher: Fetcher, days: Sequence[date]) -> Iterable[Request]:
        first = fetcher.today - timedelta(days_kept)
        if days and days[0] < first:
            fetcher.note(
                f"{fetcher.market.name} keeps its {reports} for at most {years} years, so days before {first} were not "
                f"asked for. {remedy}"
            )
        return while_kept(days_kept, requests)(fetcher, days)

    return kept


@dataclass
class Fetcher:
    """One round of downloads for one ISO, with its cache and its remarks."""

    market: Market
    cache_folder: Path
    now: datetime
    refresh: bool = False
    """Ask again even for files that the cache holds as final."""
    source: str | None = None
    """auto, direct or gridstatus. None leaves the choice to DART_SOURCE."""
    deadline: datetime | None = None
    """A morning's gate, on the clock of `now`. One that has passed sets no limit."""
    advance: Callable[[float], None] = lambda days: None
    remarks: list[Remark] = field(default_factory=list)
    left_out: list[Finding] = field(default_factory=list)
    """The figures that came and cannot be true."""
    failures: list[DownloadError] = field(default_factory=list)
    """What has gone wrong with the table in hand. It becomes a problem unless another route makes up for it."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """Listings, tokens and the like, which a round needs only once. Never written to disk."""
    accounts_used: set[Account] = field(default_factory=set)
    _asked: set[str] = field(default_factory=set)
    _from_cache: set[str] = field(default_factory=set)
    _started: float = field(default_factory=timer.monotonic)

    def __post_init__(self) -> None:
        setting = advice.SOURCE if self.source else "DART_SOURCE"
        given = self.source or settings().source
        self.source = given.strip().lower()
        if self.source not in SOURCES:
            raise DartError(f"{setting} must be auto, direct or gridstatus, not {given!r}.")

    @cached_property
    def client(self) -> Client:
        return Client()

    @cached_property
    def cache(self) -> RawCache:
        return RawCache(self.cache_folder / self.market.key)

    @property
    def today(self) -> date:
        return self.market.day_of(self.now)

    @property
    def unreachable(self) -> bool:
        return bool(self.problems) and all(isinstance(problem, UnreachableError) for problem in self.problems)

    def is_posted(self, table: str, day: date) -> bool:
        """Whether any of the day may be public by now."""
        if table not in OUTCOME_TABLES:
            return self.hours_due(table, day, self.now) > 0
        rule = self._publication(table)
        return self.market.day_start(day + timedelta(1) if rule.whole_day else day) < self.now

    def hours_due(self, table: str, day: date, moment: datetime) -> int:
        """How many of the day's hours the operator should have published by a moment."""
        market = self.market
        hours = market.hours_in(day)
        if table == "bid_stacks":
            posted = market.day_start(market.stacks_posted(day))
        elif table == "day_ahead_prices":
            posted = market.at(day - timedelta(1), market.day_ahead_posted)
        elif table in OUTCOME_TABLES:
            rule = self._publication(table)
            if not rule.whole_day:
                return min(max((moment - rule.delay - market.day_start(day)) // _HOUR, 0), hours)
            posted = market.day_start(day + timedelta(1)) + rule.delay
        else:
            posted = market.at(day - timedelta(1), _FORECAST_POSTED)
        return hours if posted <= moment else 0

    def _publication(self, table: str) -> Publication:
        return self.market.real_time_prices if table == "real_time_prices" else self.market.actual_load

    def start_turn(self, share: float) -> None:
        """Let what follows use this share of the spare time, so that some is left for what comes after.

        The time in which a person uploads the bids is not spare. Where that is short already, half of it is kept.
        """
        client = self.client
        client.stop_at = client.answered_stop_at = math.inf
        if self.deadline and self.deadline > self.now:
            to_gate = self.deadline - self.now
            kept = UPLOAD_TIME if to_gate > UPLOAD_TIME else to_gate / 2
            left = to_gate.total_seconds() - (timer.monotonic() - self._started)
            spare = left - kept.total_seconds() - _RESERVE_SECONDS
            client.stop_at = timer.monotonic() + max(spare * share, _SHORTEST_TURN_SECONDS)
            client.answered_stop_at = timer.monotonic() + min(left * share / 2, _ANSWERED_TURN_SECONDS)

    def has(self, account: Account) -> bool:
        """Whether the account's variables are set. If not, the user is told what they would give."""
        if not account.is_set:
            self.note(account.hint)
        else:
            self.accounts_used.add(account)
        return account.is_set

    def note(self, text: str, severity: Severity = Severity.NOTE, error: DownloadError | None = None) -> None:
        """Add a remark, unless it has been made already."""
        if text not in self.texts(severity):
            self.remarks.append(Remark(severity, text, error))

    def texts(self, *severities: Severity) -> list[str]:
        return [remark.text for remark in self.remarks if remark.severity in severities]

    @property
    def notes(self) -> list[str]:
        """The remarks that are no problem."""
        return self.texts(Severity.NOTE, Severity.FALLBACK)

    @property
    def problems(self) -> list[DownloadError]:
        return [remark.error for remark in self.remarks if remark.error]

    @contextmanager
    def failures_as_notes(self, context: str) -> Iterator[None]:
        """Turn failures into notes, for requests that the rows can do without. A refused login is still a problem.

        A host that cannot be reached gets no note, as the requests for the rows themselves tell of that.
        """
        known = len(self.failures)
        try:
            yield
        except DownloadError as error:
            self.failures.append(error)
        for failure in self.failures[known:]:
            if isinstance(failure, LoginError):
                self.report(failure)
            elif not isinstance(failure, UnreachableError):
                self.note(f"{context} {failure}")
        del self.failures[known:]

    def report(self, error: DownloadError) -> None:
        self.note(str(error), Severity.PROBLEM, error)

    def read(
        self, route: Route, table: str, days: Sequence[date], trust_cache: bool, quirks: Quirks
    ) -> pd.DataFrame | None:
        """The table in a route's files. Without `trust_cache`, only routes that were answered from it are read."""
        try:
            requests = list(route.requests(self, days))
        except DownloadError as error:
            self.failures.append(error)
            return None
        was_cached = any(request.name in self._from_cache for request in requests)
        if not requests or not (trust_cache or was_cached):
            return None
        reader = Reader(self.market, self.cache_folder, quirks, table=table, reports=route.reports)
        # If time runs out, it is the oldest days that can be spared.
        in_order = reversed(requests) if self.deadline else requests
        try:
            reader.add_downloads(
                self.files(in_order, lambda each, file: reader.screen(file, each.is_piece), trust_cache)
            )
            tables = reader.tables()
        except InputError as error:
            self.failures.append(DownloadError(f"Downloaded files could not be used. {error}"))
            return None
        for note in reader.notes:
            self.note(note)
        for name, reason in reader.skipped.items():
            if reason.startswith(UNUSABLE_BIDS):
                self.note(f"Skipped {name}: {reason}")
        reader.remember_left_out()
        self.left_out += [finding for finding in reader.left_out if finding not in self.left_out]
        return tables.get(table)

    def files(self, requests: Iterable[Request], screen: Screen, trust_cache: bool = True) -> Iterator[SourceFile]:
        """Each request's file: from the cache if it is final there, else fetched, else as it was last fetched."""
        for request in requests:
            file = self.cache.read(request.name)
            if file and request.last_day is None:
                # It is as it would be if fetched now. Else a quarter hour fetched early would keep its hour unfinished.
                file = replace(file, origin=replace(file.origin, fetched=self.now))
            elif file and trust_cache and not self.refresh and self._is_final(request, file):
                if request.name not in self._asked:
                    self._from_cache.add(request.name)
            elif request.name not in self._asked:
                self._asked.add(request.name)
                self._from_cache.discard(request.name)
                file = self._download(request, screen, file) or file
            if file:
                yield file
                self.advance(request.days)

    def _is_final(self, request: Request, file: SourceFile) -> bool:
        """Whether a cached file is too old to be corrected.

        One whose downloads are limited always is, once it is whole.
        """
        return self._days_since_its_end(request, file) > (0 if request.downloads_a_year else request.correction_days)

    def _days_since_its_end(self, request: Request, file: SourceFile) -> float:
        """From the last day that a file covers to the day on which it was fetched."""
        if request.last_day is None or file.origin.fetched is None:
            return math.inf
        return (self.market.day_of(file.origin.fetched) - request.last_day).days

    def _download(self, request: Request, screen: Screen, held: SourceFile | None) -> SourceFile | None:
        """A file that parses, now also in the cache; or None."""
        found = []

        def check(reply: Reply) -> None:
            file = SourceFile(Origin((str(self.cache.root / request.name),), reply.modified, self.now), reply.content)
            is_counted = request.downloads_a_year and not is_web_page(file)
            if is_counted:
                self.cache.count_download(request.name, self.now)
            try:
                if screen(request, file):
                    found.append(file)
            except InputError as error:
                if is_counted:
                    raise DownloadError(
                        f"{request.name} could not be used, and was not asked for again. {error}"
                    ) from None
                raise

        try:
            self._check_allowance(request)
            request.fetch(check)
            self.client.note_answer()
        except DownloadError as error:
            self.failures.append(error)
        if not found:
            return None
        # A running month's archive grows every day, and its earlier states are not worth keeping.
        was_whole = held is not None and self._days_since_its_end(request, held) > 0
        self.cache.write(request.name, found[0], keep_replaced=was_whole)
        return found[0]

    def _check_allowance(self, request: Request) -> None:
        if not request.downloads_a_year:
            return
        times = [each for each in self.cache.download_times(request.name) if self.now - each < _YEAR]
        if len(times) >= request.downloads_a_year:
            raise DownloadError(
                f"{request.name} was downloaded {len(times)} times since {self.market.day_of(times[0])}, which is all "
                f"that {self.market.name}'s terms allow in twelve months."
            )


def by_period(days: Sequence[date], period: Callable[[date], Any]) -> Iterator[tuple[Any, int]]:
    """Each month or year that these sorted days touch, with their number in it."""
    return ((key, len(list(group))) for key, group in groupby(days, period))


def by_month(days: Sequence[date]) -> Iterator[tuple[date, date, int]]:
    """The first and the last day of each month that these sorted days touch, and their number in it."""
    for first, count in by_period(days, lambda day: day.replace(day=1)):
        yield first, first.replace(day=calendar.monthrange(first.year, first.month)[1]), count
