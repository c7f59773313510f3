"""What gridstatus is asked for ISO New England, and how its frames differ from others."""

from collections.abc import Iterator, Sequence
from datetime import date

from dart_assets.markets import Market
from dart_assets.sources.assemble.gridstatus_frames import Frames
from dart_assets.sources.download.fetcher import Fetcher, Request, Requests, Route, once_ended, routes_to
from dart_assets.sources.download.gridstatus_process import Library
from dart_assets.sources.download.gridstatus_routes import day_ahead_calls, forecast_calls, load_calls, real_time_calls
from dart_assets.sources.isone.reports import refuse_cleared_demand
from dart_assets.sources.isone.routes import ACCOUNT
from dart_assets.sources.tables.sheet import Sheet

_PUBLIC = Library("ISONE")
_API = Library("ISONEAPI", "gridstatus.isone_api.isone_api", ACCOUNT)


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


FRAMES = _Frames()
_WAYS: dict[str, list[Requests]] = {
    "day_ahead_prices": [day_ahead_calls(_PUBLIC, "get_lmp_day_ahead_hourly")],
    "real_time_prices": [once_ended(real_time_calls(_API, "get_lmp_real_time_hourly_final"))],
    "actual_load": [load_calls(_API, "get_load_hourly", "get_realtime_hourly_demand"), load_calls(_PUBLIC, "get_load")],
    "load_forecasts": [
        forecast_calls(_API, "get_load_forecast_hourly", "get_reliability_region_load_forecast"),
        _public_forecasts,
    ],
}
ROUTES = {table: routes_to(FRAMES.reports, *ways) for table, ways in _WAYS.items()}
ROUTES["real_time_prices"].append(
    Route(real_time_calls(_PUBLIC, "get_lmp_real_time_hourly"), FRAMES.reports, is_preliminary=True)
)
