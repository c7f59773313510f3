"""The download of ERCOT's price corrections. They are reports of their own, and may come months after the prices."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial

import pandas as pd

from dart_assets.errors import DownloadError, InputError
from dart_assets.sources.download.client import Check
from dart_assets.sources.download.fetcher import Fetcher, Request
from dart_assets.sources.download.reader import Reader
from dart_assets.sources.ercot.documents import (
    ACCOUNT,
    DOWNLOADS_A_YEAR,
    Document,
    archive_listing,
    fetch_archived,
    fetch_public,
    public_listing,
)
from dart_assets.sources.ercot.reports import CORRECTIONS, QUIRKS
from dart_assets.sources.tables.containers import SourceFile, unpack

_PUBLIC_DAYS = 180
# A correction is looked for during a year after its day, and counts as news for this long after it is posted.
_LONGEST_DELAY_DAYS = 365
_NEWS_DAYS = 35
_UNCHECKED = "ERCOT's newest price corrections may be missing."


@dataclass(frozen=True)
class _Report:
    report_id: int
    product: str
    kind: str
    """The reports also correct bus and reserve prices, in documents of other names."""


_REPORTS = {
    "day_ahead_prices": _Report(13044, "np4-196-m", "DAM_SPP"),
    "real_time_prices": _Report(13045, "np4-197-m", "RTM_SPP"),
}


def keep_corrections(fetcher: Fetcher, table: str, days: Sequence[date]) -> None:
    """Put the corrections of these sorted days where every later reading of their prices applies them."""
    if not days or not (report := _REPORTS.get(table)):
        return
    _fetch_public(fetcher, report)
    if ACCOUNT.is_set and (fetcher.today - days[0]).days > _PUBLIC_DAYS:
        with fetcher.failures_as_notes(_UNCHECKED):
            span = days[0] - timedelta(1), days[-1] + timedelta(_LONGEST_DELAY_DAYS)
            listed = archive_listing(fetcher, report.product, *span)
            _fetch(fetcher, report, listed, partial(fetch_archived, fetcher, report.product), DOWNLOADS_A_YEAR)
    reader = Reader(fetcher.market, fetcher.cache_folder, QUIRKS, table=table, reports=[CORRECTIONS])
    try:
        for file in _held(fetcher, report, days[0] - timedelta(1)):
            if not _days_in(file).isdisjoint(days):
                reader.add(unpack(file, reader.skip))
        reader.tables()
    except InputError as error:
        fetcher.report(DownloadError(f"A price correction could not be used. {error}"))
    else:
        reader.remember()


def corrected_days(fetcher: Fetcher, table: str) -> set[date]:
    """The days whose prices were corrected in the last weeks, and so are worth downloading again however old."""
    if not (report := _REPORTS.get(table)):
        return set()
    _fetch_public(fetcher, report)
    return {day for file in _held(fetcher, report, fetcher.today - timedelta(_NEWS_DAYS)) for day in _days_in(file)}


def _fetch_public(fetcher: Fetcher, report: _Report) -> None:
    with fetcher.failures_as_notes(_UNCHECKED):
        _fetch(fetcher, report, public_listing(fetcher, report.report_id), partial(fetch_public, fetcher))


def _fetch(
    fetcher: Fetcher,
    report: _Report,
    listed: list[Document],
    fetch: Callable[[Document, Check], None],
    limit: int | None = None,
) -> None:
    """Bring the listed corrections into the cache."""
    requests = (
        Request(f"{report.product}/{each.file_name}", None, partial(fetch, each), 0, downloads_a_year=limit)
        for each in listed
        if report.kind in each.name.upper()
    )
    list(fetcher.files(requests, _lists_days))


def _held(fetcher: Fetcher, report: _Report, since: date) -> Iterator[SourceFile]:
    """The cached corrections that were posted on or after a day."""
    for path in sorted((fetcher.cache.root / report.product).glob("*.zip")):
        if path.name >= f"{since:%Y%m%d}" and (file := fetcher.cache.read(f"{report.product}/{path.name}")):
            yield file


def _lists_days(request: Request, file: SourceFile) -> bool:
    """Whether a correction names any day.

    One is kept even if it concerns none of our zones, to be fetched only once.
    """
    return bool(_days_in(file))


def _days_in(file: SourceFile) -> set[date]:
    """The days that a document corrects, which are not always those in its name."""
    members = list(unpack(file, lambda origin, reason: None))
    try:
        dates = pd.concat(pd.read_csv(io.BytesIO(each.content), usecols=["DeliveryDate"]) for each in members)
        return set(pd.to_datetime(dates["DeliveryDate"].dropna().unique(), format="%m/%d/%Y").date)
    except ValueError:
        raise InputError("It is not a list of corrected prices.") from None
