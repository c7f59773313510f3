"""A strategy's bids as arrays: position limits, the ISO's MW steps, and clearing against day-ahead prices."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc
from dart_assets.impact.model import Impact
from dart_assets.markets import BidRules
from dart_assets.panel import constant_text
from dart_assets.study import Study, for_zone


@dataclass(frozen=True, eq=False)
class Orders:
    """Hours x zones x segments, for the grid rows `rows`. MW are signed: positive is INC."""

    rows: np.ndarray
    mw: np.ndarray
    limit: np.ndarray
    """NaN or an infinite limit takes any price."""
    spread: np.ndarray
    """The spread expected in each segment's price scenario, from low to high, before impact and fees."""
    score: np.ndarray
    signal: np.ndarray
    """Hours x zones: the sign of the side forecast."""
    moves_price: bool
    """False at unit size, which is settled without impact."""


def zone_limits(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest position of each zone."""
    own = [for_zone(study.max_zone_mw, zone) for zone in study.zones]
    cap = np.minimum([np.inf if mw is None else mw for mw in own], study.market.bid_rules.max_mw)
    return -cap * ("DEC" in study.sides), cap * ("INC" in study.sides)


def side_totals(mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The INC and DEC MW bid, over segments."""
    return np.maximum(mw, 0).sum(axis=2), np.maximum(-mw, 0).sum(axis=2)


def within_limits(orders: Orders, study: Study) -> Orders:
    """Scale bids down until no way of clearing them breaks a zone's limit or the total."""
    (lower, upper), (inc, dec) = zone_limits(study), side_totals(orders.mw)
    mw = orders.mw * np.where(orders.mw > 0, _share(upper, inc)[..., None], _share(-lower, dec)[..., None])
    if study.max_total_mw is not None:
        mw = mw * _share(study.max_total_mw, np.maximum(*side_totals(mw)).sum(axis=1))[:, None, None]
    return replace(orders, mw=mw + 0.0)


def _share(limit: float | np.ndarray, amount: np.ndarray) -> np.ndarray:
    return np.where(amount > limit, limit / np.maximum(amount, 1e-12), 1.0)


def in_bid_steps(orders: Orders, study: Study) -> Orders:
    """Round to the ISO's step; toward zero wherever the nearest step would break a limit."""
    rules, (lower, upper) = study.market.bid_rules, zone_limits(study)
    steps = np.abs(orders.mw) / rules.step_mw

    def sized(whole_steps: np.ndarray) -> np.ndarray:
        size = np.round(whole_steps * rules.step_mw, 6)
        return np.sign(orders.mw) * np.where(size >= rules.min_mw, size, 0.0) + 0.0

    mw, smaller = sized(np.round(steps)), sized(np.floor(steps + 1e-6))
    inc, dec = side_totals(mw)
    mw = np.where(((inc > upper + 1e-6) | (dec > 1e-6 - lower))[..., None], smaller, mw)
    if study.max_total_mw is not None:
        over = np.maximum(*side_totals(mw)).sum(axis=1) > study.max_total_mw + 1e-6
        mw = np.where(over[:, None, None], smaller, mw)
    return replace(orders, mw=mw)


def clear(mw: np.ndarray, limit: np.ndarray, day_ahead: np.ndarray, impact: Impact) -> np.ndarray:
    """Cleared MW by hour and zone; NaN in hours where a limit awaits its price.

    A segment clears whole, and only if both the published price and the price after the impact of all that
    clears are strictly past its limit. In each hour the segment that misses by most is dropped, until none misses.
    """

    def margin(price: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(limit[rows]), np.inf, np.sign(mw[rows]) * (price[..., None] - limit[rows]))

    limited = (mw != 0) & np.isfinite(limit)
    unknown = (limited & np.isnan(day_ahead)[..., None]).any(axis=(1, 2))
    cleared = np.where(margin(day_ahead, np.arange(len(mw))) > 0, mw, 0.0)
    rows = np.flatnonzero(limited.any(axis=(1, 2)) & ~unknown)
    while len(rows):
        price = day_ahead[rows] - impact[rows].price_drop(cleared[rows].sum(axis=2))
        margins = np.where(cleared[rows] != 0, margin(price, rows), np.inf).reshape(len(rows), -1)
        missing = margins.min(axis=1) <= 0
        zones, segments = np.unravel_index(margins.argmin(axis=1)[missing], mw.shape[1:])
        rows = rows[missing]
        cleared[rows, zones, segments] = 0.0
    return np.where(unknown[:, None] & (mw != 0).any(axis=2), np.nan, cleared.sum(axis=2))


def written_limits(orders: Orders, rules: BidRules) -> np.ndarray:
    """A bid that takes any price is limited at the ISO's floor or cap."""
    any_price = np.where(orders.mw > 0, rules.price_floor, rules.price_cap)
    return np.where(np.isnan(orders.limit), any_price, np.clip(orders.limit, rules.price_floor, rules.price_cap))


def expected_gain(mw: np.ndarray, spread: np.ndarray, impact: Impact, fee: np.ndarray) -> np.ndarray:
    """$ per MWh of each segment, net of the impact of all that clears in its price scenario."""
    held = np.maximum(mw, 0).cumsum(axis=2) + np.minimum(mw, 0)[..., ::-1].cumsum(axis=2)[..., ::-1]
    drop = np.stack([impact.price_drop(held[..., scenario]) for scenario in range(mw.shape[2])], axis=2)
    return np.sign(mw) * (spread - drop) - fee[:, None, None]


def segments_frame(
    strategy: str, orders: Orders, start: np.ndarray, study: Study, impact: Impact, fee: np.ndarray
) -> pd.DataFrame:
    """The rows of `bids`."""
    mw = in_bid_steps(orders, study).mw
    chosen = hour, zone, _ = np.nonzero(mw)
    is_inc = mw[chosen] > 0
    return pd.DataFrame(
        {
            "strategy": constant_text(strategy, len(hour)),
            "interval_start_utc": as_utc(start[orders.rows][hour]),
            "zone": pd.Categorical.from_codes(zone, study.zones),
            "segment": (mw != 0).cumsum(axis=2)[chosen],
            "side": pd.Categorical.from_codes(is_inc.astype(int), ["DEC", "INC"]),
            "mw": np.abs(mw[chosen]),
            "price_limit": written_limits(orders, study.market.bid_rules)[chosen],
            "score": orders.score[chosen],
            "expected_pnl_usd": np.abs(mw[chosen]) * expected_gain(mw, orders.spread, impact, fee)[chosen],
        }
    )
