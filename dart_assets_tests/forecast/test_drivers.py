"""Each decision sees the values of a driver that were published before it, and no others."""

from datetime import date

import numpy as np
import pytest

from dart_assets.errors import StudyError
from dart_assets.forecast.spreads.drivers import driver_as_known
from dart_assets.forecast.spreads.insight import driver_effects, forecast_tables
from dart_assets.research.backtest import run_backtest
from dart_assets_tests.forecast.spread_cases import assert_same_forecast, case, driver, forecast, panel_of
from dart_assets_tests.support import cases

MINUTE = np.timedelta64(1, "m")
DAY = np.timedelta64(1, "D")


def seen(start, published, value):
    study, tables = case()
    panel = panel_of(study, tables | {"drivers": driver("x", start, published, value)})
    return panel.hours, driver_as_known(panel, "x")


def test_the_newest_issue_of_the_latest_interval_is_seen():
    random = np.random.default_rng(0)
    hours = panel_of(*case()).hours
    start = random.choice(hours.start[::5], 900)
    published = start + random.integers(-80 * 60, 30 * 60, 900) * MINUTE
    start[:50] = hours.start[::35][:50]
    published[:50] = hours.decision[::35][:50]
    values = seen(start, published, np.arange(900.0))[1]
    for row in range(0, len(hours), 7):
        known = np.flatnonzero((published < hours.decision[row]) & (start <= hours.start[row]))
        expected = max(known, key=lambda issue: (start[issue], published[issue]), default=np.nan)
        np.testing.assert_equal(values[row], expected)


@pytest.mark.parametrize(("spacing", "last_day"), [(1, date(2024, 5, 9)), (10, date(2024, 6, 9))])
def test_a_value_is_carried_until_its_series_falls_silent(spacing, last_day):
    start = np.datetime64("2024-05-01T04:00") + np.arange(3) * spacing * DAY
    hours, values = seen(start, start - 2 * DAY, [1.0, 2.0, 3.0])
    known = hours.day[np.isfinite(values)]
    assert (known[0], known[-1]) == (date(2024, 5, 1), last_day)
    assert (values[hours.within(last_day, last_day)] == 3).all()


def test_a_driver_that_holds_the_answer_pays_only_before_the_decision():
    study, tables = case(drivers=["answer"], strategies=["ensemble", "linear"], impact="published", price_limits=False)
    panel = panel_of(study, tables)
    # No edge is left but the driver's.
    answer = np.random.default_rng(0).normal(0, 20, len(panel.hours))
    prices = tables["day_ahead_prices"]
    real_time = tables["real_time_prices"].assign(lmp=prices["lmp"] - answer[panel.hours.locate(prices[cases.TIME])])
    runs = {}
    for when, shift in (("before", -MINUTE), ("after", MINUTE)):
        drivers = driver("answer", panel.hours.start, panel.hours.decision + shift, answer)
        runs[when] = run_backtest(
            cases.as_data(study, tables | {"real_time_prices": real_time, "drivers": drivers}), study
        )
    before, after = (run.daily.sum() for run in runs.values())
    assert (before > 100_000).all()
    assert (after < 0.02 * before).all()

    run = runs["before"]
    effects = driver_effects(run.panel, study, run.decisions.forecasts, run.tables["driver_terms"])
    assert effects.query("forecaster == 'linear'")["skill_added"].item() > 0.9


def test_a_driver_that_is_not_held_is_an_error():
    study, tables = case(drivers=["gas", "wind"])
    start = np.array(["2024-05-01T04:00"], "datetime64[us]")
    panel = panel_of(study, tables | {"drivers": driver("gas", start, start, 1.0)})
    with pytest.raises(StudyError, match=r"driver 'wind'.* no value of it from 2024-04-17 to 2024-07-04.* held: gas"):
        forecast(study, panel, "linear")


def test_days_without_a_driver_are_still_forecast_and_named():
    study, tables = case(drivers=["gas"])
    start = np.arange("2024-04-20T04", "2024-06-26T04", 24, dtype="datetime64[h]")
    panel = panel_of(study, tables | {"drivers": driver("gas", start, start - 2 * DAY, np.arange(len(start)))})
    made = forecast(study, panel, "linear")
    assert np.isfinite(made.spread).all()
    assert made.notes == (
        "The driver gas has no recent value for the bids from 2024-07-02 to 2024-07-04; linear takes its usual value.",
    )


@pytest.mark.parametrize("value", [0.0, 1.1])
def test_a_driver_that_never_varies_moves_no_forecast(value):
    plain, tables = case()
    study = case(drivers=["flat"])[0]
    start = np.arange("2024-04-25T04", "2024-07-05T04", 24, dtype="datetime64[h]")
    panel = panel_of(study, tables | {"drivers": driver("flat", start, start - 2 * DAY, value)})
    made = forecast(study, panel, "ensemble", explain=True)
    assert_same_forecast(made, forecast(plain, panel_of(plain, tables), "ensemble"))
    assert made.notes == (
        "The driver flat never varies in what is known in time to bid, so ensemble learns nothing from it.",
    )
    terms = forecast_tables(panel, study, {"ensemble": made})["driver_terms"]
    assert driver_effects(panel, study, {"ensemble": made}, terms)["mean_effect"].tolist() == [0]


def test_a_driver_counts_from_the_first_refit_that_has_seen_it_vary():
    plain, tables = case()
    study = case(drivers=["outage"])[0]
    start = np.arange("2024-04-20T04", "2024-07-05T04", 24, dtype="datetime64[h]")
    outage = driver("outage", start, start - 2 * DAY, 1.0 * (start > np.datetime64("2024-06-26")))
    made = forecast(study, panel_of(study, tables | {"drivers": outage}), "linear", explain=True)
    is_same = np.isclose(made.spread, forecast(plain, panel_of(plain, tables), "linear").spread, atol=1e-9, rtol=0)
    assert is_same[: 3 * 24].all() and not is_same[3 * 24 :].all()
    np.testing.assert_allclose(sum(made.reasons.values()), made.spread, atol=1e-9)


def test_adaptive_reads_no_drivers_and_says_so():
    plain, tables = case(strategies=["adaptive"])
    study = case(strategies=["adaptive"], drivers=["gas"])[0]
    made = forecast(study, panel_of(study, tables), "adaptive")
    assert_same_forecast(made, forecast(plain, panel_of(plain, tables), "adaptive"))
    assert "adaptive does not read drivers" in made.notes[0]
