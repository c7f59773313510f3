"""ERCOT's routes: yearly workbooks, the last days' public documents, and, with an account, the API's archive."""

import json
import re
import time as timer
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any
from urllib.parse import urljoin, urlsplit

from dart_assets.errors import DownloadError, InputError
from dart_assets.markets import ERCOT
from dart_assets.sources.download.client import Reply
from dart_assets.sources.download.fetcher import Fetcher, Request, Route, by_period

SITE = "https://www.ercot.com"
LOAD_PAGE = f"{SITE}/gridinfo/load/load_hist"
API = "https://api.ercot.com/api/public-reports"
TOKEN_URL = "https://ercotb2c.b2clogin.com/ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW/oauth2/v2.0/token"
# ERCOT publishes this identifier for all users of its API; it is not a secret.
CLIENT_ID = "fec253ea-0d06-4272-a5e6-b478baeecd70"
ACCOUNT = ("ERCOT_API_USERNAME", "ERCOT_API_PASSWORD", "ERCOT_PUBLIC_API_SUBSCRIPTION_KEY")
_TOKEN_SECONDS = 3000
# The API allows 30 requests a minute: four of the default half-second pauses.
_API_PAUSES = 4
_PUBLIC_DAYS = 35
_FIRST_CURVE_DAY = date(2025, 12, 3)


@dataclass(frozen=True)
class Document:
    number: int
    name: str
    posted: datetime
    """Local time, without a zone."""


Choose = Callable[[Sequence[Document], date], Sequence[Document]]
"""From documents in order of posting, those that hold a day."""


def _json(fetcher: Fetcher, url: str, read: Callable[[Any], Any], **options: Any) -> Any:
    """What `read` makes of a JSON answer; None for 404."""

    def parse(reply: Reply) -> Any:
        try:
            return read(json.loads(reply.content))
        except (ValueError, KeyError, TypeError):
            raise InputError("It is not the expected JSON.") from None

    reply = fetcher.client.get(url, parse, **options)
    return parse(reply) if reply else None


def _document(number: Any, name: Any, posted: str) -> Document:
    return Document(int(number), str(name), datetime.fromisoformat(posted).replace(tzinfo=None))


def _public_listing(fetcher: Fetcher, report_id: int) -> list[Document]:
    def read(answer: Any) -> list[Document]:
        entries = (entry["Document"] for entry in answer["ListDocsByRptTypeRes"]["DocumentList"])
        found = (_document(entry["DocID"], entry["ConstructedName"], entry["PublishDate"]) for entry in entries)
        return sorted((each for each in found if "xml" not in each.name.lower()), key=lambda each: each.posted)

    if report_id not in fetcher.memo:
        url = f"{SITE}/misapp/servlets/IceDocListJsonWS?reportTypeId={report_id}"
        fetcher.memo[report_id] = _json(fetcher, url, read) or []
    return fetcher.memo[report_id]


def _public_request(report_id: int, document: Document, days: float) -> Request:
    url = f"{SITE}/misdownload/servlets/mirDownload?doclookupId={document.number}"
    return Request(url, _cache_name(str(report_id), document), None, days)


def _cache_name(folder: str, document: Document) -> str:
    """The time of posting goes in the name, where the forecast's parser looks for it."""
    return f"{folder}/{document.posted:%Y%m%d.%H%M%S}.{document.number}.zip"


def _yearly_prices(report_id: int) -> Route:
    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        for year, count in by_period(days, lambda day: day.year):
            documents = [each for each in _public_listing(fetcher, report_id) if f"SPP_{year}" in each.name]
            if documents and documents[-1].posted.date() > min(day for day in days if day.year == year):
                yield _public_request(report_id, documents[-1], count)

    return route


