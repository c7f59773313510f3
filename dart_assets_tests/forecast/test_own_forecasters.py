"""Any scikit-learn regressor becomes a strategy, and whatever goes wrong in it is named."""

import sys

import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import ExtraTreeRegressor

from dart_assets import backtest
from dart_assets.errors import StudyError
from dart_assets_tests.forecast.spread_cases import assert_same_forecast, case, forecast, panel_of
from dart_assets_tests.support import cases


class Predicts(BaseEstimator):
    def __init__(self, answer):
        self.answer = answer

    def fit(self, inputs, outcome):
        return self

    def predict(self, inputs):
        return self.answer(inputs)


def forecast_with(regressor):
    study, tables = case()
    return forecast(study, panel_of(study, tables), "linear", estimators={"linear": regressor})


def forecast_from(source):
    study, tables = case(forecasters={"mine": source})
    return forecast(study, panel_of(study, tables), "mine")


@pytest.fixture
def working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    yield tmp_path
    sys.modules.pop("desk_models", None)


def test_a_regressor_from_a_notebook_is_traded_and_left_unfitted():
    study, tables = case(strategies=["adaptive"], forecasters={}, impact="published")
    seller = DummyRegressor(strategy="constant", constant=2)
    bids = backtest(study, cases.as_data(study, tables), forecasters={"seller": seller}).tables["bids"]
    assert set(bids.loc[bids["strategy"] == "seller", "side"]) == {"INC"}
    assert not hasattr(seller, "constant_")


def test_an_estimator_its_class_and_a_function_in_the_working_directory_agree(working_directory):
    (working_directory / "desk_models.py").write_text(
        "from sklearn.linear_model import Ridge\nmodel = Ridge()\ndef build():\n    return Ridge()\n"
    )
    expected = forecast_with(Ridge())
    for attribute in ("model", "Ridge", "build"):
        assert_same_forecast(forecast_from(f"desk_models:{attribute}"), expected)


@pytest.mark.parametrize(
    "regressor",
    [
        make_pipeline(StandardScaler(), ExtraTreeRegressor(max_depth=3)),
        Predicts(lambda inputs: np.random.normal(size=(len(inputs), 1))),
        KNeighborsRegressor(),
    ],
    ids=["unseeded pipeline", "numpy's global generator", "takes neither NaN nor weights"],
)
def test_refits_repeat_exactly(regressor):
    assert_same_forecast(forecast_with(regressor), forecast_with(regressor))


def test_features_can_be_picked_by_name():
    made = forecast_with(Predicts(lambda inputs: (inputs["hour"] == 17) & (inputs["zone"] == 2)))
    hours, zones = np.nonzero(made.spread)
    assert (set(hours % 24), set(zones)) == ({17}, {2})


@pytest.mark.parametrize(
    ("regressor", "message"),
    [
        (Predicts(lambda inputs: np.full(len(inputs), np.nan)), "predicted NaN or infinity for 216 of 216 rows"),
        (Predicts(lambda inputs: np.zeros((len(inputs), 2))), r"one number per row.* \(216, 2\)"),
        (Predicts(lambda inputs: ["up"] * len(inputs)), "failed to predict with its model of 2024-06-21: ValueError"),
        (Predicts(lambda inputs: inputs["gas"]), r"KeyError: 'gas' \(.*test_own_forecasters.py, line \d+\)"),
        (LogisticRegression(), "failed to fit its model of 2024-06-21: ValueError: Unknown label type"),
        (StandardScaler(), "must be a scikit-learn regressor.* It gave StandardScaler"),
        (lambda: None, "It gave NoneType"),
        (lambda depth: Ridge(), "failed when it was called without arguments: TypeError"),
    ],
)
def test_a_faulty_regressor_is_named(regressor, message):
    with pytest.raises(StudyError, match=f"The forecaster 'linear' .*{message}"):
        forecast_with(regressor)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "No module named 'desk_models'. Put its module beside the study file"),
        ("", "has no attribute 'model'"),
        ("model = (", r"SyntaxError.*desk_models.py, line 1"),
        ("\nraise SystemExit('no licence')", r"no licence \(.*desk_models.py, line 2\)"),
    ],
)
def test_a_failed_import_is_named(working_directory, text, message):
    if text is not None:
        (working_directory / "desk_models.py").write_text(text)
    with pytest.raises(StudyError, match=f"'mine' could not be imported from 'desk_models:model': .*{message}"):
        forecast_from("desk_models:model")
