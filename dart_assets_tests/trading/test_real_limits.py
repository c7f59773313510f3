"""Limits and price caps on real market data. They skip where it is absent."""

import pytest

from dart_assets.markets import ERCOT
from dart_assets.trading.limits.use import limit_notes
from dart_assets.trading.outcomes import clear_bids, settle_positions
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.test_real_data import backtest, windows


def test_five_mw_an_hour_are_used_and_settled_as_written(real_data):
    result = backtest(real_data, "nyiso-11", strategies=["unit", "optimal", "adaptive"], max_total_mw=5)
    bids = result.tables["bids"]
    figures = result.summary()["strategies"]
    assert bids.groupby(["strategy", TIME], observed=True)["mw"].sum().max() == 5
    assert bids.query("strategy == 'unit'")["mw"].sum() == figures["unit"]["mwh"] == 21_188
    assert figures["unit"]["pnl"] == pytest.approx(48_258, rel=0.01)
    assert figures["optimal"]["pnl"] == pytest.approx(22_574, rel=0.01), "the fractional result stays as it was"


def test_the_storm_of_february_2021_clears_against_the_cap_that_is_written(real_data):
    days = windows("2018-01-01", "2019-12-31", "2020-01-01", "2020-12-31", "2021-01-01", "2021-12-31")
    result = backtest(real_data, "ercot-west", **days)
    bids = result.tables["bids"]
    terms = (result.panel, result.study, None)
    assert bids["price_limit"].max() == 9000
    assert result.tables["pnl"]["pnl_usd"].sum() == pytest.approx(-31_821, abs=1)

    at_todays_cap = bids.assign(price_limit=bids["price_limit"].clip(upper=ERCOT.bid_rules.price_cap))
    positions = clear_bids(at_todays_cap, result.tables["bid_intents"], *terms)
    assert settle_positions(positions, *terms)["pnl_usd"].sum() == pytest.approx(-39_674, abs=1)


def test_a_loss_limit_holds_on_all_but_two_days_in_a_hundred_and_still_earns(real_data):
    result = backtest(real_data, "nyiso-4-long", strategies=["adaptive"], fee_per_mwh=0.15, max_daily_loss_usd=3000)
    daily = result.daily["adaptive"]
    assert 0.002 < (daily < -3000).mean() <= 0.02
    assert daily.sum() > 50_000


def test_bids_chosen_together_earn_more_than_those_cut_in_turn_within_the_same_limit(real_data):
    days = windows("2017-01-01", "2017-08-31", "2017-09-01", "2017-12-31", "2018-01-01", "2019-12-31")
    limits = {"fee_per_mwh": 0.15, "max_zone_mw": 10, "max_daily_loss_usd": 3000}
    result = backtest(real_data, "nyiso-11", **days | limits, strategies=["ensemble"], allocation="joint")
    figures = result.summary()["strategies"]["ensemble"]
    # in_turn makes $54,033, with a Sharpe ratio of 1.61.
    assert figures["pnl"] > 100_000 and figures["sharpe"] > 3.4 and figures["loss_limit_breaches"] <= 0.015 * 730
    assert not limit_notes(result.decisions.limit_use("ensemble"))
