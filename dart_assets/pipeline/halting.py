"""Halting a market's bids when its book has fallen too far."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import pandas as pd

from dart_assets import advice
from dart_assets.desk.book.drawdown import Drawdown, drawdown_of
from dart_assets.desk.halts import (
    Halt,
    halts_file,
    last_hour_forgiven,
    read_halts,
    standing_halt,
    write_halts,
)
from dart_assets.errors import DartError, HaltError
from dart_assets.files import lock_for
from dart_assets.markets import Market
from dart_assets.pipeline.book import book_days, trades_for_pnl
from dart_assets.study import Study
from dart_assets.trading.limits.rationing import TOLERANCE
from dart_assets.warehouse.store import Warehouse
from dart_assets.warehouse.studies import drawdown_limit
from dart_assets.wording import describe_days, dollars


@dataclass(frozen=True)
class Standing:
    """Where a market's book stands against max_drawdown_usd."""

    limit_usd: float | None
    drawdown: Drawdown
    halt: Halt | None
    """The one that is on record or, failing that, the one that the next morning would record at these prices."""
    is_on_record: bool

    def notice(self, market: Market) -> str:
        """The halt in words. It is empty if there is none."""
        if not self.halt or self.is_on_record:
            return self.halt.describe(market) if self.halt else ""
        return (
            f"{market.name} bidding will be halted by the next morning, unless newer prices mend the drawdown. "
            f"{self.halt.reason} {advice.resume(market.key)}"
        )

    def facts(self) -> dict[str, Any]:
        return {
            "halted": self.halt is not None,
            "is_on_record": self.is_on_record,
            "reason": self.halt and self.halt.reason,
            "drawdown_usd": self.drawdown.usd,
            "max_drawdown_usd": self.limit_usd,
            "days_lacking_prices": self.drawdown.unpriced_days,
        }

    def describe(self, market: Market) -> str:
        if self.halt:
            return self.notice(market)
        limit = "The study sets no max_drawdown_usd, so nothing halts its bids."
        if self.limit_usd:
            limit = f"Bidding halts beyond {dollars(self.limit_usd)}."
        unpriced = self.drawdown.unpriced_days
        lacking = f", without the hours of {describe_days(unpriced)} that lack prices" if unpriced else ""
        return f"The drawdown stands at {dollars(self.drawdown.usd)}{lacking}. {limit}"


def standing(warehouse: Warehouse, market: Market, now: datetime) -> Standing:
    """By the stored prices and the desk's limit. Nothing is written."""
    return _standing(warehouse, market, now, drawdown_limit(warehouse, market.key), {})


def _standing(
    warehouse: Warehouse, market: Market, now: datetime, limit: float | None, downloaded: Mapping[str, pd.DataFrame]
) -> Standing:
    halts = read_halts(warehouse, market.key)
    after = last_hour_forgiven(halts)
    days = [day for day in book_days(warehouse, market) if not after or market.last_day_ended_by(after) < day]
    drawdown = Drawdown(unpriced_days=tuple(days))
    if days and warehouse.exists():
        drawdown = drawdown_of(trades_for_pnl(warehouse, market, days, downloaded), after)
    halt = standing_halt(halts)
    if not halt and limit and drawdown.last_hour and drawdown.usd > limit + TOLERANCE:
        halt = Halt(
            at=now,
            drawdown_usd=drawdown.usd,
            limit_usd=limit,
            first_day=drawdown.days[0],
            last_day=drawdown.days[-1],
            last_hour=drawdown.last_hour,
        )
    return Standing(limit, drawdown, halt, is_on_record=standing_halt(halts) is not None)


def check_not_halted(warehouse: Warehouse, market: Market, day: date) -> None:
    """Refuse new bids while a halt is on record. It needs neither the database nor a download."""
    if halt := standing_halt(read_halts(warehouse, market.key)):
        raise _refusal(halt, market, day)


def halt_if_due(
    warehouse: Warehouse, study: Study, day: date, now: datetime, downloaded: Mapping[str, pd.DataFrame], preview: bool
) -> list[str]:
    """Record a halt and refuse the day's bids, if the morning's prices show too deep a drawdown.

    Returns warnings. A preview is only warned.
    """
    market = study.market
    if not (study.max_drawdown_usd or halts_file(warehouse, market.key).exists()):
        return []
    found = _standing(warehouse, market, now, study.max_drawdown_usd, downloaded)
    if found.halt and preview:
        return [f"These bids would not be issued. {found.notice(market)}"]
    if found.halt:
        with lock_for(halts_file(warehouse, market.key)):
            if not standing_halt(halts := read_halts(warehouse, market.key)):
                write_halts(warehouse, market.key, [*halts, found.halt])
        raise _refusal(found.halt, market, day)
    last_due = day - timedelta(market.price_lag_days)
    if found.limit_usd and (overdue := [each for each in found.drawdown.unpriced_days if each <= last_due]):
        return [
            f"The drawdown may be more than the {dollars(found.drawdown.usd)} that was checked against "
            f"max_drawdown_usd, since prices are missing for the bids of {describe_days(overdue)}."
        ]
    return []


def _refusal(halt: Halt, market: Market, day: date) -> HaltError:
    return HaltError(
        f"No new bids were written for {day}. {halt.describe(market)}", f"halt {market.key} {day} {halt.at}"
    )


def halt_warnings(warehouse: Warehouse, market: Market) -> list[str]:
    """For bids that were issued before the halt on record, and so still stand."""
    with suppress(DartError):
        if halt := standing_halt(read_halts(warehouse, market.key)):
            return [halt.describe(market)]
    return []
