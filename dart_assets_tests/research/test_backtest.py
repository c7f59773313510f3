from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from dart_assets.research import forecast_quality
from dart_assets.research.backtest import run_backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.research.sensitivity import sensitivity
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME

pytestmark = pytest.mark.slow

KEY = [TIME, "zone"]


def run(iso="nyiso", change_tables=lambda tables: {}, **changes):
    study, tables = cases.long_case(iso, **changes)
    return run_backtest(cases.as_data(study, tables | change_tables(tables)), study)


@cache
def base():
    return run(impact="published")


def test_pnl_follows_from_positions_prices_and_coefficients():
    result = base()
    tables = cases.long_case()[1]
    prices = tables["day_ahead_prices"].merge(tables["real_time_prices"], on=KEY)
    rows = result.tables["positions"].merge(prices, on=KEY).astype({"zone": str})
    net = rows.groupby(["strategy", TIME], observed=True)["mw"].transform("sum")
    bucket = result.panel.hours.bucket[result.panel.hours.locate(rows[TIME])]
    k_e = np.where(
        net > 0,
        np.array([114.89, 92.15, 45.82, 19.73, 28.37, 17.96])[bucket],
        np.array([23.21, 17.03, 34.64, 8.05, 10.48, 1.74])[bucket],
    )
    k_z = rows["zone"].map({"GENESE": 0.103, "HUDVL": 0.105, "LONGIL": 0.05})
    impact = (k_e / 1000 * net + k_z * rows["mw"]).where(rows["strategy"] != "unit", 0)
    pnl = (
        (rows["mw"] * (rows["lmp_x"] - rows["lmp_y"] - impact) - 0.1 * rows["mw"].abs())
        .groupby(rows["strategy"], observed=True)
        .sum()
    )
    assert {name: figures["pnl"] for name, figures in result.summary()["strategies"].items()} == pytest.approx(
        pnl.to_dict()
    )
    assert (pnl != 0).all()


def test_both_views_add_up_to_the_total_and_differ_by_side():
    attribution = base().tables["pnl_attribution"]
    totals = attribution.groupby(["view", "strategy"], observed=True)["pnl_usd"].sum()
    for view in ("execution", "prediction"):
        assert totals[view].to_dict() == pytest.approx(base().daily.sum().to_dict())
    inc = attribution.query("strategy == 'adaptive' and side == 'INC'").groupby("view", observed=True)["pnl_usd"].sum()
    assert inc["execution"] != pytest.approx(inc["prediction"])


def test_restricted_trades_only_significant_buckets():
    result = base()
    trades = result.tables["positions"].query("strategy == 'restricted' and mw != 0")
    bucket = result.panel.hours.bucket[result.panel.hours.locate(trades[TIME])]
    buckets = result.tables["signal_buckets"]
    passed = {(row.zone, row.side, row.Index % 6) for row in buckets[buckets["significant"]].itertuples()}
    assert set() < set(zip(trades["zone"], np.where(trades["mw"] > 0, "INC", "DEC"), bucket, strict=True)) <= passed


def test_a_missing_hour_is_never_a_zero():
    gap = pd.date_range("2024-06-03T04:00Z", periods=24, freq="h")
    result = run(
        change_tables=lambda t: {"real_time_prices": t["real_time_prices"][~t["real_time_prices"][TIME].isin(gap)]}
    )
    pnl = result.pnl_of("optimal")
    summary = result.summary()
    assert len(pnl[pnl[TIME].isin(gap)]) == 72 and pnl.loc[pnl[TIME].isin(gap), "pnl_usd"].isna().all()
    assert not pnl[TIME].isin(gap + pd.Timedelta(days=2)).any()
    assert pd.Timestamp("2024-06-03") not in result.daily.index and result.daily.loc["2024-06-05", "optimal"] == 0
    assert summary["test_hours"] - summary["strategies"]["optimal"]["hours_bid"] == 48
    assert all(words in " ".join(summary["notes"]) for words in ("48 of", "1 test day without prices", "lack a price"))


def test_adaptive_keeps_bid_and_cleared_mw_apart():
    bids = base().tables["bids"].query("strategy == 'adaptive'")
    positions = base().tables["positions"].query("strategy == 'adaptive'")
    assert (bids["mw"] % 1 == 0).all() and bids.groupby(KEY, observed=True).size().max() == 3
    assert positions["mw"].between(-positions["bid_dec_mw"], positions["bid_inc_mw"]).all()
    assert 0 < positions["mw"].abs().sum() < bids["mw"].sum() == positions[["bid_inc_mw", "bid_dec_mw"]].sum().sum()
    limits = bids.pivot_table("price_limit", KEY, "side", ["min", "max"], observed=True).dropna()
    assert len(limits) and (limits["max", "DEC"] <= limits["min", "INC"]).all()


def test_adaptive_finds_the_simulated_edge_and_little_in_noise():
    def without_edge(tables):
        noise = np.random.default_rng(0).normal(0, 10, len(tables["real_time_prices"]))
        return {"real_time_prices": tables["real_time_prices"].assign(lmp=tables["day_ahead_prices"]["lmp"] + noise)}

    real = base().summary()["strategies"]["adaptive"]
    idle = run(change_tables=without_edge, impact="published").summary()["strategies"]["adaptive"]
    assert real["sharpe"] > 2 and idle["mwh"] < real["mwh"] / 10


