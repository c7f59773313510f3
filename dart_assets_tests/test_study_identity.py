"""A stored study keeps its meaning, and its id follows its meaning alone."""

import json

import pytest

from dart_assets.study import KEYS, Study, load_study
from dart_assets.study.identity import with_baseline
from dart_assets_tests.support import cases

WINDOWS = {key: cases.SHORT[key] for key in ("train", "validation", "test")}
OWN = {"market": {"timezone": "America/Chicago", "gate": "10:00:00", "zones": ["A"]}, "zones": ["A"]}


@pytest.mark.parametrize("given", [{"iso": "nyiso"}, {"iso": "ercot"}, {"iso": "mine", "fee_per_mwh": 1} | OWN])
def test_every_key_is_stored_and_writing_it_out_changes_nothing(given):
    study = Study(**given, **WINDOWS)
    stored = json.loads(study.to_json())
    assert stored.keys() == set(KEYS)
    assert None not in map(stored.get, ("fee_per_mwh", "decide_before_gate", "strategies", "bid_strategy", "gamma_pos"))
    for key, value in stored.items():
        written_out = Study(**given | WINDOWS | {key: value})
        assert (written_out.id, written_out.to_json()) == (study.id, study.to_json()), key


def test_defaults_as_a_person_writes_them_change_no_id():
    written_out = {
        "risk_aversion": 0.00001,
        "gamma_pos": 10,
        "fee_per_mwh": 1,
        "sides": "DEC, INC",
        "decide_before_gate": "0.75 Hours",
        "stress": {"usd_per_mwh": 1000},
        "credit": {"d": 85},
        "bid_rules": {"step_mw": 0.1, "price_cap": 1000},
    }
    assert load_study("pjm", **written_out).to_json() == load_study("pjm").to_json()
    assert load_study("pjm", decide_before_gate="12h").id != load_study("pjm").id


def test_the_baseline_has_every_key_that_a_study_may_leave_out():
    """A new key needs a line in baseline.json, or every stored study's id would move."""
    assert set(KEYS) - with_baseline({"iso": "nyiso"}).keys() == {"zones", "upload", *WINDOWS}


@pytest.mark.parametrize(
    ("stored", "fee", "old_id"),
    [
        ({"iso": "nyiso", "zones": ["NYC"]}, {"2020": 0.106, "2026": 0.212}, "7311f15ff9a6"),
        ({"iso": "isone", "zones": ["ME"], "bid_strategy": "ensemble", "stress": {"hours": 6}}, 0, "9d6358487efd"),
        ({"iso": "pjm"} | OWN, 0, "c788c024b527"),
    ],
)
def test_a_study_of_an_earlier_release_keeps_the_fee_and_the_id_that_it_had(stored, fee, old_id):
    study = Study(**with_baseline(stored | WINDOWS))
    assert study.id == old_id
    assert fee.items() <= study.fee_per_mwh.items() if fee else study.fee_per_mwh == 0
