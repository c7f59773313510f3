"""k_E from prices and load, on a market whose slope is known for each day."""

from datetime import date

import numpy as np
import pytest

from dart_assets import backtest, schemas
from dart_assets.clock import Hours
from dart_assets.impact.energy import energy_impact
from dart_assets.impact.zonal import zonal_impact
from dart_assets.markets import ERCOT, SYSTEM
from dart_assets.panel import Panel, from_grid
from dart_assets.sources.simulator import SUPPLY_SLOPE
from dart_assets.study import Study
from dart_assets_tests.support import cases

HOURS = Hours(ERCOT, date(2023, 1, 1), date(2023, 12, 31))
LOAD = 50_000 + 200.0 * HOURS.hour
WINDOWS = {
    "train": ["2023-01-01", "2023-09-30"],
    "validation": ["2023-10-01", "2023-10-31"],
    "test": ["2023-11-01", "2023-12-31"],
}
FROM_LOAD = "from load (order of magnitude)"


def on_days(month, first, last):
    return HOURS.within(date(2023, month, first), date(2023, month, last))


def estimate(slope, level=30.0, function=energy_impact, **changes):
    """The price is level + slope x (load - 50,000). Either may differ from day to day."""
    study = Study(**{"iso": "ercot", "zones": ["HB_WEST"], "k_e_method": "load"} | WINDOWS | changes)
    price = np.repeat((level + slope * (LOAD - 50_000))[:, None], len(ERCOT.zones), axis=1)
    tables = {
        "day_ahead_prices": from_grid(HOURS.start, ERCOT.zones, lmp=price).assign(loss=np.nan, congestion=np.nan),
        "actual_load": from_grid(HOURS.start, (SYSTEM,), load_mw=LOAD[:, None]),
    }
    data = cases.as_data(study, {name: schemas.conform(name, t.assign(status="final")) for name, t in tables.items()})
    return function(Panel(data, HOURS, study.zones), study).set_index(["season", "band"])


def test_it_is_the_slope_of_the_dearest_days_whatever_their_level():
    dear = on_days(7, 3, 21)
    table = estimate(np.where(dear, 0.02, 0.004), level=30 + 500 * dear + HOURS.day_number % 7)
    assert table["k_buy"].xs("peak", level="band").to_dict() == pytest.approx(
        {"winter": 0.004, "summer": 0.02, "shoulder": 0.004}
    )
    np.testing.assert_allclose(table["k_sell"], 10 * table["k_buy"])
    assert set(table["origin"]) == {FROM_LOAD}


def test_a_storm_in_which_the_price_rises_as_load_is_shed_does_not_set_it():
    storm = on_days(2, 14, 16)
    table = estimate(np.where(storm, -0.5, 0.004), level=np.where(storm, 5000, 30))
    np.testing.assert_allclose(table["k_buy"], 0.004)


def test_days_after_the_training_window_are_not_read():
    later = HOURS.month > 9
    np.testing.assert_allclose(estimate(np.where(later, 0.5, 0.004))["k_buy"], 0.004)


def test_a_bucket_without_an_estimate_takes_the_steepest_other_and_says_why():
    summer = np.isin(HOURS.month, [6, 7, 8])
    table = estimate(np.select([summer, HOURS.month == 2], [-0.001, 0.001], 0.004), train=["2023-02-22", "2023-09-30"])
    np.testing.assert_allclose(table["k_buy"], 0.004)
    assert table["origin"].xs("peak", level="band").to_dict() == {
        "winter": "steepest other bucket (too few days of load; order of magnitude)",
        "summer": "steepest other bucket (no positive slope on load; order of magnitude)",
        "shoulder": FROM_LOAD,
    }
    assert set(estimate(-0.001)["origin"]) == {"none"}


def test_k_z_follows_the_markets_load_only_in_a_study_that_asks_for_it():
    table = estimate(0.004, function=zonal_impact)
    np.testing.assert_allclose(table["k_z"], 0.05 * 2390 / (LOAD.mean() / len(ERCOT.zones)), rtol=1e-4)
    assert set(table["origin"]) == {"by system load (order of magnitude)"}
    as_released = estimate(0.004, function=zonal_impact, k_e_method="one_sided")
    assert set(zip(as_released["k_z"], as_released["origin"], strict=True)) == {
        (0.05, "published LONGIL value (no load held)")
    }


def test_stacks_outrank_load_and_the_papers_sizing_runs_in_ercot():
    study, tables = cases.long_case("ercot", k_e_method="load", strategies=["clipped"], gamma_pos=5)
    stacks = tables["bid_stacks"]
    result = backtest(study, cases.as_data(study, tables | {"bid_stacks": stacks[stacks[cases.TIME].dt.month <= 2]}))
    table = result.tables["energy_impact"]
    assert table.groupby("season", observed=True)["origin"].agg(lambda origins: "|".join(set(origins))).to_dict() == {
        "winter": "estimated (supply and demand)",
        "summer": FROM_LOAD,
        "shoulder": FROM_LOAD,
    }
    np.testing.assert_allclose(table["k_buy"], SUPPLY_SLOPE, rtol=0.5)
    assert result.tables["positions"]["mw"].abs().max() > 10
    assert any("order of magnitude" in note for note in result.summary["notes"])
    assert result.diagnostics["energy_impact_from_load"]["load_buy_per_1000_mw"].notna().all()
