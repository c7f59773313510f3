"""Overwrite all that became known after a day's decision: that day's bids must not move."""

from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest

from dart_assets.forecast.spreads import forecast_spreads
from dart_assets.forecast.spreads.ensemble import PRIOR_WEIGHTS
from dart_assets.research.backtest import run_backtest
from dart_assets.sources.simulator import simulate
from dart_assets.study import Study
from dart_assets_tests.forecast import spread_cases
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import AUTUMN, SPRING, TIME

pytestmark = pytest.mark.slow

FIRST_TEST_DAY = date(2024, 3, 1)
REFIT_DAY = date(2024, 7, 1)
# By market and `decide_before_gate`: the decision, and the ends of the last hours whose real-time price and load it
# sees, each in hours from the start of the day before delivery.
# Stated here afresh, so that a mistake in the product's own rules cannot hide itself.
KNOWN_THROUGH = {
    ("nyiso", "55m"): (4 + 5 / 60, 3, 3),
    ("isone", "45m"): (9.75, 9, 9),
    ("ercot", "25m"): (9 + 35 / 60, 9, 0),
    ("pjm", "45m"): (10.25, 8, 0),
    ("caiso", "45m"): (9.25, 8, 0),
    ("mine", "45m"): (9.25, 0, 0),
    ("nyiso", "12h"): (-7, -8, -8),
    ("isone", "12h"): (-1.5, -3, -3),
    ("ercot", "12h"): (-2, -3, -24),
    ("ercot", "5h"): (5, 4, -24),
    ("pjm", "12h"): (-1, -3, -24),
    ("mine", "11h"): (-1, -24, -24),
}
OWN_MARKET = {"timezone": "America/Los_Angeles", "gate": "10:00", "zones": ["NORTH", "SOUTH"]}


def unknown_at_the_decision(tables, study, day):
    """For each table, which of its rows."""
    market = study.market
    eve = day - timedelta(1)
    decision, prices_end, load_end = (
        (pd.Timestamp(eve) + pd.Timedelta(minutes=round(60 * hours))).tz_localize(market.timezone)
        for hours in KNOWN_THROUGH[study.iso, study.decide_before_gate]
    )
    posted = tables["bid_stacks"][TIME].dt.tz_convert(market.timezone).dt.tz_localize(None)
    posted = posted + pd.Timedelta(days=2) if market.key == "ercot" else (posted.dt.to_period("M") + 4).dt.start_time
    unknown = {
        "day_ahead_prices": tables["day_ahead_prices"][TIME] >= market.day_start(day),
        "real_time_prices": tables["real_time_prices"][TIME] >= prices_end,
        "actual_load": tables["actual_load"][TIME] >= load_end,
        "load_forecasts": tables["load_forecasts"]["published_at_utc"] >= decision,
        "bid_stacks": posted >= pd.Timestamp(eve),
    }
    if "drivers" in tables:
        unknown["drivers"] = tables["drivers"]["published_at_utc"] >= decision
    return unknown


def with_hourly_forecasts(tables, study, day):
    """The tables, and an issue of the day's load forecast every half hour in the 14 hours before its gate."""
    issues = tables["load_forecasts"]
    of_day = issues[issues[TIME].dt.tz_convert(study.market.timezone).dt.date == day].drop_duplicates([TIME, "zone"])
    times = [study.market.gate_for(day) - timedelta(minutes=1 + 30 * back) for back in range(28)]
    later = [of_day.assign(published_at_utc=pd.Timestamp(each).as_unit("us")) for each in times]
    return tables | {"load_forecasts": pd.concat([issues, *later], ignore_index=True)}


def overwritten(tables, study, day):
    random = np.random.default_rng(0)
    unknown = unknown_at_the_decision(tables, study, day)
    changed = {name: table.copy() for name, table in tables.items()}
    for name, table in changed.items():
        for column in {"lmp", "loss", "congestion", "load_mw", "mw", "value"} & set(table):
            table.loc[unknown[name], column] *= random.uniform(0.2, 6, unknown[name].sum())
    return changed


