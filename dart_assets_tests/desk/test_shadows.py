"""Shadow studies: bid on paper after the live bids, settled beside them, and never mistaken for them."""

import json
import shutil
from datetime import timedelta

import pytest

from dart_assets import backtest
from dart_assets.markets import NYISO
from dart_assets.pipeline.book import read_book
from dart_assets.pipeline.shadow_book import build_shadow_pnl, unsettled_shadow_days
from dart_assets.pipeline.shadows import bid_on_paper, bid_shadows
from dart_assets.trading.shadow_folder import ShadowFolder
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.desk.issues import DAY
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME

DAYS = [DAY + timedelta(ahead) for ahead in range(4)]
BOLD = {"max_zone_mw": 200, "zones": ["CAPITL", "NYC"], "strategies": ["adaptive"]}


def add_shadow(desk, name, **changes):
    desk.warehouse.shadow_studies.mkdir(parents=True, exist_ok=True)
    return cases.write_study(desk.warehouse.shadow_studies / f"{name}.toml", desk.settings | changes)


def on_paper(desk, day, now=None, reissue=False, **changes):
    study = desk.study(**BOLD | changes)
    return bid_on_paper(desk.warehouse, "bold", study, day, lambda: now or NYISO.decision_for(day), False, reissue)


def daily_pnl(study, tables=None):
    study = study.model_copy(update={"test": (study.test[0], DAYS[-1])})
    result = backtest(study, cases.as_data(study, tables or cases.simulated()))
    daily = result.diagnostics["daily_pnl"].set_index("operating_date")["adaptive"]
    return [daily[str(day)] for day in DAYS]


def test_the_book_compares_the_days_that_both_bid_in_time_and_keeps_paper_out_of_its_totals(desk):
    for day in DAYS[:3]:
        desk.issue(day)
    without = read_book(desk.warehouse, NYISO, None, None)
    on_paper(desk, DAYS[0])
    on_paper(desk, DAYS[2], now=NYISO.gate_for(DAYS[2]))
    on_paper(desk, DAYS[3])
    book = read_book(desk.warehouse, NYISO, None, None)

    live, bold = daily_pnl(desk.study()), daily_pnl(desk.study(**BOLD))
    in_time, replay = book.shadows.comparison.to_dict("records")
    assert (in_time["shared_days"], in_time["days_bid"], in_time["days_missed"], replay["is_replay"]) == (1, 2, 1, True)
    assert [in_time[key] for key in ("pnl_usd", "live_pnl_usd", "all_days_usd")] == pytest.approx(
        [bold[0], live[0], bold[0] + bold[3]]
    )
    assert replay["difference_usd"] == pytest.approx(bold[2] - live[2]) != 0
    assert book.totals(book.period)["pnl_usd"] == without.totals(without.period)["pnl_usd"]


def test_shadow_pnl_follows_a_corrected_price_and_a_day_without_prices_is_unknown(desk):
    on_paper(desk, DAY)
    assert unsettled_shadow_days(desk.warehouse, NYISO) == {DAY}
    build_shadow_pnl(desk.warehouse, NYISO, [DAY])
    before = desk.table("shadow_pnl")
    assert not unsettled_shadow_days(desk.warehouse, NYISO) and desk.table("live_pnl").empty

    dearer = cases.simulated()["real_time_prices"].eval("lmp = lmp + 1")
    store_market_rows(desk.warehouse, NYISO, {"real_time_prices": dearer[dearer[TIME] >= NYISO.day_start(DAY)]}, True)
    build_shadow_pnl(desk.warehouse, NYISO, unsettled_shadow_days(desk.warehouse, NYISO))
    assert desk.table("shadow_pnl")["pnl_usd"].sum() == pytest.approx(before["pnl_usd"].sum() - before["mw"].sum())

    unpriced = DAY.replace(day=17)
    desk.issue(unpriced, load_forecast=False)
    on_paper(desk, unpriced, load_forecast=False)
    (row,) = read_book(desk.warehouse, NYISO, unpriced, None).shadows.comparison.to_dict("records")
    assert row["shared_days"] == 0 and row["all_days_usd"] != row["all_days_usd"]


def test_paper_bids_stand_unless_they_are_reissued_before_the_gate(desk):
    first, _ = on_paper(desk, DAY)
    kept, is_new = on_paper(desk, DAY, max_zone_mw=1)
    assert (kept.study_id, is_new) == (first.study_id, False)
    with pytest.raises(Exception, match="cannot be replaced"):
        on_paper(desk, DAY, NYISO.gate_for(DAY), reissue=True, max_zone_mw=1)
    assert on_paper(desk, DAY, reissue=True, max_zone_mw=1)[0].segments["mw"].max() == 1


def test_a_shadow_gives_no_bid_file_and_cannot_be_exported(desk, cli):
    path = add_shadow(desk, "bold", **BOLD)
    assert "is a shadow study" in cli("bids", path, "--day", DAY, status=1).err
    assert "on paper only" in cli("bids", path, "--day", DAY, "--shadow").out
    assert not desk.warehouse.bids.exists() and not list(desk.warehouse.root.rglob("*.csv"))
    assert set(desk.table("shadow_pnl")["shadow"]) == {"bold"} and desk.table("issued_bids").empty
    assert "No NYISO bids were issued" in cli("export", "--iso", "nyiso", "--day", DAY, status=1).err

    desk.folder.path.mkdir(parents=True)
    shutil.copy(ShadowFolder(desk.warehouse.shadow, NYISO).record_path("bold", DAY), desk.folder.record_path(DAY))
    assert "on paper only" in cli("export", "--iso", "nyiso", "--day", DAY, status=1).err


@pytest.mark.slow
def test_bids_runs_the_shadows_last_and_none_can_harm_the_live_bids_or_the_others(desk, cli):
    add_shadow(desk, "bold", **BOLD)
    add_shadow(desk, "crashes", forecasters={"own": "crashing:model"}, strategies=["own"])
    (desk.warehouse.shadow_studies / "crashing.py").write_text("import os; os._exit(3)")
    (desk.warehouse.shadow_studies / "broken.toml").write_text("iso = ")
    add_shadow(desk, "elsewhere", iso="ercot", zones=["HB_WEST"], impact="estimated")
    add_shadow(desk, "same")
    said = cli("bids", desk.study_file(), "--day", DAY).err
    assert "bold has" in said and "broken was not bid" in said and "exit status 3" in said
    assert "same is the live study now" in said and "elsewhere" not in said
    assert {name for name, _ in ShadowFolder(desk.warehouse.shadow, NYISO).records()} == {"bold"}
    assert max(mw for *_, mw, _ in desk.file_bids()) <= 20

    facts = json.loads(cli("settle", "--iso", "nyiso", "--no-download", "--json").out)
    assert facts["shadows"][0]["pnl_usd"] == pytest.approx(desk.table("shadow_pnl")["pnl_usd"].sum())
    assert "crashes" in facts["shadow_notes"][0] and "bold (replay)" in desk.folder.book_path.read_text()


def test_a_shadow_that_hangs_is_stopped(desk, monkeypatch):
    monkeypatch.setenv("DART_SHADOW_TIMEOUT", "1")
    add_shadow(desk, "slow", forecasters={"own": "sleeping:model"}, strategies=["own"])
    (desk.warehouse.shadow_studies / "sleeping.py").write_text("import time; time.sleep(3600)")
    (outcome,) = bid_shadows(desk.warehouse, NYISO, "live", DAY, lambda: NYISO.decision_for(DAY))
    assert outcome.has_failed and "no answer within 1 s" in outcome.text
