"""When a limit binds, what it costs, and which bids it holds."""

from itertools import compress

import numpy as np
import pytest

from dart_assets.trading.limits.holding import hedges, holding_limits
from dart_assets_tests.trading.markets import bids_of, decide
from dart_assets_tests.trading.test_joint import with_forecast

ALLOCATIONS = ["joint", "in_turn"]
SPREADS = [6, -4, 3]


def decided(allocation, spreads=SPREADS, market="nyiso", **limits):
    return with_forecast(decide(market, allocation=allocation, **limits), spreads)


def expected_usd(decisions):
    return bids_of(decisions, "adaptive")["expected_pnl_usd"].sum()


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.parametrize(
    "limit",
    [
        {"max_zone_mw": 10},
        {"max_total_mw": 20},
        {"max_credit_usd": 9000},
        {"max_stress_loss_usd": 60_000},
        {"max_daily_loss_usd": 1500},
        {"max_dec_price": 30},
    ],
    ids=lambda limit: next(iter(limit)),
)
def test_a_limit_costs_about_what_lifting_it_is_expected_to_add(allocation, limit):
    held = decided(allocation, **limit)
    use = held.limit_use("adaptive")
    assert use["binds"].all()
    if "max_dec_price" in limit and allocation == "in_turn":
        # Its bids stay in the file, at a price at which they are not expected to clear.
        lifted_adds = bids_of(held, "adaptive").query("side == 'DEC'")["expected_pnl_usd"].sum()
    else:
        lifted_adds = expected_usd(decided(allocation)) - expected_usd(held)
    assert lifted_adds > 100 and use["cost_usd"].sum() == pytest.approx(lifted_adds, rel=0.1)


@pytest.mark.parametrize(
    ("allocation", "strategy"), [("joint", "adaptive"), ("in_turn", "adaptive"), ("joint", "unit")]
)
def test_a_price_limit_that_no_price_comes_near_neither_binds_nor_cuts(allocation, strategy):
    decisions = decided(allocation, max_dec_price=900, max_zone_mw=10)
    assert (bids_of(decisions, strategy)["price_limit"] == 900).any()
    use = decisions.limit_use(strategy).query("limit == 'max_dec_price'")
    assert not use["binds"].any() and use["cut_mwh"].sum() == use["cost_usd"].sum() == 0


def test_without_a_price_forecast_a_price_limit_is_judged_by_the_day_before():
    use = decided("in_turn", max_dec_price=1).limit_use("unit")
    assert use["binds"].any() and (use["binds"] == (use["cut_mwh"] > 0)).all()


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_a_bid_is_held_only_by_a_limit_that_it_stands_at(allocation):
    limited = decided(allocation, [9, 0.3, 0], max_zone_mw=30, max_total_mw=999).limited("adaptive")
    mw = limited.orders.mw[limited.orders.mw != 0]
    assert {30.0} < set(np.abs(mw))
    assert holding_limits(limited) == [["max_zone_mw"] if abs(each) == 30 else [] for each in mw]


def test_a_hedge_is_the_bid_against_no_edge_and_the_loss_limit_holds_the_other():
    limited = decided("joint", [0, 4, 0], "ercot", max_daily_loss_usd=1500).limited("adaptive")
    is_bid = limited.orders.mw != 0
    has_edge = np.nonzero(is_bid)[1] == 1
    assert has_edge.any() and not has_edge.all() and (hedges(limited)[is_bid] == ~has_edge).all()
    assert all(held == ["max_daily_loss_usd"] for held in compress(holding_limits(limited), has_edge))


def test_a_spike_strategys_bid_is_no_hedge_merely_because_its_fee_is_high():
    limited = decide("nyiso", fee_per_mwh=900).limited("clipped")
    assert hedges(limited).any() and not hedges(limited, counts_fees=False).any()