def test_limits_sides_and_whole_mw_hold_for_every_strategy():
    positions = run(max_zone_mw={"LONGIL": 4}, max_total_mw=9, sides=["INC"], whole_mw=True).tables["positions"]
    assert positions.query("zone == 'LONGIL'")["mw"].max() == 4
    assert positions.groupby(["strategy", TIME], observed=True)["mw"].sum().max() == 9
    assert (positions["mw"] >= 0).all() and (positions["mw"] % 1 == 0).all()


def test_more_risk_aversion_trades_less():
    volumes = [
        run(strategies=["adaptive"], risk_aversion=a).summary()["strategies"]["adaptive"]["mwh"] for a in (0, 1e-3)
    ]
    assert volumes[1] < volumes[0] / 2


@pytest.mark.parametrize("iso", ["isone", "ercot"])
def test_without_coefficients_it_trades_unit_size_and_says_why(iso):
    def no_stacks(tables):
        return {"bid_stacks": tables["bid_stacks"][:0]}

    result = run(iso, no_stacks, strategies=["optimal", "adaptive"])
    assert result.model.strategies == ["unit", "adaptive"] and result.tables["positions"]["mw"].abs().max() == 1
    assert "Unit size only" in result.summary()["notes"][0]
    assert (
        run(iso, no_stacks, strategies=["optimal"], k_buy=0.01, k_sell=0.02, k_z=0.05)
        .tables["positions"]["mw"]
        .abs()
        .max()
        > 5
    )


def test_settling_on_stacks_changes_only_the_hours_that_have_them():
    options = {"strategies": ["optimal"], "k_buy": 0.0005, "k_sell": 0.0005, "k_z": 0.002}
    linear = run(settlement="linear", **options)
    stacks = run(settlement="stacks", **options)
    pnl = stacks.tables["pnl"]
    moved = pnl["pnl_usd"] != linear.tables["pnl"]["pnl_usd"]
    assert moved.any() and not (moved & ~pnl["recleared"]).any()
    realised = Diagnostics(stacks).tables["realised_impact"].query("abs(net_mw) > 300")
    assert realised["realised_per_1000_mw"].median() == pytest.approx(4, rel=0.1)
    hour = realised.iloc[0]
    rows = pnl[pnl[TIME] == hour[TIME]]
    assert rows["impact_usd"].sum() == pytest.approx(
        -hour["realised_move"] * hour["net_mw"] + 0.002 * (rows["mw"] ** 2).sum()
    )


def test_diagnostics_agree_with_counts_by_hand_and_with_each_other():
    result = base()
    tables = Diagnostics(result).tables
    decisions = result.decisions
    spikes = result.panel.dart[decisions.spike_rows, 0] >= 5
    signals = decisions.signals[0].reached[:, 0]
    quality = tables["forecast_quality"].loc[0]
    hits = (spikes & signals).sum()
    assert quality[["tp", "fp", "fn"]].tolist() == [hits, signals.sum() - hits, spikes.sum() - hits]
    assert quality[["precision", "recall"]].tolist() == pytest.approx([hits / signals.sum(), hits / spikes.sum()])
    assert forecast_quality.jensen_shannon(np.array([1.0, 0]), np.array([0, 1.0])) == pytest.approx(np.log(2))

    performance = tables["performance"].set_index("strategy")
    assert performance.loc[["always_inc", "always_dec"], "pnl"].sum() == pytest.approx(
        -0.2 * performance.loc["always_inc", "mwh"]
    )
    assert (performance["sharpe_low"] < performance["sharpe"]).all() and (
        performance["sharpe"] < performance["sharpe_high"]
    ).all()
    pairs = tables["strategy_comparison"].set_index(["strategy", "against"])
    assert pairs.loc[("unit", "adaptive"), "pnl_low"] == pytest.approx(-pairs.loc[("adaptive", "unit"), "pnl_high"])
    looking_ahead = tables["timing_comparison"].query("timing == 'paper' and strategy == 'unit'")["pnl"].item()
    assert looking_ahead == pytest.approx(run(timing="paper", strategies=["unit"]).daily["unit"].sum())
    one_side = run(strategies=["unit"], sides=["INC"]).daily["unit"].sum()
    assert tables["unit_benchmarks"].query("side == 'INC' and year == 'all'")["pnl"].sum() == pytest.approx(one_side)


def test_a_cell_of_the_grid_is_that_backtest():
    study, tables = cases.long_case(test=["2024-03-01", "2024-04-30"])
    grid = sensitivity(cases.as_data(study, tables), study)
    cell = next(cell for cell in grid["cells"] if (cell["gamma_pos"], cell["gamma_neg"]) == (8, 45))
    alone = run(gamma_pos=8, gamma_neg=45, strategies=["optimal"], test=(date(2024, 3, 1), date(2024, 4, 30)))
    assert (len(grid["cells"]), cell["test_pnl"]) == (36, pytest.approx(alone.daily["optimal"].sum()))
    assert grid["best_on_validation"]["validation_pnl"] == max(cell["validation_pnl"] or 0 for cell in grid["cells"])
