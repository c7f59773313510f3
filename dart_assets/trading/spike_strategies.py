"""The paper's strategies: `unit`, `optimal`, `clipped` and `restricted`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dart_assets.clock import BUCKETS
from dart_assets.forecast.spikes.rules import SideSignals
from dart_assets.markets import SIDES
from dart_assets.trading.optimal import OptimalPositions
from dart_assets.trading.orders import Orders


def unit(rows: np.ndarray, inc: SideSignals, dec: SideSignals) -> Orders:
    """1 MWh on every signal. Where both sides fire they cancel."""
    mw = np.where(inc.fires, 1.0, 0.0) - np.where(dec.fires, 1.0, 0.0)
    return _orders(rows, mw, np.where(mw > 0, inc.payoff, dec.payoff), mw, inc, dec, moves_price=False)


def expected_spread(inc: SideSignals, dec: SideSignals, allowed: tuple[np.ndarray, ...] | None = None) -> np.ndarray:
    """The payoff of each zone's signal, and zero without one. Where both sides fire, the larger edge wins.

    `allowed` masks each side's signals first.
    """
    inc_payoff = inc.payoff
    dec_payoff = dec.payoff
    if allowed is not None:
        inc_payoff = np.where(allowed[0], inc_payoff, 0.0)
        dec_payoff = np.where(allowed[1], dec_payoff, 0.0)
    return np.where(inc_payoff >= -dec_payoff, inc_payoff, dec_payoff)


def sized(optimal: OptimalPositions, inc: SideSignals, dec: SideSignals, clip: bool) -> Orders:
    """q* as orders. `clip` zeroes positions that oppose their signal."""
    spread = optimal.expected_spread
    mw = np.where(optimal.q_star_mw * spread > 0, optimal.q_star_mw, 0.0) if clip else optimal.q_star_mw
    return _orders(optimal.rows, mw, spread, np.sign(spread), inc, dec, moves_price=True)


def significant(buckets: pd.DataFrame, zones: Sequence[str], bucket: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each side, the hours x zones that lie in a bucket which passed on validation."""
    passed = buckets.set_index(["side", "season", "band", "zone"])["significant"]
    keys = [(side, *pair, zone) for side in SIDES for pair in BUCKETS for zone in zones]
    return tuple(passed.loc[keys].to_numpy().reshape(len(SIDES), len(BUCKETS), len(zones))[:, bucket])


def _orders(
    rows: np.ndarray,
    mw: np.ndarray,
    spread: np.ndarray,
    signal: np.ndarray,
    inc: SideSignals,
    dec: SideSignals,
    moves_price: bool,
) -> Orders:
    score = np.where(signal > 0, inc.score, dec.score)
    any_price = np.full((*mw.shape, 1), np.nan)
    return Orders(rows, mw[..., None], any_price, spread[..., None], score[..., None], signal, moves_price)
