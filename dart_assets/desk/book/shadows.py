"""Each shadow study beside the live one, on the days that both have bid and settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from dart_assets.presentation.blocks import Columns, TextTable, count, dollars, table, text
from dart_assets.trading.trades import Trades

CAPTION = (
    "Both sides are modelled from their bids, less fees and price impact, so awards play no part. A day that either "
    "side bid after its gate is only a replay, and has a row of its own. Missed days are those that the live study bid "
    "between the shadow's first day and the book's last, and the shadow did not. A month shows that a shadow runs and "
    "bids as expected, and is far too short to tell skill from luck."
)
_BY = ["shadow", "study_id", "strategy", "is_replay"]


@dataclass(frozen=True, eq=False)
class ShadowBook:
    by_shadow: Mapping[str, Trades] = field(default_factory=dict)
    live: Trades | None = None
    problems: Sequence[str] = ()

    @cached_property
    def _live_days(self) -> pd.DataFrame:
        return _modelled_days(self.live) if self.live else pd.DataFrame(columns=["late", "pnl_usd", "mwh"], dtype=float)

    @cached_property
    def days(self) -> pd.DataFrame:
        """A row for each shadow and day. A P&L is NaN unless that side has bid the day, and it is settled."""
        frames = [_modelled_days(trades).assign(shadow=name) for name, trades in self.by_shadow.items()]
        days = pd.concat(frames).join(self._live_days[["late", "pnl_usd", "mwh"]].add_prefix("live_"))
        days["is_replay"] = days["late"] | days["live_late"].eq(True)
        return days.rename_axis("day").reset_index()

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A row for each shadow and each of its studies, with its replays apart."""
        if not self.by_shadow:
            return pd.DataFrame()
        records = []
        for keys, days in self.days.groupby(_BY):
            shared = days.dropna(subset=["pnl_usd", "live_pnl_usd"])
            ahead = shared["pnl_usd"] - shared["live_pnl_usd"]
            records.append(
                dict(zip(_BY, keys, strict=True))
                | {
                    "days_bid": len(days),
                    "days_missed": self._missed_days(keys[0]),
                    "all_days_usd": days["pnl_usd"].sum(min_count=1),
                    "shared_days": len(shared),
                    **{name: shared[name].sum(min_count=1) for name in ("pnl_usd", "live_pnl_usd", "mwh", "live_mwh")},
                    "difference_usd": ahead.sum(min_count=1),
                    "days_ahead": int((ahead > 0).sum()),
                    "worst_day_usd": shared["pnl_usd"].min(),
                    "live_worst_day_usd": shared["live_pnl_usd"].min(),
                }
            )
        return pd.DataFrame(records)

    def _missed_days(self, name: str) -> int:
        bid = self.by_shadow[name].days
        return sum(day >= bid[0] and day not in bid for day in self._live_days.index)

    @property
    def lead_by_day(self) -> pd.DataFrame:
        """Shared days x shadows: each one's P&L less the live study's."""
        days = self.days.assign(lead=self.days["pnl_usd"] - self.days["live_pnl_usd"]).dropna(subset="lead")
        days["shadow"] = days["shadow"].mask(days["is_replay"], days["shadow"] + " (replay)")
        lead = days.pivot(index="day", columns="shadow", values="lead")
        return lead.set_axis(pd.DatetimeIndex(lead.index))

    @property
    def table(self) -> TextTable | None:
        if not self.by_shadow:
            return None
        rows = self.comparison
        columns: Columns = {
            "shadow": ("Shadow", text),
            "study_id": ("Study", text),
            "shared_days": ("Same days", count),
            "pnl_usd": ("Shadow P&L", dollars),
            "live_pnl_usd": ("Live P&L", dollars),
            "difference_usd": ("Difference", dollars),
            "days_ahead": ("Days ahead", count),
            "mwh": ("Shadow MWh", count),
            "live_mwh": ("Live MWh", count),
            "worst_day_usd": ("Shadow's worst", dollars),
            "live_worst_day_usd": ("Live worst", dollars),
            "days_bid": ("Days bid", count),
            "days_missed": ("Missed", count),
            "all_days_usd": ("Shadow, all days", dollars),
        }
        return table(rows.assign(shadow=rows["shadow"].mask(rows["is_replay"], rows["shadow"] + " (replay)")), columns)


def _modelled_days(trades: Trades) -> pd.DataFrame:
    """For each day with bids: who bid and, once every price is known, the modelled MWh and P&L."""
    days = trades.daily[trades.daily["study_id"].notna()]
    made = trades.modelled.groupby("day")[["pnl_usd", "mw"]].sum().reindex(days.index, fill_value=0.0).astype(float)
    made = made.where(days["is_settled"], axis=0).rename(columns={"mw": "mwh"})
    return days[["study_id", "strategy", "late"]].join(made)
