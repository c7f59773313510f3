"""The home page, and the bar of links above every other page. Both are made afresh for each request."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby

from dart_assets.desk import words
from dart_assets.errors import DartError
from dart_assets.pipeline.overview import MarketOverview, overview
from dart_assets.pipeline.site.addresses import market_links, path_of, sheets_of
from dart_assets.presentation.pages import render
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import isos_in


@dataclass(frozen=True)
class MarketCard:
    """What the home page says of one market."""

    state: MarketOverview

    @property
    def day(self) -> date:
        return self.state.bidding_market.day_to_bid(self.state.now)

    @property
    def bids(self) -> str:
        folder = BidFolder(self.state.warehouse.bids, self.state.market)
        subject = f"The bids for {self.day:%A} {self.day}"
        if folder.is_issued(self.day):
            try:
                return f"{subject} are out" + (", but came after the gate." if folder.read(self.day).late else ".")
            except DartError:
                return f"{subject} were issued, but their record cannot be read."
        decision = self.state.bidding_market.decision_for(self.day)
        is_coming = self.state.is_scheduled and self.state.now < decision
        when = f" The schedule runs at {words.local_time(self.state.market, decision)}." if is_coming else ""
        return f"{subject} are not out.{when}"

    @property
    def gate(self) -> str:
        return words.time_to_gate(self.state.market, self.day, self.state.now)

    @property
    def details(self) -> list[str]:
        """The halt and the alerts, which the book shows too."""
        if not (book := self.state.book):
            return []
        halt = book.standing and book.standing.halt
        return [*([halt.reason] if halt else []), *(alert.text for alert in book.alerts)]


def render_home(warehouse: Warehouse, root: str, now: datetime) -> str:
    state = overview(warehouse, now)
    cards = {each.iso: MarketCard(each) for each in state.markets}
    return render(
        "pipeline/site/home.html",
        root=root,
        now=now,
        simulated=state.ledger.simulated,
        needs=state.needs(),
        # A market whose state cannot be read keeps its links.
        markets=[
            (iso, cards.get(iso), market_links(warehouse, iso), _sheets_by_month(warehouse, iso))
            for iso in isos_in(warehouse)
        ],
    )


def _sheets_by_month(warehouse: Warehouse, iso: str) -> list[tuple[str, dict[date, str]]]:
    months = groupby(sheets_of(warehouse, iso).items(), lambda sheet: f"{sheet[0]:%B %Y}")
    return [(month, {day: path_of(warehouse, sheet) for day, sheet in sheets}) for month, sheets in months]


def with_links(page: bytes, warehouse: Warehouse, iso: str, root: str) -> bytes:
    """The page under a bar of links. The file itself has none, so that it can be passed around."""
    bar = render("pipeline/site/links.html", root=root, links=market_links(warehouse, iso)).encode()
    return re.sub(rb"<body[^>]*>", lambda tag: tag[0] + bar, page, count=1)
