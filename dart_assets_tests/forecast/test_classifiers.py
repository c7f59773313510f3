from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_1samp
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from dart_assets.clock import BUCKETS
from dart_assets.errors import StudyError
from dart_assets.forecast.spikes import classifiers, rules
from dart_assets.forecast.spikes.features import SpikeFeatures, feature_names
from dart_assets.forecast.spikes.logistic import fit_logistic
from dart_assets.research.backtest import prepare, run_backtest
from dart_assets.study import load_study
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME


def prepared(tables=None, **changes):
    study = cases.short_study(**changes)
    return prepare(cases.as_data(study, tables or cases.simulated()), study)


def test_feature_counts_are_the_papers():
    counts = [
        len(feature_names(study))
        for study in (load_study("nyiso"), load_study("ercot"), load_study("isone", load_forecast=True))
    ]
    assert counts == [50, 9, 10]


@pytest.mark.parametrize(("timing", "lags", "issue_day"), [("gate", (2, 3), 18), ("paper", (1, 2), 19)])
def test_each_feature_is_the_figure_that_its_timing_names(timing, lags, issue_day):
    tables = cases.simulated()
    _, features = prepared(timing=timing)
    hour = pd.Timestamp("2024-02-20T22:00Z")

    def held(table, days_back):
        return tables[table][
            (tables[table][TIME] == hour - pd.Timedelta(days=days_back)) & (tables[table]["zone"] == "NYC")
        ]

    def forecast(days_back):
        issues = held("load_forecasts", days_back)
        return issues.loc[issues["published_at_utc"].dt.day == issue_day - days_back, "load_mw"].item()

    row = dict(zip(feature_names(features.study), features.matrix[features.hours.index == hour][0], strict=True))
    spreads = [
        held("day_ahead_prices", lag)["lmp"].item() - held("real_time_prices", lag)["lmp"].item() for lag in lags
    ]
    assert [row["dart_lag_1:NYC"], row["dart_lag_2:NYC"]] == spreads
    assert row["load_forecast_mw:NYC"] == forecast(0)
    assert row["load_error_mw:NYC"] == held("actual_load", lags[0])["load_mw"].item() - forecast(lags[0])
    assert [row[name] for name in ("weekend", "holiday", "hour", "month", "winter", "summer")] == [
        0,
        0,
        17,
        2,
        1,
        0,
    ]


def test_a_fit_that_stops_short_of_its_optimum_is_refused(monkeypatch):
    random = np.random.default_rng(0)
    inputs = random.normal(size=(500, 3))
    labels = inputs[:, 0] + random.normal(size=500) > 1
    assert fit_logistic(inputs, labels, "NYC")[0] > 1
    # Its fallback solver gives up one iteration before the limit, so the count of iterations says nothing.
    monkeypatch.setattr(
        "sklearn.linear_model.LogisticRegression", lambda **given: LogisticRegression(**given | {"tol": 0.1})
    )
    with pytest.raises(StudyError, match="classifier of NYC did not converge"):
        fit_logistic(inputs, labels, "NYC")


def test_a_forecast_issued_at_the_decision_itself_is_too_late():
    tables = dict(cases.simulated())
    hour = pd.Timestamp("2024-02-20T22:00Z")
    issues = tables["load_forecasts"]
    at_decision = (
        issues[issues[TIME] == hour]
        .drop_duplicates("zone")
        .assign(load_mw=-1.0, published_at_utc=pd.Timestamp("2024-02-19T09:05Z"))
    )
    tables["load_forecasts"] = pd.concat([issues, at_decision])
    np.testing.assert_array_equal(prepared(tables)[1].matrix, prepared()[1].matrix)
    in_time = at_decision.assign(published_at_utc=pd.Timestamp("2024-02-19T09:04:59Z"))
    tables["load_forecasts"] = pd.concat([issues, in_time])
    assert (prepared(tables)[0].forecast(["NYC"], "gate") == -1).sum() == 1


def test_a_newer_forecast_for_a_node_outside_the_study_hides_no_hour():
    study = cases.short_study(iso="ercot", zones=["HB_WEST"], impact="estimated")
    tables = cases.simulated("ercot")
    issues = tables["load_forecasts"]
    of_node = issues[issues["zone"] == "SYSTEM"].assign(zone="LZ_AEN")
    with_node = tables | {"load_forecasts": pd.concat([issues, of_node])}
    alone = prepare(cases.as_data(study, tables), study)[1].matrix
    beside = prepare(cases.as_data(study, with_node), study)[1].matrix
    np.testing.assert_array_equal(beside, alone)


def test_features_survive_their_table():
    _, features = prepared(load_level="system")
    frame = features.to_frame(np.ones(len(features.hours), bool))
    np.testing.assert_array_equal(
        SpikeFeatures.from_frame(features.study, features.hours, frame).matrix, features.matrix
    )


