"""Overwrite all that became known after a day's gate: that day's bids must not move."""

from datetime import date, time, timedelta

import numpy as np
import pandas as pd
import pytest

from dart_assets.research.backtest import run_backtest
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import AUTUMN, SPRING, TIME

FIRST_TEST_DAY, REFIT_DAY = date(2024, 3, 1), date(2024, 7, 1)
# The latest real-time price and load that each gate sees, as the end of their hour on the day before delivery.
# Stated here afresh, so that a mistake in the product's own rules cannot hide itself.
KNOWN_THROUGH = {"nyiso": (time(4), time(4)), "isone": (time(0), time(0)), "ercot": (time(9), time(0))}


def overwritten(tables, market, day):
    random, eve = np.random.default_rng(0), day - timedelta(1)
    prices_end, load_end = (market.at(eve, end) for end in KNOWN_THROUGH[market.key])
    posted = tables["bid_stacks"][TIME].dt.tz_convert(market.timezone).dt.tz_localize(None)
    posted = posted + pd.Timedelta(days=2) if market.key == "ercot" else (posted.dt.to_period("M") + 4).dt.start_time
    unknown = {
        "day_ahead_prices": tables["day_ahead_prices"][TIME] >= market.day_start(day),
        "real_time_prices": tables["real_time_prices"][TIME] >= prices_end,
        "actual_load": tables["actual_load"][TIME] >= load_end,
        "load_forecasts": tables["load_forecasts"]["published_at_utc"] >= market.gate_for(day),
        "bid_stacks": posted >= pd.Timestamp(eve),
    }
    changed = {name: table.copy() for name, table in tables.items()}
    for name, table in changed.items():
        for column in {"lmp", "loss", "congestion", "load_mw", "mw"} & set(table):
            table.loc[unknown[name], column] *= random.uniform(0.2, 6, unknown[name].sum())
    return changed


def bids_of(study, tables, day):
    result = run_backtest(
        cases.as_data(study, tables), study.model_copy(update={"test": (study.test[0], day + timedelta(3))})
    )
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


@pytest.mark.parametrize(("iso", "day"), CASES)
def test_nothing_after_the_gate_moves_a_bid(iso, day):
    study, tables = cases.long_case(iso, load_forecast=day != SPRING, cutoff_inc=0.3, k_z_method="regression")
    bids, positions = bids_of(study, tables, day)
    assert {"unit", "optimal", "clipped", "adaptive"} <= set(bids["strategy"])
    assert len(positions) == 4 * 3 * study.market.hours_in(day)
    later_bids, later_positions = bids_of(study, overwritten(tables, study.market, day), day)
    cases.assert_same("bids", bids, later_bids, tolerance=0)
    cases.assert_same("positions", positions, later_positions, tolerance=0)


def test_price_limits_are_among_what_stays_put():
    study, tables = cases.long_case(strategies=["adaptive"])
    limits = bids_of(study, tables, REFIT_DAY)[0]["price_limit"]
    assert (limits.abs() < 999).any()


@pytest.mark.parametrize("day", [SPRING, REFIT_DAY, AUTUMN])
def test_the_same_test_sees_the_papers_timing_move(day):
    study, tables = cases.long_case(timing="paper", strategies=["optimal"])
    before, after = (
        bids_of(study, data, day)[1]["mw"].to_numpy() for data in (tables, overwritten(tables, study.market, day))
    )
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
