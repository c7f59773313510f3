"""Drivers are screened by their own past, and their silence is judged by their own calendar."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from dart_assets import schemas
from dart_assets.days import days_between
from dart_assets.markets import NYISO
from dart_assets.pipeline.morning_drivers import stale_drivers
from dart_assets.plausibility.frames import screen_frames
from dart_assets.plausibility.records import Records, add_findings, gap, read_findings
from dart_assets_tests.support import cases
from dart_assets_tests.support.cases import TIME

WEEK = days_between(date(2024, 3, 4), date(2024, 3, 8))


def series(name, local_times, published, values):
    times, published = (each.tz_localize(NYISO.timezone).tz_convert("UTC") for each in (local_times, published))
    return pd.DataFrame({"name": name, TIME: times, "published_at_utc": published, "value": values})


def daily(name="gas", last="2024-03-15", rhythm="B", delay="18h", values=None):
    days = pd.date_range("2023-11-06", last, freq=rhythm)
    noise = np.random.default_rng(1).normal(3, 0.1, len(days)).round(2)
    return series(name, days, days + pd.Timedelta(delay), noise if values is None else values(len(days)))


def solar(last="2024-03-08 23:00"):
    """Each day's forecast comes at noon, two days before it."""
    hours = pd.date_range("2024-01-01", last, freq="h")
    clouds = np.random.default_rng(1).uniform(0.5, 1, len(hours))
    sun = np.maximum(0, 36 - (hours.hour - 12) ** 2) * 100 * clouds
    return series("solar", hours, hours.normalize() - pd.Timedelta("36h"), sun)


def suspicious_days(frame):
    return [finding.day for finding in screen_frames(NYISO, {"drivers": frame}, Records())]


def in_week(frame, change):
    is_in = frame[TIME].dt.tz_convert(NYISO.timezone).dt.date.isin(WEEK)
    return frame.assign(value=frame["value"].mask(is_in, change(frame["value"])))


@pytest.mark.parametrize("change", [lambda value: value * 100, lambda value: value / 100, lambda _: -999, lambda _: 0])
def test_each_day_of_a_week_in_the_wrong_unit_is_named(change):
    assert suspicious_days(in_week(daily(), change)) == WEEK


def test_a_forecast_that_repeats_the_day_before_and_a_price_that_stands_for_a_week_are_named():
    frame = solar()
    frame.iloc[-24:, -1] = frame["value"].iloc[-48:-24].to_numpy()
    assert suspicious_days(frame) == WEEK[-1:]
    gas = daily(last="2024-03-08")
    gas.iloc[-6:, -1] = 3.0
    assert suspicious_days(gas) == WEEK[-1:]


@pytest.mark.parametrize(
    "frame",
    [
        daily(),
        solar(),
        solar("2024-03-08 03:00"),
        daily("rain", rhythm="D", values=lambda days: np.random.default_rng(1).exponential(1, days).round() ** 3),
        daily("holiday", rhythm="D", values=lambda days: 1.0 * (np.arange(days) % 45 == 44)),
    ],
)
def test_a_sound_driver_is_left_alone(frame):
    assert suspicious_days(frame) == []


def warning(frame, day):
    study = cases.short_study(drivers=list(frame["name"].unique()))
    return " ".join(
        stale_drivers(
            cases.as_data(study, {"drivers": schemas.conform("drivers", frame)}), study, day, datetime.now(UTC)
        )
    )


@pytest.mark.parametrize(
    ("frame", "day", "due"),
    [
        (daily(last="2024-03-01"), date(2024, 3, 5), None),
        (daily(last="2024-03-01"), date(2024, 3, 7), "2024-03-04 to 2024-03-05"),
        (daily(last="2024-02-16"), date(2024, 2, 21), None),
        (daily(last="2024-02-16"), date(2024, 2, 22), "2024-02-20"),
        (daily(last="2024-02-16", delay="66h"), date(2024, 2, 23), None),
        (daily(last="2024-03-03", rhythm="D"), date(2024, 3, 5), None),
        (daily(last="2024-03-02", rhythm="D"), date(2024, 3, 5), "2024-03-03"),
        (daily(last="2024-02-29", rhythm="W-THU"), date(2024, 3, 8), None),
        (daily(last="2024-02-29", rhythm="W-THU"), date(2024, 3, 9), "2024-03-07"),
    ],
    ids=[
        *("a weekend", "Monday and Tuesday", "a holiday", "the day after it", "a holiday, two days late"),
        *("daily", "a day missed", "weekly", "a week missed"),
    ],
)
def test_silence_is_judged_by_the_drivers_own_calendar(frame, day, due):
    said = warning(frame, day)
    assert f"though it was due on {due}." in said if due else said == ""


def test_a_monthly_driver_is_stale_once_it_has_missed_a_month():
    monthly = daily(last="2024-03-01", rhythm="MS")
    assert warning(monthly, date(2024, 3, 30)) == "" and "is stale" in warning(monthly, date(2024, 4, 25))


def test_a_series_of_trading_days_or_of_one_value_need_not_cover_the_delivery_day():
    assert warning(daily(delay="-40h"), date(2024, 3, 9)) == warning(daily()[:1], date(2024, 3, 9)) == ""


def test_a_forecast_must_cover_the_delivery_day_even_if_it_came_on_time():
    day = date(2024, 3, 8)
    assert warning(solar(), day) == ""
    assert f"does not cover the delivery day: it has 6 of its usual 24 values for {day}" in warning(
        solar("2024-03-08 05:00"), day
    )
    issued_again = solar("2024-03-07 23:00")
    newest = issued_again[-24:].assign(published_at_utc=lambda rows: rows["published_at_utc"] + timedelta(1))
    assert "it has 0 of its usual 24" in warning(pd.concat([issued_again, newest]), day)


def test_acceptances_that_are_made_at_once_are_all_kept(tmp_path):
    gaps = [gap("actual_load", "NYC", day) for day in days_between(date(2024, 1, 1), date(2024, 1, 16))]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda each: add_findings(tmp_path / "accepted.json", [each]), gaps))
    assert read_findings(tmp_path / "accepted.json") == gaps


def test_few_real_days_of_drivers_are_flagged(real_data):
    frame = pd.read_parquet(real_data / "nyiso/drivers/drivers.parquet")
    gas = frame[frame["name"] == "henry_hub"]
    mornings = [day for day in days_between(date(2019, 1, 1), date(2020, 12, 31)) if warning(gas, day)]
    assert len(suspicious_days(frame)) < 3 and len(mornings) < 6
