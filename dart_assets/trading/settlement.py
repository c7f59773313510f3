"""What positions earned.

    P&L_z = q_z (DART_z - k_E S - k_z q_z) - fee |q_z|

An outcome that is not known is NaN, never zero.
"""

import numpy as np

from dart_assets.clock import Hours
from dart_assets.impact.model import Impact
from dart_assets.study import Study


def hourly_fee(study: Study, hours: Hours) -> np.ndarray:
    if study.fee_per_mwh is not None:
        return np.full(len(hours), float(study.fee_per_mwh))
    years, position = np.unique(hours.year, return_inverse=True)
    return np.array([study.market.fees.rate(year) for year in years])[position]


def settle(
    mw: np.ndarray, dart: np.ndarray, impact: Impact, fee: np.ndarray, energy_drop: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Hours x zones for each money column. `energy_drop` replaces k_E S where it is not NaN."""
    drop = impact.energy_drop(mw.sum(axis=1))
    if energy_drop is not None:
        drop = np.where(np.isnan(energy_drop), drop, energy_drop)
    idle = mw == 0
    gross = np.where(idle, 0.0, mw * dart)
    cost = np.where(idle, 0.0, mw * impact.price_drop(mw, drop))
    fees = fee[:, None] * np.abs(mw)
    pnl = np.where(np.isnan(dart), np.nan, gross - cost - fees)
    return {"mw": mw, "dart": dart, "gross_usd": gross, "impact_usd": cost, "fee_usd": fees, "pnl_usd": pnl}
