import json

import pandas as pd
import pytest

from dart_assets.errors import StudyError
from dart_assets.study import study_from
from dart_assets.trading.bid_warnings import fee_warnings, volume_warnings
from dart_assets.trading.fees import fee_note, fee_rate
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading.markets import bids_of, decide, study_of


@pytest.mark.parametrize(
    ("setting", "year", "inc", "dec"),
    [
        (None, 2016, 0.106, 0.106),
        (None, 2028, 0.212, 0.212),
        (0, 2024, 0, 0),
        ("schedule", 2011, 0.065 + 0.01 + 0.007, 0.065 + 0.01),
        ("schedule", 2018, 0.0636 + 0.01 + 0.007, 0.0636 + 0.01),
        ("schedule", 2024, 0.1333 + 0.017 + 0.017, 0.1333 + 0.017),
        ({"inc": 1, "DEC": 2}, 2024, 1, 2),
        ({2020: 1, 2024: 2}, 2023, 1, 1),
        ({"inc": {"2020": 1, "2024": 2}, "dec": 3}, 2024, 2, 3),
        ({"inc": {"2020": 1, "2024": 2}, "dec": 3}, 2015, 1, 3),
    ],
)
def test_fees_by_side_and_year_survive_storage(setting, year, inc, dec):
    study = cases.short_study(fee_per_mwh=setting)
    stored = study_from(json.loads(study.to_json()), "stored")
    assert stored.id == study.id
    assert [fee_rate(stored, side, year) for side in ("INC", "DEC")] == pytest.approx([inc, dec])


def test_studies_keep_the_ids_of_the_first_release():
    ids = [cases.short_study(fee_per_mwh=fee).id for fee in (None, 0, 0.1)]
    assert ids == [
        "abb4a47d8e9e",
        "c1e8c875bf2d",
        "ddb4491513be",
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fee_per_mwh": "0.1"}, "'0.1' is not a fee"),
        ({"fee_per_mwh": {}}, "the table is empty"),
        ({"fee_per_mwh": {"inc": 1}}, "needs the keys inc and dec"),
        ({"fee_per_mwh": {"inc": 1, "dec": {"24": 1}}}, "'24' is not a year"),
        ({"fee_per_mwh": {"2024": -1}}, "zero or more"),
        ({"fee_per_mwh": "schedule", "iso": "isone", "zones": ["ME"]}, "no schedule of fees is held for isone"),
        ({"credit": {"e1": 2}}, "credit.e1"),
        ({"credit": {"hour_blocks": [24]}}, "credit.hour_blocks"),
    ],
)
def test_bad_costs_are_refused_by_name(changes, message):
    with pytest.raises(StudyError, match=message):
        study_from(cases.SHORT | changes, "study.toml")


@pytest.mark.parametrize("market", ["nyiso", "isone"])
def test_a_side_that_costs_more_than_its_edge_is_not_bid_while_the_other_is(market):
    dear_incs = bids_of(decide(market, fee_per_mwh={"inc": 500, "dec": 0.1}), "adaptive")
    decs_alone = bids_of(decide(market, sides=["DEC"]), "adaptive")
    assert len(decs_alone)
    cases.assert_same("bids", dear_incs, decs_alone)


def test_the_note_says_what_is_paid_and_on_whose_word():
    assert fee_note(cases.short_study()) == "Fees: $0.1 per cleared MWh, as the study sets them."
    assert "$0.1673 per cleared MWh of INC and $0.1503 of DEC, from a second-hand" in fee_note(
        cases.short_study(fee_per_mwh="schedule")
    )


@pytest.mark.parametrize(
    ("market", "fee", "warned"),
    [("isone", None, 1), ("isone", 0, 1), ("isone", {"inc": 1, "dec": 0}, 1), ("isone", 0.5, 0), ("ercot", 0, 0)],
)
def test_iso_ne_at_no_fee_is_warned_of(market, fee, warned):
    assert len(fee_warnings(study_of(market, fee_per_mwh=fee))) == warned


@pytest.mark.parametrize(
    ("market", "mw", "warning"),
    [
        ("nyiso", [20, 20], None),
        ("nyiso", [70, 1], "70 MW in an hour at A"),
        ("nyiso", [500, 499], "999 MW in an hour, which is 78% of the 1,275 MW"),
        ("ercot", [1, 1], None),
        ("ercot", [999, 999], "a guess: 6% of mean load"),
    ],
)
def test_bids_that_are_a_large_share_of_the_market_are_warned_of(market, mw, warning):
    bids = pd.DataFrame({TIME: pd.Timestamp("2024-03-09", tz="UTC"), "zone": ["A", "B"], "side": "INC", "mw": mw})
    warnings = volume_warnings(bids, decide(market).panel)
    assert [warning in text for text in warnings] == ([True] if warning else [])
