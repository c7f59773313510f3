"""The first line of `status`, the JSON of `status` and `settle`, and what a full disk or a kill leaves."""

import json
import os
from datetime import date, timedelta

import pytest

from dart_assets.alarm.delivery import notify
from dart_assets.alarm.pulse import Pulse, write_pulse
from dart_assets.errors import DartError
from dart_assets.markets import NYISO
from dart_assets.pipeline.drafts import clear_drafts
from dart_assets.pipeline.overview import overview
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.trading.bid_record import record_bytes
from dart_assets_tests.desk.issues import issue_of

DAY = date(2024, 3, 16)
INC = [(1, "NYC", "INC", 10, 20)]


def test_after_init_the_next_step_is_to_build(cli):
    assert cli("status").out.startswith("Needs a person: nothing is set up yet.")
    cli("init", "--iso", "nyiso")
    out = cli("status").out
    assert out.startswith("Needs a person: no study is built yet.") and "assets init" not in out
    assert "dart-assets run" in json.loads(cli("status", "--json").out)["markets"]["nyiso"]["next"]


def test_the_first_line_names_a_dead_service_a_missing_bid_file_and_a_waiting_alarm(finished, cli, chat):
    assert cli("status").out.startswith("Nothing needs a person.")
    answer = json.loads(cli("status", "--json").out)
    assert not answer["needs_person"] and answer["markets"]["nyiso"]["tables"]["pnl"]["last_day"] == "2024-03-14"
    now = NYISO.decision_for(DAY)
    write_pulse(finished, Pulse(at=now, scheduled=["nyiso"]))
    assert overview(finished, now).needs() == []
    no_bids, no_ticks = overview(finished, NYISO.gate_for(DAY) - timedelta(minutes=10)).needs()
    assert "no bid file" in no_bids and "has not ticked" in no_ticks
    chat.replies.append((404, b"", {}))
    notify(finished, "key", "Something failed.", lambda _: None)
    assert overview(finished, now).needs() == ["the webhook has not had 1 message"]
    assert "Not delivered, as it answered HTTP 404: Something failed." in cli("status").out


def test_a_damaged_database_needs_a_person(cli, warehouse):
    warehouse.root.mkdir()
    warehouse.database.write_text("damaged")
    assert cli("status", status=1).out.startswith("Needs a person: the database cannot be read.")


def test_settle_says_that_prices_were_not_stored_and_unknown_pnl_is_null(finished, cli, monkeypatch):
    def full_disk(*_):
        raise DartError("No space left on device.")

    BidFolder(finished.bids, NYISO).write(issue_of(NYISO, DAY + timedelta(1), INC))
    monkeypatch.setattr("dart_assets.cli.settle._catch_up", full_disk)
    monkeypatch.setattr("dart_assets.cli.settle.write_book_page", full_disk)
    outcome = cli("settle", "--iso", "nyiso", "--json", status=1)
    answer = json.loads(outcome.out)
    assert "were not stored" in answer["failure"] and answer["failure"] in outcome.err
    assert [(day["is_settled"], day["pnl_usd"]) for day in answer["days"]] == [(False, None)]


@pytest.mark.parametrize(("writer", "is_kept"), [(os.getppid, True), (lambda: 2**22 + 1, False)])
def test_only_the_drafts_of_dead_processes_are_cleared(warehouse, writer, is_kept):
    draft = warehouse.raw / "nyiso" / f".prices.zip.{writer()}.draft"
    draft.parent.mkdir(parents=True)
    draft.touch()
    clear_drafts(warehouse, NYISO)
    assert draft.exists() == is_kept


def test_a_record_that_never_reached_its_bid_file_is_put_aside(warehouse):
    folder = BidFolder(warehouse.bids, NYISO)
    folder.path.mkdir(parents=True)
    (folder.path / f"{DAY}.draft").write_bytes(record_bytes(issue_of(NYISO, DAY, INC)))
    clear_drafts(warehouse, NYISO)
    assert [path.name for path in folder.path.rglob("*.*")] == [f"{DAY}.unfinished-1.draft"]