def _yearly_load(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
    if LOAD_PAGE not in fetcher.memo:
        page = fetcher.client.get(LOAD_PAGE)
        fetcher.memo[LOAD_PAGE] = re.findall(
            r'href="([^"]+\.(?:zip|xlsx?))"', page.content.decode("latin-1") if page else ""
        )
    for year, count in by_period(days, lambda day: day.year):
        for link in fetcher.memo[LOAD_PAGE]:
            url, name = urljoin(LOAD_PAGE, link), link.rpartition("/")[2]
            if str(year) in name and urlsplit(url).hostname == urlsplit(SITE).hostname:
                # A year's last month is added some weeks after it ends.
                yield Request(url, f"load/Native_Load_{year}.{name.rpartition('.')[2]}", date(year + 1, 2, 1), count)
                break


def _recent(report_id: int, choose: Choose) -> Route:
    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        recent = [day for day in days if day >= fetcher.today - timedelta(_PUBLIC_DAYS)]
        for document, share in _chosen(_public_listing(fetcher, report_id) if recent else [], recent, choose):
            yield _public_request(report_id, document, share)

    return route


def _archived(product: str, choose: Choose, first_day: date = date.min) -> Route:
    def route(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        days = [day for day in days if day >= first_day]
        unlocks = "ERCOT's older daily reports and forecasts, and its bid curves"
        if not days or (account := fetcher.credentials(ACCOUNT, unlocks)) is None:
            return

        def options() -> dict[str, Any]:
            return _signed(fetcher, *account)

        window = f"postDatetimeFrom={days[0] - timedelta(2)}T00:00:00&postDatetimeTo={days[-1] + timedelta(4)}T00:00:00"
        if (product, window) not in fetcher.memo:
            fetcher.memo[product, window] = _archive_listing(fetcher, f"{API}/archive/{product}?{window}", options)
        for document, share in _chosen(fetcher.memo[product, window], days, choose):
            url = f"{API}/archive/{product}?download={document.number}"
            yield Request(url, _cache_name(product, document), None, share, options)

    return route


def _archive_listing(fetcher: Fetcher, url: str, options: Callable[[], dict[str, Any]]) -> list[Document]:
    def read(answer: Any) -> tuple[int, list[Document]]:
        found = [
            _document(each["docId"], each.get("friendlyName"), each["postDatetime"]) for each in answer["archives"]
        ]
        return int(answer["_meta"]["totalPages"]), found

    documents: list[Document] = []
    page, pages = 0, 1
    while page < pages:
        page += 1
        pages, found = _json(fetcher, f"{url}&size=1000&page={page}", read, **options()) or (0, [])
        documents += found
        if not found:
            break
    return sorted(documents, key=lambda each: each.posted)


def _signed(fetcher: Fetcher, username: str, password: str, key: str) -> dict[str, Any]:
    token, expires = fetcher.memo.get(TOKEN_URL, ("", 0.0))
    if timer.monotonic() >= expires:
        form = {"grant_type": "password", "response_type": "id_token", "client_id": CLIENT_ID}
        form |= {"scope": f"openid {CLIENT_ID} offline_access", "username": username, "password": password}
        if not (token := _json(fetcher, TOKEN_URL, lambda answer: answer["id_token"], data=form)):
            raise DownloadError("ERCOT's sign-in address has moved.")
        fetcher.memo[TOKEN_URL] = token, timer.monotonic() + _TOKEN_SECONDS
    return {
        "headers": {"Authorization": f"Bearer {token}", "Ocp-Apim-Subscription-Key": key},
        "pauses": _API_PAUSES,
    }


def _chosen(documents: Sequence[Document], days: Sequence[date], choose: Choose) -> Iterator[tuple[Document, float]]:
    """Each document once, with the share of a day that it stands for."""
    shares: dict[Document, float] = {}
    for day in days:
        found = choose(documents, day)
        shares |= dict.fromkeys(found, 1 / max(len(found), 1))
    return iter(shares.items())


def _posted_on(offset: int) -> Choose:
    return lambda documents, day: [each for each in documents if each.posted.date() == day + timedelta(offset)][-1:]


def _every_interval(documents: Sequence[Document], day: date) -> Sequence[Document]:
    """One document per quarter hour, posted just after it ends."""
    start = datetime.combine(day, time(0, 10))
    return [each for each in documents if start < each.posted <= start + timedelta(days=1, minutes=15)]


def _two_issues(documents: Sequence[Document], day: date) -> Sequence[Document]:
    """Of the 24 issues a day: the last before the gate, and the last before the day begins."""
    deadlines = datetime.combine(day - timedelta(1), ERCOT.gate), datetime.combine(day, time())
    return [each for deadline in deadlines for each in [d for d in documents if d.posted < deadline][-1:]]


ROUTES = {
    "day_ahead_prices": [
        _yearly_prices(13060),
        _recent(12331, _posted_on(-1)),
        _archived("np4-190-cd", _posted_on(-1)),
    ],
    "real_time_prices": [
        _yearly_prices(13061),
        _recent(12301, _every_interval),
        _archived("np6-905-cd", _every_interval),
    ],
    "actual_load": [_yearly_load, _recent(14836, _posted_on(1)), _archived("np6-346-cd", _posted_on(1))],
    "load_forecasts": [_recent(12311, _two_issues), _archived("np3-565-cd", _two_issues)],
    "bid_stacks": [_archived("np3-907-ex", _posted_on(2), _FIRST_CURVE_DAY)],
}