@pytest.mark.parametrize("spike_share", [0.3, 0.01])
def test_the_fit_is_the_optimum_of_the_balanced_loss_with_c_of_one(spike_share):
    random = np.random.default_rng(0)
    inputs = random.standard_t(3, (3000, 6))
    inputs[:, 5] = inputs[:, 4] + 1e-3 * inputs[:, 5]
    margin = inputs[:, 0] - 2 * inputs[:, 4] + random.logistic(size=3000)
    labels = margin > np.quantile(margin, 1 - spike_share)
    *slopes, intercept = fit_logistic(inputs, labels, "a test")
    weights = np.where(labels, 0.5 / labels.mean(), 0.5 / (1 - labels.mean()))
    errors = weights * (1 / (1 + np.exp(-inputs @ slopes - intercept)) - labels)
    np.testing.assert_allclose([*(errors @ inputs + slopes), errors.sum()], 0, atol=1e-4)


def test_the_area_under_the_curve_counts_ties_half_and_needs_both_classes():
    scores = np.array([0.1, 0.5, 0.5, 0.9])
    assert rules.area_under_roc(scores, np.array([False, False, True, True])) == 3.5 / 4
    assert np.isnan(rules.area_under_roc(scores, np.zeros(4, bool)))


def test_the_cutoff_is_the_best_on_validation_and_the_payoff_its_mean_spread():
    panel, features = prepared()
    models = rules.fit_classifiers(features, panel.dart)
    table = rules.signal_rules(features, panel.dart, models).set_index(["side", "zone"])
    rows = panel.hours.within(date(2024, 2, 11), date(2024, 3, 2))
    for model, sign in zip(models, (1, -1), strict=True):
        score = model.scores(features.matrix[rows])[:, 1]
        dart = panel.dart[rows, 1]
        rule = table.loc[model.side, "NYC"]
        best = max(sign * dart[score >= cutoff / 100].sum() for cutoff in range(50, 100, 5))
        assert rule["validation_pnl_usd"] == pytest.approx(best)
        assert rule["eligible"] == (best > 0)
        assert rule["trades"] == (score >= rule["cutoff"]).sum()
        assert np.nan_to_num(rule["payoff"]) * rule["trades"] == pytest.approx(sign * best)


def test_buckets_need_both_a_t_statistic_and_fifty_trades():
    study, tables = cases.long_case(strategies=["unit"])
    result = run_backtest(cases.as_data(study, tables), study).tables
    buckets = result["signal_buckets"]
    assert buckets["significant"].equals((buckets["t_statistic"] > 2) & (buckets["trades"] >= 50))
    assert 0 < buckets["significant"].sum() < len(buckets) == 3 * 2 * 6
    assert buckets["trades"].sum() == result["signal_rules"]["trades"].sum()


def test_each_buckets_t_statistic_is_scipys():
    panel, features = prepared()
    models = rules.fit_classifiers(features, panel.dart)
    cutoffs = rules.signal_rules(features, panel.dart, models)
    found = run_backtest(panel.data, features.study).tables["signal_buckets"].query("zone == 'NYC' and trades > 1")
    validation = panel.hours.within(date(2024, 2, 11), date(2024, 3, 2))
    for row in found.itertuples():
        model, sign = (models[0], 1) if row.side == "INC" else (models[1], -1)
        cutoff = cutoffs.set_index(["side", "zone"]).loc[(row.side, "NYC"), "cutoff"]
        rows = validation & (panel.hours.bucket == BUCKETS.index((row.season, row.band)))
        edges = sign * panel.dart[rows, 1][model.scores(features.matrix[rows])[:, 1] >= cutoff]
        assert (row.trades, row.t_statistic) == pytest.approx((len(edges), ttest_1samp(edges, 0).statistic))
    assert len(found) >= 3


def test_the_papers_unweighted_loss_is_had_by_passing_a_classifier():
    panel, features = prepared(zones=["NYC"])
    training = panel.hours.within(*features.study.train) & features.complete
    plain = make_pipeline(StandardScaler(), LogisticRegression(C=np.inf, max_iter=1000))
    scores = classifiers.fit_side(features, panel.dart, "DEC", 8, plain).scores(features.matrix[training])
    assert scores.mean() == pytest.approx((panel.dart[training] <= -8).mean(), abs=0.002)


def test_fixed_cutoffs_and_spike_sizes_chosen_on_validation():
    def fitted(**changes):
        panel, features = prepared(**changes)
        return rules.signal_rules(features, panel.dart, rules.fit_classifiers(features, panel.dart)).set_index("side")

    fixed = fitted(cutoff_inc=0.61, cutoff_dec={"NYC": 0.72})
    assert (set(fixed.loc["INC", "cutoff"]), fixed.loc["DEC", "cutoff"].iloc[1]) == ({0.61}, 0.72)
    earned = {
        gamma: fitted(gamma_pos=gamma).loc["INC", "validation_pnl_usd"].clip(0).sum() for gamma in (2, 5, 8, 10, 15)
    }
    assert earned[fitted(choose_gamma=True).loc["INC", "gamma"].iloc[0]] == max(earned.values())


@pytest.mark.parametrize(
    "change",
    [{"smote": True}, *({"classifier": name} for name in ("random_forest", "boosted_trees", "network"))],
)
def test_other_classifiers_are_repeatable_and_differ_from_the_default(change):
    def scores(**changes):
        panel, features = prepared(zones=["NYC"], **changes)
        return classifiers.fit_side(features, panel.dart, "DEC", 8).scores(features.matrix[features.complete])

    np.testing.assert_allclose(scores(**change), scores(**change))
    assert np.abs(scores(**change) - scores()).max() > 0.01
