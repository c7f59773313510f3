"""What gridstatus is asked for NYISO, and how its frames differ from others."""

import numpy as np

from dart_assets.markets import Market
from dart_assets.sources.assemble.gridstatus_frames import Frames, is_frame
from dart_assets.sources.assemble.report import Report
from dart_assets.sources.download.fetcher import Requests, routes_to
from dart_assets.sources.download.gridstatus_process import Library
from dart_assets.sources.download.gridstatus_routes import day_ahead_calls, forecast_calls, load_calls, real_time_calls
from dart_assets.sources.nyiso.reports import credible_issue_times

_PUBLIC = Library("NYISO")


class _Frames(Frames):
    def settles(self, label: str, minutes: int, market: Market) -> bool:
        return "15_MIN" not in label.upper() and super().settles(label, minutes, market)

    def issue_times(self, stated: np.ndarray) -> np.ndarray:
        return credible_issue_times(stated)


FRAMES = _Frames()
REPORTS = (Report("gridstatus load", "nyiso", "time load capitl longil", FRAMES.load, is_frame),)
_WAYS: dict[str, list[Requests]] = {
    # get_lmp is deprecated, but its successors download every generator's prices as well.
    "day_ahead_prices": [day_ahead_calls(_PUBLIC, "get_lmp", market="DAY_AHEAD_HOURLY")],
    "real_time_prices": [
        real_time_calls(_PUBLIC, "get_lmp", market="REAL_TIME_HOURLY"),
        real_time_calls(_PUBLIC, "get_lmp", market="REAL_TIME_5_MIN"),
    ],
    "actual_load": [load_calls(_PUBLIC, "get_zonal_load_hourly"), load_calls(_PUBLIC, "get_load")],
    "load_forecasts": [forecast_calls(_PUBLIC, "get_zonal_load_forecast")],
}
ROUTES = {table: routes_to((*FRAMES.reports, *REPORTS), *ways) for table, ways in _WAYS.items()}
