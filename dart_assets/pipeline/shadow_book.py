"""The shadows' paper bids, settled: as the table `shadow_pnl`, and for the book."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date

import pandas as pd

from dart_assets import schemas
from dart_assets.awards import Awards
from dart_assets.clock import operating_dates
from dart_assets.desk.book.shadows import ShadowBook
from dart_assets.errors import DartError
from dart_assets.market_data import concat
from dart_assets.markets import Market
from dart_assets.trading.issue import Issue
from dart_assets.trading.shadow_folder import ShadowFolder
from dart_assets.trading.trades import Trades
from dart_assets.warehouse.frames import stored_prices
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import shadow_studies
from dart_assets.warehouse.writes import Built, store_days


def unsettled_shadow_days(warehouse: Warehouse, market: Market) -> set[date]:
    """The days whose rows of `shadow_pnl` are unbuilt, or older than a price or a record."""
    built = ledger_of(warehouse).days("shadow_pnl", market.key)
    return {
        day
        for (_, day), path in ShadowFolder(warehouse.shadow, market).records().items()
        if day not in built or built[day].stale or built[day].built_at < path.stat().st_mtime
    }


def build_shadow_pnl(warehouse: Warehouse, market: Market, days: Collection[date]) -> None:
    """Settle those of these days that have paper bids. A record that cannot be read is left for the book to name."""
    with warehouse.lock():
        by_shadow, _ = _shadow_trades(warehouse, market, set(days))
        if not by_shadow:
            return
        frames = (schemas.conform("shadow_pnl", each.live_pnl.assign(shadow=name)) for name, each in by_shadow.items())
        frame = concat(frames)
        settled = frame["pnl_usd"].notna().groupby(operating_dates(market, frame["interval_start_utc"])).mean()
        bid_days = sorted({day for trades in by_shadow.values() for day in trades.days})
        coverage = {day: float(settled.get(pd.Timestamp(day), 1.0)) for day in bid_days}
        store_days(warehouse, market, "live_pnl", Built({"shadow_pnl": frame}, coverage))


def read_shadow_book(
    warehouse: Warehouse, market: Market, live: Trades | None, start: date | None, end: date | None
) -> ShadowBook:
    bid_days = (day for _, day in ShadowFolder(warehouse.shadow, market).records())
    days = {day for day in bid_days if (start or date.min) <= day <= (end or date.max)}
    by_shadow, problems = _shadow_trades(warehouse, market, days)
    if unbid := sorted(shadow_studies(warehouse, market.key).keys() - by_shadow.keys()):
        problems.append(f"These shadows have no paper bids for these days: {', '.join(unbid)}.")
    return ShadowBook(by_shadow, live, problems)


def _shadow_trades(warehouse: Warehouse, market: Market, days: set[date]) -> tuple[dict[str, Trades], list[str]]:
    """Each shadow's trades on these days, and what is wrong with any record."""
    folder = ShadowFolder(warehouse.shadow, market)
    issues: dict[str, dict[date, Issue]] = defaultdict(dict)
    problems = []
    for name, day in (record for record in folder.records() if record[1] in days):
        try:
            issue = folder.read(name, day)
        except DartError:
            problems.append(f"The record of the shadow {name} for {day} cannot be read, so that day is left out.")
        else:
            issues[name][day] = issue
    if not issues:
        return {}, problems
    prices = stored_prices(warehouse, market, sorted(days))
    return {name: Trades(own, Awards.unknown(market), prices) for name, own in issues.items()}, problems
