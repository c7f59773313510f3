"""What gridstatus is asked for NYISO, and how its frames differ from others."""

from collections.abc import Iterable, Sequence
from datetime import date, time, timedelta

import numpy as np

from dart_assets.markets import Market
from dart_assets.sources.assemble.gridstatus_frames import Frames, is_frame
from dart_assets.sources.assemble.report import Report
from dart_assets.sources.download.fetcher import Fetcher, Request, Requests, routes_to
from dart_assets.sources.download.gridstatus_process import Library
from dart_assets.sources.download.gridstatus_routes import (
    daily_calls,
    day_ahead_calls,
    forecast_calls,
    load_calls,
    real_time_calls,
)
from dart_assets.sources.download.renewable_routes import Renewables, renewable_report
from dart_assets.sources.nyiso.reports import credible_issue_times

_PUBLIC = Library("NYISO")
# The forecast of solar power behind the meter comes then on the day before, by gridstatus's account.
_SOLAR_POSTED = time(7, 55)
_FIRST_SOLAR_DAY = date(2020, 11, 17)


class _Frames(Frames):
    def settles(self, label: str, minutes: int, market: Market) -> bool:
        return "15_MIN" not in label.upper() and super().settles(label, minutes, market)

    def issue_times(self, stated: np.ndarray) -> np.ndarray:
        return credible_issue_times(stated)


def _solar_forecasts(fetcher: Fetcher, days: Sequence[date]) -> Iterable[Request]:
    posted = [day for day in days if fetcher.market.at(day - timedelta(1), _SOLAR_POSTED) <= fetcher.now]
    calls = daily_calls("drivers", _PUBLIC, "get_btm_solar_forecast")
    return calls(fetcher, [day for day in posted if day >= _FIRST_SOLAR_DAY])


FRAMES = _Frames()
RENEWABLES = Renewables(come_after_the_gate=True)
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
ROUTES["solar_forecast"] = routes_to([renewable_report("solar_forecast", "system")], _solar_forecasts)
