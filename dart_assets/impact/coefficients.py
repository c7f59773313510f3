"""The one impact function, which serves sizing, clearing and settlement."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dart_assets.clock import BUCKETS


@dataclass(frozen=True, eq=False)
class Impact:
    """The coefficients of price impact, in $/MWh per MW.

        fall of zone z's day-ahead price = k_E S + k_z q_z

    q_z is the zone's position and S the sum over zones. k_E is `k_sell` if S > 0, and `k_buy` otherwise. The first axis
    is the hour, or the bucket. `k_z` has a second, the zone.
    """

    k_buy: np.ndarray
    k_sell: np.ndarray
    k_z: np.ndarray

    @classmethod
    def by_bucket(cls, energy: pd.DataFrame, zonal: pd.DataFrame, zones: Sequence[str]) -> "Impact | None":
        """Each bucket's coefficients, from the tables `energy_impact` and `zonal_impact`. None if there is no k_E."""
        k_e = energy.set_index(["season", "band"]).loc[list(BUCKETS), ["k_buy", "k_sell"]].to_numpy()
        if np.isnan(k_e).any():
            return None
        keys = [(*bucket, zone) for bucket in BUCKETS for zone in zones]
        k_z = zonal.set_index(["season", "band", "zone"]).loc[keys, "k_z"].to_numpy()
        return cls(k_e[:, 0], k_e[:, 1], k_z.reshape(len(BUCKETS), len(zones)))

    @classmethod
    def none(cls, hours: int, zones: int) -> "Impact":
        return cls(np.zeros(hours), np.zeros(hours), np.zeros((hours, zones)))

    def __getitem__(self, rows: np.ndarray | slice) -> "Impact":
        return Impact(self.k_buy[rows], self.k_sell[rows], self.k_z[rows])

    def energy_drop(self, net_mw: np.ndarray) -> np.ndarray:
        """k_E S: net supply (S > 0) lowers the energy price, net demand raises it."""
        return np.where(net_mw > 0, self.k_sell, self.k_buy) * net_mw

    def price_drop(self, mw: np.ndarray, energy_drop: np.ndarray | None = None) -> np.ndarray:
        """k_E S + k_z q_z: how far positions `mw` (hours x zones) lower each zone's day-ahead price."""
        if energy_drop is None:
            energy_drop = self.energy_drop(mw.sum(axis=1))
        return energy_drop[:, None] + self.k_z * mw
