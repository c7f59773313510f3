from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from dart_assets.clock import Hours
from dart_assets.forecast.spreads import forecast_from_frame, forecasts_to_frame
from dart_assets.impact.coefficients import Impact
from dart_assets.markets import ERCOT
from dart_assets.panel import Panel
from dart_assets.trading.credit import credit_by_day
from dart_assets.trading.decisions import is_fractional
from dart_assets.trading.fees import SideFees
from dart_assets.trading.limits import tighter_limits
from dart_assets.trading.limits.base import BidHours
from dart_assets.trading.limits.in_turn import in_turn
from dart_assets.trading.limits.use import limit_notes
from dart_assets.trading.orders import Orders, with_written_prices
from dart_assets.trading.outcomes import clear_bids, pnl_as_written, settle_positions, with_terms
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading import markets
from dart_assets_tests.trading.markets import bids_of, decide

ALL_LIMITS = {
    "max_zone_mw": 12,
    "max_total_mw": 25,
    "max_dec_price": 60,
    "max_credit_usd": 9000,
    "max_daily_loss_usd": 1500,
}


def one_hour(market, mw, spread, limit=np.nan, k_z=0.0, change=None, **settings):
    """The orders that are written for one hour's wishes, given by zone or by zone and segment."""
    decisions = decide(market, **settings)
    if change:
        decisions = markets.with_prices(decisions, change)
    mw = np.array(mw, float).reshape(1, 3, -1)
    spread = np.reshape(spread, mw.shape).astype(float)
    limit = np.broadcast_to(limit, mw.shape)
    wanted = Orders(np.flatnonzero(decisions.wanted)[:1], mw, limit, spread, spread, mw[..., 0], k_z > 0)
    impact = Impact(np.zeros(1), np.zeros(1), np.full((1, 3), k_z))
    no_fees = SideFees(np.zeros(1), np.zeros(1))
    return in_turn(BidHours(decisions.panel, decisions.model.study, wanted.rows, impact, no_fees), wanted).orders


@pytest.mark.parametrize(
    ("market", "limit", "bid"),
    [
        ("nyiso", 2.9, [0, -1, 1]),
        ("isone", 1.5, [0, -1, 0.5]),
        # Half a MW is below ERCOT's least bid.
        ("ercot", 1.5, [0, -1, 0]),
        ("nyiso", 3, [1, -1, 1]),
    ],
)
def test_whole_steps_go_to_the_best_opportunities_first(market, limit, bid):
    assert one_hour(market, [1, -1, 1], [2, -9, 5], max_total_mw=limit).mw.ravel().tolist() == bid


def test_a_zone_gives_way_once_its_own_impact_has_used_up_its_lead():
    # The next MW is worth x - 2 k_z q. Both of the best zones end at 6: 10 - 0.2 x 20 and 8 - 0.2 x 10.
    assert one_hour("nyiso", [50, 40, 10], [10, 8, 2], k_z=0.1, max_total_mw=30).mw.ravel().tolist() == [20, 10, 0]


def test_a_zones_limit_is_filled_although_each_segment_alone_rounds_to_nothing():
    mw = one_hour("nyiso", [[0.4, 0.3, 0.3], [0] * 3, [0] * 3], [[1, 2, 3]] * 3, max_zone_mw=1).mw
    assert mw[0, 0].tolist() == [1, 0, 0]


def test_unit_size_is_the_least_bid_where_that_is_more_than_one_mw():
    assert set(bids_of(decide("own"), "unit")["mw"]) == {1.5}


def test_the_total_counts_both_sides_of_a_zone():
    mw = one_hour("nyiso", [[-8, 0, 8], [0] * 3, [0] * 3], [[-3, 0, 4]] * 3, max_total_mw=10).mw
    assert mw[0, 0].tolist() == [-2, 0, 8]


@pytest.mark.parametrize(("market", "strategy"), [("nyiso", "optimal"), ("nyiso", "adaptive"), ("isone", "unit")])
def test_the_total_is_used_to_its_last_step(market, strategy):
    free, limited = (bids_of(decide(market, max_total_mw=mw), strategy).groupby(TIME)["mw"].sum() for mw in (None, 1))
    assert (free > 1).any()
    assert limited.to_dict() == pytest.approx(free.clip(upper=1).to_dict())


