import json
from datetime import date

import pandas as pd
import pytest

from dart_assets.errors import StudyError
from dart_assets.markets import MARKETS
from dart_assets.study import load_study, parse_toml, study_from
from dart_assets.study.template import starter_study
from dart_assets.trading.bid_warnings import fee_warnings, volume_warnings
from dart_assets.trading.fees import fee_note, fee_rate
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME
from dart_assets_tests.trading.markets import OWN_MARKET, bids_of, decide, study_of


@pytest.mark.parametrize(
    ("setting", "year", "inc", "dec"),
    [
        (None, 2016, 0.085 + 0.01 + 0.007, 0.085 + 0.01),
        # Each charge goes on rising by a third of its rise from 2023 to 2026.
        (None, 2029, 0.2772 + 0.023 + 0.034, 0.2772 + 0.023),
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


@pytest.mark.parametrize(("iso", "fee"), [("nyiso", "schedule"), ("isone", 1), ("ercot", 0.15), ("pjm", 1)])
def test_a_study_without_a_fee_pays_that_of_init(iso, fee):
    assert (
        load_study(iso).fee_per_mwh == fee == parse_toml(starter_study(MARKETS[iso], date.today()), iso)["fee_per_mwh"]
    )


def test_a_market_of_ones_own_must_state_its_fee():
    with pytest.raises(StudyError, match="fee_per_mwh: a market of your own must state its fee"):
        load_study("pjm", market=OWN_MARKET, zones=["A"])


def test_changing_one_year_of_the_schedule_leaves_the_later_years_rising():
    changed = load_study("nyiso", **{"fee_per_mwh.inc.2024": 0.5})
    assert fee_rate(changed, "INC", 2024) == 0.5
    assert fee_rate(changed, "DEC", 2030) == fee_rate(load_study("nyiso"), "DEC", 2030)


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
    assert "$1 per cleared MWh, which is the default and a guess" in fee_note(load_study("pjm"))
    assert "$0.1673 per cleared MWh of INC and $0.1503 of DEC, from a second-hand" in fee_note(
        cases.short_study(fee_per_mwh="schedule")
    )


@pytest.mark.parametrize(
    ("market", "fee", "warned"),
    [("isone", None, 0), ("isone", 0, 1), ("isone", {"inc": 1, "dec": 0}, 1), ("isone", 0.5, 0), ("ercot", 0, 0)],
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
