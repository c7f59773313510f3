"""The state of each market, and what in it needs a person. `status` prints it, as text or as JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING

from dart_assets.alarm.outbox import Message, Outbox
from dart_assets.alarm.pulse import Pulse, read_pulse
from dart_assets.desk.halts import read_halts, standing_halt
from dart_assets.errors import DamagedWarehouseError, DartError
from dart_assets.markets import Market
from dart_assets.pipeline import status
from dart_assets.pipeline.currency import Cause, review
from dart_assets.plausibility.findings import Finding
from dart_assets.study import Study
from dart_assets.study.refusal import why_no_bids
from dart_assets.tables import DOWNLOADED_TABLES, RECENT_HISTORY_DAYS
from dart_assets.warehouse.ledger import Ledger, ledger_of
from dart_assets.warehouse.screening import findings_in
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import isos_in, market_in, stored_study, wanted_study, working_study
from dart_assets.wording import counted

if TYPE_CHECKING:
    from dart_assets.pipeline.book_state import BookState


@dataclass(frozen=True, eq=False)
class MarketOverview:
    warehouse: Warehouse
    ledger: Ledger
    market: Market
    causes: Sequence[Cause]
    pulse: Pulse | None
    now: datetime

    @property
    def iso(self) -> str:
        return self.market.key

    @cached_property
    def built_study(self) -> Study | None:
        return stored_study(self.ledger, self.iso) if self.iso in self.ledger.studies else None

    @property
    def bidding_market(self) -> Market:
        """With the decision time that the schedule keeps."""
        return self.built_study.market if self.built_study else self.market

    @cached_property
    def holdings(self) -> list[status.Holding]:
        return status.holdings(self.ledger, self.iso)

    @property
    def tables_not_held(self) -> list[str]:
        return [table for table in DOWNLOADED_TABLES if not self.ledger.days(table, self.iso)]

    @cached_property
    def findings(self) -> list[Finding]:
        return findings_in(self.warehouse, self.market) if self.warehouse.exists() else []

    @cached_property
    def study_fault(self) -> str | None:
        """Why the study would issue no bids."""
        try:
            if not self.built_study:
                wanted_study(self.warehouse, self.iso)
        except DartError as error:
            return str(error)
        study = working_study(self.warehouse, self.iso)
        return why_no_bids(study) if study else None

    @property
    def is_scheduled(self) -> bool:
        """As the watchdog last saw it."""
        return self.pulse is not None and self.iso in self.pulse.scheduled

    @cached_property
    def book(self) -> "BookState | None":
        if not (self.is_scheduled or (self.warehouse.bids / self.iso).exists() or self.ledger.days("awards", self.iso)):
            return None
        # Imported late, so that a desk without bids does not wait for pandas.
        from dart_assets.pipeline.book_state import book_state

        return book_state(self.warehouse, self.bidding_market, self.now, self.is_scheduled)

    @property
    def next_step(self) -> str:
        path = self.warehouse.study_file(self.iso)
        step = status.next_step(self.ledger, self.iso, path, self.causes)
        settle = f"`dart-assets settle --iso {self.iso}` shows the book."
        if self.book and self.book.is_halted:
            return f"look into the loss before you resume. {settle}"
        if self.book and self.book.alerts:
            return f"look into the alerts before you bid again. {settle} {step or ''}".rstrip()
        if self.study_fault and not step:
            return f"all results are current. To issue bids, add the limits to {path} and run it."
        return step or status.ALL_CURRENT

    def needs(self) -> Iterator[str]:
        """A phrase for each thing that will not put itself right, the most urgent first."""
        if self.book:
            yield from self.book.needs()
        if self.is_scheduled and self.pulse and self.pulse.has_stopped(self.now):
            yield f"the schedule is on, but the service has not ticked since {self.pulse.at:%F %R} UTC"
        if self.study_fault:
            yield "the study cannot issue bids"
        if not self.built_study:
            yield "no study is built yet"
        # A schedule's catch-up sees to the results that its bids do not rest on.
        elif any(cause.bears_on_bids or not (cause.is_of_rows and self.is_scheduled) for cause in self.causes):
            yield "the results are out of date"
        if days := self._doubtful_days():
            yield f"figures that the next bids read are in doubt on {counted(len(days), 'day')}"

    def _doubtful_days(self) -> set[date]:
        if not (study := self.built_study):
            return set()
        first = (self.ledger.latest_day(self.market) or self.market.day_of(self.now)) - timedelta(RECENT_HISTORY_DAYS)
        return {each.day for each in self.findings if each.day > first and study.reads(each.table, each.zone)}


@dataclass(frozen=True)
class Overview:
    ledger: Ledger
    undelivered: Sequence[Message]
    markets: Sequence[MarketOverview] = ()
    faults: Sequence[str] = ()
    """What there is to say of the markets that could not be looked at."""
    damage: str | None = None
    """Why the database cannot be read."""

    def needs(self) -> list[str]:
        needs = ["the database cannot be read"] if self.damage else []
        for each in self.markets:
            where = f"in {each.market.name}, " if len(self.markets) > 1 else ""
            needs += [where + need for need in each.needs()]
        if self.undelivered:
            needs.append(f"the webhook has not had {counted(len(self.undelivered), 'message')}")
        if self.faults and not self.damage:
            needs.append("a study cannot be read")
        return needs if needs or self.markets else ["nothing is set up yet"]


def overview(warehouse: Warehouse, now: datetime) -> Overview:
    undelivered = Outbox(warehouse).overdue()
    try:
        ledger = ledger_of(warehouse)
    except DamagedWarehouseError as error:
        return Overview(Ledger(), undelivered, faults=list(_halts_on_record(warehouse)), damage=str(error))
    causes = review(warehouse)
    markets = []
    faults = []
    for iso in isos_in(warehouse):
        try:
            market = market_in(warehouse, iso)
        except DartError as error:
            faults.append(str(error))
        else:
            markets.append(MarketOverview(warehouse, ledger, market, causes.get(iso, ()), read_pulse(warehouse), now))
    return Overview(ledger, undelivered, markets, faults)


def _halts_on_record(warehouse: Warehouse) -> Iterator[str]:
    for iso in isos_in(warehouse):
        if halt := standing_halt(read_halts(warehouse, iso)):
            yield f"Bidding in {iso} is halted. {halt.reason}"