def test_dec_segments_above_the_ceiling_become_one_and_incs_keep_their_price():
    mw = [[-1, -2, -4], [1, 1, 1], [0] * 3]
    orders = one_hour("nyiso", mw, mw, limit=[20, 50, np.inf], max_dec_price=30.009)
    assert (orders.mw[0, 0].tolist(), orders.limit[0, 0, [0, 2]].tolist()) == ([-1, 0, -6], [20, 30])
    assert (orders.mw[0, 1].tolist(), orders.limit[0, 1, 1]) == ([1, 1, 0], 50), "no price is above an infinite one"
    assert one_hour("ercot", [-1, 1, 0], [-1, 1, 0], max_dec_price=-300).mw.ravel().tolist() == [0, 1, 0]


def test_a_bid_at_any_price_carries_the_cap_of_its_day():
    hours = Hours(ERCOT, date(2021, 12, 31), date(2022, 1, 1))
    mw = np.array([[[-1.0], [1]]] * 2)
    orders = with_written_prices(Orders(np.array([23, 24]), mw, mw * np.nan, mw, mw, mw[..., 0], False), hours)
    assert orders.limit[..., 0].tolist() == [[9000, -250], [5000, -250]]


def test_expected_pnl_is_that_of_the_bids_as_written():
    decisions = decide("nyiso", max_total_mw=5, whole_mw=False)
    orders = decisions.orders("optimal")
    bids = bids_of(decisions, "optimal")
    rows = with_terms(bids, decisions.panel, decisions.model.study, decisions.model.impact)
    mw = rows["mw"].where(rows["side"] == "INC", -rows["mw"])
    net = mw.groupby(rows[TIME]).transform("sum")
    drop = rows["k_sell"].where(net > 0, rows["k_buy"]) * net + rows["k_z"] * mw
    expected = mw * (orders.spread[orders.mw != 0] - drop) - 0.1 * mw.abs()
    assert len(bids) and bids["expected_pnl_usd"].tolist() == pytest.approx(expected.tolist())


def test_only_the_papers_continuous_strategies_settle_as_fractions():
    decisions = decide("nyiso", max_total_mw=2.5, whole_mw=False)
    model = decisions.model
    tables = decisions.tables(decisions.model.strategies)
    has_fractions = (tables["pnl"]["mw"] % 1 != 0).groupby(tables["pnl"]["strategy"], observed=True).any()
    assert has_fractions[["unit", "optimal", "adaptive"]].tolist() == [False, True, False]
    assert [name for name in model.strategies if is_fractional(model.study, name)] == [
        "optimal",
        "clipped",
        "restricted",
    ]
    written = pnl_as_written(tables["bids"], tables["bid_intents"], decisions.panel, model.study, model.impact)
    cases.assert_same("pnl", written, decide("nyiso", max_total_mw=2.5).tables(model.strategies)["pnl"])


def test_fractional_positions_pass_the_cap_but_keep_to_the_desks_limits():
    def positions(**limits):
        decisions = decide("nyiso", whole_mw=False, **limits)
        cleared = decisions.tables(["optimal"])["positions"].query("mw != 0")
        return cleared.merge(decisions.panel.data.tables["day_ahead_prices"], on=[TIME, "zone"])

    free = positions()
    assert free.query("mw > 0")["lmp"].min() < -1000
    assert positions(max_dec_price=60).query("mw < 0")["lmp"].max() < 60 < 1000 < free.query("mw < 0")["lmp"].max()
    in_credit = positions(sides=["INC"], max_credit_usd=500, credit={"inc_per_mwh": 10})
    days = in_credit[TIME].dt.tz_convert("America/New_York").dt.date
    assert in_credit.groupby(days)["mw"].sum().tolist() == pytest.approx([50] * 3)
    assert 0 < positions(max_daily_loss_usd=100)["mw"].abs().sum() < free["mw"].abs().sum() / 2


