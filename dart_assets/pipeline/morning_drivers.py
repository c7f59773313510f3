"""Whether a morning's drivers are up to date, each by its own calendar: hourly, daily, on trading days or rarer."""

from datetime import date, datetime, timedelta

import pandas as pd
from pandas.tseries.holiday import AbstractHolidayCalendar, GoodFriday, Holiday, USFederalHolidayCalendar

from dart_assets.clock import instants, moments_on, operating_dates
from dart_assets.market_data import MarketData
from dart_assets.markets import Market
from dart_assets.study import Study
from dart_assets.wording import describe_days

_WEEKS_SAMPLED = 12
# A series comes on a weekday if it has done so in this share of the weeks.
_USUAL_SHARE = 0.7
_GRACE = timedelta(hours=1)
# A series without a weekly calendar is stale after this multiple of its usual long pause.
_STALE_PAUSES = 1.5
_PAUSES_SAMPLED = 60


class _TradingHolidays(AbstractHolidayCalendar):
    rules = (
        *USFederalHolidayCalendar.rules,
        GoodFriday,
        Holiday("The day after Thanksgiving", month=11, day=23, offset=pd.DateOffset(weekday=4)),
        Holiday("Christmas Eve", month=12, day=24),
        Holiday("New Year's Eve", month=12, day=31),
    )


def stale_drivers(data: MarketData, study: Study, day: date, now: datetime) -> list[str]:
    """A warning for each driver that has missed a publication, or whose forecast no longer covers the delivery day."""
    market = study.market
    drivers = data.tables["drivers"]
    moment = min(now, market.decision_for(day))
    warnings = []
    for name in study.drivers:
        rows = drivers[(drivers["name"] == name) & (drivers["published_at_utc"] < moment)]
        if len(rows) and (fault := _silence(market, rows, moment) or _short_forecast(market, rows, day)):
            is_fetched = study.feeds or rows["downloaded"].any()
            remedy = "" if is_fetched else " Load its newer values with `dart-assets ingest`."
            warnings.append(f"The driver {name!r} {fault}.{remedy}")
    return warnings


def _silence(market: Market, rows: pd.DataFrame, moment: datetime) -> str | None:
    times = pd.DatetimeIndex(rows["published_at_utc"].unique()).sort_values().tz_convert(market.timezone)
    stale = f"is stale: nothing has been published since {times[-1]:%Y-%m-%d %H:%M}"
    by_the_clock = times.tz_localize(None)
    recent = by_the_clock[by_the_clock > by_the_clock[-1] - timedelta(weeks=_WEEKS_SAMPLED)]
    if weekdays := _usual_weekdays(recent.normalize().unique()):
        now = pd.Timestamp(moment).tz_convert(market.timezone).tz_localize(None)
        missed = _missed_days(recent, weekdays, now)
        return f"{stale}, though it was due on {describe_days(missed)}" if missed else None
    pauses = times.to_series().diff().dropna().tail(_PAUSES_SAMPLED)
    is_stale = len(pauses) and moment - times[-1] > max(_STALE_PAUSES * pauses.quantile(0.9), timedelta(1))
    return stale if is_stale else None


def _usual_weekdays(days: pd.DatetimeIndex) -> set[int]:
    """Empty where the series is too short to tell, or comes less often than weekly."""
    span = pd.date_range(days[0], days[-1])
    if len(span) < 14:
        return set()
    shares = pd.Series(span.isin(days)).groupby(span.weekday).mean()
    return set(shares.index[shares >= _USUAL_SHARE])


def _missed_days(recent: pd.DatetimeIndex, weekdays: set[int], now: pd.Timestamp) -> list[date]:
    """The days since the last publication on which one was due. All times are by the market's clock."""
    days = recent.normalize()
    due_after = pd.Series(recent - days).groupby(days).min().quantile(0.9) + _GRACE
    since = pd.date_range(days[-1] + timedelta(1), now - due_after)
    due = since[since.weekday.isin(weekdays)]
    if len(weekdays) < 7 and len(due):
        # A series that rests at weekends rests on holidays too, and is as much later for them as its week is.
        first_weekday = next(weekday for weekday in weekdays if (weekday - 1) % 7 not in weekdays)
        delay = timedelta(first_weekday if len(weekdays) == 5 else 0)
        due = due.difference(_TradingHolidays().holidays(due[0] - delay, due[-1]) + delay)
    return list(due.date)


def _short_forecast(market: Market, rows: pd.DataFrame, day: date) -> str | None:
    """For a series whose values for a day are usually known when that day's bids are decided."""
    first, end = (market.day_start(each) for each in (day - timedelta(weeks=_WEEKS_SAMPLED), day + timedelta(1)))
    recent = rows[rows["interval_start_utc"].between(first, end, "left")]
    if recent.empty:
        return None
    days = operating_dates(market, recent["interval_start_utc"])
    is_in_time = instants(recent["published_at_utc"]) < moments_on(days, market.decision_for)
    hours = recent["interval_start_utc"][is_in_time].groupby(days[is_in_time]).nunique()
    earlier = hours[hours.index < pd.Timestamp(day)]
    if earlier.empty or len(_usual_weekdays(earlier.index)) < 7:
        return None
    expected = min(int(earlier.quantile(0.1)), market.hours_in(day))
    held = hours.get(pd.Timestamp(day), 0)
    if held >= expected:
        return None
    return f"does not cover the delivery day: it has {held} of its usual {expected} values for {day}"
