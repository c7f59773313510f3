import numpy as np
import pytest
from scipy.optimize import minimize

from dart_assets.impact.coefficients import Impact
from dart_assets.trading import sizing


def problems(seed, hours=60, zones=5):
    random = np.random.default_rng(seed)
    impact = Impact(
        random.uniform(0.001, 0.04, hours),
        random.uniform(0.001, 0.12, hours),
        random.uniform(0.02, 0.4, (hours, zones)),
    )
    return random, random.normal(0, 15, (hours, zones)), impact


def numerical(x, k_buy, k_sell, k_z, lower, upper, fee=0.0, covariance=None):
    """An independent optimum, over INC and DEC amounts apart so that the problem is smooth."""
    zones = len(x)

    def loss(amounts):
        q = amounts[:zones] - amounts[zones:]
        risk = 0 if covariance is None else q @ covariance @ q
        return -(x @ q - (k_sell if q.sum() > 0 else k_buy) * q.sum() ** 2 - k_z @ q**2 - fee * amounts.sum() - risk)

    bounds = [(0, high) for high in (*upper, *-lower)]
    found = minimize(
        loss,
        np.zeros(2 * zones),
        method="SLSQP",
        bounds=bounds,
        options={"ftol": 1e-11, "maxiter": 500},
        jac="3-point",
    )
    return found.x[:zones] - found.x[zones:]


@pytest.mark.parametrize("regime", ["net supply", "net demand", "flat"])
def test_the_closed_form_is_the_numerical_optimum(regime):
    random, x, impact = problems(1)
    active = random.random(x.shape) < 0.8
    active[:, :2] = True
    depth = active / impact.k_z
    x = (
        x
        - ((x * depth).sum(axis=1) / depth.sum(axis=1))[:, None]
        + {"net supply": 6, "net demand": -6, "flat": 0}[regime]
    )
    q = sizing.closed_form(x, active, impact)
    assert (np.sign(q.sum(axis=1).round(8)) == {"net supply": 1, "net demand": -1, "flat": 0}[regime]).all()
    for hour in range(len(x)):
        room = 1e4 * active[hour]
        expected = numerical(x[hour], impact.k_buy[hour], impact.k_sell[hour], impact.k_z[hour], -room, room)
        np.testing.assert_allclose(q[hour], expected, atol=0.02)


def test_fees_sides_limits_and_risk_give_the_numerical_optimum():
    random, x, impact = problems(2)
    lower, upper = (sign * random.choice([0, 25, 999], x.shape).astype(float) for sign in (-1, 1))
    fee = random.uniform(0, 3, len(x))
    common = random.uniform(50, 900, len(x))
    own = random.uniform(10, 400, x.shape)
    q = sizing.constrained(x, sizing.with_risk(impact, 1e-4, common, own), fee, lower, upper)
    for h in range(len(x)):
        covariance = 1e-4 * (common[h] + np.diag(own[h]))
        expected = numerical(
            x[h],
            impact.k_buy[h],
            impact.k_sell[h],
            impact.k_z[h],
            lower[h],
            upper[h],
            fee[h],
            covariance,
        )
        np.testing.assert_allclose(q[h], expected, atol=0.02)


def test_an_hour_without_signals_has_no_position():
    _, x, impact = problems(3)
    assert not sizing.closed_form(x, np.zeros(x.shape, bool), impact).any()


def test_without_impact_size_is_whole_mw_in_proportion_to_the_edge_after_fees():
    spread = np.array([[0.4, 1.4, 1.6, -4.5, 90.0, -90.0]])
    room = np.array([9, 9, 9, 9, 9, 2.0])

    def sizes(edge_per_mw):
        return sizing.in_proportion(spread, np.full(spread.shape, edge_per_mw), np.array([0.5]), -room, room).tolist()

    assert sizes(2.0) == [[0, 0, 1, -2, 3, -2]]
    assert sizes(0.0) == [[0, 1, 1, -1, 1, -1]]
