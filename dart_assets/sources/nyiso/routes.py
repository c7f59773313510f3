"""NYISO's routes: a month in one request, then single days from either host, then five-minute files."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial

from dart_assets.sources.download.fetcher import (
    CORRECTION_DAYS,
    Fetcher,
    Request,
    Requests,
    by_month,
    routes_to,
)
from dart_assets.sources.nyiso import bids
from dart_assets.sources.nyiso.reports import FORECAST, LOAD, PRICES

ARCHIVES = "https://mis.nyiso.com/public/csv"
POSTINGS = "https://oasis-postings.prod.nysdi.com"
# The folder of each report on the newer host, and the first day that it holds.
POSTING_FOLDERS = {
    "damlbmp_zone": ("DAM_LBMP_ZONE", date(1999, 11, 18)),
    "rtlbmp_zone": ("RT_TW_LBMP_ZONE", date(1999, 11, 18)),
    "realtime_zone": ("RT_LBMP_ZONE", date(2025, 12, 6)),
    "palIntegrated": ("INT_RT_ACT_LOAD", date(2001, 6, 21)),
    "pal": ("RT_ACTUAL_LOAD", date(2001, 5, 26)),
    # The older host's forecasts end on 11 October 2026. How far back these go is not known.
    "isolf": ("ISO_LF", date.min),
}


def _folder(report: str) -> str:
    return report.partition("_")[0]


def _months(*reports: str) -> Requests:
    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for first, last, count in by_month(days):
            for report in reports:
                name = f"{_folder(report)}/{first:%Y%m%d}{report}_csv.zip"
                yield Request(name, last, partial(fetcher.client.get, f"{ARCHIVES}/{name}"), count / len(reports))

    return requests


def _recent_days(report: str) -> Requests:
    """The archive host keeps loose files for about ten days."""

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for day in days:
            if day >= fetcher.today - timedelta(CORRECTION_DAYS + 3):
                name = f"{_folder(report)}/{day:%Y%m%d}{report}.csv"
                yield Request(name, day, partial(fetcher.client.get, f"{ARCHIVES}/{name}"))

    return requests


def _posted_days(report: str) -> Requests:
    folder, first_day = POSTING_FOLDERS[report]

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for day in days:
            if day >= first_day:
                url = f"{POSTINGS}/{folder}/CSV/{day:%Y/%m/%d}/{report}-{day:%Y%m%d}.csv"
                name = f"{_folder(report)}/postings/{day:%Y%m%d}{report}.csv"
                yield Request(name, day, partial(fetcher.client.get, url))

    return requests


def _every_way(*reports: str) -> list[Requests]:
    return [way(report) for report in reports for way in (_months, _recent_days, _posted_days)]


ROUTES = {
    "day_ahead_prices": routes_to([PRICES], *_every_way("damlbmp_zone")),
    "real_time_prices": routes_to([PRICES], *_every_way("rtlbmp_zone", "realtime_zone")),
    "actual_load": routes_to([LOAD], *_every_way("palIntegrated", "pal")),
    "load_forecasts": routes_to([FORECAST], *_every_way("isolf")),
    "bid_stacks": routes_to(bids.REPORTS, _months("biddata_genbids", "biddata_loadbids")),
}
# From real archives. Stacks come a month at a time, and a study wants about five days of each month.
MB_PER_DAY = {
    "day_ahead_prices": 0.004,
    "real_time_prices": 0.004,
    "actual_load": 0.002,
    "load_forecasts": 0.005,
    "bid_stacks": 2.0,
}
