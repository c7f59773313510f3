"""How sums, times and lists are written on the sheet and in the summary."""

from collections.abc import Iterable
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from dart_assets.clock import Hours
from dart_assets.markets import Market
from dart_assets.wording import dollars


def quantity(mw: float) -> str:
    return f"{mw:,.1f}".removesuffix(".0")


def limit_amount(limit: str, amount: float | None) -> str:
    """An amount in the unit of the limit with this key."""
    if amount is None or pd.isna(amount):
        return "\u2013"
    return f"{quantity(amount)} MW" if limit.endswith("_mw") else dollars(amount)


def local_time(market: Market, moment: datetime) -> str:
    return f"{moment.astimezone(ZoneInfo(market.timezone)):%Y-%m-%d %H:%M %Z}"


def duration(span: timedelta) -> str:
    hours, minutes = divmod(span // timedelta(minutes=1), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def time_to_gate(market: Market, day: date, now: datetime) -> str:
    gate = market.gate_for(day)
    if now >= gate:
        return f"The gate closed at {local_time(market, gate)}."
    return f"The gate closes in {duration(gate - now)}, at {local_time(market, gate)}."


def hour_labels(market: Market, day: date) -> pd.Series:
    """The local hour at which each of the day's hours begins, by its UTC time. A repeated hour is `01*`."""
    hours = Hours(market, day, day)
    labels = pd.Series([f"{hour:02d}" for hour in hours.hour], hours.index)
    return labels.mask(labels.duplicated(), labels + "*")


def hour_spans(market: Market, day: date, starts: Iterable[pd.Timestamp]) -> str:
    """Some of a day's hours, such as `00-05, 17`."""
    return ", ".join(runs_of_hours(hour_labels(market, day), starts))


def runs_of_hours(labels: pd.Series, starts: Iterable[pd.Timestamp]) -> list[str]:
    """Each run of the chosen hours, by its first and last label. `labels` has all the day's hours, by UTC time."""
    chosen = labels.index.isin(list(starts))
    runs = labels[chosen].groupby((~chosen).cumsum()[chosen])
    return [run.iloc[0] if len(run) == 1 else f"{run.iloc[0]}-{run.iloc[-1]}" for _, run in runs]
