"""k_E on stacks that are built by hand, so that each hour has a slope of its own."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from dart_assets import schemas
from dart_assets.clock import Hours
from dart_assets.impact.energy import estimate_from_stacks
from dart_assets.impact.stacks import Curve, Stack
from dart_assets.market_data import MarketData
from dart_assets.markets import NYISO
from dart_assets_tests.support.cases import TIME

# Two working days in January have 32 hours of winter peak.
HOURS = Hours(NYISO, date(2024, 1, 9), date(2024, 1, 10))
PEAK = np.flatnonzero(HOURS.bucket == 0)
PRICES = np.random.default_rng(0).permutation(len(HOURS)) + 100.0
DEAREST = PEAK[np.argsort(-PRICES[PEAK])]


def blocks(row, side, slope, crossing, reach_mw=2000):
    """A straight curve in blocks of 10 MW, which stands at the price `crossing` at 10,000 MW."""
    offsets = np.arange(-2000, reach_mw + 1, 10.0)
    mw = np.r_[8000.0, np.full(len(offsets) - 1, 10.0)]
    return pd.DataFrame({TIME: HOURS.index[row], "side": side, "price": crossing + slope * offsets, "mw": mw})


def winter_peak(supply_reach_mw=None, crossing=None):
    """Each hour's supply rises by a tenth of its price per 1,000 MW, and its demand falls by three tenths."""
    curves = []
    for row in PEAK:
        price = (crossing or {}).get(row, PRICES[row])
        curves.append(blocks(row, "supply", PRICES[row] / 10_000, price, (supply_reach_mw or {}).get(row, 2000)))
        curves.append(blocks(row, "demand", -3 * PRICES[row] / 10_000, price))
    stacks = schemas.conform("bid_stacks", pd.concat(curves, ignore_index=True).assign(status="final"))
    data = MarketData.from_tables(NYISO, {"bid_stacks": stacks})
    return estimate_from_stacks(data, HOURS, PRICES, np.ones(len(HOURS), bool)).iloc[0]


def assert_is_from(estimate, rows):
    found = estimate[["one_sided_buy_per_1000_mw", "one_sided_sell_per_1000_mw"]].tolist()
    assert found == pytest.approx([0.1 * PRICES[rows].mean(), 0.3 * PRICES[rows].mean()], rel=0.011)
    assert (estimate["hours"], estimate["curves"]) == (10, "supply and demand")


def test_k_e_is_read_from_the_ten_dearest_hours():
    assert PRICES[DEAREST[:10]].mean() > 1.1 * PRICES[PEAK].mean()
    assert_is_from(winter_peak(), DEAREST[:10])


def test_the_steepest_hours_count_although_their_curves_end_early():
    assert_is_from(winter_peak(supply_reach_mw=dict.fromkeys(DEAREST[:5], 500)), DEAREST[:10])


def test_a_stack_that_crosses_far_from_the_published_price_gives_way_to_the_next_dearest():
    assert_is_from(winter_peak(crossing=dict.fromkeys(DEAREST[:8], 30.0)), DEAREST[8:18])


def test_k_sell_stays_on_a_demand_curve_that_ends_within_1000_mw():
    mw = np.arange(10.0, 4001, 10)
    supply = Curve(50 + 0.005 * (mw - 2000), mw)
    demand = Curve(50 - 0.020 * (mw[:250] - 2000), mw[:250])
    assert Stack(supply, demand, energy_price=50).one_sided_moves(1000) == pytest.approx((5, 20), rel=0.03)
