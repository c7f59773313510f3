"""Lost records and `--reissue`, from the bid file through to what settles."""

from datetime import date, timedelta

import pytest

from dart_assets.desk.changes import to_cancel
from dart_assets.errors import DartError, StudyError
from dart_assets.markets import ERCOT, NYISO
from dart_assets.pipeline.issued import build_live_pnl, record_issued, repair_day
from dart_assets.study.upload import UploadSettings
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.writes import replace_study, store_market_rows
from dart_assets_tests.desk.issues import DAY, bids_in, issue_of
from dart_assets_tests.support import cases

pytestmark = pytest.mark.slow

GATE = NYISO.gate_for(DAY)
BUSES = {
    "user_id": "desk",
    "inc_buses": {"LONGIL": 1, "NYC": 2, "WEST": 3},
    "dec_buses": {"LONGIL": 4, "NYC": 5, "WEST": 6},
}


def catch_up(desk):
    written = record_issued(desk.warehouse, NYISO)
    build_live_pnl(desk.warehouse, NYISO, ledger_of(desk.warehouse).pending("live_pnl", "nyiso", [DAY]))
    return written


def test_only_the_last_bids_settle_and_the_others_are_kept(desk):
    first = desk.issue(upload=BUSES)
    assert catch_up(desk) == [DAY] and catch_up(desk) == []
    cleared_at_first = desk.table("live_pnl")["mw"].max()
    originals = {path.name: content for path, content in desk.files().items()}
    assert len(originals) == 4 and set(first.segments["side"]) == {"INC", "DEC"}

    desk.folder.write(issue_of(NYISO, DAY, [(0, "NYC", "INC", 5, 20)]))
    last = desk.issue(reissue=True, upload=BUSES, sides=["INC"], max_zone_mw=2)
    assert "must be cancelled: DEC at" in last.warnings[-1]
    assert catch_up(desk) == [DAY]
    assert bids_in(desk.table("issued_bids")) == desk.file_bids() == bids_in(last.segments) != bids_in(first.segments)
    settled = desk.table("live_pnl")
    assert settled["mw"].max() == 2 < cleared_at_first and not settled["stale"].any()

    oldest, second = desk.folder.replaced_folders(DAY)
    assert {path.name: path.read_bytes() for path in oldest.iterdir()} == originals and second.name == f"{DAY}.2"
    assert 'id="cancel"' in desk.folder.sheet_path(DAY).read_text()
    upload = (desk.folder.path / f"{DAY}-nyiso-SIMULATED.txt").read_text().splitlines()[4:]
    assert {row.split(",")[0] for row in upload} <= {"1", "2", "3"} and upload


def test_what_was_issued_outlives_another_study_and_settles_on_corrected_prices(desk):
    desk.issue()
    catch_up(desk)
    original = desk.folder.csv_path(DAY).read_bytes()
    settled = desk.table("live_pnl")
    other = {"fee_per_mwh": 5, "k_z": 3, "strategies": ["unit"]}
    replace_study(desk.warehouse, desk.study(**other))
    desk.folder.csv_path(DAY).unlink()
    desk.issue(**other)
    assert desk.folder.csv_path(DAY).read_bytes() == original

    corrected = cases.simulated()["real_time_prices"].eval("lmp = lmp + 1")
    store_market_rows(desk.warehouse, NYISO, {"real_time_prices": corrected}, simulated=True)
    assert catch_up(desk) == [] and settled["mw"].sum() != 0
    assert desk.table("live_pnl")["pnl_usd"].sum() == pytest.approx((settled["pnl_usd"] - settled["mw"]).sum())


def test_a_reissue_that_is_late_or_fails_changes_nothing(desk):
    desk.issue()
    before = desk.files()
    with pytest.raises(DartError, match=r"cannot be reissued\. The gate closed at 2024-03-06 05:00 EST"):
        desk.issue(reissue=True, clock=lambda: GATE, max_zone_mw=3)
    times = iter([GATE - timedelta(seconds=1)] * 2)
    with pytest.raises(DartError, match="cannot be reissued"):
        desk.issue(reissue=True, clock=lambda: next(times, GATE), max_zone_mw=3)
    with pytest.raises(StudyError, match="one class only"):
        desk.issue(reissue=True, gamma_neg=5000)
    assert desk.files() == before


@pytest.mark.parametrize("lost", [(".json",), (".json", ".csv")])
def test_a_lost_record_comes_back_from_the_warehouse(desk, lost):
    issued = desk.issue()
    catch_up(desk)
    content = desk.folder.csv_path(DAY).read_bytes()
    for suffix in (*lost, ".html"):
        desk.folder.csv_path(DAY).with_suffix(suffix).unlink()
    again = desk.issue(sides=["INC"])
    assert desk.folder.csv_path(DAY).read_bytes() == content and desk.folder.sheet_path(DAY).exists()
    assert len(again.warnings) == 1 and "rebuilt from the warehouse" in again.warnings[0]
    cases.assert_same("issued_bids", desk.folder.read(DAY).segments, issued.segments)
    assert catch_up(desk) == []


