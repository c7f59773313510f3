"""ISO New England's routes: public daily reports, and web services for those with an account."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import partial

from dart_assets.sources.download.accounts import ISONE_ACCOUNT
from dart_assets.sources.download.client import Check, StatusError
from dart_assets.sources.download.fetcher import Fetcher, Request, Route

SITE = "https://www.iso-ne.com"
COOKIE_PAGE = f"{SITE}/isoexpress/web/reports/operations/-/tree/gen-fuel-mix"
WEB_SERVICES = "https://webservices.iso-ne.com/api/v1.1"
_ZONE_IDS = range(4001, 4009)


def _with_cookie(fetcher: Fetcher, url: str, check: Check) -> None:
    """The site answers 403 without a cookie from one of its pages, and again once that cookie is some hours old."""
    if COOKIE_PAGE in fetcher.memo:
        try:
            fetcher.client.get(url, check)
        except StatusError as error:
            if error.status != 403:
                raise
        else:
            return
    fetcher.client.forget_cookies()
    fetcher.client.get(COOKIE_PAGE)
    fetcher.memo[COOKIE_PAGE] = True
    fetcher.client.get(url, check)


def _with_login(fetcher: Fetcher, path: str, check: Check) -> None:
    login = ISONE_ACCOUNT.credentials()
    # As bytes, since the library would otherwise refuse any letter outside Latin-1.
    auth = tuple(part.encode() for part in login)
    try:
        fetcher.client.get(f"{WEB_SERVICES}/{path}", check, auth=auth, headers={"Accept": "application/json"})
    except StatusError as error:
        if error.status == 401:
            ISONE_ACCOUNT.refuse()
        raise


def _public(*files: tuple[str, str]) -> Route:
    """Each file is an address and a name in the cache, with {0} for the day."""

    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for day in days:
            for url, name in files:
                stamp = f"{day:%Y%m%d}"
                fetch = partial(_with_cookie, fetcher, url.format(stamp))
                yield Request(name.format(stamp), day, fetch, 1 / len(files))

    return route


def _report(name: str) -> tuple[str, str]:
    return f"{SITE}/static-transform/csv/histRpts/{name}", name


def _web_services(*paths: str) -> Route:
    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if not fetcher.has(ISONE_ACCOUNT):
            return
        for day in days:
            for path in (path.format(f"{day:%Y%m%d}") for path in paths):
                name = f"webservices/{path.replace('/', '_')}.json"
                yield Request(name, day, partial(_with_login, fetcher, path), 1 / len(paths))

    return route


def once_ended(route: Route) -> Route:
    """For reports that cannot exist while their day is still running."""
    return lambda fetcher, days: route(fetcher, [day for day in days if day < fetcher.today])


_FIVE_MINUTE_LOAD = (
    f"{SITE}/transform/csv/fiveminutesystemload?start={{0}}&end={{0}}",
    "load/fiveminutesystemload_{0}.csv",
)
_HOURLY_LOAD = ("hourlysysload/day/{0}", *(f"realtimehourlydemand/day/{{0}}/location/{id_}" for id_ in _ZONE_IDS))
ROUTES = {
    "day_ahead_prices": [_public(_report("da-lmp/WW_DALMP_ISO_{0}.csv"))],
    "real_time_prices": [
        once_ended(_public(_report("rt-lmp/lmp_rt_final_{0}.csv"))),
        once_ended(_web_services("hourlylmp/rt/final/day/{0}")),
        _public(_report("rt-lmp/lmp_rt_prelim_{0}.csv")),
        _web_services("hourlylmp/rt/prelim/day/{0}"),
    ],
    "actual_load": [_web_services(*_HOURLY_LOAD), _public(_FIVE_MINUTE_LOAD)],
    "load_forecasts": [_web_services("hourlyloadforecast/all/day/{0}", "reliabilityregionloadforecast/day/{0}/all")],
    "bid_stacks": [
        _public(
            _report("da-energy-offer/hbdayaheadenergyoffer_{0}.csv"),
            _report("da-dmd-bid/hbdayaheaddemandbid_{0}.csv"),
        )
    ],
}
# The price files list every node. Their size is second-hand, and the others' a guess.
MB_PER_DAY = {
    "day_ahead_prices": 4.9,
    "real_time_prices": 4.9,
    "actual_load": 0.02,
    "load_forecasts": 0.1,
    "bid_stacks": 3.0,
}
