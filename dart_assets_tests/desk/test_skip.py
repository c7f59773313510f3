"""Leaving zones and hours out of one day's bids."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from dart_assets.cli import desk as commands
from dart_assets.errors import DartError
from dart_assets.markets import NYISO
from dart_assets.research.backtest import run_backtest
from dart_assets.trading.skips import Skip
from dart_assets_tests.desk.issues import DAY
from dart_assets_tests.support import cases

BEFORE_THE_GATE = NYISO.gate_for(DAY) - timedelta(minutes=30)
REASON = "<b>Y49</b> is out & so on"


@pytest.fixture(autouse=True)
def _before_the_gate(monkeypatch):
    monkeypatch.setattr(commands, "utc_now", lambda: BEFORE_THE_GATE)


def parse(*entries, reason="why", day=DAY):
    return Skip.parse(entries, reason, cases.short_study(), day)


def test_zones_take_their_usual_spellings_and_hours_their_start():
    skip = parse("n.y.c.:7-9, 17", "Zone A", "NYC:08,23", reason=" a\x1b[2J\nb ")
    assert (skip.places, skip.reason) == ("NYC in hours 07-09, 17, 23; WEST all day", "a [2J b")
    assert Skip.from_record({"skip": skip.to_record()}) == skip and parse(reason="") is None


@pytest.mark.parametrize(
    ("entries", "reason", "cause"),
    [
        (["NORTH"], "why", "the study trades only LONGIL, NYC, WEST"),
        (["NYC:1-24"], "why", "'1-24' is no hour or run of hours"),
        (["NYC:9-7"], "why", "'9-7' is no hour"),
        (["NYC:"], "why", "'' is no hour"),
        (["NYC:peak"], "why", "'peak' is no hour"),
        (["NYC:2"], "why", "the clocks skip that hour"),
        (["NYC"], " ", "needs a reason"),
        ([], "why", "nothing to skip"),
    ],
)
def test_a_skip_that_is_unclear_is_refused(entries, reason, cause):
    with pytest.raises(DartError, match=cause):
        parse(*entries, reason=reason, day=cases.SPRING)


@pytest.mark.slow
@pytest.mark.parametrize("allocation", ["in_turn", "joint"])
def test_the_other_bids_never_grow_and_keep_every_limit_though_a_hedge_has_gone(allocation):
    limits = {"max_daily_loss_usd": 600, "max_total_mw": 40, "max_credit_usd": 9000, "max_stress_loss_usd": 60_000}
    test = ["2024-10-10", str(cases.AUTUMN)]
    study, tables = cases.long_case(strategies=["adaptive"], allocation=allocation, test=test, **limits)
    whole = run_backtest(cases.as_data(study, tables), study).decisions
    before = whole.orders("adaptive")
    hours = whole.panel.hours.hour[whole.orders("adaptive").rows]
    cut_mwh = 0
    for column, zone in enumerate(study.zones):
        decisions = replace(whole, skip=Skip.parse([f"{zone}:1-15"], "why", study, DAY))
        after = decisions.orders("adaptive")
        use = decisions.limit_use("adaptive")
        assert not after.mw[(hours >= 1) & (hours <= 15), column].any() and after.mw.any()
        assert (np.abs(after.mw) <= np.abs(before.mw)).all() and (after.mw * before.mw >= 0).all()
        assert (use["used"] <= use["allowed"] + 1e-5).all() and set(use["limit"]) >= set(limits)
        effect = decisions.skip_effect("adaptive")
        assert sum(effect.values()) == pytest.approx(np.abs(before.mw).sum() - np.abs(after.mw).sum())
        cut_mwh += effect["cut_mwh"]
    assert cut_mwh > 0 or allocation == "in_turn", "joint hedges, so a limit must have cut"


@pytest.mark.slow
def test_a_skip_from_preview_to_reissue(desk, cli):
    study = desk.study_file()
    skip = ("--skip", "WEST", "--skip", "NYC:7-9", "--reason", REASON)
    assert "WEST " not in cli("bids", study, *skip, "--preview").out.partition("  Bids")[0]
    cli("bids", study)
    whole = desk.file_bids()
    files = desk.files()
    assert "Nothing was skipped" in cli("bids", study, *skip, status=1).err and desk.files() == files

    printed = cli("bids", study, *skip, "--reissue").out
    assert "Skipped NYC in hours 07-09; WEST all day" in printed and REASON in printed and "cancelled" in printed
    hour = lambda bid: pd.Timestamp(bid[0]).tz_convert(NYISO.timezone).hour  # noqa: E731
    kept = [bid for bid in whole if bid[1] != "WEST" and not (bid[1] == "NYC" and 7 <= hour(bid) <= 9)]
    assert desk.file_bids() == kept and len(kept) < len([bid for bid in whole if bid[1] != "WEST"])
    issue = desk.folder.read(DAY)
    assert issue.provenance["skip"]["reason"] == REASON and {issue.study_id} == {desk.study().id}
    assert len(desk.table("issued_bids")) == len(kept)

    desk.folder.sheet_path(DAY).unlink()
    assert "issued before" in cli("bids", study, *skip).out
    sheet = desk.folder.sheet_path(DAY).read_text("utf-8")
    assert "Reason: &lt;b&gt;Y49&lt;/b&gt; is out &amp; so on" in sheet and "could not be worked out" not in sheet
    assert "skipped NYC in hours 07-09; WEST all day, and these do not" in cli("bids", study, "--reissue").out
    assert desk.file_bids() == whole


@pytest.mark.slow
def test_a_day_that_the_trader_emptied_is_not_blamed_on_a_limit(desk, cli):
    skip = "--skip", "WEST", "--skip", "NYC", "--skip", "LONGIL", "--reason", "storm"
    printed = cli("bids", desk.study_file(max_daily_loss_usd=300), *skip).out
    assert "all the bids that were wanted were skipped" in printed and "no room" not in printed
    assert desk.folder.read(DAY).segments.empty


@pytest.mark.system
def test_the_morning_job_skips_and_reissues(live):
    day = DAY - timedelta(2)
    now = live.morning_of(day)

    def launch(**config):
        return cases.run_job(live.warehouse, "morning", "nyiso", now, write_bid_file=config)

    assert launch(skip=["WEST"], reason=REASON).success
    assert set(pd.read_csv(live.bid_file(day))["zone"]) == {"LONGIL", "NYC"}
    assert "set reissue in the Launchpad" in cases.failure(launch(skip=["NYC"], reason=REASON))
    assert launch(skip=["NYC"], reason=REASON, reissue=True).success
    assert set(live.table("issued_bids", [day])["zone"]) == {"LONGIL", "WEST"}
