"""ERCOT's routes: yearly workbooks, the last days' public documents, and, with an account, the API's archive."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from urllib.parse import urljoin, urlsplit
from zoneinfo import ZoneInfo

from dart_assets.markets import ERCOT, Market
from dart_assets.sources.download.fetcher import Fetcher, Request, Requests, by_period, routes_to
from dart_assets.sources.ercot import curves
from dart_assets.sources.ercot.documents import (
    ACCOUNT,
    DOWNLOADS_A_YEAR,
    SITE,
    Document,
    archive_listing,
    fetch_archived,
    fetch_bundle,
    fetch_public,
    public_listing,
)
from dart_assets.sources.ercot.reports import DAY_AHEAD_PRICES, FORECAST, LOAD, REAL_TIME_PRICES

LOAD_PAGE = f"{SITE}/gridinfo/load/load_hist"
# No daily report stays public for longer.
PUBLIC_DAYS = 35
# The day-ahead curves moved from NP3-908-ER to NP3-907-EX on 5 December 2025. The days around it are sought in both.
_FIRST_DAY_IN_907 = date(2025, 12, 3)
_LAST_DAY_IN_908 = date(2025, 12, 5)
# A day's documents are looked for among those posted within this many days of its start.
_POSTING_DAYS = 4
_INTERVALS = "np6-905-cd"
_INTERVAL_END = re.compile(r"_(\d{8})_(\d{4})")

Choose = Callable[[Sequence[Document], date], list[Document]]
"""From documents in order of posting, those that hold a day."""


def _public_request(
    fetcher: Fetcher, report_id: int, document: Document, days: float, is_piece: bool = False
) -> Request:
    return Request(f"{report_id}/{document.file_name}", None, partial(fetch_public, fetcher, document), days, is_piece)


def _yearly_prices(report_id: int) -> Requests:
    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for year, count in by_period(days, lambda day: day.year):
            documents = [each for each in public_listing(fetcher, report_id) if f"SPP_{year}" in each.name]
            if documents and documents[-1].posted.date() > min(day for day in days if day.year == year):
                yield replace(_public_request(fetcher, report_id, documents[-1], count), is_large=True)

    return requests


def _yearly_load(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
    # A month is added only after it has ended.
    days = [day for day in days if day < fetcher.today.replace(day=1)]
    if days and LOAD_PAGE not in fetcher.memo:
        page = fetcher.client.get(LOAD_PAGE)
        text = page.content.decode("latin-1") if page else ""
        fetcher.memo[LOAD_PAGE] = re.findall(r'href="([^"]+\.(?:zip|xlsx?))"', text)
    for year, count in by_period(days, lambda day: day.year):
        for link in fetcher.memo[LOAD_PAGE]:
            url = urljoin(LOAD_PAGE, link)
            name = link.rpartition("/")[2]
            if str(year) in name and urlsplit(url).hostname == urlsplit(SITE).hostname:
                name = f"load/Native_Load_{year}.{name.rpartition('.')[2]}"
                yield Request(name, last_day_of_workbook(year), partial(fetcher.client.get, url), count, is_large=True)
                break


def last_day_of_workbook(year: int) -> date:
    """The day by which a year's workbook is complete. A year's last month is added some weeks after it ends."""
    return date(year + 1, 2, 1)


def _recent(report_id: int, choose: Choose, in_pieces: bool = False) -> Requests:
    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if recent := [day for day in days if day >= fetcher.today - timedelta(PUBLIC_DAYS)]:
            for document, share in _chosen(public_listing(fetcher, report_id), recent, choose).items():
                yield _public_request(fetcher, report_id, document, share, in_pieces)

    return requests


def _listed(fetcher: Fetcher, product: str, days: Sequence[date]) -> list[Document]:
    if not days or not fetcher.has(ACCOUNT):
        return []
    return archive_listing(fetcher, product, days[0] - timedelta(2), days[-1] + timedelta(_POSTING_DAYS))


def _archived(product: str, choose: Choose, first: date = date.min, last: date = date.max) -> Requests:
    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        days = [day for day in days if first <= day <= last]
        for document, share in _chosen(_listed(fetcher, product, days), days, choose).items():
            fetch = partial(fetch_archived, fetcher, product, document)
            yield Request(f"{product}/{document.file_name}", None, fetch, share, downloads_a_year=DOWNLOADS_A_YEAR)

    return requests


def _bundles(fetcher: Fetcher, days: Sequence[date]) -> dict[date, Request]:
    """A day's quarter hours in one request. One by one, the API's rate limit makes a day take three minutes."""
    listed = _listed(fetcher, _INTERVALS, days)
    bundles = {}
    for day in days:
        if documents := _every_interval(listed, day):
            newest = max(documents, key=lambda each: each.posted)
            name = f"{_INTERVALS}/{day:%Y%m%d}.{len(documents)}.{newest.number}.zip"
            fetch = partial(fetch_bundle, fetcher, _INTERVALS, documents)
            bundles[day] = Request(name, None, fetch, downloads_a_year=DOWNLOADS_A_YEAR)
    return bundles


def _bundled_intervals(fetcher: Fetcher, days: Sequence[date]) -> Iterable[Request]:
    return _bundles(fetcher, days).values()


def _single_intervals(fetcher: Fetcher, days: Sequence[date]) -> Iterable[Request]:
    """Requests for single intervals. They are the bundle's own documents, so they serve only where it did not come."""
    unbundled = [day for day, bundle in _bundles(fetcher, days).items() if not fetcher.cache.read(bundle.name)]
    return _archived(_INTERVALS, _every_interval)(fetcher, unbundled)


