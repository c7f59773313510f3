"""The day's problem against solvers that share no code with ours."""

from itertools import product

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, minimize

from dart_assets.impact.coefficients import Impact
from dart_assets.trading.limits.base import Steps
from dart_assets.trading.limits.joint.covariance import Covariance, DayRisk
from dart_assets.trading.limits.joint.problem import DayProblem
from dart_assets.trading.limits.joint.search import choose
from dart_assets.trading.limits.joint.whole_steps import improved, rounded

AVERSION = 1e-3


def random_problem(seed, hours, zones, most=10.0, total_mw=None, credit_usd=None):
    random = np.random.default_rng(seed)
    shocks = random.normal(size=(hours, 3 * hours)) + random.normal(size=3 * hours)
    risk = DayRisk(
        volatility=random.uniform(5, 20, (hours, zones)),
        hours=np.corrcoef(shocks),
        loadings=random.normal(1, 0.4, (2, zones)),
        own_variance=random.uniform(0.05, 0.3, zones),
        value_at_risk=None,
    )
    gain = random.normal(0, 3, (hours, zones, 1)) * [1, -1] - 0.2
    impact = Impact(*random.uniform(0, 0.05, (2, hours)), random.uniform(0, 0.1, (hours, zones)))
    use = np.zeros((0, gain.size))
    if total_mw:
        use = np.vstack([use, np.kron(np.eye(hours), np.ones(2 * zones)) / total_mw])
    if credit_usd:
        use = np.vstack([use, random.uniform(20, 100, gain.size) / credit_usd])
    tail_charge = random.uniform(0, 200, gain.shape)
    return DayProblem(gain, np.full(gain.shape, most), impact, risk, tail_charge, sparse.csr_array(use))


def objective(problem, mw, aversion=AVERSION):
    """As the manual writes it, with the whole covariance matrix."""
    risk = problem.risk
    impact = problem.impact
    mw = np.reshape(mw, problem.gain.shape)
    position = mw[..., 0] - mw[..., 1]
    net = position.sum(axis=1)
    exposure = (position * risk.volatility).ravel()
    covariance = np.kron(risk.hours, risk.loadings.T @ risk.loadings + np.diag(risk.own_variance))
    costs = (np.where(net > 0, impact.k_sell, impact.k_buy) * net**2).sum() + (impact.k_z * position**2).sum()
    penalty = exposure @ covariance @ exposure + (problem.tail_charge * mw).sum()
    return (problem.gain * mw).sum() - costs - aversion * penalty


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("limits", [{}, {"total_mw": 8}, {"total_mw": 12, "credit_usd": 1200}])
def test_the_fractional_solution_is_as_good_as_that_of_sequential_least_squares(seed, limits):
    problem = random_problem(seed, hours=4, zones=3, **limits)
    use = problem.use.toarray()
    best = minimize(
        lambda mw: -objective(problem, mw),
        np.zeros(problem.gain.size),
        method="SLSQP",
        bounds=[(0, 10)] * problem.gain.size,
        constraints=[LinearConstraint(use, ub=1)] if limits else [],
        options={"maxiter": 500, "ftol": 1e-10},
    )
    solution = problem.solve(AVERSION)
    assert -best.fun > 10 and bool(limits) == solution.shadow_prices.any()
    assert objective(problem, solution.mw) == pytest.approx(-best.fun, rel=0.015)
    assert (use @ solution.mw.ravel() < 1.02).all()


def test_offers_that_enter_a_few_at_a_time_reach_the_same_optimum(monkeypatch):
    day = random_problem(0, hours=6, zones=20, total_mw=40)
    at_once = objective(day, day.solve(AVERSION).mw)
    monkeypatch.setattr("dart_assets.trading.limits.joint.problem._MOST_ENTERING", 3)
    assert objective(day, day.solve(AVERSION).mw) == pytest.approx(at_once, rel=0.015)


def in_whole_steps(problem, steps):
    return improved(problem, rounded(problem, problem.solve(AVERSION).mw, steps), steps, AVERSION, lambda mw: True)


@pytest.mark.parametrize("seed", range(8))
def test_whole_steps_keep_the_constraints_and_come_near_the_best_of_all(seed):
    problem = random_problem(seed, hours=2, zones=2, most=3.0, total_mw=4, credit_usd=400)
    every_bid = (np.maximum(np.outer(net, [1, -1]), 0).ravel() for net in product(range(-3, 4), repeat=4))
    best = max(objective(problem, mw) for mw in every_bid if (problem.use @ mw <= 1).all())
    mw = in_whole_steps(problem, Steps(1.0, 1))
    assert (mw % 1 == 0).all() and (problem.use @ mw.ravel() <= 1 + 1e-12).all()
    assert 0.85 * best <= objective(problem, mw) <= best + 1e-9


def test_a_position_spread_thinly_over_like_zones_is_not_rounded_away():
    risk = DayRisk(np.full((1, 10), 20.0), np.eye(1), np.ones((1, 10)), np.full(10, 0.01), None)
    gain = np.tile([2.4, -2.4], (1, 10, 1))
    most = np.full((1, 10, 2), 10.0)
    problem = DayProblem(gain, most, Impact.none(1, 10), risk, 0 * gain, sparse.csr_array((0, 20)))
    solution = problem.solve(AVERSION)
    assert solution.mw[..., 0] == pytest.approx(0.3, abs=0.01)
    mw = in_whole_steps(problem, Steps(0.1, 10))
    assert mw[..., 0].sum() == pytest.approx(3, abs=0.5) and mw[mw > 0].min() >= 1


def test_the_search_ends_just_within_the_loss_limit():
    problem = random_problem(0, hours=6, zones=4)

    def deviation(mw):
        position = mw[..., 0] - mw[..., 1]
        return np.sqrt((position * problem.risk.times(position)).sum())

    free = choose(problem, Steps(0.1, 1), 1e-5, lambda mw: 0.0)
    limit = deviation(free.mw) / 4
    limited = choose(problem, Steps(0.1, 1), 1e-5, lambda mw: deviation(mw) / limit)
    assert (free.loss_decided, limited.loss_decided) == (False, True)
    assert 0.95 * limit < deviation(limited.mw) <= limit
    assert objective(problem, limited.mw, 0) > 1.2 * objective(problem, free.mw / 4, 0), "it beats scaling down"


def test_the_covariance_of_many_zones_is_recovered_from_a_few_factors():
    random = np.random.default_rng(0)
    hours = 0.8 ** np.abs(np.subtract.outer(np.arange(24), np.arange(24)))
    loadings = random.normal(0.5, 0.5, (3, 40))
    zones = loadings.T @ loadings + 0.2 * np.eye(40)
    spreads = np.linalg.cholesky(hours) @ random.normal(size=(700, 24, 40)) @ np.linalg.cholesky(zones).T
    risk = Covariance.fit(spreads).for_day(np.arange(24), np.full((24, 40), 2.0))
    for position in (np.ones((24, 40)), random.normal(size=(24, 40))):
        true = 4 * np.trace(position.T @ hours @ position @ zones)
        assert (position * risk.times(position)).sum() == pytest.approx(true, rel=0.15)


def test_a_zone_without_history_is_no_perfect_hedge():
    spreads = np.random.default_rng(0).normal(size=(100, 24, 1)).repeat(3, axis=2)
    spreads[:, :, 2] = np.nan
    risk = Covariance.fit(spreads).for_day(np.arange(1), np.ones((24, 3)))
    known, unknown = (np.vdot(pair, risk.times(np.array([pair]))) for pair in ([1.0, -1, 0], [1.0, 0, -1]))
    assert known < 0.01 and unknown > 0.5
