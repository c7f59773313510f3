"""A forecaster is one record, so adding one takes a file and two lines."""

import ast
from pathlib import Path

import numpy as np

import dart_assets
from dart_assets.forecast.spreads import registry
from dart_assets.forecast.spreads.forecaster import Forecaster
from dart_assets.forecast.spreads.members import walk_forward_ridge
from dart_assets.research.backtest import run_backtest
from dart_assets.research.diagnostics import Diagnostics
from dart_assets.study import definition
from dart_assets.study.strategies import FORECAST_STRATEGIES
from dart_assets_tests.support import cases

PACKAGE = Path(dart_assets.__file__).parent


def test_studies_may_name_just_the_forecasters_that_are_registered():
    assert tuple(registry.BUILT_IN_FORECASTERS) == FORECAST_STRATEGIES


def test_no_forecasters_name_is_in_the_code_outside_its_own_files():
    strays = set()
    for path in PACKAGE.rglob("*.py"):
        file = path.relative_to(PACKAGE).as_posix()
        texts = {node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant)}
        for name in texts.intersection(FORECAST_STRATEGIES):
            if file != "study/strategies.py" and not file.startswith(f"forecast/spreads/{name}"):
                strays.add((file, name))
    assert not strays


def test_the_recipe_for_a_forecaster_gives_one_that_trades(monkeypatch):
    def forecast(out_of_sample, explain):
        features = out_of_sample.features
        ridge = walk_forward_ridge(features, features.pooled)
        spread = ridge.predict(out_of_sample.asked)[0]
        reasons = ridge.reasons(out_of_sample.asked) if explain else {}
        record = {"refits": ridge.record(out_of_sample.asked)}
        return out_of_sample.forecast(spread, np.zeros_like(spread), reasons, record)

    monkeypatch.setitem(registry.BUILT_IN_FORECASTERS, "pooled", Forecaster("pooled", forecast))
    monkeypatch.setattr(definition, "STRATEGIES", (*definition.STRATEGIES, "pooled"))
    study = cases.short_study(strategies=["pooled"], drivers=["gas"])
    backtest = run_backtest(cases.as_data(study, cases.with_gas(cases.simulated())), study)
    assert backtest.summary()["strategies"]["pooled"]["mwh"] > 0
    assert Diagnostics(backtest).tables["driver_effects"]["forecaster"].tolist() == ["pooled"]
