from dataclasses import replace
from datetime import date

import joblib
import numpy as np
import pandas as pd
import pytest

import dart_assets
from dart_assets.forecast.spreads import SpreadForecast
from dart_assets.trading.limits.joint import month
from dart_assets.trading.limits.joint.problem import UnsolvedError
from dart_assets.trading.limits.use import limit_notes
from dart_assets_tests.forecast import spread_cases
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading import markets
from dart_assets_tests.trading.markets import bids_of, decide

LIMITS = {"max_zone_mw": 20, "max_daily_loss_usd": 1500}


def with_forecast(decisions, spread):
    """The same spread for each zone in every hour, at an expected price of $40."""
    rows = np.flatnonzero(decisions.wanted)
    ones = np.ones((len(rows), len(spread)))
    forecast = SpreadForecast(rows, ones * spread, 40 * ones, 0 * ones, 0 * ones, 100 * ones[:, 0], 25 * ones, 0 * ones)
    return replace(decisions, forecasts={"adaptive": forecast})


def mwh(bids):
    return bids.groupby(["zone", "side"], observed=True)["mw"].sum()


def test_a_hedge_is_kept_and_so_more_is_expected_within_the_same_loss_limit():
    in_turn = with_forecast(decide("ercot", allocation="in_turn", **LIMITS), [0, 4, 0])
    joint = with_forecast(decide("ercot", allocation="joint", **LIMITS), [0, 4, 0])
    cut = bids_of(in_turn, "adaptive")
    chosen = bids_of(joint, "adaptive")
    assert set(cut["side"]) == {"INC"}
    assert mwh(chosen)["LZ_WEST", "DEC"] > 0.3 * mwh(chosen)["LZ_NORTH", "INC"]
    assert chosen["expected_pnl_usd"].sum() > 1.5 * cut["expected_pnl_usd"].sum()
    use = joint.limit_use("adaptive").query("limit == 'max_daily_loss_usd'")
    assert use["binds"].all() and use["used"].between(1300, 1500).all() and use["cut_mwh"].isna().all()


@pytest.mark.parametrize(("spread", "side"), [(5, "INC"), (-5, "DEC")])
def test_a_lone_edge_is_bid_on_its_own_side_and_no_edge_not_at_all(spread, side):
    decisions = decide("nyiso", allocation="joint", **LIMITS)
    by_side = bids_of(with_forecast(decisions, [spread] * 3), "adaptive").groupby("side", observed=True)["mw"].sum()
    assert by_side[side] > 0.8 * by_side.sum(), "the rest are hedges"
    assert bids_of(with_forecast(decisions, [0, 0, 0]), "adaptive").empty


@pytest.mark.parametrize(("limit", "side"), [({"max_dec_price": 30}, "DEC"), ({"min_inc_price": 50}, "INC")])
def test_a_bid_that_is_not_expected_to_clear_is_not_counted_on(limit, side):
    def sides(**limits):
        return set(
            bids_of(with_forecast(decide("nyiso", allocation="joint", **limits), [5, -5, 0]), "adaptive")["side"]
        )

    assert sides() == {"INC", "DEC"} and sides(**limit) == {"INC", "DEC"} - {side}


def test_without_impact_coefficients_bids_stay_as_small_as_in_turn():
    assert bids_of(decide("isone", allocation="joint", max_zone_mw=50), "adaptive")["mw"].max() == 1


def test_the_papers_strategies_are_cut_in_turn_either_way():
    one = bids_of(decide("nyiso", allocation="in_turn", **LIMITS), "clipped")
    other = bids_of(decide("nyiso", allocation="joint", **LIMITS), "clipped")
    assert len(one)
    cases.assert_same("bids", one, other, tolerance=0)


