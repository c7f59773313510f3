"""ISO New England's routes: public daily reports, and web services for those with an account."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from dart_assets.sources.download.accounts import Account
from dart_assets.sources.download.client import Check, Reply, StatusError
from dart_assets.sources.download.fetcher import Fetcher, Request, Requests, Route, once_ended, routes_to, within_years
from dart_assets.sources.isone import bids
from dart_assets.sources.isone.reports import FORECAST, LOAD, PRICES

SITE = "https://www.iso-ne.com"
COOKIE_PAGE = f"{SITE}/isoexpress/web/reports/operations/-/tree/gen-fuel-mix"
WEB_SERVICES = "https://webservices.iso-ne.com/api/v1.1"
ACCOUNT = Account(
    "ISO-NE",
    ("ISONE_API_USERNAME", "ISONE_API_PASSWORD"),
    "ISO-NE's hourly and zonal load, and its load forecasts",
    tables=("load_forecasts",),
)
_ZONE_IDS = range(4001, 4009)
_YEARS_OF_PRICES = 7


def while_prices_are_kept(requests: Requests) -> Requests:
    return within_years(
        _YEARS_OF_PRICES, requests, "daily prices", "For older prices, ingest ISO-NE's yearly SMD workbooks."
    )


def _public_prices(path: str) -> Requests:
    return while_prices_are_kept(_public(_report(path)))


def _from_any(fetcher: Fetcher, urls: Sequence[str], check: Check) -> None:
    """The first of a file's addresses that has it. The site's 404 sometimes passes, so each is asked twice."""
    for url in (*urls, *urls):
        if _with_cookie(fetcher, url, check):
            return


def _with_cookie(fetcher: Fetcher, url: str, check: Check) -> Reply | None:
    """The site answers 403 without a cookie from one of its pages, and again once that cookie is some hours old."""
    if COOKIE_PAGE in fetcher.memo:
        try:
            return fetcher.client.get(url, check)
        except StatusError as error:
            if error.status != 403:
                raise
    fetcher.client.forget_cookies()
    fetcher.client.get(COOKIE_PAGE)
    fetcher.memo[COOKIE_PAGE] = True
    return fetcher.client.get(url, check)


def _with_login(fetcher: Fetcher, path: str, check: Check) -> None:
    login = ACCOUNT.credentials()
    # As bytes, since the library would otherwise refuse any letter outside Latin-1.
    auth = tuple(part.encode() for part in login)
    try:
        fetcher.client.get(f"{WEB_SERVICES}/{path}", check, auth=auth, headers={"Accept": "application/json"})
    except StatusError as error:
        if error.status == 401:
            ACCOUNT.refuse()
        raise


def _public(*files: tuple[str, ...]) -> Requests:
    """Requests for public files. Each file is a name in the cache and then its addresses, with {0} for the day."""

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for day in days:
            for file in files:
                name, *urls = (pattern.format(f"{day:%Y%m%d}") for pattern in file)
                yield Request(name, day, partial(_from_any, fetcher, urls), 1 / len(files))

    return requests


def _report(name: str, *other_addresses: str) -> tuple[str, ...]:
    return name, f"{SITE}/static-transform/csv/histRpts/{name}", *other_addresses


def _web_services(*paths: str) -> Requests:
    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if not fetcher.has(ACCOUNT):
            return
        for day in days:
            for path in (path.format(f"{day:%Y%m%d}") for path in paths):
                name = f"webservices/{path.replace('/', '_')}.json"
                yield Request(name, day, partial(_with_login, fetcher, path), 1 / len(paths))

    return requests


_FIVE_MINUTE_LOAD = (
    "load/fiveminutesystemload_{0}.csv",
    f"{SITE}/transform/csv/fiveminutesystemload?start={{0}}&end={{0}}",
)
_HOURLY_LOAD = ("hourlysysload/day/{0}", *(f"realtimehourlydemand/day/{{0}}/location/{id_}" for id_ in _ZONE_IDS))
ROUTES = {
    "day_ahead_prices": routes_to(PRICES, _public_prices("da-lmp/WW_DALMP_ISO_{0}.csv")),
    "real_time_prices": [
        Route(once_ended(_public_prices("rt-lmp/lmp_rt_final_{0}.csv")), PRICES),
        Route(once_ended(_web_services("hourlylmp/rt/final/day/{0}")), PRICES),
        Route(_public_prices("rt-lmp/lmp_rt_prelim_{0}.csv"), PRICES, is_preliminary=True),
        Route(_web_services("hourlylmp/rt/prelim/day/{0}"), PRICES, is_preliminary=True),
    ],
    "actual_load": routes_to(LOAD, _web_services(*_HOURLY_LOAD), _public(_FIVE_MINUTE_LOAD)),
    "load_forecasts": routes_to(
        [FORECAST], _web_services("hourlyloadforecast/all/day/{0}", "reliabilityregionloadforecast/day/{0}/all")
    ),
    "bid_stacks": routes_to(
        bids.REPORTS,
        _public(
            _report("da-energy-offer/hbdayaheadenergyoffer_{0}.csv"),
            _report("da-dmd-bid/hbdayaheaddemandbid_{0}.csv", f"{SITE}/transform/csv/hbdayaheaddemandbid?start={{0}}"),
        ),
    ),
}
# The price files list every node. Their size is second-hand, and the others' a guess.
MB_PER_DAY = {
    "day_ahead_prices": 4.9,
    "real_time_prices": 4.9,
    "actual_load": 0.02,
    "load_forecasts": 0.1,
    "bid_stacks": 3.0,
}
