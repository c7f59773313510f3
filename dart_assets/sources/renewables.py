"""The operators' forecasts of wind and sun, as drivers: for each day, the newest issue from before its decision."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import among, instants, moments_on, operating_dates
from dart_assets.market_data import concat
from dart_assets.markets import Market
from dart_assets.sources.download.client import LoginError
from dart_assets.sources.download.fetcher import Fetcher
from dart_assets.sources.download.remarks import Severity
from dart_assets.sources.registry import OPERATORS
from dart_assets.wording import describe_days


def download_renewable(fetcher: Fetcher, name: str, days: Sequence[date]) -> pd.DataFrame:
    """The rows of `drivers` that can be had for these days. What went wrong is left in `fetcher.problems`."""
    market = fetcher.market
    operator = OPERATORS[market.key]
    fetcher.failures.clear()
    fetcher.start_turn(1 / 3)
    frames = [schemas.empty("drivers")]
    pending = list(days)
    for route in operator.gridstatus_routes[name]:
        if pending and (found := fetcher.read(route, "drivers", pending, True, operator.quirks)) is not None:
            frames.append(_newest_issues(market, found, pending))
            served = set(operating_dates(market, frames[-1]["interval_start_utc"]).tolist())
            pending = [day for day in pending if day not in served]
    rows = concat(frames)
    for failure in fetcher.failures:
        if pending or isinstance(failure, LoginError):
            fetcher.report(failure)
    decided = [day for day in days if market.decision_for(day) <= fetcher.now and day not in pending]
    if older := days_without_newest_issue(market, name, rows, decided):
        note = f"{market.name}'s newest {name} is missing or incomplete for {describe_days(older)}. What came is used."
        fetcher.note(note, Severity.FALLBACK)
    if pending and not operator.renewables.come_after_the_gate:
        note = f"{market.name} gave no {name} for {describe_days(pending)}. {operator.renewables.history}"
        fetcher.note(note.strip(), Severity.FALLBACK)
    return rows


def days_without_newest_issue(market: Market, name: str, drivers: pd.DataFrame, days: Sequence[date]) -> list[date]:
    """Those of these days that have neither rows of the user's own, nor all hours of the issue that should be kept."""
    rows = drivers[drivers["name"] == name]
    own_days = set(operating_dates(market, rows.loc[~rows["downloaded"], "interval_start_utc"]).tolist())
    kept = _newest_issues(market, rows[rows["downloaded"]], days)
    row_days = operating_dates(market, kept["interval_start_utc"])
    age = moments_on(row_days, market.decision_for) - instants(kept["published_at_utc"])
    is_newest = age <= np.timedelta64(OPERATORS[market.key].renewables.longest_pause)
    held, hours = np.unique(row_days[is_newest], return_counts=True)
    whole = {day for day, count in zip(held.tolist(), hours, strict=True) if count >= market.hours_in(day)}
    return [day for day in days if day not in own_days and day not in whole]


def _newest_issues(market: Market, rows: pd.DataFrame, days: Sequence[date]) -> pd.DataFrame:
    """The rows of these days, each hour's from its newest issue that was in time."""
    row_days = operating_dates(market, rows["interval_start_utc"])
    usable = among(row_days, days)
    if not OPERATORS[market.key].renewables.come_after_the_gate:
        usable &= instants(rows["published_at_utc"]) < moments_on(row_days, market.decision_for)
    return rows[usable].sort_values("published_at_utc").drop_duplicates("interval_start_utc", keep="last")
