"""Wherever a 95% interval is shown, it holds the truth about 95 times in 100."""

import numpy as np
import pandas as pd
import pytest

from dart_assets.research.intervals import MIN_ACTIVE_DAYS, MIN_DAYS, Bootstrap, why_no_interval
from dart_assets.research.performance import paired_comparison
from dart_assets.trading.metrics import sharpe, summarise
from dart_assets_tests.support.noise import NOISE

TRIALS = 300


def assert_covers(errors, margins):
    """At 300 trials, a true 5% comes out above 9.5% less than once in a thousand."""
    shown = np.isfinite(margins)
    assert shown.mean() > 0.9
    assert 0 < (np.abs(errors) > margins)[shown].mean() <= 0.095


@pytest.mark.parametrize(("noise", "days"), [*((noise, MIN_DAYS) for noise in NOISE), ("heavy tails", 250)])
def test_intervals_on_noise_rarely_exclude_zero(noise, days):
    random = np.random.default_rng(1)
    bootstrap = Bootstrap(days)
    alone = []
    totals = []
    ratios = []
    for _ in range(TRIALS):
        one = NOISE[noise](random, days)
        other = 3 * (one + NOISE[noise](random, days))
        alone.append((sharpe(one), bootstrap.sharpe_margin(one)))
        totals.append(((one - other).sum(), bootstrap.total_margin(one - other)))
        ratios.append((sharpe(one) - sharpe(other), bootstrap.sharpe_margin(one, other)))
    for trials in (alone, totals, ratios):
        assert_covers(*np.array(trials).T)


@pytest.mark.parametrize("noise", ["heavy tails", "skewed"])
def test_a_real_edge_is_covered_and_usually_seen(noise):
    random = np.random.default_rng(2)
    bootstrap = Bootstrap(365)
    truth = 4.0
    series = [NOISE[noise](random, 365) + truth / np.sqrt(365) for _ in range(TRIALS)]
    found, margins = np.array([(sharpe(daily), bootstrap.sharpe_margin(daily)) for daily in series]).T
    assert_covers(found - truth, margins)
    assert (found > margins).mean() > 0.8


@pytest.mark.parametrize("days", [0, 1, 7, 14, 30, MIN_DAYS - 1])
def test_a_short_test_has_no_interval_and_says_why(days):
    daily = pd.DataFrame(np.random.default_rng(0).normal(size=(days, 2)), columns=["one", "other"])
    assert f"there are {days}" in why_no_interval(daily["one"].to_numpy())
    assert np.isnan(Bootstrap(days).sharpe_margin(daily["one"].to_numpy()))
    pairs = paired_comparison(daily, Bootstrap(days))
    assert pairs[["pnl_low", "pnl_high", "sharpe_low", "sharpe_high", "share_ahead"]].isna().all(axis=None)
    assert pairs["pnl_difference"].iloc[0] == pytest.approx(daily["one"].sum() - daily["other"].sum())


def test_a_few_trades_in_a_long_test_have_no_interval_nor_have_equal_strategies():
    busy = np.random.default_rng(0).normal(size=365)
    rare = np.zeros(365)
    rare[: MIN_ACTIVE_DAYS - 1] = 3.0
    bootstrap = Bootstrap(365)
    assert np.isfinite([bootstrap.sharpe_margin(busy), bootstrap.total_margin(busy - rare)]).all()
    absent = [bootstrap.sharpe_margin(rare), bootstrap.sharpe_margin(busy, rare), bootstrap.sharpe_margin(busy, busy)]
    assert np.isnan(absent).all()


def test_a_long_normal_test_has_the_interval_that_theory_gives():
    daily = np.random.default_rng(0).normal(0, 1, 1460)
    assert Bootstrap(1460).sharpe_margin(daily) == pytest.approx(1.96 / 4**0.5, rel=0.12)


def test_the_figures_of_a_series_worked_by_hand():
    daily = np.array([-5.0, 10, 0, -7, 1, 2, 30, 3])
    figures = summarise(daily)
    assert [figures[name] for name in ("pnl", "without_best_5", "max_drawdown")] == [34, -12, 7]
    assert figures["sharpe"] == pytest.approx(4.25 / daily.std(ddof=1) * 365**0.5)
    assert np.isnan(summarise(np.zeros(9))["sharpe"])
