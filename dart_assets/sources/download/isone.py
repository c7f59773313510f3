"""ISO New England's routes: public daily reports, and web services for those with an account."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from dart_assets.sources.download.fetcher import Fetcher, Request, Route

SITE = "https://www.iso-ne.com"
COOKIE_PAGE = f"{SITE}/isoexpress/web/reports/operations/-/tree/gen-fuel-mix"
WEB_SERVICES = "https://webservices.iso-ne.com/api/v1.1"
ACCOUNT = ("ISONE_API_USERNAME", "ISONE_API_PASSWORD")
_ZONE_IDS = range(4001, 4009)


def _public(*files: tuple[str, str]) -> Route:
    """Each file is an address and a name in the cache, with {} for the day."""

    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        def after_cookie_page() -> dict[str, Any]:
            if COOKIE_PAGE not in fetcher.memo:
                fetcher.memo[COOKIE_PAGE] = fetcher.client.get(COOKIE_PAGE)
            return {}

        for day in days:
            for url, name in files:
                stamp = f"{day:%Y%m%d}"
                yield Request(url.replace("{}", stamp), name.format(stamp), day, 1 / len(files), after_cookie_page)

    return route


def _report(name: str) -> tuple[str, str]:
    return f"{SITE}/static-transform/csv/histRpts/{name}", name


def _web_services(*paths: str) -> Route:
    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        account = fetcher.credentials(ACCOUNT, "ISO-NE's hourly and zonal load, and its load forecasts")
        if account is None:
            return
        options = {"auth": tuple(account), "headers": {"Accept": "application/json"}}
        for day in days:
            for path in (path.format(f"{day:%Y%m%d}") for path in paths):
                name = f"webservices/{path.replace('/', '_')}.json"
                yield Request(f"{WEB_SERVICES}/{path}", name, day, 1 / len(paths), lambda: options)

    return route


_FIVE_MINUTE_LOAD = (
    f"{SITE}/transform/csv/fiveminutesystemload?start={{}}&end={{}}",
    "load/fiveminutesystemload_{}.csv",
)
ROUTES = {
    "day_ahead_prices": [_public(_report("da-lmp/WW_DALMP_ISO_{}.csv"))],
    "real_time_prices": [
        _public(_report("rt-lmp/lmp_rt_final_{}.csv")),
        _web_services("hourlylmp/rt/final/day/{}"),
        _public(_report("rt-lmp/lmp_rt_prelim_{}.csv")),
    ],
    "actual_load": [
        _web_services("hourlysysload/day/{}", *(f"realtimehourlydemand/day/{{}}/location/{id_}" for id_ in _ZONE_IDS)),
        _public(_FIVE_MINUTE_LOAD),
    ],
    "load_forecasts": [_web_services("hourlyloadforecast/all/day/{}", "reliabilityregionloadforecast/day/{}/all")],
    "bid_stacks": [
        _public(
            _report("da-energy-offer/hbdayaheadenergyoffer_{}.csv"),
            _report("da-dmd-bid/hbdayaheaddemandbid_{}.csv"),
        )
    ],
}