def bids_of(study, tables, day):
    around_the_day = max(study.test[0], day - timedelta(10)), day + timedelta(3)
    result = run_backtest(cases.as_data(study, tables), study.model_copy(update={"test": around_the_day}))
    on_day = {
        name: frame[frame[TIME].dt.tz_convert(study.market.timezone).dt.date == day]
        for name, frame in result.tables.items()
        if TIME in frame
    }
    # What adaptive clears rightly depends on the day's own price; what it bids may not.
    return on_day["bids"], on_day["positions"].query("strategy != 'adaptive'")


CASES = [
    ("nyiso", day)
    for day in (
        FIRST_TEST_DAY,
        SPRING,
        SPRING + timedelta(1),
        SPRING + timedelta(2),
        REFIT_DAY,
        AUTUMN,
        AUTUMN + timedelta(1),
    )
]
CASES += [(iso, day) for iso in ("isone", "ercot") for day in (FIRST_TEST_DAY, SPRING, REFIT_DAY, AUTUMN)]
CASES = [(*case, None) for case in CASES]
CASES += [("nyiso", FIRST_TEST_DAY, "12h"), ("nyiso", SPRING + timedelta(1), "12h"), ("ercot", FIRST_TEST_DAY, "12h")]


@pytest.mark.parametrize(("iso", "day", "before_gate"), CASES)
def test_nothing_after_the_decision_moves_a_bid(iso, day, before_gate):
    study, tables = cases.long_case(
        iso, load_forecast=day != SPRING, cutoff_inc=0.3, k_z_method="regression", decide_before_gate=before_gate
    )
    tables = with_hourly_forecasts(tables, study, day)
    bids, positions = bids_of(study, tables, day)
    assert {"unit", "optimal", "clipped", "adaptive"} <= set(bids["strategy"])
    assert len(positions) == 4 * 3 * study.market.hours_in(day)
    later_bids, later_positions = bids_of(study, overwritten(tables, study, day), day)
    cases.assert_same("bids", bids, later_bids, tolerance=0)
    cases.assert_same("positions", positions, later_positions, tolerance=0)


@pytest.mark.parametrize(
    ("iso", "day", "before_gate"),
    [
        ("nyiso", REFIT_DAY, None),
        ("nyiso", AUTUMN, None),
        ("ercot", REFIT_DAY + timedelta(1), None),
        ("nyiso", REFIT_DAY, "12h"),
        ("ercot", REFIT_DAY, "12h"),
    ],
)
def test_nothing_after_the_decision_moves_bids_that_are_chosen_together(iso, day, before_gate):
    limits = {"max_zone_mw": 20, "max_daily_loss_usd": 1000, "max_credit_usd": 50_000, "max_stress_loss_usd": 60_000}
    limits["decide_before_gate"] = before_gate
    study, tables = cases.long_case(
        iso, strategies=["adaptive"], allocation="joint", test=[day - timedelta(10), day], **limits
    )
    bids, _ = bids_of(study, tables, day)
    assert len(bids) > 10
    cases.assert_same("bids", bids, bids_of(study, overwritten(tables, study, day), day)[0], tolerance=0)


def test_price_limits_are_among_what_stays_put():
    study, tables = cases.long_case(strategies=["adaptive"])
    limits = bids_of(study, tables, REFIT_DAY)[0]["price_limit"]
    assert (limits.abs() < 999).any()


@pytest.mark.parametrize("day", [SPRING, REFIT_DAY, AUTUMN])
def test_the_same_test_sees_the_papers_timing_move(day):
    study, tables = cases.long_case(timing="paper", strategies=["optimal"])
    before = bids_of(study, tables, day)[1]["mw"].to_numpy()
    after = bids_of(study, overwritten(tables, study, day), day)[1]["mw"].to_numpy()
    assert not np.allclose(before, after)


def test_adaptive_does_read_the_morning_before_the_gate():
    study, tables = cases.long_case(strategies=["adaptive"])
    prices = tables["real_time_prices"]
    morning = prices[TIME] == study.market.at(REFIT_DAY - timedelta(1), time(2))
    scores = [
        bids_of(
            study,
            tables | {"real_time_prices": prices.assign(lmp=prices["lmp"] + shift * morning)},
            REFIT_DAY,
        )[0]["score"].sum()
        for shift in (-50, 50)
    ]
    assert scores[0] != scores[1]


