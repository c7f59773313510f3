from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest

from dart_assets.clock import BUCKETS, Hours
from dart_assets.markets import ERCOT, ISONE, MARKETS, NYISO
from dart_assets.study import load_study
from dart_assets_tests.support.cases import AUTUMN, SPRING


@pytest.mark.parametrize("market", MARKETS.values())
def test_days_have_23_24_or_25_hours(market):
    assert [len(Hours(market, day, day)) for day in (SPRING, date(2024, 7, 1), AUTUMN)] == [23, 24, 25]


def test_gates_keep_their_local_time_across_clock_changes():
    assert NYISO.gate_for(date(2024, 3, 10)) == datetime(2024, 3, 9, 10, tzinfo=UTC)
    assert NYISO.gate_for(date(2024, 3, 11)) == datetime(2024, 3, 10, 9, tzinfo=UTC)
    assert ISONE.gate_for(date(2024, 7, 2)) == datetime(2024, 7, 1, 14, 30, tzinfo=UTC)
    assert ERCOT.gate_for(date(2024, 11, 4)) == datetime(2024, 11, 3, 16, tzinfo=UTC)


@pytest.mark.parametrize(
    ("iso", "before_gate", "day", "decided_utc"),
    [
        ("ercot", None, "2024-11-04", "2024-11-03T15:35"),
        # 17:00 in New York, on the evenings before and after the clocks go forward.
        ("nyiso", "12h", "2024-03-11", "2024-03-09T22:00"),
        ("nyiso", "12h", "2024-03-12", "2024-03-10T21:00"),
        # 02:30 is skipped and 01:30 repeated. No run can start before these.
        ("nyiso", "2h30m", "2024-03-11", "2024-03-10T06:30"),
        ("nyiso", "3h30m", "2024-11-04", "2024-11-03T05:30"),
    ],
)
def test_decisions_keep_their_local_time_across_clock_changes(iso, before_gate, day, decided_utc):
    day = date.fromisoformat(day)
    hours = Hours(load_study(iso, decide_before_gate=before_gate).market, day, day)
    assert (hours.decision == np.datetime64(decided_utc)).all()


@pytest.mark.parametrize(
    ("before_gate", "hour", "days_ahead"),
    [("55m", 4, 1), ("55m", 22, 1), ("12h", 4, 1), ("12h", 5, 2), ("12h", 17, 2), ("5h", 22, 1)],
)
def test_only_a_desk_that_decides_the_day_before_bids_past_tomorrow(before_gate, hour, days_ahead):
    market = load_study("nyiso", decide_before_gate=before_gate).market
    assert market.day_to_bid(market.at(SPRING, time(hour))) == SPRING + timedelta(days_ahead)


def test_nerc_holidays_move_from_sunday_but_not_from_saturday():
    hours = Hours(NYISO, date(2021, 1, 1), date(2021, 12, 31))
    expected = ["2021-01-01", "2021-05-31", "2021-07-05", "2021-09-06", "2021-11-25", "2021-12-25"]
    assert np.unique(hours.day[hours.holiday]).astype(str).tolist() == expected


@pytest.mark.parametrize(("market", "first", "last"), [(NYISO, 7, 22), (ERCOT, 6, 21)])
def test_peak_is_sixteen_hours_of_working_days(market, first, last):
    hours = Hours(market, date(2024, 7, 3), date(2024, 7, 4))
    assert np.flatnonzero(hours.bucket == BUCKETS.index(("summer", "peak"))).tolist() == list(range(first, last + 1))


def test_lags_keep_the_local_hour_and_the_day():
    hours = Hours(NYISO, date(2024, 3, 1), date(2024, 11, 10))
    rows = np.flatnonzero(hours.day_number >= 2)
    earlier = hours.days_earlier(2)[rows]
    assert (hours.day_number[earlier] == hours.day_number[rows] - 2).all()
    assert hours.local[rows[hours.hour[earlier] != hours.hour[rows]]].astype(str).tolist() == ["2024-03-12 02:00:00"]


def test_stacks_come_out_in_the_fourth_month_after():
    assert NYISO.stacks_posted(date(2019, 12, 31)) == date(2020, 4, 5)
