"""Breaches, and results far outside the backtest: what raises them, and who is told."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from dart_assets.days import days_between
from dart_assets.desk.book.alerts import allowed_range, find_alerts, why_unjudged
from dart_assets.desk.book.backtested import Backtested
from dart_assets.markets import NYISO
from dart_assets.pipeline.book import read_backtested
from dart_assets.research.backtest import run_backtest
from dart_assets.research.spread_quality import skill
from dart_assets.trading import metrics
from dart_assets.trading.bid_folder import BidFolder
from dart_assets.warehouse.writes import store_market_rows
from dart_assets_tests.desk.books import LAST
from dart_assets_tests.desk.issues import DAY, issue_of
from dart_assets_tests.support import cases

INC = [(1, "NYC", "INC", 10, 20)]
# A mean of $10, a deviation of just over $10, and one day each of -$90 and $110.
BACKTEST = np.array([*[0, 20] * 4000, -90, 110], float)


def texts(hand, study_id=None):
    days = pd.DataFrame({"strategy": "adaptive", "pnl_usd": BACKTEST})
    return [alert.text for alert in find_alerts(hand.book().trades, study_id and Backtested(study_id, days))]


def test_a_loss_past_the_limit_is_a_breach_and_one_at_it_is_not(hand):
    hand.price(DAY, spread=-29.5)
    hand.bid(DAY, INC, max_daily_loss_usd=300)
    assert texts(hand) == []
    hand.bid(DAY, INC, max_daily_loss_usd=100)
    (alert,) = texts(hand)
    assert f"max_daily_loss_usd on {DAY}: the day lost $300, 3.0 times the limit of $100. This is modelled" in alert
    hand.award(DAY, [(1, "NYC", "INC", 3)])
    assert texts(hand) == [], "the awards outrank the model"


def test_a_missing_price_does_not_hide_a_breach(hand):
    hand.price(DAY, spread=-29.5)
    hand.bid(DAY, [*INC, (2, "LONGIL", "INC", 1, -1000)], max_daily_loss_usd=100)
    assert "lost $300" in texts(hand)[0] and "still lack their prices" in texts(hand)[0]


def test_awards_past_a_limit_on_size_are_breaches_before_any_price_is_in(hand):
    day = LAST + timedelta(1)
    hand.bid(day, INC, max_zone_mw=10, max_total_mw=15, max_stress_loss_usd=12_000)
    hand.award(day, [(1, "NYC", "INC", 20), (1, "LONGIL", "DEC", 10), (2, "WEST", "INC", 4)])
    zone, total, stress = texts(hand)
    assert "20 MW cleared in one zone and hour, 2.0 times" in zone and "30 MW cleared in one hour, 2.0 times" in total
    assert "would have lost $24,000 in the study's shock" in stress


def test_the_backtest_allows_the_wider_of_its_extremes_and_its_deviations():
    assert allowed_range(BACKTEST, 1) == pytest.approx((10 - 300, 10 + 500))
    assert allowed_range(BACKTEST, 60) == pytest.approx((600 - 4 * 10.124 * 60**0.5, np.inf), 1e-3)
    assert allowed_range(BACKTEST[:329], 1) is None and allowed_range(BACKTEST[:330], 60)


@pytest.mark.parametrize(
    ("days", "is_own", "words"), [(330, True, None), (329, True, "has 329 days"), (330, False, "no backtest")]
)
def test_a_backtest_that_cannot_judge_says_so(hand, days, is_own, words):
    study_id = hand.bid(DAY, INC)
    tested = pd.DataFrame({"strategy": "adaptive", "pnl_usd": BACKTEST[:days]})
    why = why_unjudged(hand.book().trades.daily, Backtested(study_id if is_own else "another study", tested))
    assert "cannot tell" in why and words in why if words else why == ""


@pytest.mark.parametrize(("spread", "words"), [(-28, None), (-29, "far below"), (51, None), (52, "far above")])
def test_one_day_far_outside_its_own_studys_backtest(hand, spread, words):
    hand.price(DAY, spread=spread)
    study_id = hand.bid(DAY, INC)
    assert [words in text for text in texts(hand, study_id)] == ([True] if words else [])
    assert texts(hand, "another study") == []


def test_a_steady_loss_is_named_once_though_no_day_stands_out(hand):
    days = days_between(date(2024, 2, 1), date(2024, 2, 25))
    hand.price(days[0], days[-1], spread=0)
    study_id, *_ = (hand.bid(day, INC) for day in days)
    (alert,) = texts(hand, study_id)
    assert "far below the backtest: the 20 days to 2024-02-20 made -$100" in alert


def test_the_yardstick_is_the_stored_backtest_without_the_live_days(finished):
    study = cases.short_study()
    day = date(2024, 3, 14)
    backtest = run_backtest(cases.as_data(study, cases.simulated()), study)
    stored = read_backtested(finished, NYISO, day).of("adaptive")
    assert stored["pnl_usd"].tolist() == pytest.approx(backtest.daily["adaptive"].tolist())
    stored_skill = metrics.skill(stored["squared_error"].sum(), stored["squared_spread"].sum())
    assert stored_skill == pytest.approx(skill(backtest)["skill"].iloc[-1])
    BidFolder(finished.bids, NYISO).write(issue_of(NYISO, day, INC))
    assert len(read_backtested(finished, NYISO, day).of("adaptive")) == len(stored) - 1


@pytest.mark.system
def test_status_the_next_sheet_and_the_webhook_name_a_breach(desk, cli, mirror, monkeypatch):
    monkeypatch.setenv("DART_WEBHOOK_URL", f"{mirror.url}/hook")
    lost = DAY - timedelta(2)
    desk.issue(lost, price_limits=False, max_daily_loss_usd=130)
    assert "Alert" not in cli("status").out
    prices = cases.simulated()["real_time_prices"]
    storm = prices[prices[cases.TIME].between(NYISO.day_start(lost), NYISO.day_start(lost + timedelta(1)), "left")]
    store_market_rows(desk.warehouse, NYISO, {"real_time_prices": storm.assign(lmp=storm["lmp"] - 400)}, simulated=True)
    breach = f"Breach of max_daily_loss_usd on {lost}"
    status = cli("status").out
    assert f"Alert: {breach}" in status and "all results are current" not in status

    assert "webhook could not be called" in cli("settle", "--iso", "nyiso", "--no-download").err
    assert breach in cases.latest_check(desk.warehouse, "live_pnl", "no_alerts").description
    mirror.site = lambda *_: b"ok"
    mirror.posts[:] = []
    for _ in range(2):
        assert f"Alert: {breach}" in cli("settle", "--iso", "nyiso", "--no-download").out
    ((_, body),) = mirror.posts
    assert breach in json.loads(body)["text"] and "SIMULATED" in body

    assert f"Alert: {breach}" in cli("bids", desk.study_file(), "--day", DAY).out
    desk.issue(DAY + timedelta(1))
    first = desk.folder.sheet_path(DAY + timedelta(0)).read_text("utf-8")
    second = desk.folder.sheet_path(DAY + timedelta(1)).read_text("utf-8")
    assert f"<p>{breach}" in first and f"<p>{breach}" not in second and f"Earlier alert. {breach}" in second