def _chosen(documents: Sequence[Document], days: Sequence[date], choose: Choose) -> dict[Document, float]:
    """Each document once, with the share of a day that it stands for."""
    shares: dict[Document, float] = {}
    for day in days:
        if found := choose(documents, day):
            shares |= dict.fromkeys(found, 1 / len(found))
    return shares


def _posted_on(offset: int) -> Choose:
    return lambda documents, day: [each for each in documents if each.posted.date() == day + timedelta(offset)][-1:]


def _every_interval(documents: Sequence[Document], day: date) -> list[Document]:
    """One document per quarter hour, named for its end. If one was posted again, the later is taken."""
    start = datetime.combine(day, time())
    last_posting = start + timedelta(_POSTING_DAYS)
    by_interval: dict[tuple[datetime, bool], Document] = {}
    for document in documents:
        if start < document.posted < last_posting:
            end = _interval_end(document)
            if start < end <= start + timedelta(1):
                # "xhr" marks the repeated hour in autumn.
                by_interval[end, "xhr" in document.name] = document
    return list(by_interval.values())


def _interval_end(document: Document) -> datetime:
    if named := _INTERVAL_END.search(document.name):
        hours, minutes = divmod(int(named[2]), 100)
        return datetime.strptime(named[1], "%Y%m%d") + timedelta(hours=hours, minutes=minutes)
    return document.posted.replace(minute=document.posted.minute // 15 * 15, second=0, microsecond=0)


def vintage_deadlines(market: Market, day: date) -> tuple[datetime, datetime]:
    """Of the 24 forecasts a day we take the last before the decision, and the last before the day begins."""
    decision = market.decision_for(day).astimezone(ZoneInfo(market.timezone))
    return decision.replace(tzinfo=None), datetime.combine(day, time())


def _two_issues(source: Callable[[Choose], Requests]) -> Requests:
    def choose(market: Market, documents: Sequence[Document], day: date) -> list[Document]:
        before = ([each for each in documents if each.posted < moment] for moment in vintage_deadlines(market, day))
        return [vintages[-1] for vintages in before if vintages]

    return lambda fetcher, days: source(partial(choose, fetcher.market))(fetcher, days)


def with_workbook(workbook: Requests, *daily: Requests) -> list[Requests]:
    """The workbook first, unless a wanted node is not in it: it holds only hubs and load zones."""

    def lacks_a_node(fetcher: Fetcher) -> bool:
        return not fetcher.market.nodes.issubset(ERCOT.other_locations)

    return [
        lambda fetcher, days: () if lacks_a_node(fetcher) else workbook(fetcher, days),
        *daily,
        lambda fetcher, days: workbook(fetcher, days) if lacks_a_node(fetcher) else (),
    ]


_DAY_AHEAD = with_workbook(
    _yearly_prices(13060), _recent(12331, _posted_on(-1)), _archived("np4-190-cd", _posted_on(-1))
)
_REAL_TIME = with_workbook(
    _yearly_prices(13061), _recent(12301, _every_interval, in_pieces=True), _bundled_intervals, _single_intervals
)
ROUTES = {
    "day_ahead_prices": routes_to([DAY_AHEAD_PRICES], *_DAY_AHEAD),
    "real_time_prices": routes_to([REAL_TIME_PRICES], *_REAL_TIME),
    "actual_load": routes_to(LOAD, _yearly_load, _recent(14836, _posted_on(1)), _archived("np6-346-cd", _posted_on(1))),
    "load_forecasts": routes_to(
        [FORECAST], _two_issues(partial(_recent, 12311)), _two_issues(partial(_archived, "np3-565-cd"))
    ),
    "bid_stacks": routes_to(
        curves.REPORTS,
        _archived("np3-907-ex", _posted_on(2), first=_FIRST_DAY_IN_907),
        _archived("np3-908-er", _posted_on(2), last=_LAST_DAY_IN_908),
    ),
}
# From real yearly workbooks of day-ahead prices and load. The others are guesses.
MB_PER_DAY = {
    "day_ahead_prices": 0.008,
    "real_time_prices": 0.04,
    "actual_load": 0.003,
    "load_forecasts": 0.1,
    "bid_stacks": 2.0,
}
