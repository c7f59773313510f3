"""The halt: what counts toward it, what it stops, what outlives it, and how bidding goes on."""

import getpass
import json
import socket
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from dart_assets.days import days_between
from dart_assets.desk.halts import halts_file, read_halts
from dart_assets.errors import DartError, HaltError, StudyError
from dart_assets.markets import NYISO
from dart_assets.pipeline import studies
from dart_assets.pipeline.currency import why_outdated
from dart_assets.pipeline.halting import check_not_halted, halt_if_due, standing
from dart_assets.pipeline.issued import record_issued
from dart_assets.pipeline.resuming import resume
from dart_assets.study import Study
from dart_assets.trading import metrics
from dart_assets.warehouse.studies import check_replaces_nothing, drawdown_limit
from dart_assets.warehouse.writes import replace_study
from dart_assets_tests.desk import books
from dart_assets_tests.desk.issues import DAY
from dart_assets_tests.support import cases, processes

NOW = datetime(2024, 3, 11, 8, tzinfo=UTC)
FIRST = date(2024, 3, 1)
INC = [(1, "NYC", "INC", 10, 20)]


def trade(hand, *pnl_usd, first=FIRST, **options):
    """Days that make just these amounts, after the fee of $5."""
    for number, usd in enumerate(pnl_usd):
        hand.price(first + timedelta(number), spread=(usd + 5) / 10)
        hand.bid(first + timedelta(number), INC, **options)


def set_limit(warehouse, usd):
    warehouse.studies.mkdir(exist_ok=True, parents=True)
    return cases.write_study(warehouse.study_file("nyiso"), cases.LIVE | ({"max_drawdown_usd": usd} if usd else {}))


def morning(warehouse, usd, downloaded=None, preview=False):
    study = Study(**cases.LIVE, max_drawdown_usd=usd)
    return halt_if_due(warehouse, study, books.LAST + timedelta(3), NOW, downloaded or {}, preview)


@pytest.mark.parametrize(
    ("pnl_usd", "depth", "first_day"),
    [([500, -200, 100, -300], 400, 1), ([-200, -100], 300, 0), ([-900, 1000, -50], 50, 2)],
)
def test_the_drawdown_is_the_fall_from_the_peak_and_must_exceed_the_limit(hand, pnl_usd, depth, first_day):
    trade(hand, *pnl_usd)
    assert morning(hand.warehouse, depth) == []
    with pytest.raises(HaltError, match=rf"drawdown of \${depth}, .* exceeded max_drawdown_usd of \${depth - 1}"):
        morning(hand.warehouse, depth - 1)
    (halt,) = read_halts(hand.warehouse, "nyiso")
    assert halt.first_day == FIRST + timedelta(first_day)
    assert halt.drawdown_usd == pytest.approx(hand.book().totals(hand.book().period)["drawdown_usd"])


def test_awards_outrank_the_model_and_late_bids_count_only_with_awards(hand):
    trade(hand, -1000)
    trade(hand, -1000, first=FIRST + timedelta(1), late=True)
    assert standing(hand.warehouse, NYISO, NOW).drawdown.usd == pytest.approx(1000)
    hand.award(FIRST, [(1, "NYC", "INC", 1)])
    hand.award(FIRST + timedelta(1), [(1, "NYC", "INC", 2)])
    assert standing(hand.warehouse, NYISO, NOW).drawdown.usd == pytest.approx(300)


def test_old_days_count_from_the_warehouses_copy_of_their_bids(hand):
    days = days_between(date(2024, 2, 1), date(2024, 2, 16))
    hand.price(days[0], days[-1], spread=-9.5)
    for day in days:
        hand.bid(day, INC)
    record_issued(hand.warehouse, NYISO)
    assert standing(hand.warehouse, NYISO, NOW).drawdown.usd == pytest.approx(1600)


def test_a_storm_in_the_mornings_downloads_halts_before_it_is_stored(hand):
    day = books.LAST + timedelta(1)
    hand.bid(day, INC)
    (warning,) = morning(hand.warehouse, 500)
    assert f"prices are missing for the bids of {day}" in warning
    storm = books.prices(day, day, spread=-100)
    assert "would not be issued" in morning(hand.warehouse, 500, storm, preview=True)[0]
    assert not read_halts(hand.warehouse, "nyiso")
    with pytest.raises(HaltError, match=r"\$1,005"):
        morning(hand.warehouse, 500, storm)


@pytest.mark.parametrize(("spread", "depth"), [(-9.5, 600), (80.5, 500)])
def test_a_day_that_lacks_some_prices_may_deepen_the_drawdown_but_not_mend_it(hand, spread, depth):
    trade(hand, -500)
    hand.price(FIRST + timedelta(1), spread=spread)
    hand.bid(FIRST + timedelta(1), [*INC, (2, "LONGIL", "INC", 1, -1000)])
    assert standing(hand.warehouse, NYISO, NOW).drawdown.usd == pytest.approx(depth)


