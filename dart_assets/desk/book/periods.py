"""The book for a period, with the month and the year to date."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dart_assets.desk.book import limit_use
from dart_assets.desk.book.alerts import Alert, find_alerts, why_unjudged
from dart_assets.desk.book.backtested import ERRORS, Backtested, forecast_errors
from dart_assets.desk.book.breaks import find_breaks, unchecked_days
from dart_assets.desk.book.shadows import ShadowBook
from dart_assets.desk.halts import Halt
from dart_assets.trading import metrics
from dart_assets.trading.limits import LIMITS
from dart_assets.trading.trades import AMOUNTS, Trades


@dataclass(frozen=True)
class Period:
    """A named span of days for which the book gives totals."""

    name: str
    first: date
    last: date

    def of(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The rows whose `day` is in it."""
        return frame[frame["day"].between(self.first, self.last)]


@dataclass(frozen=True, eq=False)
class DeskBook:
    """The desk's results over some periods.

    `trades` must have a day, and must reach back to the start of the year as well as to `start`.
    """

    trades: Trades
    backtested: Backtested | None
    start: date | None = None
    end: date | None = None
    halts: Sequence[Halt] = ()
    shadows: ShadowBook = field(default_factory=ShadowBook)

    @cached_property
    def period(self) -> Period:
        first = self.start or self.trades.days[0]
        return Period("Period" if self.start or self.end else "All days", first, self.end or self.trades.days[-1])

    @cached_property
    def periods(self) -> list[Period]:
        """The periods that are shown.

        Unless an end is given, the month and year are those of the newest settled day. They reach to their newest
        day in the book, so that none of its breaks and breaches is left out.
        """
        daily = self.trades.daily
        last = self.end or max(daily.index[daily["is_settled"]], default=self.period.last)
        later = [day for day in self.trades.days if last < day <= self.period.last and day.year == last.year]
        month_end = max((day for day in later if day.month == last.month), default=last)
        month = Period("Month to date", last.replace(day=1), month_end)
        return [self.period, month, Period("Year to date", last.replace(month=1, day=1), max(later, default=last))]

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row for each day, with all the AMOUNTS and the count of `breaks`. NaN is what is not known."""
        daily = self.trades.daily.drop(columns="pnl_usd")
        days = daily.join(self.trades.positions.groupby("day")[AMOUNTS].sum().reindex(daily.index, fill_value=0.0))
        days["breaks"] = self.breaks.groupby("day").size().reindex(days.index, fill_value=0)
        of_awards = ["awarded_mwh", "awarded_usd", "breaks"]
        days[of_awards] = days[of_awards].astype(float).where(days["has_awards"], axis=0)
        days["breaks"] = days["breaks"].mask(days.index.isin(self.unchecked_days) & (days["breaks"] == 0))
        return days.reset_index()

    @cached_property
    def unchecked_days(self) -> list[date]:
        return unchecked_days(self.trades)

    @cached_property
    def breaks(self) -> pd.DataFrame:
        return find_breaks(self.trades)

    @cached_property
    def alerts(self) -> list[Alert]:
        """The alerts of the book's period."""
        found = find_alerts(self.trades, self.backtested)
        return [alert for alert in found if self.period.first <= alert.day <= self.period.last]

    @property
    def unjudged(self) -> str:
        return why_unjudged(self.period.of(self.days), self.backtested)

    def counted(self, period: Period) -> pd.DataFrame:
        return period.of(self.days[self.days["counts"]])

    def totals(self, period: Period) -> dict[str, Any]:
        days = self.counted(period)
        with_awards = days[days["has_awards"]]
        drawdown = metrics.drawdown(days["pnl_usd"].to_numpy())
        return {
            "period": period.name,
            "first": period.first,
            "last": period.last,
            "studies": study_ids(days),
            "days": len(days),
            "expected_usd": days["expected_usd"].sum(min_count=1),
            "pnl_usd": days["pnl_usd"].sum(min_count=1),
            "worst_day_usd": days["pnl_usd"].min(),
            "max_drawdown_usd": drawdown.max() if len(drawdown) else np.nan,
            "drawdown_usd": drawdown[-1] if len(drawdown) else np.nan,
            "days_with_awards": len(with_awards),
            **{
                name: with_awards[name].sum(min_count=1)
                for name in ("bid_mwh", "modelled_mwh", "awarded_mwh", "modelled_usd", "awarded_usd")
            },
            # A break shows before its day is settled.
            "breaks": period.of(self.days)["breaks"].sum(min_count=1),
        }

    def by_position(self, period: Period) -> pd.DataFrame:
        """Totals by zone, side and study. `cleared_mwh` and `pnl_usd` are of the awards wherever those are known."""
        rows = self.trades.positions.merge(self.counted(period)[["day", "study_id", "has_awards"]], on="day")
        rows["cleared_mwh"] = rows["awarded_mwh"].where(rows["has_awards"], rows["modelled_mwh"])
        amounts = ["bid_mwh", "cleared_mwh", "expected_usd", "pnl_usd"]
        return rows.groupby(["zone", "side", "study_id"], as_index=False, dropna=False)[amounts].sum()

    @cached_property
    def _limits_by_day(self) -> pd.DataFrame:
        by_bids = limit_use.use_by_bids(self.trades)
        outcomes = limit_use.outcomes(self.trades)
        rows = by_bids.merge(outcomes, "outer", ["day", "limit"], suffixes=("", "_of_outcome"))
        rows["allowed"] = rows["allowed"].fillna(rows["allowed_of_outcome"])
        return rows.merge(self.days[["day", "study_id"]], on="day")

    def limits(self, period: Period) -> pd.DataFrame:
        """For each study and limit, how near the period's bids came to it, and what came of them."""
        order = [limit.key for limit in LIMITS]
        records = []
        for (study_id, limit), days in period.of(self._limits_by_day).groupby(["study_id", "limit"], dropna=False):
            nearest = days.iloc[(days["allowed"] - days["used"]).abs().fillna(float("inf")).argmin()]
            has_outcome = days["outcome"].notna().any()
            records.append(
                {
                    "study_id": study_id,
                    "limit": limit,
                    "turn": order.index(limit),
                    "allowed": nearest["allowed"],
                    "used": nearest["used"],
                    "days_binding": days["binds"].eq(True).sum(),
                    "outcome": days["outcome"].max(),
                    "days_exceeded": days["is_exceeded"].eq(True).sum() if has_outcome else None,
                    "days_unknown": (days["is_exceeded"].notna() & days["outcome"].isna()).sum(),
                }
            )
        return pd.DataFrame(records).sort_values(["study_id", "turn"]) if records else pd.DataFrame()

    @cached_property
    def skill(self) -> pd.DataFrame:
        """The skill of each study's live forecast in each period, and of the same forecaster in the backtest."""
        errors = forecast_errors(self.trades).merge(self.days[self.days["is_settled"]], on="day")
        records = [
            _skill(period.name, study_id, strategy, days)
            for period in self.periods
            for (study_id, strategy), days in period.of(errors).groupby(["study_id", "strategy"])
        ]
        for strategy in dict.fromkeys(record["strategy"] for record in records):
            if self.backtested and (days := self.backtested.of(str(strategy)))["hours"].sum():
                records.append(_skill("Backtest", self.backtested.study_id, str(strategy), days))
        return pd.DataFrame(records)


def study_ids(days: pd.DataFrame) -> str | None:
    return ", ".join(dict.fromkeys(days["study_id"].dropna())) or None


def _skill(period: str, study_id: str, strategy: str, days: pd.DataFrame) -> dict[str, object]:
    sums = days[ERRORS].sum()
    return {
        "period": period,
        "study_id": study_id,
        "strategy": strategy,
        "days": len(days),
        "skill": float(metrics.skill(sums["squared_error"], sums["squared_spread"])),
        "sign_edge": sums["earned"] / sums["hours"],
    }
