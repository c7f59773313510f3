"""The bid file and its record, in every state that a crash, a deletion or an edit can leave."""

import json
import shutil
from datetime import date
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from dart_assets.errors import DartError
from dart_assets.markets import NYISO
from dart_assets.study import Study
from dart_assets.trading.bid_folder import BidFolder
from dart_assets_tests.desk.issues import DAY, bids_in, issue_of
from dart_assets_tests.support import cases

OLD = issue_of(NYISO, DAY, [(0, "NYC", "INC", 5, 20.5), (1, "WEST", "DEC", 2, 40)])
NEW = issue_of(NYISO, DAY, [(0, "NYC", "INC", 7, 21)])


@pytest.fixture
def folder(tmp_path):
    return BidFolder(tmp_path / "bids", NYISO)


def in_file(path):
    return bids_in(pd.read_csv(path))


def states_of_a_write(folder, issue, monkeypatch, tmp_path):
    """Copies of the folder as a kill would leave it, before each rename and after the last."""
    states = []
    rename = Path.replace

    def snapshot():
        states.append(BidFolder(shutil.copytree(folder.root, tmp_path / f"state-{len(states)}"), NYISO))

    def watched(path, target):
        snapshot()
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        folder.write(issue)
    snapshot()
    return states


def test_a_killed_first_issue_counts_only_once_its_file_is_there(folder, monkeypatch, tmp_path):
    states = states_of_a_write(folder, NEW, monkeypatch, tmp_path)
    assert [state.is_issued(DAY) for state in states] == [False, False, True, True]
    for state in states:
        assert state.csv_path(DAY).exists() == state.is_issued(DAY) == (state.days() == [DAY])
        state.write(OLD)
        assert in_file(state.csv_path(DAY)) == bids_in(state.read(DAY).segments) == bids_in(OLD.segments)


def test_a_killed_reissue_leaves_the_old_bids_or_the_new_and_never_a_mixture(folder, monkeypatch, tmp_path):
    folder.write(OLD)
    folder.sheet_path(DAY).write_text("the old sheet")
    outcomes = []
    for state in states_of_a_write(folder, NEW, monkeypatch, tmp_path):
        bids = in_file(state.csv_path(DAY))
        record = state.record_path(DAY)
        assert bids == bids_in(state.read(DAY).segments)
        assert not record.exists() or bids == bids_in(pd.DataFrame(json.loads(record.read_text())["segments"]))
        assert state.repair(DAY) == [] and record.exists() and in_file(state.csv_path(DAY)) == bids
        is_new = bids == bids_in(NEW.segments)
        assert [bids_in(old.segments) for old in state.replaced(DAY)] == ([bids_in(OLD.segments)] if is_new else [])
        assert state.sheet_path(DAY).exists() != is_new, "a sheet stays with its own bids"
        outcomes.append(is_new)
    assert outcomes == [False] * 5 + [True] * 2


def test_a_reissue_that_fails_at_any_step_leaves_every_file_as_it_was(folder, monkeypatch):
    folder.write(OLD)
    folder.sheet_path(DAY).write_text("the old sheet")
    before = {path: path.read_bytes() for path in folder.path.iterdir()}
    rename = Path.replace
    for failing_step in range(5):
        steps = count()

        def flaky(path, target, steps=steps, failing_step=failing_step):
            if next(steps) == failing_step:
                raise OSError(28, "No space left on device")
            return rename(path, target)

        with monkeypatch.context() as patch, pytest.raises(DartError, match="No space left"):
            patch.setattr(Path, "replace", flaky)
            folder.write(NEW)
        assert {path: path.read_bytes() for path in folder.path.rglob("*") if path.is_file()} == before


def test_an_edited_file_is_kept_and_the_issued_one_comes_back(folder):
    folder.write(OLD)
    csv = folder.csv_path(DAY)
    issued = folder.csv_path(DAY).read_text()
    csv.write_bytes(b"\xef\xbb\xbf" + issued.replace("\n", "\r\n").encode())
    assert folder.problems() == folder.repair(DAY) == [], "other line ends are no edit"
    for number, mw in enumerate((50, 60), 1):
        csv.write_text(issued.replace(",5,20.5,", f",{mw},20.5,"))
        assert "was changed after it was issued" in folder.problems()[0]
        (note,) = folder.repair(DAY)
        kept = folder.path / "replaced" / f"{DAY}.edited-{number}.csv"
        assert str(kept) in note and pd.read_csv(kept)["mw"].tolist() == [mw, 2] and csv.read_text() == issued
    assert folder.replaced_folders(DAY) == []


def test_a_damaged_misplaced_or_later_record_is_named(folder):
    folder.write(OLD)
    record = folder.record_path(DAY)
    other_day = date(2024, 3, 8)
    (folder.path / "2024-19-39.csv").touch()
    shutil.copy(record, folder.record_path(other_day))
    assert folder.days() == [DAY, other_day]
    with pytest.raises(DartError, match=r"2024-03-08\.json is damaged.*record of nyiso for 2024-03-07"):
        folder.read(other_day)
    record.write_text(record.read_text().replace('"format": 2', '"format": 3'))
    with pytest.raises(DartError, match="later release"):
        folder.read(DAY)
    record.write_text("{")
    assert "2024-03-07.json is damaged" in folder.problems()[0]


def test_the_file_of_release_0_1_0_still_matches_its_record(folder):
    """A change in how the file is written would make every older one look edited."""
    assert OLD.csv().decode().splitlines() == [
        "delivery_date,zone,interval_start_local,interval_start_utc,side,product,segment,mw,price_limit,score,"
        "expected_pnl_usd,strategy,late,simulated",
        "2024-03-07,NYC,2024-03-07T00:00:00-05:00,2024-03-07T05:00:00+00:00,INC,virtual supply,1,5,20.5,0.5,1.25,"
        "adaptive,False,False",
        "2024-03-07,WEST,2024-03-07T01:00:00-05:00,2024-03-07T06:00:00+00:00,DEC,virtual demand,1,2,40.0,0.5,1.25,"
        "adaptive,False,False",
    ]


def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    zones = ["=1+1", "@SUM(A1)", "-x", "NP-15"]
    own = {"timezone": "America/Los_Angeles", "gate": "10:00", "zones": zones}
    market = Study(**cases.LIVE | {"iso": "mine", "zones": [], "market": own}).market
    folder = BidFolder(tmp_path, market)
    folder.write(issue_of(market, DAY, [(0, zone, "INC", 1, -5) for zone in zones]))
    written = pd.read_csv(folder.csv_path(DAY))
    assert set(written["zone"]) == {"'=1+1", "'@SUM(A1)", "'-x", "NP-15"} and set(written["price_limit"]) == {-5}
    assert set(folder.read(DAY).segments["zone"]) == set(zones) and folder.problems() == []
