"""No bids are issued without a limit in MW, or beyond the limits of the working study."""

import re
import tomllib
from types import SimpleNamespace

import pytest

from dart_assets.errors import StudyError
from dart_assets.orchestration import ui
from dart_assets.study import Study, load_study
from dart_assets.study.refusal import why_no_bids
from dart_assets.trading.limits import LIMITS, loosenings
from dart_assets.warehouse.studies import check_replaces_nothing
from dart_assets.warehouse.writes import replace_study
from dart_assets_tests.desk.issues import DAY
from dart_assets_tests.support import cases
from dart_assets_tests.support.dagster_ui import free_port

DESK = cases.LIVE | {
    "sides": ["INC"],
    "max_zone_mw": 10,
    "max_total_mw": 50,
    "max_daily_loss_usd": 3000,
    "max_stress_loss_usd": 30_000,
    "max_credit_usd": 50_000,
    "max_dec_price": 300,
    "min_inc_price": -20,
    "credit": {"inc_per_mwh": 30},
}
UNLIMITED = {key: value for key, value in cases.LIVE.items() if key != "max_zone_mw"}


def loosened_keys(changes, desk=DESK):
    return [phrase.split()[0] for phrase in loosenings(Study(**desk | changes), Study(**desk))]


@pytest.mark.parametrize("key", [limit.key for limit in LIMITS])
def test_each_limit_may_be_tightened_and_neither_loosened_nor_lifted(key):
    looser = -1 if key == "min_inc_price" else 1
    assert loosened_keys({key: DESK[key] + looser}) == loosened_keys({key: None}) == [key]
    assert loosened_keys({key: DESK[key] - looser}) == loosened_keys({}) == []
    assert loosened_keys({key: DESK[key]}, DESK | {key: None}) == []


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({"sides": ["INC", "DEC"]}, ["sides"]),
        ({"stress": {"usd_per_mwh": 999, "hours": 3}}, ["stress.usd_per_mwh", "stress.hours"]),
        ({"stress": {"usd_per_mwh": 2000}}, []),
        ({"credit": {"inc_per_mwh": 29}}, ["credit.inc_per_mwh"]),
        ({"credit": {"dec_per_mwh": 0}}, ["credit.inc_per_mwh", "credit.dec_per_mwh"]),
        ({"credit": {"inc_per_mwh": 31}}, []),
        ({"max_zone_mw": {"LONGIL": 11, "NYC": 0}}, ["max_zone_mw.LONGIL", "max_zone_mw.WEST"]),
    ],
)
def test_the_terms_behind_a_limit_count_too(changes, keys):
    assert loosened_keys(changes) == keys


def test_a_desk_that_limits_each_zone_allows_no_other():
    by_zone = DESK | {"zones": ["NYC"], "max_zone_mw": {"NYC": 5}}
    assert loosened_keys({"zones": ["NYC", "WEST"], "max_zone_mw": 5}, by_zone) == ["max_zone_mw.WEST"]


def test_the_lines_that_a_refusal_offers_mend_the_study_and_repeat_no_key():
    settings = UNLIMITED | {"max_total_mw": 7}
    lines = tomllib.loads(why_no_bids(Study(**settings)).partition("\n")[2])
    assert lines["max_zone_mw"] == 10 and lines.keys().isdisjoint(settings)
    assert why_no_bids(Study(**settings | lines)) is None
    assert "no max_zone_mw for LONGIL, WEST" in why_no_bids(Study(**settings, max_zone_mw={"NYC": 5}))


def test_a_study_without_a_limit_is_previewed_and_never_issued(desk, cli):
    path = cases.write_study(desk.warehouse.root.parent / "study.toml", UNLIMITED)
    assert "max_zone_mw = 10" in cli("bids", path, "--day", DAY, status=1).err
    assert re.search(
        "Warning: No NYISO bids are issued.*Preview only", cli("bids", path, "--day", DAY, "--preview").out, re.S
    )
    assert not desk.files()


def test_status_and_the_service_name_a_missing_limit_and_a_dead_daemon_is_told(desk, cli, chat, monkeypatch):
    replace_study(desk.warehouse, Study(**UNLIMITED))
    assert "max_zone_mw = 10" in cli("status").out

    monkeypatch.setattr(ui, "scheduled_isos", lambda _: {"nyiso"})
    monkeypatch.setattr(ui, "page_server", lambda _: SimpleNamespace(serve_forever=lambda: None))
    monkeypatch.setattr(ui.signal, "signal", lambda *_: None)
    monkeypatch.setattr(ui, "_start", lambda *_: SimpleNamespace(poll=lambda: 1))
    monkeypatch.setattr(ui, "_stop", lambda _: None)
    ui.serve(desk.warehouse, free_port(), (said := []).append)
    assert "sets no max_zone_mw" in said[0] and chat.heard("sets no max_zone_mw") and chat.heard("has died")


def test_looser_bids_are_previewed_but_neither_issued_nor_reissued(desk, cli):
    replace_study(desk.warehouse, desk.study())
    with pytest.raises(StudyError, match="max_zone_mw is 21, where the working study's is 20"):
        desk.issue(max_zone_mw=21)
    assert not desk.files()
    assert (
        desk.issue(max_zone_mw=3).segments.groupby([cases.TIME, "zone", "side"], observed=True)["mw"].sum().max() == 3
    )
    before = desk.files()
    with pytest.raises(StudyError, match="loosen the desk's limits"):
        desk.issue(reissue=True, max_zone_mw=21)
    preview = cli("bids", desk.study_file(), "--day", DAY, "--preview", "--set", "max_zone_mw=21").out
    assert "Warning: Bids that loosen" in preview and desk.files() == before


def test_only_the_warehouses_own_file_replaces_the_working_study_unasked(desk, cli):
    warehouse = desk.warehouse
    check_replaces_nothing(warehouse, load_study("nyiso"))
    replace_study(warehouse, desk.study())
    warehouse.studies.mkdir()
    own = cases.write_study(warehouse.study_file("nyiso"), desk.settings | {"max_zone_mw": 30})
    check_replaces_nothing(warehouse, desk.study())
    check_replaces_nothing(warehouse, load_study(own))

    before = warehouse.database.read_bytes(), own.read_bytes()
    for arguments in (["nyiso"], [own, "--set", "max_zone_mw=40"]):
        assert re.search("differs in .*max_zone_mw.* add --replace", cli("run", *arguments, status=1).err)
    assert (warehouse.database.read_bytes(), own.read_bytes()) == before