def test_a_file_that_nothing_else_knows_of_is_replaced_only_on_request(desk):
    desk.issue()
    desk.folder.record_path(DAY).unlink()
    before = desk.files()
    content = desk.folder.csv_path(DAY).read_bytes()
    with pytest.raises(DartError, match=r"2024-03-07\.json is gone.*--reissue"):
        desk.issue(max_zone_mw=3)
    assert desk.files() == before and "lost its record" in desk.folder.problems()[0]

    new = desk.issue(reissue=True, max_zone_mw=3)
    assert desk.file_bids() == bids_in(new.segments) and any("no record" in warning for warning in new.warnings)
    assert (desk.folder.replaced_folders(DAY)[0] / f"{DAY}.csv").read_bytes() == content


def test_a_record_that_release_0_1_0_wrote_beside_an_older_file_never_settles(desk):
    desk.folder.write(issue_of(NYISO, DAY, [(0, "NYC", "INC", 5, 20)], simulated=True))
    record_issued(desk.warehouse, NYISO)
    submitted = desk.file_bids()
    desk.folder.record_path(DAY).unlink()
    desk.folder.write_record(issue_of(NYISO, DAY, [(0, "NYC", "DEC", 9, 20)], simulated=True))
    assert record_issued(desk.warehouse, NYISO) == [] and desk.folder.problems()
    assert repair_day(desk.warehouse, desk.folder, DAY) == [] == desk.folder.problems()
    assert bids_in(desk.folder.read(DAY).segments) == desk.file_bids() == submitted
    assert '"DEC"' in (desk.folder.path / "replaced" / f"{DAY}.stray-1.json").read_text()


def test_replaced_bids_in_the_warehouse_never_pass_for_the_last(desk):
    desk.issue()
    catch_up(desk)
    desk.issue(reissue=True, max_zone_mw=3)
    for path in (desk.folder.record_path(DAY), desk.folder.csv_path(DAY)):
        path.unlink()
        with pytest.raises(DartError, match="the warehouse does not hold those bids"):
            desk.issue()


def test_a_reissue_reaches_the_table_however_late_and_a_damaged_day_blocks_no_other(desk):
    later = [DAY + timedelta(offset) for offset in range(1, 16)]
    for day in (DAY, *later):
        desk.folder.write(issue_of(NYISO, day, [(0, "NYC", "INC", 5, 20)]))
    desk.folder.record_path(later[0]).write_text("")
    with pytest.raises(DartError, match="is damaged"):
        record_issued(desk.warehouse, NYISO)
    desk.folder.record_path(later[0]).unlink()
    desk.folder.write(issue_of(NYISO, DAY, []))
    assert record_issued(desk.warehouse, NYISO) == [DAY]
    assert desk.table("issued_bids")["operating_date"].dt.date.tolist() == later[1:]


def test_what_must_be_cancelled():
    def cancel(market, zone, **settings):
        first = issue_of(market, DAY, [(hour, zone, "DEC", 2, 30) for hour in (3, 4, 5, 9)])
        second = issue_of(market, DAY, [(0, zone, "INC", 2, 30), (0, zone, "INC", 1, 35)])
        last = issue_of(market, DAY, [(0, zone, "INC", 4, 31)])
        return to_cancel(last, [first, second], UploadSettings(**settings))

    assert cancel(NYISO, "NYC") == ["DEC at NYC (hours 03-05, 09)"]
    assert cancel(ERCOT, "HB_WEST", qse="QDESK") == [
        "QDESK.20240307.EB.HB_WEST.DEC-1",
        "QDESK.20240307.EOO.HB_WEST.INC-2",
    ]


@pytest.mark.parametrize(
    ("day", "earlier", "later", "suffixes"),
    [
        (DAY, [3, 4, 5, 6, 9], [3], ["5-7", "10"]),
        (DAY, [3], [3, 4], []),
        (date(2024, 11, 3), [0, 2, 3], [0], ["2R-3"]),
        (date(2024, 3, 10), [0, 1, 2], [0], ["2-4"]),
    ],
)
def test_the_hours_that_an_ercot_bid_loses_must_be_cancelled(day, earlier, later, suffixes):
    first = issue_of(ERCOT, day, [(at, "HB_WEST", "DEC", 2, 30) for at in earlier])
    last = issue_of(ERCOT, day, [(at, "HB_WEST", "DEC", 2, 30) for at in later])
    expected = [f"QSE.{day:%Y%m%d}.EB.HB_WEST.DEC-1.{suffix}" for suffix in suffixes]
    assert to_cancel(last, [first], UploadSettings()) == expected
