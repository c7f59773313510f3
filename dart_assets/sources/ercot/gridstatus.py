"""What gridstatus is asked for ERCOT, and how its frames differ from others."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from dart_assets.clock import HOUR, as_utc
from dart_assets.markets import Market
from dart_assets.sources.assemble.builders import pick
from dart_assets.sources.assemble.gridstatus_frames import END, INTERVAL_COLUMNS, START, Frames, frame_times
from dart_assets.sources.assemble.locations import zone_rows
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.download.fetcher import (
    CORRECTION_DAYS,
    Fetcher,
    Request,
    Requests,
    Route,
    by_period,
    routes_to,
    while_kept,
)
from dart_assets.sources.download.gridstatus_process import Call, Library
from dart_assets.sources.download.gridstatus_routes import (
    day_ahead_calls,
    library_request,
    load_calls,
    may_ask,
    real_time_calls,
)
from dart_assets.sources.download.renewable_routes import Renewables, issues_before_decision, renewable_report
from dart_assets.sources.ercot.corrections import correction_rows
from dart_assets.sources.ercot.documents import ACCOUNT, DOWNLOADS_A_YEAR, REQUESTS_PER_MINUTE
from dart_assets.sources.ercot.reports import DISPATCH, in_use
from dart_assets.sources.ercot.routes import (
    PUBLIC_DAYS,
    last_day_of_workbook,
    vintage_deadlines,
    with_workbook,
)
from dart_assets.sources.tables.local_time import readings
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError

_PUBLIC = Library("Ercot", adapter=Path(__file__).with_name("gridstatus_adapter.py"))
_API = Library(
    "ErcotAPI",
    "gridstatus.ercot_api.ercot_api",
    ACCOUNT,
    signs_in=True,
    requests_per_minute=lambda: REQUESTS_PER_MINUTE,
    downloads_a_year=DOWNLOADS_A_YEAR,
)
# The documents stay public for a week, and a day's issue comes on the day before it.
_RENEWABLES_PUBLIC_DAYS = 5
_CORRECTED = ("pricecorrectiontime", "pricecorrectiontimeutc", "pricecorrectiontimelocal")


class _Frames(Frames):
    def prices(self, sheet: Sheet, market: Market) -> Parsed:
        if any(name.startswith(("scedtime", "rtdtime")) for name in sheet.table.column_names):
            raise UnrelatedError(DISPATCH)
        return super().prices(sheet, market)

    def settles(self, label: str, minutes: int, market: Market) -> bool:
        return "SCED" not in label.upper() and super().settles(label, minutes, market)

    def usable_intervals(self, sheet: Sheet, prices: pd.DataFrame) -> pd.DataFrame:
        return _without_weighted_twins(sheet, prices) if sheet.find("spp") else prices

    def usable_load(self, sheet: Sheet, table: str, market: Market) -> Sheet:
        sheet = in_use(sheet)
        return _without_swapped_hours(sheet, market) if sheet.find("ercot") and sheet.find("coast") else sheet

    def load_status(self, sheet: Sheet) -> str:
        return "preliminary" if sheet.find("total", "systemtotal") else "final"


def _without_weighted_twins(sheet: Sheet, frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with each load zone once.

    ERCOT's yearly frame holds each load zone twice, plain and energy-weighted, with nothing to tell them apart.
    """
    twins = frame.groupby(["zone", "interval_start_utc"], observed=True)["lmp"].transform("nunique") == 2
    twins &= frame["zone"].str.startswith("LZ_")
    if not twins.any():
        return frame
    sheet.notes.append(
        f"{sheet.origin}: load-zone prices were left out as ambiguous. Each comes twice (LZ and LZEW), unmarked. "
        "Hubs were read; for load zones, ingest ERCOT's own workbook."
    )
    return frame[~frame["zone"].str.startswith("LZ_")]


def _without_swapped_hours(sheet: Sheet, market: Market) -> Sheet:
    """gridstatus 0.37 swaps the two passes through the repeated hour in ERCOT's yearly load. Other versions may not."""
    wall = as_utc(frame_times(sheet, START)).tz_convert(market.timezone).tz_localize(None).to_numpy()
    earlier, later = readings(wall, market.timezone)
    if (earlier != later).any():
        sheet.notes.append(f"{sheet.origin}: autumn's two repeated hours were left out, as gridstatus may swap them.")
    return sheet.where(earlier == later)