@pytest.mark.parametrize("market", markets.SETTINGS)
@pytest.mark.parametrize("key", ["max_credit_usd", "max_daily_loss_usd"])
def test_a_dollar_limit_is_used_and_not_passed(market, key):
    free = decide(market, **{key: 1e12}).limit_use("adaptive")
    assert not free["binds"].any()
    allowed = free["used"].min() / 2
    use = decide(market, **{key: allowed}).limit_use("adaptive")
    assert use["binds"].all() and use["used"].between(0.9 * allowed, allowed + 1e-5).all()


def test_the_loss_limit_holds_on_the_days_that_only_a_dropped_zone_lacked():
    def storm_while_west_is_missing(prices):
        is_storm = prices[TIME].between("2024-02-10 05:00Z", "2024-02-13 04:00Z")
        is_real_time = "status" in prices
        # One MW at WEST is past the limit, so it is dropped.
        prices = prices.assign(lmp=prices["lmp"] + is_real_time * (300 * is_storm + 5000 * (prices["zone"] == "WEST")))
        return prices[~(is_storm & (prices["zone"] == "WEST"))]

    def bid(west_mw):
        wishes = [50, 0, west_mw], [9, 0, 0.001]
        return (
            one_hour("nyiso", *wishes, change=storm_while_west_is_missing, max_daily_loss_usd=1000).mw.ravel().tolist()
        )

    assert bid(1) == bid(0) and 0 < bid(0)[0] < 4


def test_credit_goes_to_what_earns_most_for_it():
    credit = {"inc_per_mwh": 10, "dec_per_mwh": 100}
    orders = one_hour("nyiso", [5, -5, 5], [2, -9, 1], max_credit_usd=210, credit=credit)
    assert orders.mw.ravel().tolist() == [5, -1, 5]


def test_every_limit_that_cuts_binds_although_a_later_one_leaves_it_slack():
    decisions = decide("nyiso", max_credit_usd=9000, max_daily_loss_usd=150)
    use = decisions.limit_use("adaptive").set_index("limit")
    assert (use["cut_mwh"] > 0).all()
    assert use["binds"].all() and (use.loc["max_credit_usd", "used"] < 4500).all()
    credit = credit_by_day(bids_of(decisions, "adaptive"), decisions.panel, decisions.model.study)
    assert use.loc["max_credit_usd", "used"].tolist() == pytest.approx(credit.tolist())


@pytest.mark.parametrize("market", markets.SETTINGS)
@pytest.mark.parametrize("allocation", ["in_turn", "joint"])
def test_a_day_alone_with_nothing_from_after_its_gate_gets_the_same_bids(market, allocation):
    whole = decide(market, allocation=allocation, **ALL_LIMITS | {"max_daily_loss_usd": 200})
    study = whole.model.study
    panel = whole.panel
    day = date(2024, 3, 11)
    wanted = panel.hours.within(day, day)
    stored = forecasts_to_frame(whole.forecasts, panel)
    forecasts = {"adaptive": forecast_from_frame(stored, "adaptive", panel, np.flatnonzero(wanted))}
    unknown = study.market.day_start(day - timedelta(1))

    def published(prices):
        """The eve's day-ahead prices are out by the gate."""
        is_day_ahead = prices is panel.data.tables["day_ahead_prices"]
        return prices[prices[TIME] < (study.market.day_start(day) if is_day_ahead else unknown)]

    alone = markets.with_prices(replace(whole, wanted=wanted, forecasts=forecasts), published)
    for strategy in ("unit", "adaptive"):
        bids = bids_of(whole, strategy)
        cases.assert_same("bids", bids_of(alone, strategy), bids[bids[TIME] >= study.market.day_start(day)])
    assert alone.limit_use("adaptive").query("limit == 'max_daily_loss_usd'")["binds"].item()


