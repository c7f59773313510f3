"""A table of the user's expected spreads as a strategy, and the baseline that it is credited against."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor

from dart_assets import DartError, backtest, load_data
from dart_assets.forecast.spreads.given import given_spreads
from dart_assets.market_data import concat
from dart_assets.panel import Panel
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import AUTUMN, TIME
from dart_assets_tests.support.signals import own_forecast

STUDY = cases.short_study(own_forecasts=["mine"], strategies=["mine"], max_zone_mw=10)
TABLES = cases.simulated()
MINE = own_forecast(STUDY, TABLES)
DAY = date(2024, 3, 7)
KEY = [TIME, "zone"]


def run(rows, study=STUDY):
    return backtest(study, cases.as_data(study, TABLES | {"own_forecasts": rows}))


def local_hour(day, hour):
    return pd.Timestamp(STUDY.market.day_start(day)) + timedelta(hours=hour)


def test_its_dollars_are_traded_as_they_are_given_with_their_sign():
    rows = MINE.assign(spread=np.where(MINE["zone"] == "NYC", 400.0, -0.5))
    tables = run(rows, STUDY.model_copy(update={"price_limits": False})).tables
    forecasts = tables["spread_forecasts"].merge(rows, on=KEY)
    assert len(forecasts) == 3 * 263 and (forecasts["spread_x"] == forecasts["spread_y"]).all()
    by_zone = tables["bids"].groupby(["zone", "side"], observed=True)["mw"].max()
    assert by_zone["NYC"].to_dict() == {"INC": 10} and "INC" not in by_zone["WEST"]
    assert tables["pnl"]["impact_usd"].sum() > 0


def test_only_the_newest_row_from_before_the_decision_counts_in_each_of_autumns_25_hours():
    tables = cases.simulated("nyiso", AUTUMN - timedelta(4), AUTUMN)
    minutes = {"older": 60, "newest": 1, "at the decision": 0, "after it": -1}
    issues = {
        name: own_forecast(STUDY, tables, minutes_early=before, seed=before + 1) for name, before in minutes.items()
    }
    data = cases.as_data(STUDY, {"own_forecasts": concat(issues.values()).sample(frac=1, random_state=0)})
    panel = Panel.covering(data, STUDY, AUTUMN, AUTUMN)
    expected = issues["newest"].pivot(index=TIME, columns="zone", values="spread")[list(STUDY.zones)]
    np.testing.assert_array_equal(given_spreads(panel, "mine")[-25:], expected[-25:])


def test_an_hour_without_a_forecast_in_time_is_not_bid_and_is_named():
    is_gap = (MINE["zone"] == "NYC") & MINE[TIME].between(local_hour(DAY, 7), local_hour(DAY, 9))
    is_late = MINE[TIME] == local_hour(DAY + timedelta(1), 17)
    rows = MINE.assign(spread=50.0, published_at_utc=MINE["published_at_utc"].mask(is_late, MINE[TIME]))
    result = run(rows[~is_gap])
    bid = result.tables["bids"][KEY].drop_duplicates()
    assert len(bid) == 3 * 263 - 6 and bid.merge(MINE[is_gap | is_late], on=KEY).empty
    notes = " ".join(result.summary["notes"])
    assert "no forecast for 6 of 789 zone-hours" in notes and "For 3 of them" in notes
    assert "LONGIL, WEST on 2024-03-08 in the local hours 17" in notes and "hours 07-09, 17" in notes
    assert "for want of recent prices" not in notes


def test_a_forecast_is_credited_only_with_its_gain_over_a_forecast_of_zero():
    study, tables = cases.long_case(strategies=["mine"], own_forecasts=["mine"], impact="published", max_zone_mw=10)
    # A part of each day-ahead price that real time does not follow, so that price limits alone earn money.
    prices = tables["day_ahead_prices"]
    noise = np.random.default_rng(1).standard_t(2, len(prices)).clip(-30, 30) * 3
    tables = tables | {"day_ahead_prices": prices.assign(lmp=prices["lmp"] + noise, loss=np.nan, congestion=np.nan)}
    study = study.model_copy(update={"test": (date(2024, 3, 1), date(2024, 3, 20))})
    rows = own_forecast(study, tables)
    mornings = rows[rows[TIME].dt.hour < 12]
    forecasts = concat([mornings, mornings.assign(name=pd.Categorical(["zero"] * len(mornings)), spread=0.0)])
    study = type(study)(**study.settings() | {"own_forecasts": ["mine", "zero"]})
    nothing = DummyRegressor(strategy="constant", constant=0)
    result = backtest(
        study, cases.as_data(study, tables | {"own_forecasts": forecasts}), forecasters={"dummy": nothing}
    )

    mine, zero, dummy = (result.summary["strategies"][name] for name in ("mine", "zero", "dummy"))
    assert dummy["pnl"] > zero["pnl"] > 100
    assert [dummy["own_gain"], zero["own_gain"]] == pytest.approx([0, 0], abs=1e-6)
    assert (mine["zero_forecast_pnl"], mine["own_gain"]) == pytest.approx((zero["pnl"], mine["pnl"] - zero["pnl"]))
    performance = result.diagnostics["performance"].set_index("strategy")[["pnl", "mwh"]]
    assert performance.loc["mine at zero"].tolist() == pytest.approx(performance.loc["zero"].tolist())


def test_a_named_forecast_is_traded_whatever_the_list_of_strategies():
    study = cases.short_study(own_forecasts=["mine"], strategies=["ensemble"])
    assert (study.traded, study.bidding_strategy) == (("ensemble", "mine"), "ensemble")


def test_a_misspelt_name_is_refused_with_those_that_are_held():
    with pytest.raises(DartError, match=r"'Mine'.*Forecasts held: mine"):
        run(MINE, cases.short_study(own_forecasts=["Mine"]))


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda rows: rows.drop(columns="published_at_utc"), "published_at_utc is missing"),
        (lambda rows: rows.drop(columns="name"), "name is missing"),
        (lambda rows: rows.assign(zone=["NYC", "NYX", "NYC"]), "line 3.*unknown zone"),
        (lambda rows: rows.assign(spread=[1, 1e6, 1]), "line 3.*spread"),
        (lambda rows: pd.concat([rows, rows.assign(spread=9)]), "Conflicting duplicates for mine at"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, spoil, cause):
    spoil(MINE[:3]).to_csv(tmp_path / "signal.csv", index=False)
    with pytest.raises(DartError, match=cause):
        load_data("nyiso", tmp_path / "signal.csv")


def findings_of(rows):
    found = cases.as_data(STUDY, TABLES | {"own_forecasts": rows}).findings
    return {(each.kind, each.zone, each.day) for each in found if each.table == "own_forecasts"}


@pytest.mark.parametrize("kind", ["forecast_size", "copy_of_outcome", "stuck_driver"])
def test_the_screen_names_prices_for_spreads_a_leaked_outcome_and_a_stuck_feed(kind):
    day_ahead, real_time = (
        MINE[KEY].merge(TABLES[name], "left")["lmp"] for name in ("day_ahead_prices", "real_time_prices")
    )
    wrong = {
        "forecast_size": day_ahead,
        "copy_of_outcome": 0.1 * (day_ahead - real_time),
        "stuck_driver": MINE.groupby("zone", observed=True)["spread"].shift(24),
    }[kind]
    is_spoilt = (MINE["zone"] == "NYC") & MINE[TIME].between(local_hour(DAY, 0), local_hour(DAY, 23))
    assert findings_of(MINE) == set()
    assert findings_of(MINE.assign(spread=MINE["spread"].mask(is_spoilt, wrong))) == {(kind, "mine at NYC", DAY)}