def test_only_resume_ends_a_halt_and_it_counts_afresh(hand):
    set_limit(hand.warehouse, 500)
    trade(hand, -600)
    with pytest.raises(HaltError):
        morning(hand.warehouse, 500)
    trade(hand, 100, -2000)
    set_limit(hand.warehouse, 9000)
    with pytest.raises(HaltError, match=r"\$600"):
        check_not_halted(hand.warehouse, NYISO, DAY)
    with pytest.raises(DartError, match="needs a reason"):
        resume(hand.warehouse, NYISO, " \n", NOW)
    resume(hand.warehouse, NYISO, "The storm\nis over", NOW)
    check_not_halted(hand.warehouse, NYISO, DAY)
    trade(hand, -400, first=FIRST + timedelta(2))
    assert morning(hand.warehouse, 500) == []
    with pytest.raises(DartError, match=r"not halted.* stands at \$400"):
        resume(hand.warehouse, NYISO, "To wipe out the drawdown", NOW)
    trade(hand, -101, first=FIRST + timedelta(3))
    with pytest.raises(HaltError, match=r"\$501"):
        morning(hand.warehouse, 500)
    first, second = read_halts(hand.warehouse, "nyiso")
    assert (first.resumption.reason, second.resumption) == ("The storm is over", None)


def test_a_halt_outlives_a_held_and_a_lost_database_and_a_damaged_record_stops_the_bids(hand, cli):
    trade(hand, -600)
    with processes.notebook(hand.warehouse, read_only=False), pytest.raises(HaltError):
        morning(hand.warehouse, 500)
    hand.warehouse.database.unlink()
    study = set_limit(hand.warehouse, None)
    assert "bidding is halted" in cli("bids", study, "--day", DAY + timedelta(9), status=1).err
    assert "bidding is halted" in cli("status").out.splitlines()[0]
    halts_file(hand.warehouse, "nyiso").write_text("{")
    assert "halts.json cannot be read" in cli("bids", study, "--day", DAY + timedelta(9), status=1).err
    assert "bidding is halted" in cli("status").out.splitlines()[0]


def test_the_backtest_counts_afresh_after_each_halt():
    daily = np.array([50, -60, -50, -100, 30, -31, 500, -101.0])
    assert np.flatnonzero(metrics.halts(daily, 100)).tolist() == [2, 5, 7]


def test_an_edit_of_the_limit_binds_at_once_and_outdates_only_the_report(warehouse):
    built = Study(**cases.LIVE, max_drawdown_usd=500)
    assert built.id == Study(**cases.LIVE).id
    replace_study(warehouse, built)
    for in_file, in_force in ((None, 500), (100, 100), (900, 900)):
        set_limit(warehouse, in_file)
        assert drawdown_limit(warehouse, "nyiso") == in_force
    (cause,) = (cause for cause in why_outdated(warehouse, "nyiso") if not cause.is_of_rows)
    assert cause.assets == ("report",) and "max_drawdown_usd from 500 to 900" in cause.text
    with pytest.raises(StudyError, match="differs in max_drawdown_usd"):
        check_replaces_nothing(warehouse, Study(**cases.LIVE))
    edited = Study(**cases.LIVE, max_drawdown_usd=900)
    check_replaces_nothing(warehouse, edited)
    studies.adopt(warehouse, edited)
    assert all(cause.is_of_rows for cause in why_outdated(warehouse, "nyiso"))


@pytest.mark.system
def test_a_halt_and_a_resume_by_command_and_by_job(live, cli, chat, monkeypatch):
    warehouse = live.warehouse
    monkeypatch.setenv("DART_HEARTBEAT_URL", f"{chat.url}/beat")
    study = set_limit(warehouse, 500)
    trade(books.HandDesk(warehouse), -600, first=date(2024, 1, 2))
    day = date(2024, 3, 5)
    assert "not issued" in cli("bids", study, "--day", day, "--set", "max_drawdown_usd=1e6", status=1).err

    settled = json.loads(cli("settle", "--iso", "nyiso", "--no-download", "--json").out)
    assert settled["halted"] and settled["totals"][0]["pnl_usd"] == pytest.approx(-600)
    assert len(chat.heard("will be halted by the next morning")) == 1
    assert not live.run(day).success
    assert "drawdown of $600" in cli("bids", study, "--day", day, status=1).err
    assert len(chat.heard(f"No new bids were written for {day}")) == 1
    assert not live.bid_file(day).exists() and "/beat" not in chat.requests
    assert "halted" in cases.latest_check(warehouse, "live_pnl", "not_halted").description
    assert "would not be issued" in cli("bids", study, "--day", day, "--preview").out
    assert json.loads(cli("status", "--json").out)["markets"]["nyiso"]["halted"]

    assert not cases.run_job(warehouse, "resume").success
    assert cases.run_job(warehouse, "resume", resume_bidding={"reason": "<b>Checked</b>"}).success
    assert cases.latest_check(warehouse, "live_pnl", "not_halted").passed and len(chat.heard("was resumed")) == 1
    page = (warehouse.bids / "nyiso/book.html").read_text("utf-8")
    assert "&lt;b&gt;Checked" in page and "drawdown of $600" in page and "bidding is halted" not in page
    assert live.run(day).success and chat.heartbeats == 1
    record = json.loads(live.bid_file(day).with_suffix(".json").read_bytes())
    assert record["basis"]["issued_by"] == {"user": getpass.getuser(), "host": socket.gethostname()}
