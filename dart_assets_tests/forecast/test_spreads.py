"""What holds for every forecaster of the spread, and how the ensemble weighs its members."""

import json
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from dart_assets import schemas
from dart_assets.forecast.spreads import daily_arrays, forecast_from_frame, forecast_spreads, forecasts_to_frame
from dart_assets.forecast.spreads.ensemble import PRIOR_WEIGHTS, fit_weights
from dart_assets.forecast.spreads.features import SpreadFeatures
from dart_assets.forecast.spreads.forecast_warnings import forecast_notes
from dart_assets.forecast.spreads.insight import forecast_tables, weight_changes
from dart_assets.forecast.spreads.refit_schedule import refit_day_numbers
from dart_assets.forecast.spreads.ridge import PRIOR_DAYS, fit_ridge
from dart_assets.impact.coefficients import Impact
from dart_assets.markets import NYISO
from dart_assets.trading.fees import SideFees
from dart_assets.trading.forecast_orders import forecast_orders
from dart_assets_tests.forecast.spread_cases import REFIT_DAY, assert_same_forecast, case, forecast, panel_of
from dart_assets_tests.support.cases import TIME, short_study, simulated

NAMES = ("adaptive", "ensemble", "linear")


@cache
def explained(name):
    study, tables = case()
    panel = panel_of(study, tables)
    return study, panel, forecast(study, panel, name, explain=True)


def orders_of(study, made, impact=None):
    fee = np.full(len(made.rows), 0.1)
    return forecast_orders(made, SideFees(fee, fee), impact, study)


@pytest.mark.parametrize("name", NAMES)
def test_a_morning_gets_the_backtests_numbers(name):
    study, tables = case()
    day = REFIT_DAY + timedelta(1)
    assert_same_forecast(forecast(study, panel_of(study, tables, day), name, (day, day)), explained(name)[2])


@pytest.mark.parametrize("name", NAMES)
def test_the_stored_table_gives_the_same_orders(name):
    study, panel, made = explained(name)
    table = schemas.validate("spread_forecasts", forecasts_to_frame({name: made}, panel))
    stored = forecast_from_frame(table, name, panel, made.rows)
    hours = len(made.rows)
    for impact in (None, Impact(np.full(hours, 0.01), np.full(hours, 0.02), np.full((hours, 3), 0.05))):
        one = orders_of(study, made, impact)
        other = orders_of(study, stored, impact)
        assert one.mw.any()
        np.testing.assert_array_equal(one.mw, other.mw)
        np.testing.assert_array_equal(one.limit, other.limit)


@pytest.mark.parametrize("name", NAMES)
def test_reasons_add_up_and_the_record_is_plain(name):
    made = explained(name)[2]
    assert np.isfinite(made.spread).all()
    np.testing.assert_allclose(sum(made.reasons.values()), made.spread, atol=1e-6)
    assert "2024-07-01" in json.dumps(made.record, allow_nan=False)
    assert made.notes == ()


@pytest.mark.parametrize("name", NAMES)
def test_no_rows_give_an_empty_forecast(name):
    study, panel, _ = explained(name)
    made = forecast_spreads(panel, study, np.array([], int), [name], explain=True)
    assert forecasts_to_frame(made, panel).empty


@pytest.mark.parametrize("name", NAMES)
def test_short_history_is_named_and_ends_within_the_quarter(name):
    windows = {"train": ["2024-04-20", "2024-04-30"], "validation": ["2024-05-01", "2024-05-09"]}
    study, tables = case(**windows, test=["2024-05-10", "2024-06-10"])
    panel = panel_of(study, tables)
    made = forecast(study, panel, name)
    idle = panel.hours.day[made.rows][np.isnan(made.spread).all(axis=1)]
    # From 17 April, 14 or 8 days feed the inputs, 28 are learned from, and the last is known two days later.
    last = date(2024, 5, 29 if name == "adaptive" else 23)
    assert (idle[0], idle[-1], len(idle)) == (date(2024, 5, 10), last, (last.day - 9) * 24)
    assert made.notes[0].startswith(f"{name} does not bid from 2024-05-10 to {last}, for too little history")
    assert forecast_notes(panel, study, name, replace(made, record={}, notes=())) == made.notes


def test_gaps_cost_the_ensemble_only_the_zone_and_day_without_prices():
    study, tables = case("isone", load_forecast=False)
    random = np.random.default_rng(0)
    lost = study.zones[1]
    tables = {name: table[random.random(len(table)) > 0.07] for name, table in tables.items()}
    prices = tables["day_ahead_prices"]
    on_refit_day = prices[TIME].dt.tz_convert(study.market.timezone).dt.date == REFIT_DAY
    panel = panel_of(study, tables | {"day_ahead_prices": prices[~(on_refit_day & (prices["zone"] == lost))]})
    made = forecast(study, panel, "ensemble", explain=True)

    next_day = panel.hours.within(date(2024, 7, 2), date(2024, 7, 2))[made.rows]
    np.testing.assert_array_equal(np.isnan(made.spread), next_day[:, None] & [False, True, False])
    np.testing.assert_allclose(sum(made.reasons.values()), made.spread, atol=1e-6)
    assert made.notes == (f"ensemble leaves out {lost} on 2024-07-02, for want of recent prices.",)
    bid = np.abs(orders_of(study, made).mw[next_day]).sum(axis=(0, 2))
    assert (bid > 0).tolist() == [True, False, True]


