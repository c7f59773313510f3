"""What the profit would be if the impact coefficients were wrong: the same cleared positions, settled with others."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from dart_assets.impact.coefficients import Impact
from dart_assets.panel import Panel, zone_columns
from dart_assets.wording import dollars, number

MULTIPLES = (0.1, 0.5, 1.0, 2.0, 5.0, 10.0)


@dataclass(frozen=True)
class ImpactCosts:
    """One strategy's net P&L, and what it has paid for each kind of impact. Each cost is linear in its coefficient."""

    pnl_usd: float
    k_e_usd: float
    k_z_usd: float

    @classmethod
    def of(cls, pnl: pd.DataFrame, panel: Panel, impact: Impact | None) -> "ImpactCosts":
        """From the strategy's rows of `pnl`. `impact` is by bucket, and None for a strategy that pays for none."""
        settled = pnl[(pnl["mw"] != 0) & pnl["pnl_usd"].notna()]
        zonal = 0.0
        if impact is not None:
            buckets = panel.hours.bucket[panel.hours.locate(settled["interval_start_utc"])]
            zonal = float(impact.k_z[buckets, zone_columns(settled, panel.zones)] @ settled["mw"] ** 2)
        energy = float(settled["impact_usd"].sum()) - zonal
        return cls(float(settled["pnl_usd"].sum()), round(energy, 6), zonal)

    def pnl_at(self, k_e_times: float, k_z_times: float) -> float:
        return self.pnl_usd - (k_e_times - 1) * self.k_e_usd - (k_z_times - 1) * self.k_z_usd

    @property
    def k_e_break_even(self) -> float:
        return self._break_even(self.k_e_usd)

    @property
    def k_z_break_even(self) -> float:
        return self._break_even(self.k_z_usd)

    def _break_even(self, cost: float) -> float:
        """The multiple of a coefficient at which the profit is gone. NaN without a profit, or without that cost."""
        return 1 + self.pnl_usd / cost if self.pnl_usd > 0 and cost > 0 else np.nan


def impact_sensitivity(costs: dict[str, ImpactCosts]) -> pd.DataFrame:
    records = [
        (strategy, k_e_times, k_z_times, own.pnl_at(k_e_times, k_z_times))
        for strategy, own in costs.items()
        for k_e_times, k_z_times in product(MULTIPLES, MULTIPLES)
    ]
    return pd.DataFrame(records, columns=["strategy", "k_e_times", "k_z_times", "pnl_usd"])


def impact_break_even(costs: dict[str, ImpactCosts]) -> pd.DataFrame:
    records = [
        (strategy, own.pnl_usd, own.k_e_usd, own.k_z_usd, own.k_e_break_even, own.k_z_break_even)
        for strategy, own in costs.items()
    ]
    return pd.DataFrame(records, columns=["strategy", "pnl_usd", "k_e_usd", "k_z_usd", "k_e_times", "k_z_times"])


def break_even_notes(strategy: str, costs: ImpactCosts) -> list[str]:
    """A sentence on how wrong the coefficients may be, if the strategy has a profit and pays for impact."""
    multiples = {"k_z": costs.k_z_break_even, "k_E": costs.k_e_break_even}
    gone_at = [f"{number(times, 1)} times {symbol}" for symbol, times in multiples.items() if np.isfinite(times)]
    if not gone_at:
        return []
    return [
        f"{strategy} paid {dollars(costs.k_z_usd)} for impact through k_z, and {dollars(costs.k_e_usd)} through k_E. "
        f"With the same positions, its profit is gone at {' or at '.join(gone_at)}."
    ]
