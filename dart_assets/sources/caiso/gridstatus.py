"""What gridstatus is asked for CAISO. OASIS wants five seconds between requests, so each is for a month."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc, moments_on, operating_dates
from dart_assets.markets import SYSTEM, Market
from dart_assets.markets.caiso import HUB_NODES
from dart_assets.settings import settings
from dart_assets.sources.assemble.builders import rows
from dart_assets.sources.assemble.gridstatus_frames import INTERVAL_COLUMNS, START, Frames, frame_times
from dart_assets.sources.assemble.locations import listed
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.download.fetcher import Fetcher, Request, Requests, Route, routes_to, within_years
from dart_assets.sources.download.gridstatus_process import Library
from dart_assets.sources.download.gridstatus_routes import monthly_calls
from dart_assets.sources.download.renewable_routes import Renewables
from dart_assets.sources.tables.naming import DAY_AHEAD, REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError

_REQUESTS_PER_MINUTE = 12
_LIBRARY = Library(
    "CAISO",
    adapter=Path(__file__).with_name("gridstatus_adapter.py"),
    requests_per_minute=lambda: settings().requests_per_minute("caiso", _REQUESTS_PER_MINUTE),
)
# By second-hand accounts OASIS keeps 39 months, and at times a few more.
_YEARS_KEPT = 4
# OASIS limits the nodes of a request. gridstatus asks for this many by default, so that is known to work.
_NODES_PER_REQUEST = 3
# OASIS's files have no time of publication. These are from its schedule, as gridstatus quotes it.
_LOAD_FORECAST_POSTED = time(9, 10)
_RENEWABLES_POSTED = time(7)


class _CaisoFrames(Frames):
    def usable_load(self, sheet: Sheet, table: str, market: Market) -> Sheet:
        """The other areas are parts of CAISO, or lie outside it."""
        if not sheet.find("tacareaname"):
            return sheet
        system = sheet.where(sheet.among("tacareaname", "CA ISO-TAC"))
        if not len(system):
            raise UnrelatedError(f"it has only {listed(sheet.texts('tacareaname'))}, and not CA ISO-TAC")
        return system


FRAMES = _CaisoFrames()


def _kept(requests: Requests) -> Requests:
    return within_years(_YEARS_KEPT, requests, "reports", "Load older days from files.")


def _prices(table: str, market: str) -> list[Route]:
    """get_lmp is deprecated, but its successors download every node's prices."""

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        nodes = [*HUB_NODES.values(), *sorted(fetcher.market.nodes)]
        groups = [nodes[first : first + _NODES_PER_REQUEST] for first in range(0, len(nodes), _NODES_PER_REQUEST)]
        for group in groups:
            label = hashlib.sha256(",".join(group).encode()).hexdigest()[:8]
            calls = monthly_calls(table, _LIBRARY, "get_lmp", label, 1 / len(groups), market=market, locations=group)
            yield from calls(fetcher, days)

    return routes_to(FRAMES.reports, _kept(requests))


def _posted(market: Market, starts: np.ndarray, days_before: int, at: time) -> pd.DatetimeIndex:
    """When each hour's forecast was published. gridstatus's own sums are up to a day early around a clock change."""
    days = operating_dates(market, as_utc(starts))
    return as_utc(moments_on(days, lambda day: market.at(day - timedelta(days_before), at)))


def _load_forecasts(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
    """Both issues, as a desk that decides before the later one reads the earlier."""
    for method in ("get_load_forecast_two_day_ahead", "get_load_forecast_day_ahead"):
        yield from monthly_calls("load_forecasts", _LIBRARY, method, share=1 / 2)(fetcher, days)


def _load_forecast(sheet: Sheet, market: Market) -> Parsed:
    sheet = FRAMES.usable_load(sheet, "load_forecasts", market)
    starts = frame_times(sheet, START)
    # Nothing in the frame says which issue it is, but its name in the cache does.
    days_before = 2 if "two_day_ahead" in sheet.origin.name else 1
    published = _posted(market, starts, days_before, _LOAD_FORECAST_POSTED)
    load = sheet.numbers("loadforecast")
    return {"load_forecasts": rows(sheet, SYSTEM, starts, load_mw=load, published_at_utc=published)}


def _renewable(name: str, column: str) -> list[Route]:
    def parse(sheet: Sheet, market: Market) -> Parsed:
        """The sum of the three hubs. gridstatus's own total would include any area outside CAISO."""
        sheet = sheet.where(sheet.among("location", "NP15", "SP15", "ZP26"))
        starts = frame_times(sheet, START)
        published = _posted(market, starts, 1, _RENEWABLES_POSTED)
        hubs = rows(sheet, name, starts, value=sheet.numbers(column), published_at_utc=published, downloaded=True)
        total = hubs.assign(value=hubs.groupby("interval_start_utc")["value"].transform("sum"))
        return {"drivers": total.drop_duplicates("interval_start_utc").rename(columns={"zone": "name"})}

    report = Report(f"gridstatus {name}", None, f"{INTERVAL_COLUMNS} location {column}", parse)
    return routes_to([report], _kept(monthly_calls("drivers", _LIBRARY, "get_renewables_forecast_dam")))


_LOAD_FORECAST = Report("gridstatus load", None, f"{INTERVAL_COLUMNS} tacareaname loadforecast", _load_forecast)
RENEWABLES = Renewables(longest_pause=timedelta(1), history="It keeps a little over three years.")
ROUTES = {
    DAY_AHEAD: _prices(DAY_AHEAD, "DAY_AHEAD_HOURLY"),
    REAL_TIME: _prices(REAL_TIME, "REAL_TIME_15_MIN"),
    "actual_load": routes_to(FRAMES.reports, _kept(monthly_calls("actual_load", _LIBRARY, "get_load_hourly"))),
    "load_forecasts": routes_to([_LOAD_FORECAST], _kept(_load_forecasts)),
    "wind_forecast": _renewable("wind_forecast", "windmw"),
    "solar_forecast": _renewable("solar_forecast", "solarmw"),
}
# Guesses, for the frames that are kept.
MB_PER_DAY = {DAY_AHEAD: 0.01, REAL_TIME: 0.02, "actual_load": 0.01, "load_forecasts": 0.02}
