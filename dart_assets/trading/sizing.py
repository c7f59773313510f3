"""The positions that maximise expected P&L net of our own price impact, for all hours at once.

    F(q) = x.q - k_E S^2 - sum(k_z q_z^2),   S = sum(q_z),   k_E = k_sell if S > 0 else k_buy

x is the expected spread and q > 0 is an INC. Arrays are hours x zones.
"""

import numpy as np

from dart_assets.impact.coefficients import Impact

_BISECTIONS = 48
# Without impact coefficients nothing says what size would cost, so positions stay too small to move a price.
MAX_MW_WITHOUT_IMPACT = 3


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
    """The impact plus a charge of aversion x Var(P&L).

    With one common factor, Var(P&L) = v S^2 + sum(v_z q_z^2), which has the same shape as impact.
    """
    common = aversion * common_variance
    return Impact(impact.k_buy + common, impact.k_sell + common, impact.k_z + aversion * own_variance)


def in_proportion(
    spread: np.ndarray, edge_per_mw: np.ndarray, fee: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Whole MW in proportion to the edge after fees. Where `edge_per_mw` is zero, 1 MW on any such edge."""
    edge = np.maximum(np.abs(spread) - fee[:, None], 0)
    proportional = np.round(edge / np.where(edge_per_mw > 0, edge_per_mw, np.nan))
    size = np.where(edge_per_mw > 0, np.minimum(proportional, MAX_MW_WITHOUT_IMPACT), np.sign(edge))
    return np.clip(np.sign(spread) * size, lower, upper)


def most_without_impact(edge_per_mw: np.ndarray) -> np.ndarray:
    """The largest position that `in_proportion` can give."""
    return np.where(edge_per_mw > 0, float(MAX_MW_WITHOUT_IMPACT), 1.0)


def constrained(
    spread: np.ndarray, impact: Impact, fee: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Maximise F(q) - fee sum|q_z|, with lower <= q <= upper (which must admit 0).

    Given the marginal energy cost m = 2 k_E S the zones separate, and S falls as m rises: bisect on m.
    """
    depth = 0.5 / impact.k_z
    band = fee[:, None]

    def positions(marginal: np.ndarray) -> np.ndarray:
        edge = spread - marginal[:, None]
        return np.clip((edge - np.clip(edge, -band, band)) * depth, lower, upper)

    high = np.abs(spread).max(axis=1)
    low = -high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        too_low = 2 * impact.energy_drop(positions(middle).sum(axis=1)) > middle
        low = np.where(too_low, middle, low)
        high = np.where(too_low, high, middle)
    return positions((low + high) / 2)
