"""Which studies get spike classifiers, which are refused, and that the tables built one by one are `calibrate`'s."""

import pandas as pd
import pytest

from dart_assets import schemas
from dart_assets.errors import StudyError
from dart_assets.forecast.spikes.windows import MissingDataError, OneClassError, check_windows
from dart_assets.research.backtest import prepare, run_backtest
from dart_assets.study import Study
from dart_assets.trading.calibration import Model, bucket_table, calibrate, classifier_table, rule_table
from dart_assets_tests.support import cases


def prepared(tables=None, **changes):
    study = cases.short_study(**changes)
    return prepare(cases.as_data(study, tables or cases.simulated()), study)


def without(table):
    return dict(cases.simulated()) | {table: schemas.empty(table)}


@pytest.mark.parametrize(
    ("changes", "fitted"),
    [
        ({}, True),
        ({"strategies": ["adaptive"]}, True),
        ({"strategies": ["adaptive"], "gamma_neg": 5000}, False),
        ({"strategies": ["ensemble"]}, True),
    ],
)
def test_tables_built_one_by_one_are_those_of_calibrate(changes, fitted):
    panel, features = prepared(**changes)
    classifiers = classifier_table(features, panel.dart)
    rules = rule_table(features, panel.dart, classifiers)
    buckets = bucket_table(features, panel.dart, classifiers, rules)
    built = {"spike_classifiers": classifiers, "signal_rules": rules, "signal_buckets": buckets}
    model = calibrate(panel, features)
    for name, table in built.items():
        pd.testing.assert_frame_equal(table, model.tables[name])
        assert table.empty != fitted
    assert len(Model.from_tables(features.study, {**model.tables, **built}).classifiers) == (2 if fitted else 0)


def test_adaptive_trades_the_same_without_spikes_to_learn_from():
    studies = [cases.short_study(strategies=["adaptive"], gamma_neg=gamma) for gamma in (8, 5000)]
    fitted, bare = (run_backtest(cases.as_data(study, cases.simulated()), study).summary() for study in studies)
    assert fitted["strategies"] == bare["strategies"]
    assert bare["strategies"]["adaptive"]["mwh"] > 0
    assert bare["validation_auc"] == {"INC": None, "DEC": None}
    assert fitted["validation_auc"]["DEC"] > 0


def test_only_spike_strategies_need_the_spike_features():
    panel, features = prepared(without("load_forecasts"), strategies=["ensemble"])
    assert not features.complete.any()
    assert calibrate(panel, features).classifiers == []
    with pytest.raises(MissingDataError, match="set load_forecast = false"):
        calibrate(*prepared(without("load_forecasts")))


@pytest.mark.parametrize("strategy", ["unit", "ensemble"])
@pytest.mark.parametrize(
    ("window", "days"), [("test", ["2030-01-01", "2030-01-31"]), ("train", ["2020-01-01", "2020-01-31"])]
)
def test_a_window_without_prices_is_named(strategy, window, days):
    panel, features = prepared(strategies=[strategy], **{window: days})
    with pytest.raises(MissingDataError, match=rf"{window} window \({days[0]} to {days[1]}\) is empty"):
        check_windows(features, panel.dart)


@pytest.mark.parametrize("zones", [["HB_WETS"], ["HB_WETS", "HB_NORTH"]])
@pytest.mark.parametrize("strategy", ["unit", "ensemble"])
def test_a_misspelt_location_is_named_with_the_spellings_that_are_held(zones, strategy):
    study = Study(**cases.SHORT | {"iso": "ercot", "zones": zones, "strategies": [strategy]})
    panel, features = prepare(cases.as_data(study, cases.simulated("ercot")), study)
    with pytest.raises(MissingDataError, match=r"for HB_WETS: .* Close spellings that are held: HB_WEST"):
        check_windows(features, panel.dart)


def test_a_window_of_one_class_is_the_studys_fault_and_not_missing_data():
    panel, features = prepared(gamma_neg=5000)
    with pytest.raises(OneClassError, match=r"LONGIL in the train window .* one class only: 0 of .* DEC spikes"):
        check_windows(features, panel.dart)


def test_a_classifier_that_the_user_brings_is_never_dropped_in_silence():
    with pytest.raises(StudyError, match="no predict_proba"):
        calibrate(*prepared(strategies=["ensemble"]), estimator=object())
