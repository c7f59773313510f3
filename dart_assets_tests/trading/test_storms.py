from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import dart_assets
from dart_assets.impact.coefficients import Impact
from dart_assets.study.costs import Stress
from dart_assets.trading.fees import SideFees
from dart_assets.trading.limits.base import BidHours
from dart_assets.trading.limits.in_turn import in_turn
from dart_assets.trading.orders import Orders
from dart_assets.trading.outcomes import with_terms
from dart_assets.trading.segments import Segments, recorded_terms
from dart_assets.trading.shock import Shock, worst_shock
from dart_assets.trading.value_at_risk import ValueAtRisk
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading.markets import bids_of, decide
from dart_assets_tests.trading.test_limits import one_hour

STORM = date(2024, 1, 2)


def segments_of(mw_by_row):
    mw = np.array(list(mw_by_row.values()), float)[..., None]
    return Segments(np.array(list(mw_by_row)), mw, 0 * mw)


def test_the_shock_hits_the_side_and_hours_with_most_mwh_and_no_hedge_counts():
    segments = segments_of({0: [5, 0], 1: [1, -4], 2: [0, -4], 3: [2, 2]})
    assert worst_shock(segments, Stress(usd_per_mwh=100, hours=2)) == Shock(800, "DEC", 1, 8)
    assert worst_shock(segments, Stress(usd_per_mwh=100, hours=1)) == Shock(500, "INC", 0, 5)
    assert worst_shock(segments, Stress(usd_per_mwh=100, hours=25)) == Shock(1000, "INC", 0, 10)


def test_hours_without_bids_part_the_hours_of_a_shock():
    assert worst_shock(segments_of({0: [5], 3: [4], 4: [3]}), Stress(hours=3)) == Shock(7000, "INC", 3, 7)


def test_in_turn_the_best_hours_keep_their_mw_and_the_other_side_is_left_alone():
    decisions = decide("nyiso", max_stress_loss_usd=12_000, stress={"hours": 2})
    rows = np.flatnonzero(decisions.wanted)[:4]
    mw = np.zeros((4, 3, 1))
    mw[:, 0] = 10
    mw[:, 1] = -3
    spread = np.sign(mw) * np.array([1.0, 9, 2, 8])[:, None, None]
    hours = BidHours(decisions.panel, decisions.model.study, rows, Impact.none(4, 3), SideFees(*np.zeros((2, 4))))
    limited = in_turn(hours, Orders(rows, mw, mw * np.nan, spread, spread, mw[..., 0], False))
    assert limited.orders.mw[:, :2, 0].T.tolist() == [[2, 10, 2, 10], [-3] * 4]
    assert limited.use("any").loc[0, ["limit", "allowed", "used", "cut_mwh", "binds"]].tolist() == [
        "max_stress_loss_usd",
        12_000,
        12_000,
        16,
        True,
    ]


def test_fractional_positions_are_scaled_to_the_stress_limit():
    positions = decide("nyiso", whole_mw=False, max_stress_loss_usd=500, stress={"hours": 1}).tables(["optimal"])
    assert positions["positions"].groupby(TIME)[["bid_inc_mw", "bid_dec_mw"]].sum().max().max() == pytest.approx(0.5)


def test_inc_segments_below_the_floor_become_one_and_decs_keep_their_price():
    mw = [[1, 2, 4], [-1, -1, 0], [0] * 3]
    orders = one_hour("nyiso", mw, mw, limit=[-np.inf, 10, 50], min_inc_price=19.991)
    assert (orders.mw[0, 0].tolist(), orders.limit[0, 0, [0, 2]].tolist()) == ([3, 0, 4], [20, 50])
    assert (orders.mw[0, 1].tolist(), orders.limit[0, 1, 1]) == ([0, -1, 0], 10)
    assert one_hour("nyiso", [-1, 1, 0], [-1, 1, 0], min_inc_price=1001).mw.ravel().tolist() == [-1, 0, 0]


