"""A strategy's bids as arrays: what it wants to bid, what that is expected to earn, and the rows of `bids`."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dart_assets.clock import Hours, as_utc
from dart_assets.impact.coefficients import Impact
from dart_assets.markets.price_range import price_range
from dart_assets.panel import constant_text
from dart_assets.study import Study, for_zone
from dart_assets.trading.fees import SideFees


@dataclass(frozen=True, eq=False)
class Orders:
    """What a strategy wants to bid, as hours x zones x segments for the grid rows `rows`. Positive MW are INC.

    There is a segment for each day-ahead price scenario, from low to high. An INC segment clears in its own scenario
    and the higher ones, a DEC segment in its own and the lower ones.
    """

    rows: np.ndarray
    mw: np.ndarray
    limit: np.ndarray
    """NaN or an infinite limit asks for any price."""
    spread: np.ndarray
    """The spread expected in each segment's price scenario, before impact and fees."""
    score: np.ndarray
    signal: np.ndarray
    """Hours x zones: the sign of the side forecast."""
    moves_price: bool
    """False at unit size, which is settled without impact."""


def zone_limits(study: Study) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest position of each zone."""
    own = [for_zone(study.max_zone_mw, zone) for zone in study.zones]
    cap = np.minimum([np.inf if mw is None else mw for mw in own], study.market.bid_rules.max_mw)
    return np.where("DEC" in study.sides, -cap, 0.0), np.where("INC" in study.sides, cap, 0.0)


def side_of(mw: np.ndarray) -> pd.Categorical:
    """INC or DEC, for signed MW that are not zero."""
    return pd.Categorical.from_codes(np.where(mw > 0, 1, 0), ["DEC", "INC"])


def side_totals(mw: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The INC and DEC MW bid, over segments."""
    return np.maximum(mw, 0).sum(axis=2), np.maximum(-mw, 0).sum(axis=2)


def net_positions(mw: np.ndarray) -> np.ndarray:
    """The net position that clears in each price scenario."""
    return np.maximum(mw, 0).cumsum(axis=2) + np.minimum(mw, 0)[..., ::-1].cumsum(axis=2)[..., ::-1]


def price_drops(mw: np.ndarray, impact: Impact) -> np.ndarray:
    """How far all that clears in each scenario lowers each zone's day-ahead price."""
    return np.stack([impact.price_drop(position) for position in np.moveaxis(net_positions(mw), 2, 0)], axis=2)


def expected_usd(orders: Orders, impact: Impact, fees: SideFees) -> np.ndarray:
    """What each segment makes in its own price scenario, after impact and fees."""
    mw = orders.mw
    return np.abs(mw) * (np.sign(mw) * (orders.spread - price_drops(mw, impact)) - fees.on(mw))


def with_written_prices(orders: Orders, hours: Hours) -> Orders:
    """Price limits within the day's floor and cap. A bid at any price carries the one or the other.

    An INC that wants more than the cap, or a DEC less than the floor, is dropped: it could only clear at a worse price.
    """
    floor, cap = price_range(hours.market, hours.day[orders.rows, None, None])
    any_price = np.where(orders.mw > 0, floor, cap)
    limit = np.where(np.isnan(orders.limit), any_price, orders.limit)
    out_of_range = np.where(orders.mw > 0, limit > cap, limit < floor)
    return replace(orders, mw=np.where(out_of_range, 0.0, orders.mw), limit=np.clip(limit, floor, cap))


def with_rows_from(orders: Orders, others: Orders) -> Orders:
    """Orders of one segment, in which some hours are replaced by those of orders that have several."""
    segments = others.mw.shape[2]
    indices = np.searchsorted(orders.rows, others.rows)
    arrays = {name: getattr(orders, name).repeat(segments, axis=2) for name in ("mw", "limit", "spread", "score")}
    # A lone segment clears in every scenario, as the first INC and the last DEC do.
    place = np.where(orders.mw > 0, 0, segments - 1)
    arrays["mw"] = np.where(np.arange(segments) == place, orders.mw, 0.0)
    for name, array in arrays.items():
        array[indices] = getattr(others, name)
    return replace(orders, **arrays)


def segments_frame(
    strategy: str, orders: Orders, hours: Hours, zones: tuple[str, ...], impact: Impact, fees: SideFees
) -> pd.DataFrame:
    """The rows of `bids`, from orders that are ready to be written. `impact` and `fees` are for their hours."""
    mw = orders.mw
    chosen = hour, zone, _ = np.nonzero(mw)
    return pd.DataFrame(
        {
            "strategy": constant_text(strategy, len(hour)),
            "interval_start_utc": as_utc(hours.start[orders.rows][hour]),
            "zone": pd.Categorical.from_codes(zone, zones),
            "segment": (mw != 0).cumsum(axis=2)[chosen],
            "side": side_of(mw[chosen]),
            "mw": np.abs(mw[chosen]),
            "price_limit": orders.limit[chosen],
            "score": orders.score[chosen],
            "expected_pnl_usd": expected_usd(orders, impact, fees)[chosen],
        }
    )
