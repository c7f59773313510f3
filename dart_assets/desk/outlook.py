"""What a day's bids put at stake, from what was known when they were made. The sheet and the summary both show it."""

from dataclasses import dataclass
from datetime import date, timedelta

import pandas as pd

from dart_assets.desk import words
from dart_assets.desk.book.breaks import find_breaks, unchecked_days
from dart_assets.market_data import MarketData
from dart_assets.panel import Panel
from dart_assets.study import Study
from dart_assets.trading.credit import credit_by_day
from dart_assets.trading.expectation import Expectation, expectation
from dart_assets.trading.issue import Issue
from dart_assets.trading.past_days import on_past_days
from dart_assets.trading.segments import Segments
from dart_assets.trading.shock import Shock, worst_shock
from dart_assets.trading.trades import Trades
from dart_assets.wording import dollars

RECENT_DAYS = 20
_LIMIT_COLUMNS = ["limit", "allowed", "used", "cut_mwh", "binds", "cost_usd"]


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a day's bids may gain, lose and tie up, and how earlier days went."""

    issue: Issue
    study: Study
    previous: Issue | None
    """The bids of the last day before this one that has any on record."""
    expected: Expectation
    past_days: pd.Series
    """What these bids would have made, by past day."""
    credit: float
    shock: Shock | None
    """None if there are no bids."""
    shock_start: pd.Timestamp | None
    recent: pd.DataFrame
    """By earlier day of issued bids: what was `expected`, what they `made` (NaN until it is known), and `late`."""
    breaks: pd.DataFrame
    """Of the recent days."""
    days_without_awards: list[date] | None
    """Of the recent days; None for a desk that loads no awards."""
    checked_days: list[date]
    unchecked_days: list[date]
    """The recent days with awards, by whether they have the prices that show a break."""

    @property
    def limits(self) -> pd.DataFrame | None:
        """A row for each limit that is set, or None where the record does not say."""
        rows = self.issue.provenance.get("limits")
        return None if rows is None else pd.DataFrame(rows, columns=_LIMIT_COLUMNS)

    @property
    def binding(self) -> str:
        if self.limits is None:
            return "not recorded"
        if self.limits.empty:
            return "no limit is set"
        return ", ".join(self.limits.loc[self.limits["binds"], "limit"]) or "none"

    @property
    def worst_day(self) -> str:
        if self.past_days.empty:
            return "no past day has the prices"
        return f"{dollars(self.past_days.min())} on {self.past_days.idxmin():%Y-%m-%d}"

    @property
    def shock_cause(self) -> str:
        """The shock that costs most, to follow its loss."""
        if self.shock is None:
            return "no bids"
        stress = self.study.stress
        direction = "above" if self.shock.side == "INC" else "below"
        return (
            f"if real time ends {dollars(stress.usd_per_mwh)}/MWh {direction} day-ahead for {stress.hours} h "
            f"from {self.shock_start:%H:%M}, on {words.quantity(self.shock.mwh)} MWh of {self.shock.side}"
        )


def assess(issue: Issue, study: Study, data: MarketData, earlier: Trades) -> Outlook:
    """The outlook of a day's bids.

    `study` is the one behind the bids, and `data` holds its history. `earlier` has the days before the bids' own.
    """
    past_days = pd.Series(index=pd.DatetimeIndex([]), dtype=float)
    credit = 0.0
    shock = None
    shock_start = None
    if len(issue.segments):
        hours = Panel.hours_covering(study.market, study.train[0], issue.day)
        panel = Panel(data, hours, tuple(sorted(set(issue.segments["zone"]))))
        replayed = on_past_days(issue.segments, panel)
        past_days = replayed["pnl_usd"].set_axis(pd.DatetimeIndex(replayed["operating_date"]))
        credit = float(credit_by_day(issue.segments, panel, study).sum(skipna=False))
        shock = worst_shock(Segments.of(issue.segments, panel), study.stress)
        shock_start = panel.hours.local[shock.first_row]
    previous = earlier.issues[max(earlier.issues)] if earlier.issues else None
    recent = earlier.on(earlier.days[-RECENT_DAYS - 1 :])
    unchecked = unchecked_days(recent)
    return Outlook(
        issue,
        study,
        previous,
        expectation(issue),
        past_days,
        credit,
        shock,
        shock_start,
        # The day before delivery is not over at the gate.
        _outcomes(recent.on(day for day in recent.days if day < issue.day - timedelta(1))),
        find_breaks(recent),
        [day for day in recent.days if day not in recent.awards.days] if earlier.awards.days else None,
        sorted(set(recent.awards.days) - set(unchecked)),
        unchecked,
    )


def _outcomes(trades: Trades) -> pd.DataFrame:
    daily = trades.daily
    expected = [expectation(trades.issues[day]).usd if day in trades.issues else 0.0 for day in trades.days]
    late = daily["late"] & ~daily["has_awards"]
    return pd.DataFrame({"expected": expected, "made": daily["pnl_usd"].where(daily["is_settled"]), "late": late})
