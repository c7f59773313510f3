import numpy as np
import pandas as pd
import pytest

from dart_assets.errors import StudyError
from dart_assets.impact.energy import energy_impact
from dart_assets.impact.stacks import Curve, Stack
from dart_assets.impact.zonal import zonal_impact
from dart_assets.research.backtest import prepare
from dart_assets.sources.simulator import DEMAND_SLOPE, SUPPLY_SLOPE
from dart_assets_tests.support import cases

SUPPLY = Curve(np.array([-99_999.0, 10, 20, 40, 80]), np.array([500.0, 1000, 2000, 3000, 4000]))
DEMAND = Curve(np.array([99_999.0, 50, 15, 5]), np.array([1200.0, 1500, 2200, 3500]))
WHOLE_YEAR = {
    "train": ["2023-01-04", "2023-12-31"],
    "validation": ["2024-01-01", "2024-05-31"],
    "test": ["2024-06-01", "2024-11-10"],
}


def test_a_stack_worked_by_hand():
    stack = Stack(SUPPLY, DEMAND, energy_price=np.nan)
    assert stack.clearing == (1500, 20)
    assert stack.one_sided_moves(1000) == (20, 15)
    assert [stack.recleared_move(mw) for mw in (1000, 0, -1000)] == [20, 0, -5]
    assert np.isnan(stack.recleared_move(5000))


def test_without_demand_the_walk_starts_at_the_published_price():
    stack = Stack(SUPPLY, None, energy_price=25)
    assert stack.clearing == (2000, 25)
    assert stack.one_sided_moves(1000) == (15, 150)
    assert np.isnan(stack.recleared_move(-1600)), "a block that takes any price cannot set one"


def estimate(function, iso="nyiso", keep=lambda stacks: stacks, **changes):
    study, tables = cases.long_case(iso, **WHOLE_YEAR | changes)
    panel, _ = prepare(cases.as_data(study, tables | {"bid_stacks": keep(tables["bid_stacks"])}), study)
    return function(panel, study), panel


@pytest.mark.parametrize("iso", ["nyiso", "isone", "ercot"])
def test_the_simulators_slopes_are_recovered(iso):
    table, _ = estimate(energy_impact, iso)
    np.testing.assert_allclose(table[["k_buy", "k_sell"]], [[SUPPLY_SLOPE, DEMAND_SLOPE]] * 6, rtol=0.02)
    both_curves = 1 / (1 / SUPPLY_SLOPE + 1 / DEMAND_SLOPE)
    np.testing.assert_allclose(
        estimate(energy_impact, iso, k_e_method="reclear")[0][["k_buy", "k_sell"]], both_curves, rtol=0.04
    )
    assert (set(table["origin"]), set(table["hours"])) == ({"estimated (supply and demand)"}, {10})


@pytest.mark.parametrize("method", ["one_sided", "reclear", "load"])
def test_without_a_demand_curve_k_sell_is_ten_times_k_buy(method):
    table = estimate(energy_impact, keep=lambda stacks: stacks[stacks["side"] == "supply"], k_e_method=method)[0]
    np.testing.assert_allclose(table[["k_buy", "k_sell"]], [[SUPPLY_SLOPE, 10 * SUPPLY_SLOPE]] * 6, rtol=0.04)


def test_each_bucket_says_where_its_value_came_from():
    def winter_supply(stacks):
        return stacks[(stacks["side"] == "supply") & stacks[cases.TIME].dt.month.isin([1, 2, 12])]

    table = estimate(energy_impact, keep=winter_supply)[0].set_index(["season", "band"])
    assert table.loc[("winter", "peak"), ["k_sell", "origin"]].tolist() == [
        pytest.approx(10 * SUPPLY_SLOPE, rel=0.02),
        "estimated (supply only)",
    ]
    assert table.loc[("summer", "peak"), ["k_buy", "hours", "origin"]].tolist() == [
        pytest.approx(0.03464),
        0,
        "published (no stacks held)",
    ]
    assert "steepest other bucket (no stacks held)" in set(estimate(energy_impact, "isone", winter_supply)[0]["origin"])


def test_published_values_are_used_with_estimates_beside_them():
    table, _ = estimate(energy_impact, impact="published")
    assert (table["k_sell"].iloc[0], table["one_sided_sell_per_1000_mw"].iloc[0]) == pytest.approx((0.11489, 20))
    with pytest.raises(StudyError, match="no impact coefficients for ERCOT"):
        estimate(energy_impact, "ercot", impact="published")


def test_stacks_that_are_not_yet_public_at_the_first_gate_are_not_used():
    def hours_used(timing):
        table, _ = estimate(
            energy_impact,
            keep=lambda s: s[s[cases.TIME].dt.month == 12],
            validation=["2024-01-01", "2024-02-28"],
            test=["2024-03-01", "2024-03-31"],
            timing=timing,
        )
        return table["hours"].sum(), table["origin"].iloc[0]

    assert hours_used("gate") == (0, "published (stacks held, but not yet public at the first gate)")
    assert hours_used("paper")[0] > 0


def test_k_z_by_load_and_by_regression():
    by_load, panel = estimate(zonal_impact, zones=["LONGIL", "MHKVL"])
    rows = panel.hours.within(pd.Timestamp("2023-01-04").date(), pd.Timestamp("2024-05-30").date())
    longil, mohawk = panel.load(panel.zones)[rows].mean(axis=0)
    assert by_load.groupby("zone")["k_z"].max().tolist() == pytest.approx([0.05, 0.05 * longil / mohawk])

    table = estimate(zonal_impact, zones=["LONGIL", "MHKVL"], k_z_method="regression")[0].set_index(
        ["zone", "season", "band"]
    )
    rows &= panel.hours.bucket == 0
    local = sum(panel.grid("day_ahead_prices", name)[rows, 0] for name in ("loss", "congestion"))
    slope = np.polyfit(panel.forecast(["LONGIL"], "gate")[rows, 0], local, 1)[0]
    assert table.loc[("LONGIL", "winter", "peak"), ["k_z", "slope_per_1000_mw"]].tolist() == pytest.approx(
        [slope, 1000 * slope]
    )
    negative = table.loc[("MHKVL", "winter", "peak")]
    assert (negative["slope_per_1000_mw"] < 0, negative["k_z"], negative["origin"]) == (
        True,
        0.005,
        "regression (floored)",
    )