def test_without_impact_only_the_ensemble_bids_more_than_one_mw():
    largest = {name: orders_of(*explained(name)[::2]).mw.clip(0).sum(axis=2).max() for name in NAMES}
    assert largest["adaptive"] == largest["linear"] == 1 < largest["ensemble"] <= 3


def test_weights_are_stored_for_each_day_and_shown_where_they_change():
    study, panel, made = explained("ensemble")
    stored = forecast_tables(panel, study, {"ensemble": made})["member_weights"]
    assert stored["operating_date"].value_counts().to_dict() == dict.fromkeys(
        pd.date_range(*study.test_window), 2 * len(PRIOR_WEIGHTS)
    )
    held = weight_changes(stored.sample(frac=1, random_state=0))
    shown = held.pivot(index=["part", "day"], columns="member", values="weight")[list(PRIOR_WEIGHTS)]
    assert shown.to_numpy().tolist() == [[entry[name] for name in PRIOR_WEIGHTS] for entry in made.record["weights"]]
    assert len(held) == 2 * 2 * len(PRIOR_WEIGHTS)
    assert set(held["day"].dt.date) == {study.test[0], REFIT_DAY}


def test_weights_leave_their_prior_as_the_record_grows():
    random = np.random.default_rng(0)
    forecasts = random.normal(0, 0.1, (3000, 24, 4))
    outcomes = forecasts @ [1, 0, -1, 0.15] + random.normal(0, 1, (3000, 24))
    products = forecasts.transpose(0, 2, 1) @ forecasts
    hits = np.einsum("dhm,dh->dm", forecasts, outcomes)
    np.testing.assert_allclose(fit_weights(products[:10], hits[:10]), list(PRIOR_WEIGHTS.values()), atol=0.07)
    weights = fit_weights(products, hits)
    np.testing.assert_allclose(weights, [0.95, 0, 0, 0.15], atol=0.1)
    assert weights[2] == 0


def test_refits_follow_the_calendar_and_a_young_history():
    days = np.arange("2024-01-10", "2025-01-05", dtype="datetime64[D]")
    positions = refit_day_numbers(days, np.ones(len(days), bool), months=6, lag_days=2)
    assert (positions[:29] == -1).all()
    assert days[np.unique(positions[29:])].astype(str).tolist() == [
        "2024-02-08",
        "2024-03-07",
        "2024-05-02",
        "2024-07-01",
        "2025-01-01",
    ]


def test_the_ridge_solves_the_documented_equations():
    random = np.random.default_rng(0)
    inputs = random.choice([-1.0, 1.0], (500, 3)) * [1, 10, 0] + 5
    spread = inputs @ [0.5, -0.1, 0] + random.normal(size=500)
    centred = inputs[:, :2] - inputs[:, :2].mean(axis=0)
    covariance = centred.T @ centred / 500
    expected = np.linalg.solve(covariance + 2 * np.diag(np.diag(covariance)), spread @ centred / 500)
    fit = fit_ridge(inputs, spread, spread, days=PRIOR_DAYS / 2)
    np.testing.assert_allclose(fit.weights[:, 0], [*expected, 0], atol=1e-9)
    assert fit.predict(inputs)[:, 0].mean() == pytest.approx(spread.mean() / 3)


def test_the_ensemble_needs_neither_load_nor_every_zone():
    study, tables = case()
    prices = {name: table[table["zone"] != study.zones[0]] for name, table in tables.items() if "lmp" in table}
    made = forecast(study, panel_of(study, prices), "ensemble", (study.test[0], study.test[0]))
    assert np.isfinite(made.spread).mean(axis=0).tolist() == [0, 1, 1]


@pytest.mark.parametrize("name", ["ensemble", "linear"])
def test_zones_worked_through_in_blocks_on_disk_get_the_same_forecast(name, monkeypatch):
    study, tables = case(zones=NYISO.zones[:7])
    whole = forecast(study, panel_of(study, tables), name, explain=True)
    monkeypatch.setattr(daily_arrays, "ZONES_IN_A_BLOCK", 3)
    panel = panel_of(study, tables)
    kinds = {feature: type(cube).__name__ for feature, cube in SpreadFeatures(panel, study).pooled.cubes.items()}
    assert (kinds["spread_year"], kinds["load_shape"], kinds["hour"]) == ("CubeOnDisk", "CubeOnDisk", "ndarray")
    in_blocks = forecast(study, panel, name, explain=True)
    assert_same_forecast(in_blocks, whole)
    for words, term in whole.reasons.items():
        np.testing.assert_allclose(in_blocks.reasons[words], term, atol=1e-9)


def test_each_zone_that_is_left_out_is_named_with_its_own_days():
    study = short_study()
    panel = panel_of(study, simulated())
    rows = np.flatnonzero(panel.hours.within(date(2024, 3, 4), date(2024, 3, 6)))
    spread = np.zeros((len(rows), 3))
    spread[:48, 0] = spread[48:, 2] = np.nan
    (note,) = forecast_notes(panel, study, "ensemble", SimpleNamespace(rows=rows, spread=spread))
    assert "LONGIL from 2024-03-04 to 2024-03-05; WEST on 2024-03-06" in note
