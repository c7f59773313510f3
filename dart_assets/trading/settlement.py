"""Which segments clear, and what the cleared positions earn.

    P&L_z = q_z (DART_z - k_E S - k_z q_z) - fee |q_z|

An outcome that is not known is NaN, never zero.
"""

import numpy as np

from dart_assets.impact.coefficients import Impact


def clear(
    mw: np.ndarray, limit: np.ndarray, day_ahead: np.ndarray, impact: Impact, any_price: np.ndarray
) -> np.ndarray:
    """Cleared MW by hour and zone, from signed MW and price limits by hour, zone and segment.

    A segment clears whole, and only if both the published price and the price after the impact of all that
    clears are strictly past its limit. In each hour the segment that misses by most is dropped, until none misses.

    While a zone's price is missing, its segments that `any_price` marks are taken to clear. Any other segment there
    leaves the whole hour NaN, since what it does moves the other zones' prices.
    """

    def margin(price: np.ndarray, rows: np.ndarray) -> np.ndarray:
        above_limit = price[..., None] - limit[rows]
        past_limit = np.where(mw[rows] > 0, above_limit, -above_limit)
        return np.where(np.isnan(past_limit), np.inf, past_limit)

    unknown = ((mw != 0) & ~any_price & np.isnan(day_ahead)[..., None]).any(axis=(1, 2))
    cleared = np.where(margin(day_ahead, np.arange(len(mw))) > 0, mw, 0.0)
    rows = np.flatnonzero(cleared.any(axis=(1, 2)) & ~unknown)
    while len(rows):
        price = day_ahead[rows] - impact[rows].price_drop(cleared[rows].sum(axis=2))
        margins = np.where(cleared[rows] != 0, margin(price, rows), np.inf).reshape(len(rows), -1)
        missing = margins.min(axis=1) <= 0
        zones, segments = np.unravel_index(margins.argmin(axis=1)[missing], mw.shape[1:])
        rows = rows[missing]
        cleared[rows, zones, segments] = 0.0
    return np.where(unknown[:, None] & mw.any(axis=2), np.nan, cleared.sum(axis=2))


def settle(
    mw: np.ndarray, dart: np.ndarray, impact: Impact, fee: np.ndarray, energy_drop: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """The money that positions make: an array of hours x zones for each money column of `pnl`.

    `fee` is hours x zones too. `energy_drop` replaces k_E S where it is not NaN.
    """
    drop = impact.energy_drop(mw.sum(axis=1))
    if energy_drop is not None:
        drop = np.where(np.isnan(energy_drop), drop, energy_drop)
    idle = mw == 0
    gross = np.where(idle, 0.0, mw * dart)
    cost = np.where(idle, 0.0, mw * impact.price_drop(mw, drop))
    fees = fee * np.abs(mw)
    pnl = np.where(np.isnan(dart), np.nan, gross - cost - fees)
    return {"mw": mw, "dart": dart, "gross_usd": gross, "impact_usd": cost, "fee_usd": fees, "pnl_usd": pnl}
