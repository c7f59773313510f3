"""Requests that gridstatus serves."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

from dart_assets.sources.download.fetcher import Fetcher, Request, Requests, by_month
from dart_assets.sources.download.gridstatus_process import Call, Gridstatus, Library


def library_request(
    fetcher: Fetcher, table: str, call: Call, period: str, last_day: date | None, days: float = 1
) -> Request:
    """A request for one call of gridstatus. Its name in the cache says what the frame is, as not all frames do."""
    if Gridstatus not in fetcher.memo:
        fetcher.memo[Gridstatus] = Gridstatus(fetcher.client)
    words = [call.library.name, call.method, call.arguments.get("market"), period]
    name = f"gridstatus/{table}/{'_'.join(filter(None, words)).lower()}.parquet"
    fetch = partial(fetcher.memo[Gridstatus].fetch, call)
    return Request(name, last_day, fetch, days, downloads_a_year=call.library.downloads_a_year)


def may_ask(fetcher: Fetcher, library: Library) -> bool:
    return library.account is None or fetcher.has(library.account)


def daily_calls(table: str, library: Library, *methods: str, **arguments: Any) -> Requests:
    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if days and may_ask(fetcher, library):
            for day in days:
                for method in methods:
                    call = Call(library, method, {"date": day.isoformat(), **arguments})
                    yield library_request(fetcher, table, call, f"{day:%Y%m%d}", day, 1 / len(methods))

    return requests


def monthly_calls(
    table: str, library: Library, method: str, label: str = "", share: float = 1, **arguments: Any
) -> Requests:
    """A call for each month. `label` tells its file from those of calls with other arguments, which share the month.

    Over a range of days gridstatus swallows errors, so the library's adapter must have `has_rows`.
    """

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if days and may_ask(fetcher, library):
            for first, last, count in by_month(days):
                call = Call(library, method, {"date": str(first), "end": str(last + timedelta(1)), **arguments})
                yield library_request(fetcher, table, call, f"{label}_{last:%Y%m}".lstrip("_"), last, count * share)

    return requests


day_ahead_calls = partial(daily_calls, "day_ahead_prices")
real_time_calls = partial(daily_calls, "real_time_prices")
load_calls = partial(daily_calls, "actual_load")
forecast_calls = partial(daily_calls, "load_forecasts")
