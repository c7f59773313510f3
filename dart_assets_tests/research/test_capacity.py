"""Capacity, and the sensitivity of the profit to the impact coefficients."""

import json

import pytest

from dart_assets import DartError, backtest
from dart_assets.research import backtest as backtest_module
from dart_assets.research.capacity import capacity
from dart_assets.research.impact_sensitivity import ImpactCosts
from dart_assets.trading.outcomes import settle_positions
from dart_assets_tests.support import cases

SIZED = {"strategies": ["adaptive", "unit"], "max_dec_price": 60}


def limits(times):
    return {
        "max_zone_mw": {"LONGIL": 2 * times, "NYC": 4 * times, "WEST": 2 * times},
        "max_total_mw": 6 * times,
        "max_daily_loss_usd": 600 * times,
        "max_stress_loss_usd": 15_000 * times,
        "max_credit_usd": 3000 * times,
        "risk_aversion": 1e-3 / times,
    }


def run(study):
    return backtest(study, cases.as_data(study, cases.simulated()))


@pytest.mark.parametrize("allocation", ["in_turn", "joint"])
def test_each_scale_is_the_backtest_with_every_size_scaled_and_the_forecast_is_made_once(monkeypatch, allocation):
    calls = []
    forecast = backtest_module.study_forecasts
    monkeypatch.setattr(backtest_module, "study_forecasts", lambda *given: calls.append(1) or forecast(*given))
    study = cases.short_study(**SIZED | limits(1), allocation=allocation)
    scales = capacity(cases.as_data(study, cases.simulated()), study).scales.set_index("scale")
    assert len(calls) == 1 and scales.index.tolist() == [0.5, 1, 3, 10, 30] and scales["mwh"].is_monotonic_increasing
    for times in (1, 30):
        result = run(cases.short_study(**SIZED | limits(times), allocation=allocation))
        expected = result.summary["strategies"]["adaptive"]
        expected["impact_usd"] = result.tables["pnl"]["impact_usd"].sum()
        figures = ["pnl", "mwh", "impact_usd", "sharpe", "max_drawdown"]
        assert scales.loc[times, figures].tolist() == pytest.approx([expected[name] for name in figures])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"bid_strategy": "unit"}, "no size"), ({"iso": "ercot", "zones": ["HB_WEST"], "impact": "estimated"}, "no k_E")],
)
def test_a_strategy_that_size_does_not_move_has_no_capacity(changes, cause):
    study = cases.short_study(**SIZED | changes)
    tables = {name: rows for name, rows in cases.simulated(study.iso).items() if name != "bid_stacks"}
    with pytest.raises(DartError, match=cause):
        capacity(cases.as_data(study, tables), study)


def test_the_command_gives_json_a_table_and_a_chart_and_stores_nothing(
    cli, warehouse, study_file, table_folder, tmp_path
):
    facts = json.loads(cli("capacity", study_file, "--data", table_folder, "--json", "--out", tmp_path / "out").out)
    assert {"scale", "pnl", "mwh", "impact_usd", "sharpe", "max_drawdown"} <= facts["scales"][0].keys()
    page = (tmp_path / "out" / "capacity.html").read_text()
    assert f"{abs(facts['scales'][-1]['pnl']):,.0f}" in page and "paid for impact" in page
    assert len((tmp_path / "out" / "capacity.csv").read_text().splitlines()) == 6 and not warehouse.exists()


def test_the_sensitivity_is_the_same_positions_settled_with_other_coefficients():
    study = cases.short_study(strategies=["adaptive", "clipped", "unit"])
    tables = cases.simulated() | {
        "real_time_prices": cases.simulated()["real_time_prices"].drop(index=range(17_000, 17_100))
    }
    result = backtest(study, cases.as_data(study, tables))
    traded = result._backtest
    impact = traded.model.impact
    other = type(impact)(10 * impact.k_buy, 10 * impact.k_sell, 0.5 * impact.k_z)
    again = settle_positions(result.tables["positions"], traded.panel, study, other)
    assert again["pnl_usd"].isna().any()
    cells = result.diagnostics["impact_sensitivity"].query("k_e_times == 10 and k_z_times == 0.5")
    expected = again.groupby("strategy", observed=True)["pnl_usd"].sum().to_dict()
    assert dict(zip(cells["strategy"], cells["pnl_usd"], strict=True)) == pytest.approx(expected)


def test_the_profit_is_gone_at_the_break_even_multiple_and_a_loss_has_none():
    costs = ImpactCosts(pnl_usd=400, k_e_usd=10, k_z_usd=100)
    assert (costs.k_e_break_even, costs.k_z_break_even) == (41, 5) and costs.pnl_at(1, 5) == costs.pnl_at(41, 1) == 0
    assert ImpactCosts(-1, 10, 100).k_z_break_even == pytest.approx(float("nan"), nan_ok=True)
