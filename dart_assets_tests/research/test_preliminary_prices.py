"""Bids are decided from prices as they were first published, and settled at the verified ones."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from dart_assets import load_data, read_table
from dart_assets.markets import ISONE
from dart_assets.research.backtest import run_backtest
from dart_assets.warehouse.screening import findings_in
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading import markets

PRICES = "real_time_prices"


def as_preliminary(prices, **changes):
    return prices.assign(status=pd.Categorical(["preliminary"] * len(prices)), **changes)


def test_verified_prices_move_the_pnl_and_no_bid():
    limits = {"max_zone_mw": 9, "max_daily_loss_usd": 900, "max_credit_usd": 9000, "allocation": "joint"}
    study = markets.study_of("isone", strategies=["clipped", "adaptive", "ensemble"], **markets.OWN_IMPACT, **limits)
    tables = markets.tables_of("isone")
    verified = tables[PRICES].assign(
        lmp=tables[PRICES]["lmp"] + np.random.default_rng(0).normal(0, 5, len(tables[PRICES]))
    )
    at_first = cases.as_data(study, tables | {PRICES: as_preliminary(tables[PRICES])})
    first, later, backfilled = (
        run_backtest(data, study)
        for data in (
            at_first,
            at_first.with_rows({PRICES: verified}),
            cases.as_data(study, tables | {PRICES: verified}),
        )
    )
    assert set(first.tables["bids"]["strategy"]) == set(study.traded)
    cases.assert_same("bids", first.tables["bids"], later.tables["bids"], tolerance=0)
    np.testing.assert_array_equal(later.tables["pnl"]["dart"], backfilled.tables["pnl"]["dart"])
    assert (first.daily != later.daily).any(axis=None) and (later.daily != backfilled.daily).any(axis=None)
    said = [
        "For 213 of the test's 213 real-time prices, only" in " ".join(run.summary()["notes"])
        for run in (later, backfilled)
    ]
    assert said == [False, True]


def test_both_prices_survive_being_read_together_stored_and_exported(warehouse, tmp_path):
    final = cases.until(cases.simulated("isone"), ISONE, date(2024, 1, 2))[PRICES]
    for name, rows in {"final": final, "first": as_preliminary(final, lmp=final["lmp"] + 1)}.items():
        rows.drop(columns="preliminary_lmp").to_csv(tmp_path / f"real_time_prices_{name}.csv", index=False)
    both = final.assign(preliminary_lmp=final["lmp"] + 1)
    store_market_rows(warehouse, ISONE, {PRICES: load_data("isone", *tmp_path.glob("*.csv")).tables[PRICES]})
    exported = read_table(PRICES, warehouse=warehouse.root)
    cases.assert_same(PRICES, exported, both)
    cases.assert_same(PRICES, load_data("isone", tables={PRICES: exported}).tables[PRICES], both)


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_suspicious_preliminary_day_is_still_named_once_it_is_verified(warehouse, is_stored):
    final = cases.simulated("isone")[PRICES].query("zone == 'ME'")
    day = final[final[TIME].dt.tz_convert(ISONE.timezone).dt.date == date(2024, 3, 1)]
    data = cases.MarketData.from_tables(ISONE, {PRICES: final}).with_rows({PRICES: as_preliminary(day, lmp=0.0)})
    if is_stored:
        store_market_rows(warehouse, ISONE, {PRICES: data.tables[PRICES]})
    (finding,) = findings_in(warehouse, ISONE) if is_stored else data.findings
    assert finding.day == date(2024, 3, 1) and "preliminary prices" in finding.reason
