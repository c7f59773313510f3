import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dart_assets.clock import Hours
from dart_assets.forecast.spikes.rules import SideSignals
from dart_assets.impact.model import Impact
from dart_assets.trading import metrics, spike_strategies
from dart_assets.trading.orders import Orders, clear, in_bid_steps, side_totals, within_limits
from dart_assets.trading.settlement import hourly_fee, settle
from dart_assets_tests.support import cases

IMPACT = Impact(np.array([0.01]), np.array([0.03]), np.array([[0.05, 0.1]]))
FEE = np.array([0.5])


def test_signs_worked_by_hand():
    # Net supply of 6 MW lowers the energy price by 0.03 x 6 = 0.18.
    # The INC sells at 0.18 + 0.05 x 10 = 0.68 less: 10 x (8 - 0.68) - 5 = 68.2.
    # The DEC buys at 0.1 x 4 - 0.18 = 0.22 more: 4 x (3 - 0.22) - 2 = 9.12.
    outcome = settle(np.array([[10.0, -4]]), np.array([[8.0, -3]]), IMPACT, FEE)
    assert outcome["pnl_usd"][0] == pytest.approx([68.2, 9.12])
    assert (outcome["gross_usd"][0].tolist(), outcome["fee_usd"][0].tolist()) == ([80, 12], [5, 2])
    # Net demand pays k_buy: a DEC of 10 MW when real time falls by 8 loses 10 x (8 + 0.1 + 0.5) + 5.
    assert settle(np.array([[-10.0, 0]]), np.array([[8.0, 1]]), IMPACT, FEE)["pnl_usd"][0] == pytest.approx([-91, 0])


def test_an_unknown_price_leaves_the_outcome_unknown_but_still_moves_the_market():
    pnl = settle(np.array([[10.0, -4]]), np.array([[8.0, np.nan]]), IMPACT, FEE)["pnl_usd"][0]
    assert (pnl[0], np.isnan(pnl[1])) == (pytest.approx(68.2), True)


def test_default_fees_follow_the_year():
    study = cases.short_study(fee_per_mwh=None)
    fees = hourly_fee(study, Hours(study.market, study.train[0].replace(2019), study.train[0].replace(2028)))
    assert (fees[0], fees[-1], len(set(fees))) == (0.106, 0.212, 7)


def signals(*payoffs):
    payoff = np.array([payoffs], float)
    return SideSignals(np.full(payoff.shape, 0.9), payoff != 0, payoff != 0, payoff)


def test_the_larger_edge_wins_and_clipping_removes_what_opposes_its_signal():
    rows, inc, dec = np.array([0]), signals(2, 0), signals(-40, -0.5)
    optimal, clipped = (spike_strategies.sized(rows, inc, dec, FEE, IMPACT, clip).mw[0, :, 0] for clip in (False, True))
    assert (optimal[0] < 0 < optimal[1], clipped.tolist()) == (True, [optimal[0], 0])
    assert spike_strategies.unit(rows, inc, dec, FEE).mw[0, :, 0].tolist() == [0, -1]
    alone = spike_strategies.sized(rows, inc, dec, FEE, IMPACT, True, (np.array([[1, 1]]), np.array([[0, 0]])))
    assert alone.mw[0, :, 0] == pytest.approx([2 / (2 * (0.03 + 0.05)), 0])


@pytest.mark.parametrize(
    ("price", "cleared"),
    [(29, 0), (30.8, 0), (30.81, 10), (41.5, 10), (41.7, 20), (19.5, 0), (19.3, -10), (np.nan, np.nan)],
)
def test_a_segment_clears_only_if_the_price_after_our_impact_passes_its_limit(price, cleared):
    # 10 MW of INC lower the price by 0.8 and 20 MW by 1.6; 10 MW of DEC raise it by 0.6.
    mw, limit = np.array([[[-10.0, 10, 10], [0, 0, 0]]]), np.array([[[20.0, 30, 40], [0, 0, 0]]])
    np.testing.assert_array_equal(clear(mw, limit, np.array([[price, 25.0]]), IMPACT), [[cleared, 0]])


def test_our_own_impact_never_helps_a_bid_to_clear():
    mw, limit = np.array([[[1.0], [-500]]]), np.array([[[31.0], [999]]])
    assert clear(mw, limit, np.array([[30.0, 30]]), IMPACT).tolist() == [[0, -500]]


@given(st.integers(0, 1000), st.sampled_from(["nyiso", "isone", "ercot"]), st.floats(1, 60), st.floats(1, 90))
def test_bids_keep_to_limits_and_to_the_isos_steps(seed, iso, zone_mw, total_mw):
    study, _ = cases.long_case(iso, max_zone_mw=zone_mw, max_total_mw=total_mw)
    wanted = np.random.default_rng(seed).normal(0, 15, (20, 3, 3))
    mw = in_bid_steps(
        within_limits(Orders(np.arange(20), wanted, wanted, wanted, wanted, wanted, True), study), study
    ).mw
    worst, rules = np.maximum(*side_totals(mw)), study.market.bid_rules
    assert worst.max() <= zone_mw + 1e-5 and worst.sum(axis=1).max() <= total_mw + 1e-5
    assert (mw * wanted >= 0).all() and (np.abs(mw[mw != 0]) >= rules.min_mw).all()
    np.testing.assert_allclose(mw / rules.step_mw, (mw / rules.step_mw).round(), atol=1e-6)


def test_metrics_worked_by_hand():
    daily = np.array([-5.0, 10, 0, -7, 1, 2, 30, 3])
    figures = metrics.summarise(daily)
    assert [figures[name] for name in ("pnl", "without_best_5", "max_drawdown")] == [34, -12, 7]
    assert figures["sharpe"] == pytest.approx(4.25 / daily.std(ddof=1) * 365**0.5)
    assert np.isnan(metrics.summarise(np.zeros(9))["sharpe"])


def test_the_bootstrap_interval_is_as_wide_as_theory_says():
    daily = np.random.default_rng(0).normal(0, 1, 1460)
    low, high = metrics.interval(metrics.sharpe(daily[metrics.resampled_days(1460)]))
    assert high - low == pytest.approx(2 * 1.96 / 4**0.5, rel=0.12)
