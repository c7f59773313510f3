import json
from datetime import date, time, timedelta

import dagster as dg
import pandas as pd
import pytest

from dart_assets.days import days_between
from dart_assets.errors import MissingInputsError, StudyError
from dart_assets.markets import NYISO
from dart_assets.research.backtest import run_backtest
from dart_assets.study import Study
from dart_assets_tests.support import cases, processes
from dart_assets_tests.support.cases import issue_bids

DAY = date(2024, 3, 7)


def issue(live, day=DAY, now=None, allow_gaps=False, **changes):
    scheduled = live.morning_of(day)
    return issue_bids(live.warehouse, Study(**cases.LIVE | changes), day, lambda: now or scheduled, allow_gaps)[0]


@pytest.mark.system
def test_replayed_mornings_equal_the_backtest_and_settle_though_a_notebook_was_open(live):
    days = days_between(date(2024, 3, 10), date(2024, 3, 11))
    with processes.notebook(live.warehouse, read_only=False):
        assert live.run(days[0]).success
    assert len(pd.read_csv(live.bid_file(days[0]))) > 0 and live.table("issued_bids", days).empty
    assert live.run(days[1]).success
    assert live.run(days[-1] + timedelta(3), bid=False).success
    study = Study(**cases.LIVE | {"test": ["2024-03-01", "2024-03-14"]})
    live.assert_matches(run_backtest(cases.as_data(study, cases.simulated()), study), days)
    assert cases.green(live.warehouse, "positions") >= set(days_between(date(2024, 3, 4), date(2024, 3, 8))), (
        "missed days"
    )


def test_the_bid_file_and_its_record(live):
    issue(live, cases.SPRING, bid_strategy="optimal", cutoff_inc=0.05)
    bids = pd.read_csv(live.bid_file(cases.SPRING))
    assert bids["interval_start_local"].nunique() == 23 and bids["mw"].dtype == int and (bids["mw"] >= 1).all()
    assert (pd.to_datetime(bids["interval_start_local"], utc=True) == pd.to_datetime(bids["interval_start_utc"])).all()
    sides = set(bids[["side", "product", "price_limit"]].itertuples(index=False, name=None))
    assert sides <= {("INC", "virtual supply", -1000), ("DEC", "virtual demand", 1000)}
    record = json.loads(live.bid_file(cases.SPRING).with_suffix(".json").read_text())
    assert len(record["basis"]["features"]) == 23 and len(record["basis"]["model"]["spike_classifiers"]) == 3 * 2 * 19
    assert (record["late"], "fitted for these bids" in record["warnings"][0]) == (False, True)


def test_a_day_without_trades_is_a_header_and_late_bids_are_marked(live):
    assert issue(live, fee_per_mwh=500).segments.empty
    assert live.bid_file(DAY).read_text().count("\n") == 1
    later = DAY + timedelta(1)
    assert issue(live, later, now=NYISO.gate_for(later)).late
    assert pd.read_csv(live.bid_file(later))["late"].all()


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"timing": "paper"}, StudyError, "after the gate"),
        ({"day": date(2024, 2, 20)}, StudyError, "before the test window"),
        ({"now": NYISO.at(date(2024, 3, 4), time(4))}, MissingInputsError, "not published yet"),
    ],
)
def test_bids_that_must_not_be_made(live, change, error, message):
    with pytest.raises(error, match=message):
        issue(live, **change)
    assert not live.warehouse.bids.exists()


@pytest.mark.system
@pytest.mark.parametrize("strategy", ["adaptive", "optimal"])
def test_missing_prices_fail_loudly(live, strategy):
    lagged = DAY - timedelta(2)
    live.site.replaced["rtlbmp_zone", lagged] = b"".join(live.site.daily("rtlbmp_zone", lagged).splitlines(True)[:133])
    with pytest.raises(
        MissingInputsError,
        match=r"hours of 2024-03-07 cannot be bid.*real-time prices for 2024-03-05 \(12 h\)",
    ):
        issue(live, bid_strategy=strategy)
    assert not live.bid_file(DAY).exists()
    partial = issue(live, allow_gaps=True, bid_strategy=strategy, cutoff_inc=0.05)
    assert "cannot be bid" in partial.warnings[-1] and partial.segments[cases.TIME].max() < NYISO.at(DAY, time(13))


@pytest.mark.system
def test_the_last_try_comes_early_enough_to_leave_time_for_the_upload(live, monkeypatch):
    monkeypatch.setenv("DART_RETRY_SECONDS", "180")
    monkeypatch.setattr(dg, "RetryRequested", lambda *_: pytest.fail("another try would end too late"))
    lagged = DAY - timedelta(2)
    live.site.replaced["rtlbmp_zone", lagged] = b"".join(live.site.daily("rtlbmp_zone", lagged).splitlines(True)[:133])
    live.site.now = NYISO.gate_for(DAY) - timedelta(minutes=17)
    assert cases.run_morning(live.warehouse, live.site.now).success
    assert "cannot be bid" in live.bid_file(DAY).with_suffix(".json").read_text()


def test_a_missing_forecast_falls_back_to_the_issue_before(live):
    live.site.replaced["isolf", DAY - timedelta(1)] = None
    assert issue(live).warnings == [
        "The newest load forecast is missing; the one published at 2024-03-04 07:05 was used instead."
    ]


@pytest.mark.system
def test_the_scheduled_run_retries_and_then_fails_without_a_file(live, mirror):
    mirror.site = None
    result = live.run(DAY)
    assert (
        result.success,
        result.retry_attempts_for_node("write_bid_file"),
        live.bid_file(DAY).exists(),
    ) == (False, 3, False)


@pytest.mark.system
def test_stacks_are_fetched_when_they_come_out(live, mirror, monkeypatch):
    monkeypatch.setenv("DART_FIRST_DAY", "2023-11-01")
    assert live.run(date(2024, 3, 6), bid=False).success
    assert [path for path in mirror.requests if "genbids" in path] == [
        "/public/csv/biddata/20231101biddata_genbids_csv.zip"
    ]


def test_a_day_in_another_format_is_refused_in_a_line(warehouse):
    result = cases.run_job(warehouse, "morning", "nyiso", write_bid_file={"day": "02/21/2024"})
    assert "day must be a date such as 2025-07-01" in cases.failure(result) and "ValueError" not in cases.failure(
        result
    )
