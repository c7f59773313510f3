"""What gridstatus is asked for each ISO and table. Every call is for one day or one yearly file, because a call over
a range of days prints its errors and goes on without those days.
"""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any

from dart_assets.sources.download.ercot import PUBLIC_DAYS, issue_deadlines, last_day_of_workbook, with_workbook
from dart_assets.sources.download.fetcher import CORRECTION_DAYS, Fetcher, Request, Route, by_period
from dart_assets.sources.download.gridstatus_process import ACCOUNTS, Call, Gridstatus
from dart_assets.sources.download.isone import once_ended


def _request(fetcher: Fetcher, table: str, call: Call, period: str, last_day: date, days: float = 1) -> Request:
    """The name says what a frame is, as not all of them do so themselves."""
    if Gridstatus not in fetcher.memo:
        fetcher.memo[Gridstatus] = Gridstatus(fetcher.client)
    words = [call.client, call.method, call.arguments.get("market"), period]
    name = f"gridstatus/{table}/{'_'.join(filter(None, words)).lower()}.parquet"
    return Request(name, last_day, partial(fetcher.memo[Gridstatus].fetch, call), days)


def _may_ask(fetcher: Fetcher, client: str) -> bool:
    return client not in ACCOUNTS or fetcher.has(ACCOUNTS[client])


def _daily(table: str, client: str, *methods: str, **arguments: Any) -> Route:
    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if days and _may_ask(fetcher, client):
            for day in days:
                for method in methods:
                    call = Call(client, method, {"date": day.isoformat(), **arguments})
                    yield _request(fetcher, table, call, f"{day:%Y%m%d}", day, 1 / len(methods))

    return route


def _still_public(route: Route) -> Route:
    return lambda fetcher, days: route(fetcher, [day for day in days if (fetcher.today - day).days <= PUBLIC_DAYS])


def _ercot_yearly(table: str, method: str) -> Route:
    """The library takes minutes over a workbook, so it is not asked for the last week, which daily reports hold."""

    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        older = [day for day in days if (fetcher.today - day).days > CORRECTION_DAYS]
        for year, count in by_period(older, lambda day: day.year):
            call = Call("Ercot", method, {"date": f"{year}-01-01"} if table == "actual_load" else {"year": year})
            yield _request(fetcher, table, call, str(year), last_day_of_workbook(year), count)

    return route


def _ercot_issues(client: str, method: str) -> Route:
    """The same two forecasts a day as on the direct route."""

    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if days and _may_ask(fetcher, client):
            for day in days:
                for deadline in issue_deadlines(day):
                    # The public call gives the last issue before a time, and the API's all those within a span.
                    span = {"date": deadline - timedelta(hours=1), "end": deadline}
                    times = span if client in ACCOUNTS else {"date": deadline}
                    call = Call(client, method, {name: moment.isoformat() for name, moment in times.items()})
                    yield _request(fetcher, "load_forecasts", call, f"{deadline:%Y%m%dT%H}", day, 0.5)

    return route


def _isone_public_forecasts(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
    """ISO-NE's chart shows only the newest issue. That serves a morning, but for a past day it came after the gate."""
    if fetcher.deadline or fetcher.source == "gridstatus":
        yield from _daily("load_forecasts", "ISONE", "get_load_forecast")(fetcher, days)


_day_ahead, _real_time = partial(_daily, "day_ahead_prices"), partial(_daily, "real_time_prices")
_load, _forecasts = partial(_daily, "actual_load"), partial(_daily, "load_forecasts")

ROUTES: dict[str, dict[str, list[Route]]] = {
    "nyiso": {
        # get_lmp is deprecated, but its successors download every generator's prices as well.
        "day_ahead_prices": [_day_ahead("NYISO", "get_lmp", market="DAY_AHEAD_HOURLY")],
        "real_time_prices": [
            _real_time("NYISO", "get_lmp", market="REAL_TIME_HOURLY"),
            _real_time("NYISO", "get_lmp", market="REAL_TIME_5_MIN"),
        ],
        "actual_load": [_load("NYISO", "get_zonal_load_hourly"), _load("NYISO", "get_load")],
        "load_forecasts": [_forecasts("NYISO", "get_zonal_load_forecast")],
    },
    "isone": {
        "day_ahead_prices": [_day_ahead("ISONE", "get_lmp_day_ahead_hourly")],
        "real_time_prices": [
            once_ended(_real_time("ISONEAPI", "get_lmp_real_time_hourly_final")),
            _real_time("ISONE", "get_lmp_real_time_hourly"),
        ],
        "actual_load": [_load("ISONEAPI", "get_load_hourly", "get_realtime_hourly_demand"), _load("ISONE", "get_load")],
        "load_forecasts": [
            _forecasts("ISONEAPI", "get_load_forecast_hourly", "get_reliability_region_load_forecast"),
            _isone_public_forecasts,
        ],
    },
    "ercot": {
        "day_ahead_prices": with_workbook(
            _ercot_yearly("day_ahead_prices", "get_dam_spp"),
            _still_public(_day_ahead("Ercot", "get_spp", market="DAY_AHEAD_HOURLY")),
            _day_ahead("ErcotAPI", "get_spp_day_ahead_hourly"),
        ),
        "real_time_prices": with_workbook(
            _ercot_yearly("real_time_prices", "get_rtm_spp"),
            _still_public(_real_time("Ercot", "get_spp", market="REAL_TIME_15_MIN")),
            _real_time("ErcotAPI", "get_spp_real_time_15_min"),
        ),
        "actual_load": [
            _ercot_yearly("actual_load", "get_hourly_load_post_settlements"),
            _still_public(_load("Ercot", "get_load_by_forecast_zone")),
            _load("ErcotAPI", "get_load_by_forecast_zone"),
        ],
        "load_forecasts": [
            _still_public(_ercot_issues("Ercot", "get_load_forecast")),
            _ercot_issues("ErcotAPI", "get_load_forecast_by_model"),
        ],
    },
}
