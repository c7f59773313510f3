"""ERCOT's two libraries of documents: the public one, which keeps the last days, and the API's archive."""

import json
import time as timer
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from functools import partial
from typing import Any

from dart_assets.errors import DownloadError, InputError
from dart_assets.sources.download.accounts import Account
from dart_assets.sources.download.client import Check, Reply, StatusError, pauses_for
from dart_assets.sources.download.fetcher import Fetcher

SITE = "https://www.ercot.com"
API = "https://api.ercot.com/api/public-reports"
TOKEN_URL = "https://ercotb2c.b2clogin.com/ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW/oauth2/v2.0/token"
# ERCOT publishes this identifier for all users of its API; it is not a secret.
CLIENT_ID = "fec253ea-0d06-4272-a5e6-b478baeecd70"
_TOKEN_SECONDS = 3000
# What the terms of the API allow.
REQUESTS_PER_MINUTE = 30
DOWNLOADS_A_YEAR = 3
ACCOUNT = Account(
    "ERCOT",
    ("ERCOT_API_USERNAME", "ERCOT_API_PASSWORD", "ERCOT_PUBLIC_API_SUBSCRIPTION_KEY"),
    "ERCOT's older daily reports and forecasts, and its bid curves",
    tables=("load_forecasts", "bid_stacks"),
)


@dataclass(frozen=True)
class Document:
    """One entry in ERCOT's list of a report's files."""

    number: int
    name: str
    posted: datetime
    """Local time, without a zone. The public listing gives every time today's offset, so offsets are ignored."""

    @property
    def file_name(self) -> str:
        """The time of posting goes in the name, where the forecast's parser looks for it."""
        return f"{self.posted:%Y%m%d.%H%M%S}.{self.number}.zip"


def public_listing(fetcher: Fetcher, report_id: int) -> list[Document]:
    """A report's public documents, in order of posting."""

    def read(answer: Any) -> list[Document]:
        entries = (entry["Document"] for entry in answer["ListDocsByRptTypeRes"]["DocumentList"])
        return [_document(entry["DocID"], entry["ConstructedName"], entry["PublishDate"]) for entry in entries]

    if report_id not in fetcher.memo:
        # Listings may come from a cache that lacks the newest documents, unless the address is a new one.
        url = f"{SITE}/misapp/servlets/IceDocListJsonWS?reportTypeId={report_id}&_{timer.time_ns()}"
        fetcher.memo[report_id] = _in_order(_json(partial(fetcher.client.get, url), read) or [])
    return fetcher.memo[report_id]


def fetch_public(fetcher: Fetcher, document: Document, check: Check) -> None:
    fetcher.client.get(f"{SITE}/misdownload/servlets/mirDownload?doclookupId={document.number}", check)


def archive_listing(fetcher: Fetcher, product: str, first: date, end: date) -> list[Document]:
    """A product's documents that were posted from one day up to another, in order of posting."""

    def read(answer: Any) -> tuple[int, list[Document]]:
        entries = answer["archives"]
        found = [_document(entry["docId"], entry.get("friendlyName"), entry["postDatetime"]) for entry in entries]
        return int(answer["_meta"]["totalPages"]), found

    path = f"{product}?postDatetimeFrom={first}T00:00:00&postDatetimeTo={end}T00:00:00&size=1000"
    if path not in fetcher.memo:
        documents: list[Document] = []
        page = 0
        pages = 1
        while page < pages:
            page += 1
            pages, found = _json(partial(_ask_archive, fetcher, f"{path}&page={page}"), read) or (0, [])
            documents += found
            if not found:
                break
        fetcher.memo[path] = _in_order(documents)
    return fetcher.memo[path]


def fetch_archived(fetcher: Fetcher, product: str, document: Document, check: Check) -> None:
    _ask_archive(fetcher, f"{product}?download={document.number}", check)


def fetch_bundle(fetcher: Fetcher, product: str, documents: list[Document], check: Check) -> None:
    """Many documents in one zip."""
    _ask_archive(fetcher, f"{product}/download", check, json={"docIds": [str(each.number) for each in documents]})


def _ask_archive(fetcher: Fetcher, path: str, check: Check, **body: Any) -> Reply | None:
    """Ask the archive. A 401 may only mean that the token is stale, so it counts as a refusal once a new token has met
    it too.
    """
    username, password, key = ACCOUNT.credentials()
    for _ in range(2):
        token = _token(fetcher, username, password)
        headers = {"Authorization": f"Bearer {token}", "Ocp-Apim-Subscription-Key": key}
        try:
            pauses = pauses_for(REQUESTS_PER_MINUTE)
            return fetcher.client.get(f"{API}/archive/{path}", check, pauses, headers=headers, **body)
        except StatusError as error:
            if error.status == 403:
                raise DownloadError(f"{error} ERCOT's API refuses addresses outside the United States.") from None
            if error.status != 401:
                raise
        del fetcher.memo[TOKEN_URL]
    return ACCOUNT.refuse()


def _token(fetcher: Fetcher, username: str, password: str) -> str:
    token, expires = fetcher.memo.get(TOKEN_URL, ("", 0.0))
    if not token or timer.monotonic() >= expires:
        form = {"grant_type": "password", "response_type": "id_token", "client_id": CLIENT_ID}
        form |= {"scope": f"openid {CLIENT_ID} offline_access", "username": username, "password": password}
        try:
            token = _json(partial(fetcher.client.get, TOKEN_URL, data=form), lambda answer: answer["id_token"])
        except StatusError as error:
            # The sign-in service answers a wrong password with 400.
            if error.status in (400, 401):
                ACCOUNT.refuse()
            raise
        if not token:
            raise DownloadError("ERCOT's sign-in address has moved.")
        fetcher.memo[TOKEN_URL] = token, timer.monotonic() + _TOKEN_SECONDS
    return token


def _json(ask: Callable[[Check], Reply | None], read: Callable[[Any], Any]) -> Any:
    """What `read` makes of a JSON answer; None for 404."""

    def parse(reply: Reply) -> Any:
        try:
            return read(json.loads(reply.content))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError("It is not the expected JSON.") from None

    reply = ask(parse)
    return parse(reply) if reply else None


def _document(number: Any, name: Any, posted: str) -> Document:
    return Document(int(number), str(name), datetime.fromisoformat(posted).replace(tzinfo=None))


def _in_order(documents: list[Document]) -> list[Document]:
    """The documents in order, each once. Most reports are listed twice, as CSV and as XML."""
    return sorted((each for each in documents if "xml" not in each.name.lower()), key=lambda each: each.posted)
