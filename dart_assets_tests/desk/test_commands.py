"""`bids` and `export` as the user sees them."""

from datetime import timedelta

import pytest

from dart_assets.cli import desk as commands
from dart_assets.errors import WarehouseError
from dart_assets.markets import ISONE, NYISO
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.desk.issues import DAY, SmallDesk, bids_in
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.downloads import sign_in
from dart_assets_tests.support.mirror import IsoneSite

pytestmark = pytest.mark.slow

BUSES = "inc_buses = {LONGIL = 1, NYC = 2, WEST = 3}\ndec_buses = {LONGIL = 4, NYC = 5, WEST = 6}\n"


@pytest.fixture(autouse=True)
def _before_the_gate(monkeypatch):
    monkeypatch.setattr(commands, "utc_now", lambda: NYISO.gate_for(DAY) - timedelta(minutes=70))


def test_bids_prints_one_screen_and_preview_every_bid(desk, cli):
    preview = cli("bids", desk.study_file(), "--preview").out
    assert not desk.warehouse.bids.exists()
    printed = cli("bids", desk.study_file()).out
    assert preview.count(" / virtual ") == len(desk.file_bids()) > 24 >= len(printed.splitlines())
    paths = str(desk.folder.csv_path(DAY)), str(desk.folder.sheet_path(DAY))
    for words in ("SIMULATED", "closes in 1 h 10 min", "Worst past day", "Credit", "Limits that bind", *paths):
        assert words in printed
    assert "--reissue replaces them" in cli("bids", desk.study_file(max_zone_mw=3)).out


def test_a_lasting_fault_of_the_warehouse_is_not_called_a_busy_one(desk, cli, monkeypatch):
    def fail(*_):
        raise WarehouseError("Is the disk full?")

    monkeypatch.setattr(commands.issued, "record_issued", fail)
    told = cli("bids", desk.study_file()).err
    assert "Is the disk full?" in told and "next run" not in told and len(desk.file_bids())


def test_a_reissue_past_an_open_notebook_is_recorded_later(desk, cli):
    cli("bids", desk.study_file())
    first = desk.file_bids()
    with processes.notebook(desk.warehouse, read_only=True):
        outcome = cli("bids", desk.study_file(sides=["DEC"]), "--reissue")
    assert "must be cancelled: INC at" in outcome.out and "cannot be written just now" in outcome.err
    assert bids_in(desk.table("issued_bids")) == first != desk.file_bids()
    cli("bids", desk.study_file())
    assert bids_in(desk.table("issued_bids")) == desk.file_bids() and desk.table("live_pnl")["mw"].max() <= 0


def test_export_takes_its_settings_from_the_warehouses_study(desk, cli, tmp_path):
    export = "export", "--iso", "nyiso", "--day", DAY, "--out", tmp_path / "out"
    assert "No NYISO bids were issued for 2024-03-07" in cli(*export, status=1).err
    assert len(desk.issue().warnings) == 1, "a desk that has set nothing up is not nagged"
    assert "upload.user_id, upload.dec_buses.LONGIL" in cli(*export, status=1).err

    study = desk.warehouse.study_file("nyiso")
    study.parent.mkdir()
    study.write_text(f"{desk.study_file().read_text()}[upload]\n{BUSES}")
    assert "upload files were not written. NYISO's upload file needs upload.user_id." in desk.issue().warnings[-1]
    desk.folder.csv_path(DAY).write_text("edited")
    printed = cli(*export, "--set", "upload.user_id=me").out
    (written,) = (tmp_path / "out").iterdir()
    assert all(words in printed for words in ("second-hand", "Nothing was submitted", "was changed", str(written)))
    assert "USERID=me&" in written.read_text() and f"({len(desk.file_bids())} bids)" in printed


def test_a_refused_login_fails_the_command_but_not_the_bids(warehouse, mirror, cli, monkeypatch):
    settings = {"iso": "isone", "zones": ["ME"], "load_forecast": False, "impact": "estimated", "fee_per_mwh": 0}
    desk = SmallDesk(warehouse, cases.LIVE | settings | {"strategies": ["adaptive"]})
    tables = cases.simulated("isone")
    hourly = {name: rows for name, rows in tables.items() if name != "bid_stacks"}
    store_market_rows(warehouse, ISONE, cases.until(hourly, ISONE, DAY - timedelta(3)))
    mirror.site = IsoneSite(tables, now=commands.utc_now())
    sign_in(monkeypatch, ISONE_API_PASSWORD="not-this-one")
    outcome = cli("bids", desk.study_file(), status=1)
    assert "refused the login" in outcome.err and "traded at no fee" in outcome.out and len(desk.file_bids())
    assert not any(b"not-this-one" in content for content in desk.files().values())