def test_stored_rows_clear_alike_in_any_order_on_a_panel_of_their_day():
    decisions = decide("nyiso", whole_mw=False, max_total_mw=20)
    day = date(2024, 3, 10)
    study = decisions.model.study
    tables = decisions.tables(["unit", "optimal", "adaptive"])
    del tables["limit_use"]
    panel = Panel(decisions.panel.data, Hours(study.market, day, day), study.zones)
    rows = {name: f[f[TIME].isin(panel.hours.index)].sample(frac=1, random_state=0) for name, f in tables.items()}
    terms = panel, study, decisions.model.impact
    cases.assert_same("positions", clear_bids(rows["bids"], rows["bid_intents"], *terms), rows["positions"])
    cases.assert_same("pnl", settle_positions(rows["positions"], *terms), rows["pnl"])
    with pytest.raises(ValueError, match="outside the hours and zones given"):
        clear_bids(tables["bids"], rows["bid_intents"], *terms)


@pytest.mark.parametrize("key", ["max_credit_usd", "max_daily_loss_usd"])
@pytest.mark.parametrize("allocation", ["in_turn", "joint"])
def test_a_zone_without_enough_history_is_not_bid_and_the_user_is_told(key, allocation):
    def new_node(prices):
        return prices[(prices["zone"] != "PLANT_RN") | (prices[TIME] >= pd.Timestamp("2024-03-05", tz="UTC"))]

    decisions = decide("node", allocation=allocation, **{key: 1e12})
    assert "PLANT_RN" in set(bids_of(decisions, "adaptive")["zone"]) and not limit_notes(
        decisions.limit_use("adaptive")
    )
    decisions = markets.with_prices(decisions, new_node)
    assert set(bids_of(decisions, "adaptive")["zone"]) == {"HB_WEST"}
    assert limit_notes(decisions.limit_use("adaptive")) == [
        "adaptive did not bid PLANT_RN from 2024-03-09 to 2024-03-11: "
        f"too few past prices are held to estimate what {key} allows."
    ]


def test_a_limit_too_small_for_any_bid_is_named():
    for key, allowed in {"max_total_mw": 0.5, "max_stress_loss_usd": 500, "max_daily_loss_usd": 0.01}.items():
        notes = limit_notes(decide("ercot", allocation="joint", **{key: allowed}).limit_use("adaptive"))
        assert notes == [f"adaptive had no room for even one bid from 2024-03-09 to 2024-03-11, under {key}."]
    decisions = decide("ercot", max_total_mw=0.5)
    assert not decide("ercot").tables(["unit"])["bids"].empty
    assert decisions.tables(["unit"])["bids"].empty
    assert "no room for even one bid from 2024-03-09 to 2024-03-11" in limit_notes(decisions.limit_use("unit"))[0]


def test_no_hours_give_empty_tables():
    decisions = decide("nyiso", whole_mw=False, **ALL_LIMITS)
    decisions = replace(decisions, wanted=np.zeros_like(decisions.wanted))
    assert [len(table) for table in decisions.tables(["unit", "optimal"]).values()] == [0] * 5
    assert decisions.limit_use("unit").empty and not limit_notes(decisions.limit_use("unit"))
    decisions = decide("nyiso", allocation="joint", **ALL_LIMITS)
    decisions = replace(decisions, forecasts={"adaptive": decisions.forecasts["adaptive"][np.arange(0)]})
    assert bids_of(decisions, "adaptive").empty and decisions.limit_use("adaptive").empty


@pytest.mark.parametrize(
    ("other", "changes"),
    [
        ({"max_total_mw": 9, "max_dec_price": 400, "min_inc_price": 5}, {"max_total_mw": 9, "min_inc_price": 5}),
        (
            {"max_stress_loss_usd": 9e6, "stress": {"hours": 6, "usd_per_mwh": 9}},
            {"stress": {"hours": 6, "usd_per_mwh": 1000}},
        ),
        ({"max_zone_mw": None, "sides": ["DEC"]}, {"sides": ["DEC"]}),
    ],
)
def test_only_what_is_tighter_is_taken_from_another_study(other, changes):
    own = {"max_total_mw": 50, "max_dec_price": 300, "max_stress_loss_usd": 30_000}
    assert tighter_limits(cases.short_study(**own), cases.short_study(**own | other)) == changes