def test_a_day_that_cannot_be_solved_gets_the_bids_of_in_turn_and_a_note(monkeypatch):
    def days_of(decisions):
        bids = bids_of(decisions, "adaptive")
        is_short_day = bids[TIME].dt.tz_convert("America/New_York").dt.day == 10
        return bids[is_short_day], bids[~is_short_day]

    in_turn = days_of(decide("nyiso", allocation="in_turn", **LIMITS))
    joint = days_of(decide("nyiso", allocation="joint", **LIMITS))
    choose = month.choose

    def failing_on_the_short_day(problem, *arguments):
        if len(problem.gain) == 23:
            raise UnsolvedError("the solver did not converge")
        return choose(problem, *arguments)

    monkeypatch.setattr(month, "choose", failing_on_the_short_day)
    decisions = decide("nyiso", allocation="joint", **LIMITS)
    cases.assert_same("bids", days_of(decisions)[0], in_turn[0])
    cases.assert_same("bids", days_of(decisions)[1], joint[1])
    assert limit_notes(decisions.limit_use("adaptive")) == [
        "The bids of adaptive could not be chosen together on 2024-03-10: the solver did not converge. They were cut "
        'to the limits in turn instead, as with allocation = "in_turn".'
    ]
    use = decisions.limit_use("adaptive")
    assert (use["used"] <= use["allowed"] + 1e-6).all()


@pytest.mark.parametrize(
    "routine", ["sklearn.utils.extmath.randomized_svd", "dart_assets.trading.limits.joint.problem.fmin_l_bfgs_b"]
)
def test_a_numerical_library_that_fails_costs_no_bids(routine, monkeypatch):
    def failing(*_, **__):
        raise np.linalg.LinAlgError("SVD did not converge")

    monkeypatch.setattr(routine, failing)
    decisions = decide("nyiso", allocation="joint", **LIMITS)
    cases.assert_same("bids", bids_of(decisions, "adaptive"), bids_of(decide("nyiso", **LIMITS), "adaptive"))
    assert (
        "the solver failed with LinAlgError (SVD did not converge)" in limit_notes(decisions.limit_use("adaptive"))[0]
    )


def test_too_short_a_history_for_a_covariance_is_named():
    decisions = decide("nyiso", allocation="joint", max_zone_mw=10)
    decisions = markets.with_prices(decisions, lambda prices: prices[prices[TIME] >= pd.Timestamp("2024-02-20T00Z")])
    assert len(bids_of(decisions, "adaptive"))
    assert (
        "too few past days are held to estimate how the spreads move together"
        in limit_notes(decisions.limit_use("adaptive"))[0]
    )


@pytest.fixture(scope="module")
def backtest_bids():
    """Of a test window that holds two months, and so refits of every model."""
    settings = {"strategies": ["ensemble", "linear"], "allocation": "joint", "max_total_mw": 15, "impact": "published"}
    study, tables = spread_cases.case(**settings, **LIMITS)
    return lambda: dart_assets.backtest(study, cases.as_data(study, tables)).tables["bids"]


@pytest.mark.system
def test_a_dask_cluster_makes_the_same_bids(backtest_bids):
    distributed = pytest.importorskip("distributed")
    alone = backtest_bids()
    assert set(alone["strategy"]) == {"ensemble", "linear"} and alone[TIME].max().date() > date(2024, 7, 1)
    cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, distributed.Client(cluster), distributed.get_task_stream() as ran, joblib.parallel_config("dask"):
        spread_out = backtest_bids()
    assert sum("choose_month" in task["key"] for task in ran.data) == 4 and len(ran.data) > 10, "months and refits"
    cases.assert_same("bids", alone, spread_out, tolerance=1e-9)


@pytest.mark.system
def test_more_processes_make_the_same_bids(backtest_bids, monkeypatch):
    alone = backtest_bids()
    monkeypatch.setenv("DART_JOBS", "2")
    monkeypatch.setattr(month, "choose", None)  # Only other processes can now solve a day.
    cases.assert_same("bids", alone, backtest_bids(), tolerance=1e-9)
