"""The figures and notes that tell a reader how far to trust a backtest."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from dart_assets.cli.research import number_or_dash, print_summary
from dart_assets.markets import NYISO
from dart_assets.research import exposure, spread_quality
from dart_assets.research.backtest import run_backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.warehouse.aggregates import figures_by_day
from dart_assets.warehouse.frames import read_backtest_days
from dart_assets.warehouse.writes import Built, store_days
from dart_assets_tests.support import cases

pytestmark = pytest.mark.slow

LOSS_LIMIT = 150


def run(tables=None, **changes):
    study = cases.short_study(**changes)
    return run_backtest(cases.as_data(study, tables or cases.simulated(study.iso)), study)


def test_a_day_whose_positions_have_no_prices_is_unknown_and_not_zero(warehouse):
    day = date(2024, 3, 7)
    settings = {"strategies": ["adaptive", "unit"], "max_total_mw": 2, "cutoff_inc": 0.5}
    positions = run(**settings).tables["pnl"].query("strategy == 'adaptive' and mw != 0")
    prices = cases.simulated()["real_time_prices"]
    cells = [cases.TIME, "zone"]
    is_held = pd.MultiIndex.from_frame(prices[cells]).isin(pd.MultiIndex.from_frame(positions[cells]))
    on_day = prices[cases.TIME].dt.tz_convert(NYISO.timezone).dt.date == day
    backtest = run(cases.simulated() | {"real_time_prices": prices[~(is_held & on_day)]}, **settings)

    daily = backtest.daily["adaptive"]
    summary = backtest.summary()
    assert daily.index[daily.isna()].date.tolist() == [day] and summary["settled_days"] == len(daily) - 1 == 10
    assert summary["strategies"]["adaptive"]["sharpe"] == pytest.approx(daily.mean() / daily.std() * 365**0.5)
    assert f"The figures of adaptive leave out {day}" in " ".join(summary["notes"])
    tables = Diagnostics(backtest).tables
    assert tables["performance"]["sharpe"][0] == summary["strategies"]["adaptive"]["sharpe"]
    assert tables["strategy_comparison"]["pnl_difference"].notna().all()
    assert tables["pnl_by_month"].query("strategy == 'adaptive'")["days"].sum() == 10

    days = list(daily.index.date)
    store_days(warehouse, NYISO, "pnl", Built({"pnl": backtest.tables["pnl"]}, dict.fromkeys(days, 1.0)))
    with warehouse.reading() as connection:
        assert len(read_backtest_days(connection, "nyiso", days).query("strategy == 'adaptive'")) == 10
        assert "adaptive P&L $" not in figures_by_day(connection, "pnl", "nyiso", days)[day]


@cache
def limited():
    return run(strategies=["optimal", "adaptive"], cutoff_inc=0.5, max_total_mw=7, max_daily_loss_usd=LOSS_LIMIT)


def notes_of(result):
    return " ".join(result.summary()["notes"])


def with_forecast(result, spread):
    forecasts = {"adaptive": replace(result.decisions.forecasts["adaptive"], spread=spread)}
    return replace(result, decisions=replace(result.decisions, forecasts=forecasts))


@pytest.mark.parametrize(
    ("year", "changes", "expected"),
    [
        (2019, {}, "behind k_E and k_z come from 2015-19, and the test window overlaps"),
        (2019, {"k_z": 0.05}, "behind k_E come from 2015-19"),
        (2019, {"impact": "estimated", "k_buy": 0.01, "k_sell": 0.01}, "behind k_z come from 2015-19"),
        (2014, {}, "the test window comes before"),
        (2019, {"k_buy": 0.01, "k_sell": 0.01, "k_z": 0.05}, None),
        (2020, {}, None),
    ],
)
def test_published_coefficients_that_the_test_window_could_not_have_known_are_named(year, changes, expected):
    windows = {name: [day.replace("2024", str(year)) for day in cases.SHORT[name]] for name in cases.LONG}
    tables = cases.simulated("nyiso", date(year, 1, 1), date(year, 3, 16))
    notes = notes_of(run(tables, strategies=["optimal"], **windows, **changes))
    if expected:
        assert expected in notes
    else:
        assert "2015-19" not in notes


def test_a_result_on_days_that_shaped_our_forecasters_is_called_a_development_result():
    assert (
        "Development result: NYISO data from 2015-01-01 to 2024-06-30 is this project's development data"
        in notes_of(limited())
    )
    windows = {name: [day.replace("2024", "2025") for day in cases.SHORT[name]] for name in cases.LONG}
    later = run(cases.simulated("nyiso", date(2025, 1, 1), date(2025, 3, 16)), strategies=["adaptive"], **windows)
    assert "Development" not in notes_of(later) + notes_of(run(strategies=["unit"]))


def test_a_fractional_strategy_is_shown_beside_what_its_bids_make(capsys):
    options = {"strategies": ["optimal", "adaptive"], "cutoff_inc": 0.5, "max_total_mw": 7}
    result = run(**options)
    whole = run(**options, whole_mw=True)
    fractional = result.summary()["strategies"]["optimal"]
    as_bid = whole.summary()["strategies"]["optimal"]
    assert (fractional["fractional"], as_bid["fractional"]) == (True, False)
    assert (fractional["bids_pnl"], fractional["bids_mwh"]) == pytest.approx((as_bid["pnl"], as_bid["mwh"]))
    assert fractional["pnl"] != pytest.approx(as_bid["pnl"])
    assert ("Fractional: the results of optimal settle" in notes_of(result), "Fractional" in notes_of(whole)) == (
        True,
        False,
    )
    print_summary(result.study, result.summary())
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("optimal (fractional)"))
    assert row.split()[-1] == number_or_dash(as_bid["pnl"])


def test_the_break_even_fee_is_what_the_same_trades_make_per_mwh_without_fees():
    free, paying = (
        run(strategies=["optimal"], cutoff_inc=0.5, fee_per_mwh=fee).summary()["strategies"]["optimal"]
        for fee in (0, {"INC": 0.3, "DEC": 2})
    )
    assert paying["pnl"] < free["pnl"]
    assert paying["break_even_fee_per_mwh"] == pytest.approx(free["pnl"] / free["mwh"])


def test_a_loss_past_the_limit_is_counted_and_dated():
    tables = dict(cases.simulated())
    day = limited().panel.hours.within(date(2024, 3, 14), date(2024, 3, 14))
    held = limited().pnl_of("adaptive")
    net = held.loc[held[cases.TIME].isin(limited().panel.hours.index[day]), "mw"].sum()
    prices = tables["real_time_prices"]
    shocked = prices[cases.TIME].isin(limited().panel.hours.index[day])
    tables["real_time_prices"] = prices.assign(lmp=prices["lmp"].mask(shocked, prices["lmp"] + 5000 * np.sign(net)))
    result = run(tables, strategies=["adaptive"], max_total_mw=7, max_daily_loss_usd=LOSS_LIMIT)
    breaches = exposure.loss_breaches(result)
    count = int((result.daily["adaptive"] < -LOSS_LIMIT).sum())
    assert breaches["operating_date"].iloc[0] == pd.Timestamp("2024-03-14")
    assert len(breaches) == result.summary()["strategies"]["adaptive"]["loss_limit_breaches"] == count
    assert f"lost more than $150: adaptive {count}." in notes_of(result)


def test_the_return_on_credit_is_the_bids_pnl_over_their_peak():
    result = run(strategies=["adaptive"], credit={"inc_per_mwh": 10, "dec_per_mwh": 10}, price_limits=False)
    bids = result.tables["bids"]
    peak = 10 * bids.groupby(bids[cases.TIME].dt.tz_convert("America/New_York").dt.date)["mw"].sum().max()
    row = exposure.exposure(result, exposure.daily_credit(result)).iloc[0]
    assert row["peak_credit_usd"] == pytest.approx(peak)
    assert row["return_on_credit"] == pytest.approx(result.tables["pnl"]["pnl_usd"].sum() / peak)
    assert np.isnan(row["yearly_return_on_credit"])


def test_warnings_of_fees_volume_and_short_history_reach_the_summary():
    free = run(iso="isone", zones=["ME"], impact="estimated", fee_per_mwh=0, strategies=["adaptive"])
    assert "traded at no fee" in notes_of(free)
    large = run(strategies=["adaptive"], k_buy=1e-6, k_sell=1e-6, k_z=1e-6, risk_aversion=0)
    assert "that all traders clear" in notes_of(large) and "all traders" not in notes_of(limited())
    early = {"train": ["2024-01-04", "2024-01-12"], "validation": ["2024-01-13", "2024-01-19"]}
    idle = run(strategies=["adaptive"], test=["2024-01-20", "2024-01-25"], **early)
    own_notes = idle.decisions.forecasts["adaptive"].notes
    assert own_notes and set(own_notes) <= set(idle.summary()["notes"])


@pytest.mark.parametrize(
    ("table", "advice"), [("load_forecasts", "set load_forecast = false"), ("actual_load", "No actual load")]
)
def test_a_forecaster_that_is_idle_for_lack_of_a_whole_table_is_told_which(table, advice):
    tables = cases.simulated() | {table: cases.simulated()[table][:0]}
    assert advice in notes_of(run(tables, strategies=["adaptive"]))
    assert advice not in notes_of(limited())


@pytest.mark.parametrize(("multiple", "skill"), [(1.0, 1.0), (0.5, 0.75), (0.0, 0.0), (-1.0, -3.0)])
def test_skill_is_measured_against_forecasting_zero(multiple, skill):
    result = limited()
    spread = result.panel.dart[result.decisions.forecasts["adaptive"].rows]
    forecast = multiple * spread
    forecast[:5, 0] = np.nan
    table = spread_quality.skill(with_forecast(result, forecast))
    assert table["skill"].tolist() == pytest.approx([skill] * 8)
    total = table.set_index(["zone", "year"]).loc["all zones", "all"]
    assert total["hours"] == spread.size - 5
    assert total["sign_edge"] == pytest.approx(np.sign(multiple) * np.abs(spread[np.isfinite(forecast)]).mean())


def test_calibration_sets_each_tenth_of_the_forecasts_against_its_outcomes():
    result = limited()
    spread = result.panel.dart[result.decisions.forecasts["adaptive"].rows]
    table = spread_quality.calibration(with_forecast(result, 2 * spread))
    assert table["mean_forecast"].tolist() == pytest.approx((2 * table["mean_spread"]).tolist())
    assert table["mean_forecast"].is_monotonic_increasing and np.ptp(table["hours"]) <= 3 and len(table) == 10
    constant = spread_quality.calibration(with_forecast(result, np.ones_like(spread)))
    assert constant[["hours", "mean_spread"]].to_numpy().ravel() == pytest.approx([spread.size, spread.mean()])
