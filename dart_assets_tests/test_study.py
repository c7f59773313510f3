import pytest

from dart_assets.errors import StudyError
from dart_assets.study import load_study, parse_override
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
        ({"iso": "pjm"}, "Unknown ISO 'pjm'"),
        ({"validation": ["2019-12-31", "2021-12-31"]}, "overlap"),
        ({"test": ["2023-01-01", "2022-01-01"]}, "test window is empty"),
        ({"test": "2022"}, "test needs a first and a last date"),
        ({"fee_per_mwh": -1}, "fee_per_mwh"),
        ({"fee_per_mwh": True}, "fee_per_mwh"),
        ({"fee_per_mwh": float("nan")}, "fee_per_mwh"),
        ({"timing": "late"}, "timing.*'gate' or 'paper'"),
        ({"strategies": ["unit", "magic"]}, "magic"),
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
