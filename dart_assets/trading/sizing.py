"""The positions that maximise expected P&L net of our own price impact, for all hours at once.

    F(q) = x.q - k_E S^2 - sum(k_z q_z^2),   S = sum(q_z),   k_E = k_sell if S > 0 else k_buy

x is the expected spread and q > 0 is an INC. Arrays are hours x zones.
"""

import numpy as np

from dart_assets.impact.model import Impact

_BISECTIONS = 48


def closed_form(spread: np.ndarray, active: np.ndarray, impact: Impact) -> np.ndarray:
    """The paper's q* over the active zones: q_z = (x_z - 2 k_E S) / (2 k_z), with S = (N / 2) / (1 + k_E H).

    H = sum(1 / k_z) and N = sum(x_z / k_z). S has the sign of N whatever k_E is, so N alone tells which of the
    three candidates (net supply, net demand, flat) is the admissible best; at N = 0 they coincide.
    """
    depth = np.where(active, 1 / impact.k_z, 0.0)
    pull = (spread * depth).sum(axis=1)
    k_e = np.where(pull > 0, impact.k_sell, impact.k_buy)
    net = pull / 2 / (1 + k_e * depth.sum(axis=1))
    return (spread - 2 * (k_e * net)[:, None]) * depth / 2 + 0.0


def with_risk(impact: Impact, aversion: float, common_variance: np.ndarray, own_variance: np.ndarray) -> Impact:
    """Charge aversion x Var(P&L). With one common factor that is v S^2 + sum(v_z q_z^2): impact's own shape."""
    common = aversion * common_variance
    return Impact(impact.k_buy + common, impact.k_sell + common, impact.k_z + aversion * own_variance)


def constrained(
    spread: np.ndarray,
    impact: Impact,
    fee: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    max_total_mw: float | None = None,
) -> np.ndarray:
    """Maximise F(q) - fee sum|q_z|, with lower <= q <= upper (which must admit 0) and sum|q_z| <= max_total_mw.

    The total limit acts as an extra fee, searched for only in the hours where it binds.
    """
    lower, upper = np.broadcast_to(lower, spread.shape), np.broadcast_to(upper, spread.shape)
    mw = _boxed(spread, impact, fee, lower, upper)
    if max_total_mw is None:
        return mw
    rows = np.flatnonzero(np.abs(mw).sum(axis=1) > max_total_mw)
    spread, impact, fee, lower, upper = spread[rows], impact[rows], fee[rows], lower[rows], upper[rows]
    low, high = np.zeros(len(rows)), np.abs(spread).max(axis=1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        over = np.abs(_boxed(spread, impact, fee + middle, lower, upper)).sum(axis=1) > max_total_mw
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    mw[rows] = _boxed(spread, impact, fee + high, lower, upper)
    return mw


def _boxed(spread: np.ndarray, impact: Impact, fee: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Given the marginal energy cost m = 2 k_E S the zones separate, and S falls as m rises: bisect on m."""
    depth, band = 0.5 / impact.k_z, fee[:, None]

    def positions(marginal: np.ndarray) -> np.ndarray:
        edge = spread - marginal[:, None]
        return np.clip((edge - np.clip(edge, -band, band)) * depth, lower, upper)

    high = np.abs(spread).max(axis=1)
    low = -high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_low = 2 * impact.energy_drop(positions(middle).sum(axis=1)) > middle
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return positions((low + high) / 2)