def case_with_a_driver(iso, before_gate):
    """The driver is issued two days ahead, revised at the very decision, and revised again after the fact."""
    market = {"market": OWN_MARKET} if iso == "mine" else {"zones": spread_cases.case(iso)[0].zones}
    settings = {"drivers": ["wind"], "forecasters": spread_cases.LINEAR, "fee_per_mwh": 0.1}
    study = Study(iso=iso, decide_before_gate=before_gate, **settings, **market, **spread_cases.WINDOWS)
    tables = with_hourly_forecasts(simulate(study.market, date(2024, 4, 17), study.test[1]), study, REFIT_DAY)
    hours = spread_cases.panel_of(study, tables).hours
    published = np.concatenate([hours.at(time(12), -2), hours.decision, hours.at(time(12), 3)])
    values = np.random.default_rng(0).normal(size=len(published))
    return study, tables | {"drivers": spread_cases.driver("wind", np.tile(hours.start, 3), published, values)}


def forecasts_of(study, tables, day, last=None, names=("ensemble", "linear")):
    panel = spread_cases.panel_of(study, tables, last)
    return forecast_spreads(panel, study, np.flatnonzero(panel.hours.within(day, last or study.test[1])), names)


@pytest.mark.parametrize(("iso", "before_gate"), KNOWN_THROUGH)
def test_refits_weights_and_drivers_see_nothing_after_the_decision(iso, before_gate):
    """A morning that holds only what was published agrees with a backtest in which all the rest is different."""
    study, tables = case_with_a_driver(iso, before_gate)
    unknown = unknown_at_the_decision(tables, study, REFIT_DAY)
    published = {name: table[~unknown[name]] for name, table in tables.items()}
    morning = forecasts_of(study, published, REFIT_DAY, last=REFIT_DAY)
    later = forecasts_of(study, overwritten(tables, study, REFIT_DAY), REFIT_DAY)
    for name in morning:
        spread_cases.assert_same_forecast(morning[name], later[name])
    record = morning["ensemble"].record
    refits = record["refits"]["ridges"] + record["refits"]["boosted trees"]
    assert {refit["refit_day"] for refit in refits} == {str(REFIT_DAY)}
    assert record["weights"][0]["boosted trees"] != PRIOR_WEIGHTS["boosted trees"]


def test_an_evening_reads_the_last_hour_that_is_published_by_then():
    study, tables = spread_cases.case(decide_before_gate="12h")
    prices = tables["real_time_prices"]
    last_known = prices[TIME] == study.market.at(REFIT_DAY - timedelta(2), time(15))
    moved = tables | {"real_time_prices": prices.assign(lmp=prices["lmp"].mask(last_known, -500))}
    one, other = (forecasts_of(study, data, REFIT_DAY, REFIT_DAY, ["adaptive", "linear"]) for data in (tables, moved))
    assert not any(np.allclose(one[name].spread, other[name].spread) for name in one)


def test_data_that_was_loaded_for_the_market_is_cut_at_each_studys_own_time():
    study, tables = spread_cases.case(decide_before_gate="12h", strategies=["adaptive"])
    data = (cases.as_data(each, tables) for each in (study, spread_cases.case()[0]))
    cases.assert_same("bids", *(run_backtest(each, study).tables["bids"] for each in data), tolerance=0)


def test_in_new_england_the_morning_before_the_gate_is_read_but_not_by_adaptive():
    study, tables = spread_cases.case("isone")
    prices = tables["real_time_prices"]
    last_known = prices[TIME] == study.market.at(REFIT_DAY - timedelta(1), time(8))
    moved = tables | {"real_time_prices": prices.assign(lmp=prices["lmp"].mask(last_known, -500))}
    one, other = (forecasts_of(study, data, REFIT_DAY, REFIT_DAY, ["adaptive", "linear"]) for data in (tables, moved))
    spread_cases.assert_same_forecast(one["adaptive"], other["adaptive"])
    assert not np.allclose(one["linear"].spread, other["linear"].spread)
