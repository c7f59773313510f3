"""Plans from ledgers that are written by hand. Neither Dagster nor a database takes part."""

from datetime import date

import pytest

from dart_assets.days import days_between
from dart_assets.pipeline.planner import WHOLE, Policy, every_result, plan
from dart_assets.tables import MODEL_TABLES, STUDY_ASSETS, TABLES, stored_tables
from dart_assets.warehouse.ledger import Ledger, Partition
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import SPRING

STUDY = cases.short_study()
TEST_DAYS = days_between(*STUDY.test_window)
CALIBRATION_DAYS = days_between(STUDY.train[0], STUDY.validation[1])
EVERYTHING = every_result(Ledger(), STUDY)
AFTER_THE_MODELS = ["spike_scores", "optimal_positions", "bids", "positions", "pnl", "pnl_attribution"]
CURRENT = Partition(1, 1, 1.0, preliminary=False, stale=False, built_at=100.0)
STALE = CURRENT._replace(stale=True)
AWAITING = STALE._replace(awaits_refit=True)


def ledger(**states):
    """All built and current, but for these assets. Each has one state for all its days, or a state by day."""
    partitions = {}
    for asset, days in EVERYTHING.items():
        own = states.get(asset, CURRENT)
        by_day = dict.fromkeys(days, CURRENT) | own if isinstance(own, dict) else dict.fromkeys(days, own)
        partitions |= {(table, "nyiso"): dict(by_day) for table in stored_tables(asset)}
    return Ledger(partitions=partitions)


def test_from_nothing_every_asset_comes_after_its_inputs():
    work = plan(Ledger(), STUDY, EVERYTHING, Policy())
    assert list(work) == list(STUDY_ASSETS)
    for place, asset in enumerate(work):
        assert not {source.table for source in TABLES[asset].inputs}.intersection(list(work)[place:])
    assert (work["features"], work["pnl"], work["report"]) == (CALIBRATION_DAYS + TEST_DAYS, TEST_DAYS, [None])


def test_one_day_needs_the_models_and_only_that_day_of_the_rest():
    work = plan(Ledger(), STUDY, {"bids": [SPRING]}, Policy())
    assert work == {model: [None] for model in MODEL_TABLES} | {
        "features": [*CALIBRATION_DAYS, SPRING],
        **{asset: [SPRING] for asset in ("spread_forecasts", "spike_scores", "optimal_positions", "bids")},
    }


@pytest.mark.parametrize("policy", [Policy(), Policy(keep_models=True), Policy(redo_before=99.0)])
def test_with_nothing_new_nothing_is_built(policy):
    assert plan(ledger(), STUDY, EVERYTHING, policy) == {}


def test_a_day_before_the_test_window_is_no_work_and_one_after_it_is():
    later = date(2024, 3, 20)
    assert plan(Ledger(), STUDY, {"pnl": [STUDY.validation[1]]}, Policy()) == {}
    assert set(map(tuple, plan(ledger(), STUDY, {"pnl": [later]}, Policy()).values())) == {(later,)}


def test_only_the_targets_are_redone_and_not_what_they_read():
    assert plan(ledger(), STUDY, {"bids": [SPRING]}, Policy(redo_before=101.0)) == {"bids": [SPRING]}


def test_a_day_that_lacks_a_table_which_is_stored_with_it_is_unbuilt():
    lacking = ledger()
    del lacking.partitions["limit_use", "nyiso"][SPRING]
    assert plan(lacking, STUDY, EVERYTHING, Policy()) == {"bids": [SPRING]}


def test_while_a_model_is_stale_the_catch_up_builds_only_days_whose_own_inputs_changed():
    waiting = dict.fromkeys(AFTER_THE_MODELS, AWAITING) | {"spike_classifiers": STALE}
    assert plan(ledger(**waiting), STUDY, EVERYTHING, Policy(keep_models=True)) == {}
    corrected = waiting | {"pnl": dict.fromkeys(TEST_DAYS, AWAITING) | {SPRING: STALE}, "pnl_attribution": STALE}
    work = plan(ledger(**corrected), STUDY, EVERYTHING, Policy(keep_models=True))
    assert work == {"pnl": [SPRING], "pnl_attribution": [None]}
    assert list(plan(ledger(**waiting), STUDY, {"pnl_attribution": WHOLE}, Policy())) == [
        "spike_classifiers",
        *AFTER_THE_MODELS,
    ]


def test_once_the_models_are_refitted_the_catch_up_builds_what_waited_for_them():
    work = plan(ledger(**dict.fromkeys(AFTER_THE_MODELS, AWAITING)), STUDY, EVERYTHING, Policy(keep_models=True))
    assert list(work) == AFTER_THE_MODELS