def _corrections(sheet: Sheet, market: Market) -> Parsed:
    sheet, zones = zone_rows(sheet, "location", market, nodes=True)
    start = frame_times(sheet, START)
    end = frame_times(sheet, END)
    issued = frame_times(sheet, _CORRECTED)
    has_usual_length = (end - start == HOUR) | (end - start == np.timedelta64(15, "m"))
    sheet.require(has_usual_length, pick(sheet, *END), "ends neither an hour nor a quarter of one.")
    return {"price_corrections": correction_rows(sheet, zones, start, end, issued)}


def _yearly(table: str, method: str) -> Requests:
    """Requests for a year's workbook.

    The library takes minutes over a workbook, so it is not asked for the last week, which daily reports hold.
    """

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        older = [day for day in days if (fetcher.today - day).days > CORRECTION_DAYS]
        for year, count in by_period(older, lambda day: day.year):
            call = Call(_PUBLIC, method, {"date": f"{year}-01-01"} if table == "actual_load" else {"year": year})
            yield library_request(fetcher, table, call, str(year), last_day_of_workbook(year), count)

    return requests


def _issues(library: Library, method: str) -> Requests:
    """The same two forecasts a day as on the direct route."""

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if days and may_ask(fetcher, library):
            for day in days:
                for deadline in vintage_deadlines(fetcher.market, day):
                    # The public call gives the last vintage before a time, and the API's all those within a span.
                    span = {"date": deadline - timedelta(hours=1), "end": deadline}
                    times = span if library.account else {"date": deadline}
                    call = Call(library, method, {name: moment.isoformat() for name, moment in times.items()})
                    yield library_request(fetcher, "load_forecasts", call, f"{deadline:%Y%m%dT%H%M}", day, 0.5)

    return requests


def _renewable(name: str, method: str, column: str) -> list[Route]:
    """ERCOT issues a week's forecast every hour. If the newest is missing, a few earlier ones may serve."""
    return routes_to(
        [renewable_report(name, column)],
        while_kept(_RENEWABLES_PUBLIC_DAYS, issues_before_decision(_PUBLIC, method, hours=3)),
        issues_before_decision(_API, method, hours=1),
        issues_before_decision(_API, method, hours=6),
        while_kept(_RENEWABLES_PUBLIC_DAYS - 1, issues_before_decision(_PUBLIC, method, hours=3, days_earlier=1)),
    )


FRAMES = _Frames()
RENEWABLES = Renewables(longest_pause=timedelta(minutes=65), history="Without an account it keeps only a week.")
REPORTS = (
    Report(
        "gridstatus price corrections",
        "ercot",
        f"{INTERVAL_COLUMNS} location sppcorrected {'|'.join(_CORRECTED)}",
        _corrections,
    ),
)
_WAYS: dict[str, list[Requests]] = {
    "day_ahead_prices": with_workbook(
        _yearly("day_ahead_prices", "get_dam_spp"),
        while_kept(PUBLIC_DAYS, day_ahead_calls(_PUBLIC, "get_spp", market="DAY_AHEAD_HOURLY")),
        day_ahead_calls(_API, "get_spp_day_ahead_hourly"),
    ),
    "real_time_prices": with_workbook(
        _yearly("real_time_prices", "get_rtm_spp"),
        while_kept(PUBLIC_DAYS, real_time_calls(_PUBLIC, "get_spp", market="REAL_TIME_15_MIN")),
        real_time_calls(_API, "get_spp_real_time_15_min"),
    ),
    "actual_load": [
        _yearly("actual_load", "get_hourly_load_post_settlements"),
        while_kept(PUBLIC_DAYS, load_calls(_PUBLIC, "get_load_by_forecast_zone")),
        load_calls(_API, "get_load_by_forecast_zone"),
    ],
    "load_forecasts": [
        while_kept(PUBLIC_DAYS, _issues(_PUBLIC, "get_load_forecast")),
        _issues(_API, "get_load_forecast_by_model"),
    ],
}
ROUTES = {table: routes_to(FRAMES.reports, *ways) for table, ways in _WAYS.items()}
ROUTES["wind_forecast"] = _renewable("wind_forecast", "get_wind_actual_and_forecast_hourly", "stwpfsystemwide")
ROUTES["solar_forecast"] = _renewable("solar_forecast", "get_solar_actual_and_forecast_hourly", "stppfsystemwide")
