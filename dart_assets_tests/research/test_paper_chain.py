"""The scores, q* and the comparison with the paper."""

from datetime import date
from functools import cache

import numpy as np
import pytest

from dart_assets import backtest, load_data
from dart_assets.presentation.blocks import year_labels
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME

CELL = [TIME, "zone"]


@cache
def result(*strategies):
    study = cases.short_study(strategies=strategies)
    return backtest(study, cases.as_data(study, cases.simulated()))


def rows_of(table, strategy, strategies):
    return result(*strategies).tables[table].query("strategy == @strategy").astype({"zone": str}).set_index(CELL)


def test_every_traded_hour_has_a_score_for_each_zone_and_side_and_bids_carry_it():
    tables = result("unit").tables
    assert len(tables["spike_scores"]) == (11 * 24 - 1) * 3 * 2
    both = tables["bids"].merge(tables["spike_scores"], on=[*CELL, "side"])
    assert len(both) == len(tables["bids"]) > 0 and both["score_x"].equals(both["score_y"])


@pytest.mark.parametrize("strategy", ["optimal", "ensemble"])
def test_q_star_meets_the_papers_first_order_condition_whatever_the_study_trades(strategy):
    rows = rows_of("optimal_positions", strategy, ["ensemble"]).query("expected_spread != 0")
    net = rows["q_star_mw"].groupby(TIME).transform("sum")
    marginal_cost = 2 * rows["k_e"] * net + 2 * rows["k_z"] * rows["q_star_mw"]
    assert len(rows) > 50 and (net > 0).any() and (net < 0).any()
    np.testing.assert_allclose(marginal_cost, rows["expected_spread"], atol=1e-9)


def test_q_star_is_what_optimal_holds_without_limits_and_is_zero_without_a_signal():
    q_star = rows_of("optimal_positions", "optimal", ["optimal"])
    held = rows_of("positions", "optimal", ["optimal"])
    np.testing.assert_allclose(q_star["q_star_mw"], held["mw"].loc[q_star.index])
    assert ((q_star["q_star_mw"] == 0) == (held["signal"].loc[q_star.index] == "none")).all()


def test_without_impact_coefficients_there_is_no_q_star_and_pjm_is_not_in_the_paper():
    study = cases.short_study(iso="pjm", zones=[], impact="estimated", strategies=["unit"], gamma_pos=5)
    found = backtest(study, cases.as_data(study, cases.simulated("pjm")))
    assert found.tables["optimal_positions"].empty and found.diagnostics["paper_comparison"].empty


def test_the_comparison_gives_the_share_of_each_period_and_nothing_for_what_we_lack():
    found = result("optimal")
    rows = found.diagnostics["paper_comparison"].set_index(["quantity", "zone", "period"])
    figures = ["ours", "paper", "share_covered"]
    prices = [cases.simulated()[table].query("zone == 'NYC'") for table in ("day_ahead_prices", "real_time_prices")]
    hours = 74 * 24 - 1
    mean = (prices[0]["lmp"].to_numpy() - prices[1]["lmp"].to_numpy())[:hours].mean()
    assert rows.loc[("mean spread", "NYC", "2024"), figures].tolist() == pytest.approx([mean, -0.09, hours / 8784])
    pnl = found.summary["strategies"]["optimal"]["pnl"]
    assert rows.loc[("optimal P&L", "all zones", "2024"), figures].tolist() == pytest.approx([pnl, 110_337, 263 / 8784])
    trades = found.tables["signal_rules"].query("zone == 'LONGIL' and side == 'DEC'")["trades"].item()
    assert rows.loc[("DEC validation trades", "LONGIL", "2020 to 2021"), figures].tolist() == [trades, 316, 0]
    for lacking in (("mean spread", "NYC", "2023"), ("clipped P&L", "NYC", "2022 to 2025")):
        assert np.isnan(rows.loc[lacking, "ours"]) and rows.loc[lacking, "share_covered"] == 0
    k_e = rows[rows["topic"] == "k_E"]
    assert len(k_e) == 12 and not np.isclose(k_e["ours"], k_e["paper"]).any(), (
        "it sizes with the paper's, which are not ours"
    )


def test_a_year_that_is_partly_there_says_so():
    days = np.arange(date(2023, 11, 1), date(2025, 1, 1), dtype="datetime64[D]").repeat(2)
    assert year_labels(days) == {2023: "2023 (61 days)", 2024: "2024"}


def test_long_islands_dec_differs_from_the_papers_by_its_cutoff(real_data):
    with pytest.warns(UserWarning, match="Suspicious"):
        data = load_data("nyiso", real_data / "nyiso" / "tables")
    rows = backtest(real_data.parent / "studies" / "nyiso-4-paper.toml", data).diagnostics["paper_comparison"]
    own = rows[(rows["zone"] == "LONGIL") & rows["quantity"].str.startswith("DEC validation")]
    assert own["ours"].tolist() == pytest.approx([0.55, 4014, 6.00, 30.27], rel=0.01)
    assert own["paper"].tolist() == [0.9, 316, 38.12, 38.12]