@pytest.mark.parametrize("strategy", ["unit", "optimal"])
def test_an_inc_does_not_clear_below_its_least_price(strategy):
    def lowest_price(**limit):
        decisions = decide("nyiso", whole_mw=False, **limit)
        cleared = decisions.tables([strategy])["positions"].query("mw > 0")
        return cleared.merge(decisions.panel.data.tables["day_ahead_prices"], on=[TIME, "zone"])["lmp"].min()

    assert lowest_price() < 30 < lowest_price(min_inc_price=30)


def test_the_loss_estimate_allows_for_incs_that_fail_at_their_least_price():
    decisions = decide("nyiso", min_inc_price=-1000)
    study = decisions.model.study
    panel = decisions.panel
    row = bids_of(decisions, "unit").iloc[[0, 0]]
    pair = row.assign(zone=["NYC", "WEST"], side=["INC", "DEC"], mw=5.0, price_limit=[-1000, 1000], segment=1)

    def estimate(bids, study):
        bids = with_terms(bids, panel, study, None)
        segments = Segments.of(bids, panel)
        return ValueAtRisk.of(panel, study).estimate(segments, *recorded_terms(bids, segments, panel))

    without_floor = study.model_copy(update={"min_inc_price": None})
    assert estimate(pair, study) >= estimate(pair[1:], study) > 0
    assert estimate(pair, study) == max(estimate(pair, without_floor), estimate(pair[1:], study))


def with_a_storm(tables, market, day=STORM):
    prices = tables["real_time_prices"]
    is_stormy = (prices[TIME] >= market.day_start(day)) & (prices[TIME] < market.day_start(day + timedelta(1)))
    return tables | {"real_time_prices": prices.assign(lmp=prices["lmp"] + 800 * is_stormy)}


def test_the_reports_wildest_day_may_lie_before_the_study():
    study = cases.short_study(train=["2024-01-10", "2024-02-10"], strategies=["unit"], sides=["INC"], cutoff_inc=0.3)
    tables = with_a_storm(cases.simulated(), study.market)
    result = dart_assets.backtest(study, cases.as_data(study, tables))
    bids = result.tables["bids"]
    storm = result.diagnostics["storm_days"].iloc[0]
    assert (storm["operating_date"], storm["losing_side"]) == (pd.Timestamp(STORM), "INC")

    def in_local_time(frame):
        local = frame[TIME].dt.tz_convert(study.market.timezone)
        return frame.assign(day=local.dt.date, hour=local.dt.hour)

    spreads = in_local_time(tables["day_ahead_prices"].merge(tables["real_time_prices"], on=[TIME, "zone"]))
    replayed = in_local_time(bids).merge(spreads[spreads["day"] == STORM].drop(columns="day"), on=["hour", "zone"])
    pnl = (replayed["mw"] * (replayed["lmp_x"] - replayed["lmp_y"] - 0.1)).groupby(replayed["day"]).sum()
    figures = storm[["median_pnl_usd", "worst_pnl_usd", "latest_pnl_usd"]].tolist()
    assert figures == pytest.approx([pnl.median(), pnl.min(), pnl.iloc[-1]]) and pnl.min() < -5000

    hourly = bids.groupby(TIME)["mw"].sum().asfreq("h", fill_value=0).tz_convert(study.market.timezone)
    most = hourly.groupby(hourly.index.date).apply(lambda day: day.rolling(4, min_periods=1).sum().max())
    shocks = result.diagnostics["daily_stress_loss"].set_index("operating_date")["unit"]
    assert shocks[pd.DatetimeIndex(most.index)].tolist() == (1000 * most).tolist()


def test_an_old_storm_changes_no_bid():
    study = cases.short_study(train=["2024-01-10", "2024-02-10"], strategies=["adaptive"], max_daily_loss_usd=2000)
    study = study.model_copy(update={"allocation": "joint"})
    calm = cases.as_data(study, cases.simulated())
    stormy = replace(calm, tables=with_a_storm(dict(calm.tables), study.market))
    one = dart_assets.backtest(study, calm).tables["bids"]
    other = dart_assets.backtest(study, stormy).tables["bids"]
    assert len(one)
    cases.assert_same("bids", one, other, tolerance=0)
