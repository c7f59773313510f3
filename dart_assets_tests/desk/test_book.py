"""Awards, breaks and the book, against figures that were worked out by hand."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from dart_assets import schemas
from dart_assets.days import days_between
from dart_assets.desk.book import breaks, tables
from dart_assets.desk.book.page import render_book
from dart_assets.errors import DartError
from dart_assets.markets import NYISO
from dart_assets.pipeline.issued import build_live_pnl, record_issued
from dart_assets.pipeline.site.addresses import file_at
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.ledger import ledger_of
from dart_assets.warehouse.writes import store_awards
from dart_assets_tests.desk.books import LAST, ZONES
from dart_assets_tests.desk.issues import DAY
from dart_assets_tests.support import cases

NEXT = DAY + timedelta(1)
# The first two clear at $30, and the third does not.
BIDS = [(1, "NYC", "INC", 10, 20), (2, "WEST", "DEC", 4, 50), (3, "NYC", "INC", 6, 40)]
AS_BID = [(1, "NYC", "INC", 10), (2, "WEST", "DEC", 4)]
INC_PNL = 10 * (4 - 0.5)
DEC_PNL = 4 * (-4 - 0.25)


def settled(hand, *days):
    record_issued(hand.warehouse, NYISO)
    build_live_pnl(hand.warehouse, NYISO, days)
    return hand.table("live_pnl")


def test_awards_settle_at_published_prices_less_fees_and_without_impact(hand):
    study_id = hand.bid(DAY, BIDS, k_z=0.01)
    hand.award(DAY, [(1, "NYC", "INC", 8), (1, "NYC", "DEC", 2), (2, "WEST", "DEC", 4), (9, "WEST", "INC", 1)])
    live = settled(hand, DAY)
    assert live["awarded_mw"].tolist() == [6, -4, 0, 1]
    assert live["awarded_pnl_usd"].tolist() == pytest.approx([6 * 4 - 8 * 0.5 - 2 * 0.25, DEC_PNL, 0, 3.5])
    assert live["pnl_usd"].tolist() == pytest.approx([INC_PNL - 0.01 * 10**2, DEC_PNL - 0.01 * 4**2, 0, 0])
    assert set(live["study_id"]) == {study_id}
    cases.assert_same("live_pnl", live, hand.book().trades.live_pnl)


def test_a_day_without_a_file_is_unknown_and_one_on_which_nothing_cleared_made_nothing(hand):
    hand.bid(DAY, BIDS)
    hand.bid(NEXT, BIDS)
    hand.award(NEXT, [])
    by_day = settled(hand, DAY, NEXT).groupby("operating_date")["awarded_pnl_usd"]
    assert by_day.count().tolist() == [0, 3] and by_day.sum().tolist() == [0, 0]
    book = hand.book()
    assert book.days["pnl_usd"].tolist() == [INC_PNL + DEC_PNL, 0] and set(book.breaks["day"]) == {NEXT}


def test_an_award_on_a_side_or_a_day_that_was_not_bid_pays_its_studys_fee(hand):
    hand.bid(DAY, BIDS[:1])
    hand.warehouse.studies.mkdir()
    cases.write_study(hand.warehouse.study_file("nyiso"), cases.LIVE | {"fee_per_mwh": 2})
    for day in (DAY, NEXT):
        hand.award(day, [(5, "WEST", "DEC", 1)])
    live = settled(hand, DAY, NEXT).query("awarded_mw != 0")
    assert live["awarded_pnl_usd"].tolist() == [-4.25, -6] and live["study_id"].isna().tolist() == [False, True]


def test_each_kind_of_break_and_what_it_cost(hand):
    at_the_price = [(4, "NYC", "INC", 5, 30), (5, "NYC", "DEC", 5, 30)]
    hand.bid(DAY, [*BIDS, *at_the_price, (6, "WEST", "INC", 3, 10), (6, "WEST", "INC", 9, 99)])
    awards = [(1, "NYC", "INC", 7), (3, "NYC", "INC", 6), (4, "NYC", "INC", 2), (6, "WEST", "INC", 3)]
    hand.award(DAY, [*awards, (7, "NYC", "DEC", 1), (8, "NYC", "DEC", 1)])
    found = hand.book().breaks.drop(columns="day").to_numpy().tolist()
    assert found == [
        ["NYC", "DEC", breaks.NO_BID, "07-08", 0, 0, 2, -8],
        ["NYC", "INC", breaks.OTHER_MW, "01, 03", 16, 10, 13, 12],
        ["WEST", "DEC", breaks.NOT_CLEARED, "02", 4, 4, 0, 16],
    ]


def test_before_the_prices_are_in_only_what_was_never_bid_is_a_break(hand):
    day = LAST + timedelta(1)
    hand.bid(day, BIDS)
    hand.award(day, [(1, "NYC", "INC", 11), (3, "NYC", "INC", 6), (4, "NYC", "INC", 1)])
    book = hand.book()
    assert book.breaks[["kind", "hours"]].to_numpy().tolist() == [[breaks.NO_BID, "04"], [breaks.OTHER_MW, "01"]]
    assert not book.days["counts"].any() and settled(hand, day)["awarded_pnl_usd"].isna().all()
    assert "no day counts yet" in render_book(book, datetime.now(UTC))


def test_a_day_without_prices_has_no_known_breaks_and_no_known_loss(hand):
    day = LAST + timedelta(1)
    hand.bid(day, BIDS, max_daily_loss_usd=100, max_total_mw=50)
    assert hand.book().limits(hand.book().period)["outcome"].isna().all()
    hand.award(day, AS_BID)
    book = hand.book()
    assert "No breaks" not in tables.breaks_remark(book) and f"{day} cannot be wholly" in tables.breaks_remark(book)
    assert np.isnan([book.totals(book.period)[name] for name in ("breaks", "pnl_usd", "max_drawdown_usd")]).all()
    limits = book.limits(book.period).set_index("limit")
    assert limits.loc["max_total_mw", "outcome"] == 10
    assert np.isnan(limits.loc["max_daily_loss_usd", "outcome"]) and limits.loc["max_daily_loss_usd", "days_unknown"]


def test_every_period_counts_the_breaks_and_breaches_of_a_day_that_is_not_settled(hand):
    for day in (LAST, LAST + timedelta(1)):
        hand.bid(day, BIDS, max_zone_mw=10)
        hand.award(day, [*AS_BID, (9, "NYC", "DEC", 2 if day == LAST else 11)])
    book = hand.book()
    assert len(book.breaks) == 2 and len(book.alerts) == 1
    for period in book.periods:
        assert (book.totals(period)["breaks"], book.limits(period)["days_exceeded"].sum()) == (2, 1)


def test_the_period_the_month_and_the_year_with_each_rows_study(hand):
    days = [date(2023, 12, 30), date(2024, 2, 28), date(2024, 3, 1), date(2024, 3, 2), date(2024, 3, 3)]
    studies = [hand.bid(day, BIDS, max_zone_mw=20 + (day.month == 3)) for day in days]
    hand.price(days[3], spread=-10)
    hand.award(days[2], AS_BID[:1])
    book = hand.book(days[1], days[3])
    usual = INC_PNL + DEC_PNL
    bad = 10 * -10.5 + 4 * 9.75
    period, month, year = map(book.totals, book.periods)
    assert (period["days"], period["expected_usd"], period["pnl_usd"]) == (3, 11.25, usual + INC_PNL + bad)
    assert (month["first"], month["pnl_usd"], month["studies"]) == (date(2024, 3, 1), INC_PNL + bad, studies[2])
    assert (year["days"], year["max_drawdown_usd"], year["worst_day_usd"]) == (3, -bad, bad)
    assert (year["days_with_awards"], year["modelled_usd"], year["awarded_usd"]) == (1, usual, INC_PNL)
    positions = book.by_position(book.period).set_index(["study_id", "zone", "side"])
    assert positions.loc[studies[2], "NYC", "INC"].tolist() == [32, 20, 5, INC_PNL - 105]
    assert positions.loc[studies[1], "WEST", "DEC"].tolist() == [4, 4, 1.25, DEC_PNL]
    assert hand.book().totals(hand.book().period)["days"] == 5 and hand.book(date(2024, 3, 4)) is None


def test_late_bids_count_only_if_they_were_awarded(hand):
    for day in (DAY, NEXT):
        hand.bid(day, BIDS, late=True)
    hand.award(NEXT, AS_BID)
    assert hand.book().days["counts"].tolist() == [False, True]


def test_the_book_outlives_a_lost_record(hand):
    hand.bid(DAY, BIDS)
    settled(hand, DAY)
    hand.folder.record_path(DAY).unlink()
    assert hand.book().days["pnl_usd"].tolist() == [INC_PNL + DEC_PNL]


def test_the_live_skill_is_that_of_the_recorded_forecast(hand):
    forecast = {"spread": {"NYC": 3.0, "WEST": -1.0}} | {
        name: dict.fromkeys(ZONES, value) for name, value in (("price", 30), ("price_step", 0), ("pass_through", 0))
    }
    hand.bid(DAY, BIDS, provenance={"edge": {name: [row] * 24 for name, row in forecast.items()}})
    book = hand.book()
    assert book.skill.loc[0, ["skill", "sign_edge"]].tolist() == pytest.approx([1 - (1 + 25) / 32, 0])
    assert book.by_position(book.period)["expected_usd"].tolist() == pytest.approx([10 * 2.5, 4 * 0.75])


@pytest.mark.slow
def test_a_corrected_file_replaces_its_day_and_a_faulty_one_stores_nothing(hand, cli):
    for day in (DAY, NEXT):
        hand.bid(day, BIDS)
    hand.award(NEXT, AS_BID)
    told = cli("ingest", "--iso", "nyiso", hand.award_file(DAY, [*AS_BID, (9, "NYC", "DEC", 2)])).out
    assert "10 MWh INC, 6 MWh DEC" in told and f"New: {DAY}" in told and "1 break" in told
    assert cases.green(hand.warehouse, "awards") == {DAY} == cases.green(hand.warehouse, "live_pnl")

    corrected = hand.award_file(DAY, AS_BID[:1])
    assert "nothing was stored" in cli("ingest", "--iso", "nyiso", corrected, "--dry-run").out
    assert f"Replaced: {DAY}" in cli("ingest", "--iso", "nyiso", corrected).out
    assert hand.table("awards")["mw"].tolist() == [10, 10, 4]
    assert hand.table("live_pnl")["awarded_pnl_usd"].sum() == INC_PNL
    assert f"Unchanged: {DAY}" in cli("ingest", "--iso", "nyiso", corrected).out

    before = cases.contents(hand.warehouse.root)
    beside = cases.write_tables(corrected.parent / "prices", cases.until(cases.simulated(), NYISO, date(2024, 1, 1)))
    faulty = hand.award_file(DAY, [(1, "NYC", "INC", 3), (2, "MARS", "DEC", 1)])
    assert "line 3: 'MARS'" in cli("ingest", "--iso", "nyiso", beside, faulty, status=1).err
    cases.assert_same_contents(before, cases.contents(hand.warehouse.root))


@pytest.mark.slow
@pytest.mark.parametrize(
    "step", ["dart_assets.cli.awards.settle_in_dagster", "dart_assets.orchestration.live.read_book"]
)
def test_an_ingest_that_died_while_settling_is_finished_by_the_next(hand, cli, monkeypatch, step):
    def die(*_, **__):
        raise DartError("It died.")

    hand.bid(DAY, BIDS)
    awards = hand.award_file(DAY, AS_BID[:1])
    page = BidFolder(hand.warehouse.bids, NYISO).book_path
    with monkeypatch.context() as patch:
        patch.setattr(step, die)
        cli("ingest", "--iso", "nyiso", awards, status=1)
    assert not page.exists()
    assert f"Unchanged: {DAY}" in cli("ingest", "--iso", "nyiso", awards).out
    assert hand.table("live_pnl")["awarded_pnl_usd"].sum() == INC_PNL and page.exists()


@pytest.mark.slow
def test_awards_of_the_far_future_are_not_counted_and_any_can_be_removed(hand, cli):
    hand.bid(DAY, BIDS)
    hand.award(DAY, AS_BID[:1])
    future = days_between(date(2091, 1, 1), date(2091, 2, 9))
    store_awards(hand.warehouse, NYISO, schemas.empty("awards"), future)
    status = cli("status").out
    assert "1 break" in status and "remove-awards --iso nyiso --day 2091-01-01 --end 2091-02-09" in status

    cli("remove-awards", "--iso", "nyiso", "--day", future[0], "--end", future[-1])
    assert "2091" not in cli("status").out
    assert "10 MWh INC" in cli("remove-awards", "--iso", "nyiso", "--day", DAY).out
    settled = hand.table("live_pnl")
    assert hand.table("awards").empty and settled["awarded_pnl_usd"].isna().all()
    assert settled["pnl_usd"].sum() == INC_PNL + DEC_PNL
    assert "No NYISO awards are stored" in cli("remove-awards", "--iso", "nyiso", "--day", DAY, status=1).err


@pytest.mark.system
def test_settle_answers_for_a_period_without_a_network_and_the_ui_links_to_its_page(hand, cli, mirror):
    study_id = hand.bid(DAY, BIDS)
    hand.bid(NEXT, BIDS[:1])
    hand.award(DAY, AS_BID[:1])
    printed = cli("settle", "--iso", "nyiso", "--no-download", "--start", DAY, "--end", DAY).out
    assert not mirror.requests and str(NEXT) not in printed
    for words in ("Month to date", "Year to date", breaks.NOT_CLEARED, study_id, "$18, over 1 settled day"):
        assert words in printed
    link = cases.latest_metadata(hand.warehouse, "live_pnl", f"{DAY}|nyiso")["book"]
    assert file_at(hand.warehouse, link[link.index("/bids") :]) == ("nyiso", hand.folder.book_path)
    assert printed.splitlines()[1] == "P&L: the awards made $35 over 1 day."
    assert str(NEXT) not in hand.folder.period_path(DAY, DAY).read_text("utf-8")
    assert "$70 in all" in hand.folder.book_path.read_text("utf-8")
    assert "is after --end" in cli("settle", "--iso", "nyiso", "--start", NEXT, "--end", DAY, status=1).err

    hand.award(DAY, AS_BID)
    assert ledger_of(hand.warehouse).days("live_pnl", "nyiso")[DAY].stale
    assert f"No awards are loaded for {NEXT}" in cli("settle", "--iso", "nyiso", "--no-download").out
    assert np.nansum(hand.table("live_pnl")["awarded_pnl_usd"]) == INC_PNL + DEC_PNL


def test_the_page_draws_every_chart_and_keeps_users_text_as_text(hand, browser, tmp_path):
    reason = "</td><img src=x onerror=throw(1)><a href='http://127.0.0.1:9'>x</a>"
    hand.bid(DAY, BIDS, provenance={"skip": {"hours": {"WEST": [7]}, "reason": reason}}, max_daily_loss_usd=5)
    hand.award(DAY, AS_BID[1:])
    (tmp_path / "book.html").write_text(render_book(hand.book(), datetime.now(UTC)), "utf-8")
    tab = browser.new_page(viewport={"width": 390, "height": 800})
    errors = []
    tab.on("pageerror", lambda error: errors.append(error))
    tab.goto((tmp_path / "book.html").as_uri())
    tab.get_by_role("tab", name="Year to date").click()
    assert tab.locator(".js-plotly-plot").count() == 4 and not errors
    assert reason in tab.inner_text("#days") and tab.locator("main img, main a").count() == 0
    assert "Breach of max_daily_loss_usd" in tab.inner_text("#alerts")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 390
