"""What gridstatus is asked for ISO New England, and how its frames differ from others."""

from collections.abc import Iterator, Sequence
from datetime import date, time, timedelta

import numpy as np

from dart_assets.clock import as_utc, moments_on, operating_dates
from dart_assets.markets import ISONE, Market
from dart_assets.sources.assemble.gridstatus_frames import Frames
from dart_assets.sources.download.fetcher import Fetcher, Request, Requests, Route, once_ended, routes_to
from dart_assets.sources.download.gridstatus_process import Call, Library
from dart_assets.sources.download.gridstatus_routes import (
    day_ahead_calls,
    forecast_calls,
    library_request,
    load_calls,
    real_time_calls,
)
from dart_assets.sources.download.renewable_routes import Renewables, renewable_report
from dart_assets.sources.isone.reports import refuse_cleared_demand
from dart_assets.sources.isone.routes import ACCOUNT, while_prices_are_kept
from dart_assets.sources.tables.sheet import Sheet

_PUBLIC = Library("ISONE")
_API = Library("ISONEAPI", "gridstatus.isone_api.isone_api", ACCOUNT)
# ISO-NE says that a day's forecasts of wind and sun are out by then. gridstatus drops the line with the exact time.
_RENEWABLES_POSTED = time(10)


class _Frames(Frames):
    def real_time_status(self, sheet: Sheet, label: str) -> str:
        """The status of real-time prices. gridstatus reads the preliminary report, unless it is asked for the final one
        by name.
        """
        return "final" if "final" in f"{sheet.origin.name} {label}".lower() else "preliminary"

    def usable_load(self, sheet: Sheet, table: str, market: Market) -> Sheet:
        if table == "actual_load" and sheet.find("locationid"):
            refuse_cleared_demand(sheet)
        return sheet

    def load_status(self, sheet: Sheet) -> str:
        return "preliminary"


def _public_forecasts(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
    """Requests for the newest load forecast, the only one that ISO-NE's chart shows.

    That serves a morning, but for a past day it came after the gate.
    """
    if fetcher.deadline or fetcher.source == "gridstatus":
        yield from forecast_calls(_PUBLIC, "get_load_forecast")(fetcher, days)


def _renewable_issue_times(stated: np.ndarray) -> np.ndarray:
    """gridstatus adds ten hours to midnight, which is an hour too early on the day on which the clocks go back."""
    return moments_on(operating_dates(ISONE, as_utc(stated)), lambda day: ISONE.at(day, _RENEWABLES_POSTED))


def _renewable_reports(method: str, days_earlier: int) -> Requests:
    """Requests for the last daily report before each day's decision, or for an earlier one. Each covers a week."""

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for day in days:
            deadline = min(fetcher.market.decision_for(day), fetcher.now)
            issued = ISONE.day_of(deadline)
            issued -= timedelta(days_earlier + (ISONE.at(issued, _RENEWABLES_POSTED) >= deadline))
            call = Call(_PUBLIC, method, {"date": issued.isoformat()})
            yield library_request(fetcher, "drivers", call, f"{issued:%Y%m%d}", None)

    return requests


def _renewable(name: str, method: str, column: str) -> list[Route]:
    report = renewable_report(name, column, _renewable_issue_times)
    return routes_to([report], _renewable_reports(method, 0), _renewable_reports(method, 1))


FRAMES = _Frames()
RENEWABLES = Renewables(longest_pause=timedelta(hours=25))
_WAYS: dict[str, list[Requests]] = {
    "day_ahead_prices": [while_prices_are_kept(day_ahead_calls(_PUBLIC, "get_lmp_day_ahead_hourly"))],
    "real_time_prices": [once_ended(real_time_calls(_API, "get_lmp_real_time_hourly_final"))],
    "actual_load": [load_calls(_API, "get_load_hourly", "get_realtime_hourly_demand"), load_calls(_PUBLIC, "get_load")],
    "load_forecasts": [
        forecast_calls(_API, "get_load_forecast_hourly", "get_reliability_region_load_forecast"),
        _public_forecasts,
    ],
}
ROUTES = {table: routes_to(FRAMES.reports, *ways) for table, ways in _WAYS.items()}
ROUTES["real_time_prices"].append(
    Route(
        while_prices_are_kept(real_time_calls(_PUBLIC, "get_lmp_real_time_hourly")), FRAMES.reports, is_preliminary=True
    )
)
ROUTES["wind_forecast"] = _renewable("wind_forecast", "get_wind_forecast", "windforecast")
ROUTES["solar_forecast"] = _renewable("solar_forecast", "get_solar_forecast", "solarforecast")
