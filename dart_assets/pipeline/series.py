"""Drivers and own forecasts into the warehouse: from the study's feeds, and from the operator."""

from collections.abc import Iterable, Sequence
from datetime import date
from itertools import groupby
from operator import attrgetter

import pandas as pd

from dart_assets import schemas
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.pipeline.feeds import Fed, without_changes
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.fetch import download_obstacle, has_route
from dart_assets.sources.progress import Progress, quiet
from dart_assets.sources.renewables import days_without_newest_issue, download_renewable
from dart_assets.study import Study
from dart_assets.tables import RENEWABLES
from dart_assets.warehouse.frames import read_rows
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.writes import Change, store_market_rows


def renewables_read_by(studies: Iterable[Study]) -> list[str]:
    """The drivers that these studies name and that their operator publishes."""
    studies = list(studies)
    return [
        name for name in RENEWABLES if any(name in each.drivers and has_route(each.market, name) for each in studies)
    ]


def can_download(warehouse: Warehouse, market: Market) -> bool:
    return not (download_obstacle(market) or ledger_of(warehouse).simulated)


def renewable_days_lacking(warehouse: Warehouse, fetcher: Fetcher, name: str, days: Sequence[date]) -> list[date]:
    """Those of these days to download. One that is not decided yet is left, as a newer issue may still come."""
    market = fetcher.market
    decided = [day for day in days if market.decision_for(day) <= fetcher.now]
    return days_without_newest_issue(market, name, _stored_drivers(warehouse, market, name, decided), decided)


def download_renewables(
    warehouse: Warehouse, fetcher: Fetcher, names: Iterable[str], days: Sequence[date], progress: Progress = quiet
) -> Change:
    """Fetch and store what is lacking, a month at a time, so that an interruption loses little."""
    plan = {name: renewable_days_lacking(warehouse, fetcher, name, sorted(days)) for name in names}
    total = sum(map(len, plan.values()))
    done = 0
    change = Change()
    for name, lacking in plan.items():
        for _, group in groupby(lacking, attrgetter("year", "month")):
            batch = list(group)
            if len(rows := download_renewable(fetcher, name, batch)):
                change += store_market_rows(warehouse, fetcher.market, {"drivers": rows})["drivers"]
            done += len(batch)
            progress("Downloading the forecasts of wind and sun", done, total)
    return change


def store_fed_rows(warehouse: Warehouse, study: Study, table: str, fed: Fed, replace: bool) -> None:
    """Store the feeds' rows of one table. What went wrong is raised only then, so that the good rows are kept."""
    complaint = ""
    if (rows := fed.tables.get(table)) is not None:
        if not replace:
            rows, complaint = without_changes(warehouse, study, table, rows)
        if len(rows):
            store_market_rows(warehouse, study.market, {table: rows}, ledger_of(warehouse).simulated)
    if fed.failure or complaint:
        raise fed.failure or DartError(complaint)


def _stored_drivers(warehouse: Warehouse, market: Market, name: str, days: Sequence[date]) -> pd.DataFrame:
    if not warehouse.exists():
        return schemas.empty("drivers")
    with warehouse.reading() as connection:
        return read_rows(connection, "drivers", market.key, days, "AND name = ?", name)
