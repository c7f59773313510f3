"""One small request on each route to a morning's tables, to learn whether the route works. Nothing is kept."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from itertools import count, zip_longest
from pathlib import Path

from dart_assets.errors import DownloadError
from dart_assets.markets import Market
from dart_assets.sources.download.client import NoAnswerError, OutOfTimeError
from dart_assets.sources.download.fetcher import OUTCOME_TABLES, Fetcher, Request, Route
from dart_assets.sources.download.reader import Reader
from dart_assets.sources.fetch import routes_for
from dart_assets.sources.registry import OPERATORS

_DIRECT_SECONDS = 8
# gridstatus must start first, and may have to wait its turn.
_LIBRARY_SECONDS = 20
_LEAST_SECONDS = 3
# Final prices and metered load may take a long weekend, and other routes serve until then.
_FINAL_FIGURE_DAYS = 4


@dataclass(frozen=True)
class Attempt:
    """What came of one route. Without a file or an error, the time ran out or `remark` says why."""

    table: str
    route: str
    gave_file: bool = False
    error: DownloadError | None = None
    remark: str = ""
    was_asked: bool = True
    is_out_of_time: bool = False


@dataclass
class Probe:
    """Tries a market's routes until `stop_at` on the monotonic clock."""

    market: Market
    now: datetime
    stop_at: float
    attempts: list[Attempt] = field(default_factory=list)
    clock_error: timedelta | None = None
    logged_in: bool = False
    """Whether a route that needs the account has answered."""

    def run(self, tables: Sequence[str]) -> None:
        with tempfile.TemporaryDirectory(prefix="dart-assets-") as scratch:
            gate = self.market.gate_for(self.market.next_open_day(self.now))
            fetcher = Fetcher(self.market, Path(scratch), self.now, deadline=gate)
            fetcher.client.attempts = 1
            fetcher.client.answered_stop_at = 0
            # Each table's first route comes before any second one, in case time runs out.
            turns = [self._table(fetcher, table) for table in tables]
            for attempts in zip_longest(*turns):
                self.attempts += filter(None, attempts)
                self.clock_error = fetcher.client.clock_error

    def _table(self, fetcher: Fetcher, table: str) -> Iterator[Attempt]:
        """gridstatus is tried only where a morning would turn to it."""
        direct, library = routes_for(fetcher, table)
        has_preliminary = any(route.is_preliminary for route in (*direct, *library))
        newest = self._newest_whole_day(fetcher, table)
        for routes, seconds in ((direct, _DIRECT_SECONDS), (library, _LIBRARY_SECONDS)):
            served = False
            for number, route in enumerate(routes, 1):
                is_final = not route.is_preliminary if has_preliminary else number == 1 and table in OUTCOME_TABLES
                day = newest - timedelta(_FINAL_FIGURE_DAYS if is_final else 0)
                label = f"{'direct' if routes is direct else 'gridstatus'} route {number}"
                if attempt := self._try(fetcher, table, route, label, day, seconds):
                    served |= attempt.gave_file
                    yield attempt
            if served:
                return

    def _newest_whole_day(self, fetcher: Fetcher, table: str) -> date:
        moment = self.now - timedelta(hours=1)
        days = (fetcher.today - timedelta(back) for back in count())
        return next(day for day in days if fetcher.hours_due(table, day, moment) == self.market.hours_in(day))

    def _try(self, fetcher: Fetcher, table: str, route: Route, label: str, day: date, seconds: int) -> Attempt | None:
        """None if the route has nothing to ask for, as it serves other days or needs an account that is not set."""
        if self.stop_at - time.monotonic() < _LEAST_SECONDS:
            return Attempt(table, label, was_asked=False, is_out_of_time=True)
        fetcher.client.stop_at = min(time.monotonic() + seconds, self.stop_at)
        is_cut_short = fetcher.client.stop_at == self.stop_at
        fetcher.failures.clear()
        fetcher.accounts_used.clear()
        try:
            requests = list(route.requests(fetcher, [day]))
        except DownloadError as error:
            return _failed(table, label, error, is_cut_short)
        if not requests:
            return None
        request = requests[-1]
        if why := _why_not_fetched(request):
            self.logged_in |= bool(fetcher.accounts_used)
            return Attempt(table, request.name, remark=f"The operator lists it. {why}", was_asked=False)
        reader = Reader(self.market, quirks=OPERATORS[self.market.key].quirks, table=table, reports=route.reports)
        if list(fetcher.files([request], lambda each, file: reader.screen(file, each.is_piece))):
            self.logged_in |= bool(fetcher.accounts_used)
            return Attempt(table, request.name, gave_file=True)
        if fetcher.failures:
            return _failed(table, request.name, fetcher.failures[0], is_cut_short)
        return Attempt(table, request.name, remark=f"The server has no such file for {day}, so none could be read.")


def _why_not_fetched(request: Request) -> str:
    if request.downloads_a_year:
        return f"It was not fetched, since the operator allows {request.downloads_a_year} downloads of it a year."
    return "It was not fetched, since it holds a whole year." if request.is_large else ""


def _failed(table: str, route: str, error: DownloadError, is_cut_short: bool) -> Attempt:
    if isinstance(error, OutOfTimeError) or (is_cut_short and isinstance(error, NoAnswerError)):
        return Attempt(table, route, was_asked=False, is_out_of_time=True)
    return Attempt(table, route, error=error)
