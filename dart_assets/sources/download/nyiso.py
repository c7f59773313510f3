"""NYISO's routes: a month in one request, then single days from either host, then five-minute files."""

import calendar
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from dart_assets.sources.download.fetcher import CORRECTION_DAYS, Fetcher, Request, Route, by_period

ARCHIVES = "http://mis.nyiso.com/public/csv"
POSTINGS = "https://oasis-postings.prod.nysdi.com"
# The folder of each report on the newer host, and the first day that it holds.
POSTING_FOLDERS = {
    "damlbmp_zone": ("DAM_LBMP_ZONE", date(1999, 11, 18)),
    "rtlbmp_zone": ("RT_TW_LBMP_ZONE", date(1999, 11, 18)),
    "realtime_zone": ("RT_LBMP_ZONE", date(2025, 12, 6)),
    "palIntegrated": ("INT_RT_ACT_LOAD", date(2001, 6, 21)),
    "pal": ("RT_ACTUAL_LOAD", date(2001, 5, 26)),
    "isolf": ("ISO_LF", date(2026, 10, 12)),
}


def _folder(report: str) -> str:
    return report.partition("_")[0]


def _months(*reports: str) -> Route:
    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for first, count in by_period(days, lambda day: day.replace(day=1)):
            last = first.replace(day=calendar.monthrange(first.year, first.month)[1])
            for report in reports:
                name = f"{_folder(report)}/{first:%Y%m%d}{report}_csv.zip"
                yield Request(f"{ARCHIVES}/{name}", name, last, count / len(reports))

    return route


def _recent_days(report: str) -> Route:
    """The archive host keeps loose files for about ten days."""

    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for day in days:
            if day >= fetcher.today - timedelta(CORRECTION_DAYS + 3):
                name = f"{_folder(report)}/{day:%Y%m%d}{report}.csv"
                yield Request(f"{ARCHIVES}/{name}", name, day)

    return route


def _posted_days(report: str) -> Route:
    folder, first_day = POSTING_FOLDERS[report]

    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for day in days:
            if day >= first_day:
                url = f"{POSTINGS}/{folder}/CSV/{day:%Y/%m/%d}/{report}-{day:%Y%m%d}.csv"
                yield Request(url, f"{_folder(report)}/postings/{day:%Y%m%d}{report}.csv", day)

    return route


def _every_way(*reports: str) -> list[Route]:
    return [way(report) for report in reports for way in (_months, _recent_days, _posted_days)]


ROUTES = {
    "day_ahead_prices": _every_way("damlbmp_zone"),
    "real_time_prices": _every_way("rtlbmp_zone", "realtime_zone"),
    "actual_load": _every_way("palIntegrated", "pal"),
    "load_forecasts": _every_way("isolf"),
    "bid_stacks": [_months("biddata_genbids", "biddata_loadbids")],
}
