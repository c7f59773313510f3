"""Some days' issued bids and awards, and their outcome by hour, by position and by day.

A day's P&L is that of its awards. Until they are loaded, it is that of its bids, as we model their clearing.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.awards import Awards
from dart_assets.clock import operating_dates
from dart_assets.market_data import MarketData, concat
from dart_assets.markets import SIDES, Market
from dart_assets.study import Study, costs
from dart_assets.trading.expectation import expected_by_position
from dart_assets.trading.issue import Issue
from dart_assets.trading.live import CELL, FeeRates, awarded_pnl, settle_live, signed_awards

POSITION = ["day", "zone", "side"]
AMOUNTS = ["bid_mwh", "expected_usd", "modelled_mwh", "modelled_usd", "awarded_mwh", "awarded_usd", "pnl_usd"]


@dataclass(frozen=True, eq=False)
class Trades:
    """Some days' issued bids and awards, with the prices at which they settle."""

    issues: Mapping[date, Issue]
    awards: Awards
    data: MarketData
    """It holds these days' prices, as far as they are known."""
    working_study: Study | None = None
    """Its fees and limits apply to awards on a day without a record of bids."""

    @property
    def market(self) -> Market:
        return self.data.market

    @cached_property
    def days(self) -> list[date]:
        return sorted({*self.issues, *self.awards.days})

    def on(self, days: Iterable[date]) -> "Trades":
        wanted = set(days)
        issues = {day: issue for day, issue in self.issues.items() if day in wanted}
        return replace(self, issues=issues, awards=self.awards.on(wanted))

    @cached_property
    def studies(self) -> dict[date, Study]:
        """The study in force on each day, where that is known."""
        recorded = {
            issue.study_id: issue.provenance["study"] for issue in self.issues.values() if "study" in issue.provenance
        }
        by_id = {study_id: Study(**settings) for study_id, settings in recorded.items()}
        if self.working_study:
            by_id.setdefault(self.working_study.id, self.working_study)
        found = {day: by_id.get(self.issues[day].study_id) if day in self.issues else None for day in self.days}
        unbid = {day: self.working_study for day in self.days if day not in self.issues}
        return {day: study for day, study in (found | unbid).items() if study}

    @cached_property
    def bids(self) -> pd.DataFrame:
        """Rows of `issued_bids`."""
        return concat([schemas.empty("issued_bids"), *(issue.segments for issue in self.issues.values())])

    @cached_property
    def award_fees(self) -> FeeRates:
        """The rate that was recorded with the day's bids on that side, or else its study's."""
        recorded = self.with_days(self.bids).groupby(["day", "side"])["fee_per_mwh"].first().to_dict()
        rates = {}
        for day in self.awards.days:
            study = self.studies.get(day, self.working_study)
            setting = study.fee_per_mwh if study else self.market.starter.fee
            for side in SIDES:
                rates[day, side] = recorded.get((day, side), costs.fee_rate(setting, self.market.fees, side, day.year))
        return rates

    @cached_property
    def live_pnl(self) -> pd.DataFrame:
        return settle_live(self.bids, self.awards, self.award_fees, self.data)

    def with_days(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The same rows with plain text, and with each one's `day`."""
        days = operating_dates(self.market, frame["interval_start_utc"]).astype(object)
        return frame.astype(dict.fromkeys(frame.select_dtypes("category"), object)).assign(day=days)

    @cached_property
    def modelled(self) -> pd.DataFrame:
        """By hour, zone and side: the `mw` that we model as cleared, and its `pnl_usd`."""
        rows = self.with_days(self.live_pnl[self.live_pnl["mw"].abs() > 0])
        return rows.assign(side=np.where(rows["mw"] > 0, "INC", "DEC"), mw=rows["mw"].abs())

    @cached_property
    def awarded(self) -> pd.DataFrame:
        """By hour, zone and side: the `mw` that the operator cleared, and its `pnl_usd`."""
        spreads = self.live_pnl[[*CELL, "dart"]].astype({"zone": str})
        rows = self.with_days(signed_awards(self.awards, self.award_fees).merge(spreads, on=CELL))
        return rows.assign(pnl_usd=awarded_pnl(rows))

    @cached_property
    def booked(self) -> pd.DataFrame:
        """What the book counts: `awarded` on the days whose awards are known, and `modelled` on the others."""
        columns = ["interval_start_utc", *POSITION, "mw", "pnl_usd"]
        return concat([self.awarded[columns], self.modelled.loc[~self.modelled["day"].isin(self.awards.days), columns]])

    @cached_property
    def positions(self) -> pd.DataFrame:
        """AMOUNTS, by POSITION. Hours that lack a price are left out of the dollars."""
        modelled = self.modelled.groupby(POSITION)
        awarded = self.awarded.groupby(POSITION)
        expected = {day: expected_by_position(issue) for day, issue in self.issues.items() if len(issue.segments)}
        amounts = {
            "bid_mwh": self.with_days(self.bids).groupby(POSITION)["mw"].sum(),
            "expected_usd": pd.concat(expected, names=["day"]) if expected else pd.Series(),
            "modelled_mwh": modelled["mw"].sum(),
            "modelled_usd": modelled["pnl_usd"].sum(),
            "awarded_mwh": awarded["mw"].sum(),
            "awarded_usd": awarded["pnl_usd"].sum(),
            "pnl_usd": self.booked.groupby(POSITION)["pnl_usd"].sum(),
        }
        held = {name: amount for name, amount in amounts.items() if len(amount)}
        if not held:
            return pd.DataFrame(columns=[*POSITION, *AMOUNTS]).astype(dict.fromkeys(AMOUNTS, float))
        return pd.DataFrame(held).reindex(columns=AMOUNTS).fillna(0.0).reset_index()

    @cached_property
    def daily(self) -> pd.DataFrame:
        """A row for each day: who bid, the day's state, and `pnl_usd` over the hours that have their prices."""
        rows = self.with_days(self.live_pnl)
        issues = [self.issues.get(day) for day in self.days]
        daily = pd.DataFrame(index=pd.Index(self.days, object, name="day"))
        daily["study_id"] = [issue.study_id if issue else None for issue in issues]
        daily["strategy"] = [issue.strategy if issue else None for issue in issues]
        daily["late"] = np.array([bool(issue and issue.late) for issue in issues], bool)
        daily["has_awards"] = daily.index.isin(self.awards.days)
        daily["is_cleared"] = daily["has_awards"] | ~daily.index.isin(rows.loc[rows["mw"].isna(), "day"])
        daily["is_settled"] = ~daily.index.isin(rows.loc[rows["pnl_usd"].isna(), "day"])
        daily["counts"] = daily["is_settled"] & (daily["has_awards"] | ~daily["late"])
        daily["pnl_usd"] = self.booked.groupby("day")["pnl_usd"].sum().reindex(daily.index, fill_value=0.0)
        return daily
