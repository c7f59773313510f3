import numpy as np
import pytest

from dart_assets import DartError, backtest, schemas
from dart_assets.forecast.spikes.rules import SideSignals
from dart_assets.impact.coefficients import Impact
from dart_assets.trading import spike_strategies
from dart_assets.trading.optimal import OptimalPositions
from dart_assets.trading.settlement import clear, settle
from dart_assets_tests.support import cases

IMPACT = Impact(np.array([0.01]), np.array([0.03]), np.array([[0.05, 0.1]]))
FEE = np.full((1, 2), 0.5)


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


def signals(*payoffs):
    payoff = np.array([payoffs], float)
    return SideSignals(np.full(payoff.shape, 0.9), payoff != 0, payoff != 0, payoff)


def test_the_larger_edge_wins_and_clipping_removes_what_opposes_its_signal():
    rows = np.array([0])
    inc = signals(2, 0)
    dec = signals(-40, -0.5)

    def sized(clip, allowed=None):
        spread = spike_strategies.expected_spread(inc, dec, allowed)
        return spike_strategies.sized(OptimalPositions.of(rows, spread, spread != 0, IMPACT), inc, dec, clip)

    optimal = sized(False).mw[0, :, 0]
    clipped = sized(True).mw[0, :, 0]
    assert (optimal[0] < 0 < optimal[1], clipped.tolist()) == (True, [optimal[0], 0])
    assert spike_strategies.unit(rows, inc, dec).mw[0, :, 0].tolist() == [0, -1]
    alone = sized(True, (np.full((1, 2), True), np.full((1, 2), False)))
    assert alone.mw[0, :, 0] == pytest.approx([2 / (2 * (0.03 + 0.05)), 0])


def positions(mw, limit, day_ahead):
    return clear(mw, limit, np.array([day_ahead]), IMPACT, np.abs(limit) >= 1000)


@pytest.mark.parametrize(
    ("price", "cleared"),
    [(29, 0), (30.8, 0), (30.81, 10), (41.5, 10), (41.7, 20), (19.5, 0), (19.3, -10), (np.nan, np.nan)],
)
def test_a_segment_clears_only_if_the_price_after_our_impact_passes_its_limit(price, cleared):
    # 10 MW of INC lower the price by 0.8 and 20 MW by 1.6; 10 MW of DEC raise it by 0.6.
    mw = np.array([[[-10.0, 10, 10], [0, 0, 0]]])
    limit = np.array([[[20.0, 30, 40], [0, 0, 0]]])
    np.testing.assert_array_equal(positions(mw, limit, [price, 25.0]), [[cleared, 0]])


def test_our_own_impact_never_helps_a_bid_to_clear():
    mw = np.array([[[1.0], [-500]]])
    limit = np.array([[[31.0], [999]]])
    assert positions(mw, limit, [30.0, 30]).tolist() == [[0, -500]]


def test_a_bid_at_the_cap_does_not_clear_past_it():
    mw = np.array([[[-1.0], [1]]])
    limit = np.array([[[1000.0], [-1000]]])
    assert positions(mw, limit, [1000.01, -1200]).tolist() == [[0, 0]]
    assert positions(mw, limit, [999, -999]).tolist() == [[-1, 1]]


def test_a_missing_price_leaves_the_hour_unknown_unless_the_bids_there_take_any_price():
    mw = np.array([[[-1.0], [1]]])
    assert np.isnan(positions(mw, np.array([[[50.0], [20]]]), [np.nan, 30])).all()
    assert positions(mw, np.array([[[1000.0], [20]]]), [np.nan, 30]).tolist() == [[-1, 1]]


@pytest.mark.parametrize(
    "fault",
    [
        {"mw": np.inf, "gross_usd": np.inf, "pnl_usd": np.inf},
        {"gross_usd": 21.0},
        {"dart": np.nan},
        {"pnl_usd": np.nan},
        {"fee_usd": np.inf, "pnl_usd": -np.inf},
    ],
)
def test_a_row_of_pnl_that_does_not_add_up_is_refused(fault):
    study = cases.short_study(strategies=["unit"])
    row = backtest(study, cases.as_data(study, cases.simulated())).tables["pnl"][:1]
    row = row.assign(mw=2.0, dart=10.0, gross_usd=20.0, impact_usd=1.0, fee_usd=0.5, pnl_usd=18.5)
    schemas.validate("pnl", row)
    with pytest.raises(DartError):
        schemas.validate("pnl", row.assign(**fault))
