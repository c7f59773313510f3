import itertools

import pytest
import tomlkit

from dart_assets.errors import StudyError
from dart_assets.study import load_study, parse_override, study_text
from dart_assets.trading.fees import fee_rate
from dart_assets_tests.support import cases


def test_built_in_studies_are_the_papers():
    nyiso, isone, ercot = map(load_study, ("nyiso", "isone", "ercot"))
    assert (len(nyiso.zones), isone.zones, ercot.zones) == (11, ("ME",), ("HB_WEST",))
    assert [study.gammas for study in (nyiso, isone, ercot)] == [(5, 30), (2, 8), (15, 10)]
    assert [str(day) for day in nyiso.train + nyiso.test] == [
        "2015-01-01",
        "2019-12-31",
        "2022-01-01",
        "2025-12-31",
    ]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"zone": ["NYC"]}, "unknown key 'zone' .did you mean 'zones'"),
        ({"zones": ["ATLANTIS"]}, "unknown zone 'ATLANTIS'"),
        ({"k_z": {"ME": 0.1}}, "unknown zone 'ME'"),
        ({"iso": "miso"}, "Unknown ISO 'miso'"),
        ({"validation": ["2019-12-31", "2021-12-31"]}, "overlap"),
        ({"test": ["2023-01-01", "2022-01-01"]}, "test window is empty"),
        ({"test": "2022"}, "test needs a first and a last date"),
        ({"fee_per_mwh": -1}, "fee_per_mwh"),
        ({"fee_per_mwh": True}, "fee_per_mwh"),
        ({"fee_per_mwh": float("nan")}, "fee_per_mwh"),
        ({"decide_before_gate": 12}, 'decide_before_gate: give hours or whole minutes .* "12h"'),
        ({"decide_before_gate": "17:00"}, "decide_before_gate: give hours"),
        ({"decide_before_gate": "0m"}, "decide_before_gate: give hours"),
        ({"decide_before_gate": "-1h"}, "decide_before_gate: give hours"),
        ({"decide_before_gate": "19h26m"}, "NYISO allows at most '19h25m'"),
        ({"timing": "late"}, "timing.*'gate' or 'paper'"),
        ({"strategies": ["unit", "magic"]}, "magic"),
        ({"allocation": "together"}, "allocation.*'in_turn' or 'joint'"),
        ({"stress": {"hours": 0}}, "stress.hours"),
        ({"stress": {"hour": 2}}, "did you mean 'stress.hours'"),
        ({"max_stress_loss_usd": -5}, "max_stress_loss_usd"),
        ({"k_buy": 0.01}, "both k_buy and k_sell"),
        ({"strategies": ["unit"], "bid_strategy": "optimal"}, "not among strategies"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(StudyError, match=message):
        load_study("nyiso", **change)


def test_overrides_are_toml_or_bare_words():
    given = [
        "timing=paper",
        "fee_per_mwh = 0.15",
        "load_forecast=false",
        "zones=[Long Island, n.y.c.]",
        "k_z={WEST=0.2}",
    ]
    study = load_study("nyiso", **dict(map(parse_override, given)))
    assert (study.timing, study.fee_per_mwh, study.load_forecast) == ("paper", 0.15, False)
    assert (study.zones, study.k_z) == (("LONGIL", "NYC"), {"WEST": 0.2})
    with pytest.raises(StudyError, match="key=value"):
        parse_override("timing")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_by_a_word_processor_is_the_same_study(tmp_path, study_file, encoding):
    text = "# café\n" + study_file.read_text().replace('"nyiso"', "\u201cNYISO\u201d")
    (tmp_path / "s.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_study(tmp_path / "s.toml").id == load_study(study_file).id


def test_the_id_follows_meaning_and_not_spelling():
    assert cases.short_study(zones=["West", "NYC", "K"], timing="gate").id == cases.short_study().id
    assert cases.short_study(fee_per_mwh=0.2).id != cases.short_study().id


def test_broken_toml_names_the_line(tmp_path):
    (tmp_path / "s.toml").write_text('iso = "nyiso"\ntrain = = 3\n')
    with pytest.raises(StudyError, match=r"s\.toml.*line 2"):
        load_study(tmp_path / "s.toml")


def overridden(tmp_path, settings, *texts):
    """The study after --set, which must also be what `run` writes to the warehouse."""
    path = tmp_path / "s.toml"
    overrides = dict(map(parse_override, texts))
    path.write_text(tomlkit.dumps(cases.SHORT | settings))
    study = load_study(path, **overrides)
    path.write_text(study_text(path, overrides))
    assert load_study(path).id == study.id
    return study


@pytest.mark.parametrize("key", ["max_zone_mw", "k_z", "cutoff_inc", "cutoff_dec"])
@pytest.mark.parametrize("setting", [0.7, {"Long Island": 0.7, "NYC": 0.7, "WEST": 0.7}])
def test_an_override_of_one_zone_leaves_the_others_as_they_were(tmp_path, key, setting):
    study = overridden(tmp_path, {key: setting}, f"{key}.LONGIL=0.2", f"{key}.N.Y.C.=0.3")
    assert getattr(study, key) == {"LONGIL": 0.2, "NYC": 0.3, "WEST": 0.7}


def test_zones_that_an_override_adds_keep_the_limit_too(tmp_path):
    study = overridden(tmp_path, {"max_zone_mw": 10}, "max_zone_mw.LONGIL=0", "zones=[LONGIL, CAPITL]")
    assert study.max_zone_mw == {"CAPITL": 10, "LONGIL": 0}


@pytest.mark.parametrize("setting", [0.1, "schedule", {"inc": 0.1, "dec": 0.2}, {"INC": 0.1, "DEC": 0.3}, None])
@pytest.mark.parametrize("entry", ["inc", "2024", "DEC.2023"])
def test_an_override_of_one_fee_leaves_the_others_as_they_were(tmp_path, monkeypatch, setting, entry):
    monkeypatch.delitem(cases.SHORT, "fee_per_mwh")
    settings = {} if setting is None else {"fee_per_mwh": setting}
    before = overridden(tmp_path, settings)
    after = overridden(tmp_path, settings, f"fee_per_mwh.{entry}=9")
    for side, year in itertools.product(("INC", "DEC"), range(2020, 2029)):
        is_changed = set(entry.upper().split(".")) <= {side, str(year)}
        assert fee_rate(after, side, year) == (9 if is_changed else fee_rate(before, side, year))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_dec_price=-1e308", "max_dec_price: input should be greater"),
        ("k_z=1e308", "k_z: input should be less"),
        ("fee_per_mwh=1e308", "too large"),
        ("zones=" + "[" * 3000 + "]" * 3000, "zones is nested deeper than the limit of 10"),
        ("zones=" + "[" * 100 + "]" * 100, "zones is nested deeper than the limit of 10"),
        ("upload" + ".a" * 3000 + "=1", "upload is nested deeper"),
        ("test=[2022-01-01, 2099-12-31]", 'reaches 2099-12-31.*end it at "latest"'),
    ],
    ids=lambda text: text[:25],
)
def test_absurd_settings_are_refused_in_a_line(text, message):
    with pytest.raises(StudyError, match=message) as refusal:
        load_study("nyiso", **dict([parse_override(text)]))
    assert len(str(refusal.value)) < 200


def test_a_file_that_is_nested_too_deeply_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text("zones = " + "[" * 3000 + "]" * 3000)
    with pytest.raises(StudyError, match=r"s\.toml.*limit of 10"):
        load_study(tmp_path / "s.toml")
