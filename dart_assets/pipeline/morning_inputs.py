"""What a morning bids from: the warehouse's history, what has come out since, and word of what is late or stale."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd

from dart_assets.clock import instants, operating_dates
from dart_assets.days import days_between
from dart_assets.desk import words
from dart_assets.errors import MissingInputsError, StudyError
from dart_assets.forecast.spreads.registry import forecaster_behind
from dart_assets.market_data import MarketData, concat
from dart_assets.panel import Panel, to_grid
from dart_assets.pipeline.feeds import calling_feeds, first_day_to_feed, without_changes
from dart_assets.pipeline.loading import days_to_download, needed_tables
from dart_assets.pipeline.morning_history import history_gaps
from dart_assets.pipeline.overruled import replaced_by, without_overruled
from dart_assets.pipeline.series import renewables_read_by
from dart_assets.sources.download.client import LoginError
from dart_assets.sources.download.fetcher import CORRECTION_DAYS, Fetcher
from dart_assets.sources.download.remarks import Severity
from dart_assets.sources.fetch import download_obstacle, download_table
from dart_assets.sources.renewables import days_without_newest_issue, download_renewable
from dart_assets.study import Study
from dart_assets.tables import FEATURE_LOOKBACK_DAYS, RECENT_HISTORY_DAYS
from dart_assets.warehouse.frames import read_market_data
from dart_assets.warehouse.ledger import Ledger
from dart_assets.warehouse.store import Warehouse
from dart_assets.wording import counted, describe_days, some_of

# The most history that a morning fetches before it bids; the catch-up that follows fetches the rest.
_MAX_CATCH_UP_DAYS = 100
_GAP_SEARCH_DAYS = 30
_ZONES_NAMED = 3
# Of the time to the gate, so that a feed that hangs leaves enough for the bids and their upload.
_FEEDS_SHARE_OF_TIME = 0.25


@dataclass(frozen=True, eq=False)
class MorningInputs:
    """The data that a morning bids from, and what must be said about its download."""

    data: MarketData
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What is worth knowing but needs no action, such as what an account would unlock."""
    login_refused: bool = False
    downloaded: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """The operator's rows of `data` that the warehouse may not hold yet."""
    has_failed_feed: bool = False


def days_to_refresh(ledger: Ledger, iso: str, last: date) -> list[date]:
    """The days to download again: the last month, and all since the last whole day of real-time prices."""
    whole = [day for day, state in ledger.days("real_time_prices", iso).items() if state.good and day <= last]
    start = last - timedelta(_GAP_SEARCH_DAYS)
    return days_between(min(start, max(whole, default=start) - timedelta(CORRECTION_DAYS)), last)


def stored_inputs(warehouse: Warehouse, study: Study, day: date) -> MorningInputs:
    return MorningInputs(read_market_data(warehouse, study.market, study.days(day)))


def check_inputs_can_exist(warehouse: Warehouse, ledger: Ledger, study: Study, day: date, now: datetime) -> None:
    market = study.market
    if not ledger.days("day_ahead_prices", study.iso):
        raise StudyError(f"{warehouse.root} holds no {market.name} history. Load it with `dart-assets run STUDY`.")
    if day > market.day_to_bid(now):
        decision = words.local_time(market, market.decision_for(day))
        raise MissingInputsError(f"The inputs for {day} are not published yet. Its bids are decided at {decision}.")


def fresh_inputs(warehouse: Warehouse, ledger: Ledger, study: Study, day: date, now: datetime) -> MorningInputs:
    """The stored data, with what the operator and the study's feeds can give now. The catch-up stores that."""
    if not study.feeds:
        return _with_downloads(warehouse, ledger, study, day, now)
    to_gate = (study.market.gate_for(day) - now).total_seconds()
    seconds = to_gate * _FEEDS_SHARE_OF_TIME if to_gate > 0 else math.inf
    with calling_feeds(study, first_day_to_feed(warehouse, study, day), day, seconds) as collect:
        inputs = _with_downloads(warehouse, ledger, study, day, now)
        fed = collect()
    warnings = [f"A late input: {failure}" for failure in fed.failures]
    tables = {}
    for table, rows in fed.tables.items():
        tables[table], complaint = without_changes(warehouse, study, table, rows)
        warnings += filter(None, [complaint])
    data = inputs.data.with_rows(tables)
    return replace(inputs, data=data, warnings=[*inputs.warnings, *warnings], has_failed_feed=bool(fed.failures))


def _with_downloads(warehouse: Warehouse, ledger: Ledger, study: Study, day: date, now: datetime) -> MorningInputs:
    market = study.market
    stored = stored_inputs(warehouse, study, day)
    if ledger.simulated or download_obstacle(market):
        return stored
    gap_days = _recent_gap_days(stored.data, study, day)
    renewable_days = _renewable_days(stored.data, study, day)
    is_history = day < market.day_of(now) - timedelta(CORRECTION_DAYS)
    is_whole = not gap_days and not any(absent_inputs(stored.data, study, day, name) for name in study.traded)
    if is_history and is_whole and not renewable_days:
        return stored
    fetcher = Fetcher(market, warehouse.raw, now, deadline=market.gate_for(day))
    days = days_to_refresh(ledger, study.iso, day)[-_MAX_CATCH_UP_DAYS:]
    wanted = {
        table: sorted({*days_to_download(ledger, fetcher, table, days), *gap_days.get(table, ())})
        for table in needed_tables(study)
    }
    fetched = {
        table: without_overruled(warehouse, market, table, download_table(fetcher, table, own))
        for table, own in wanted.items()
    }
    renewables = [download_renewable(fetcher, name, own) for name, own in renewable_days.items()]
    failures = [f"Download failed: {problem}" for problem in fetcher.problems]
    login_refused = any(isinstance(problem, LoginError) for problem in fetcher.problems)
    drivers = {"drivers": concat(renewables)} if renewables else {}
    data = stored.data.with_rows(fetched | drivers).with_left_out(fetcher.left_out)
    notes = [*fetcher.texts(Severity.NOTE), *_revisions(stored.data, fetched)]
    return MorningInputs(data, [*failures, *fetcher.texts(Severity.FALLBACK)], notes, login_refused, fetched)


def _renewable_days(data: MarketData, study: Study, day: date) -> dict[str, list[date]]:
    """For each of the operator's forecasts that the study reads: the day, and those since the last that is stored."""
    drivers = data.tables["drivers"]
    lacking = {}
    for name in renewables_read_by([study]):
        stored = operating_dates(study.market, drivers.loc[drivers["name"] == name, "interval_start_utc"])
        first = max([day - timedelta(_MAX_CATCH_UP_DAYS), *stored[stored < np.datetime64(day)].tolist()])
        if days := days_without_newest_issue(study.market, name, drivers, days_between(first + timedelta(1), day)):
            lacking[name] = days
    return lacking


def _revisions(stored: MarketData, fetched: Mapping[str, pd.DataFrame]) -> Iterator[str]:
    """A note for each table in which the operator's figures take the place of stored ones that were final."""
    for table, rows in fetched.items():
        held = stored.tables[table]
        held = held[held["interval_start_utc"] >= rows["interval_start_utc"].min()] if len(rows) else held[:0]
        if len(revised := replaced_by(table, held[held["status"] == "final"] if "status" in held else held, rows)):
            days = np.unique(operating_dates(stored.market, revised["interval_start_utc"])).tolist()
            yield (
                f"The operator's figures replace {counted(len(revised), 'stored row')} of {table}, for "
                f"{describe_days(days)}. To overrule them, run `settle` and then ingest your own."
            )


def _recent_gap_days(data: MarketData, study: Study, day: date) -> dict[str, set[date]]:
    days = defaultdict(set)
    if study.spread_strategies:
        for gap in history_gaps(data, study, day):
            if (day - gap.day).days <= RECENT_HISTORY_DAYS and gap.table != "load_forecasts":
                days[gap.table].add(gap.day)
    return dict(days)


def absent_inputs(data: MarketData, study: Study, day: date, strategy: str) -> list[str]:
    """Phrases for the recent inputs of the strategy that should be public by the decision, and are missing."""
    market = study.market
    panel = Panel.covering(data, study, day, day)
    hours = panel.hours
    eve = day - timedelta(1)
    whole_days = hours.within(day - timedelta(FEATURE_LOOKBACK_DAYS), eve - timedelta(1))
    forecaster = forecaster_behind(strategy)
    recent = whole_days | hours.within(eve, eve) if forecaster else whole_days
    outcomes = recent if forecaster and forecaster.reads_morning_hours(market) else whole_days
    cut = hours.decision[-1]
    expected = [
        ("day-ahead prices", panel.day_ahead, study.zones, recent),
        ("real-time prices", panel.real_time, study.zones, outcomes & (hours.known_at(market.real_time_prices) <= cut)),
        (
            "actual load",
            panel.load(study.load_zones),
            study.load_zones,
            outcomes & (hours.known_at(market.actual_load) <= cut),
        ),
    ]
    if study.load_forecast:
        forecast = panel.forecast(study.load_zones, "gate")
        expected.append(("load forecasts", forecast, study.load_zones, recent | hours.within(day, day)))
    absent = []
    for name, grid, zones, due in expected:
        gaps = np.isnan(grid) & due[:, None]
        days, counts = np.unique(hours.day[gaps.any(axis=1)], return_counts=True)
        if len(days):
            when = ", ".join(f"{gap_day} ({count} h)" for gap_day, count in zip(days, counts, strict=True))
            absent.append(f"{name} for {when}{_where(zones, gaps.any(axis=0))}")
    return absent


def _where(zones: tuple[str, ...], lacking: np.ndarray) -> str:
    if lacking.all():
        return ""
    names = [zone for zone, lacks in zip(zones, lacking, strict=True) if lacks]
    return f" at {some_of(names, _ZONES_NAMED)}"


def old_load_forecast(panel: Panel, study: Study, day: date) -> list[str]:
    """A warning if the newest load forecast is missing.

    Forecasts come at least daily, so one from more than a day before the decision is not the newest.
    """
    if not study.load_forecast:
        return []
    vintages = panel.newest_vintages("gate")
    published = instants(vintages["published_at_utc"]).astype("datetime64[s]").astype(float)
    used = to_grid(vintages, published, panel.hours, study.load_zones)[panel.hours.within(day, day)]
    oldest = np.nanmin(used, initial=np.inf)
    if study.market.decision_for(day).timestamp() - oldest <= timedelta(hours=25).total_seconds():
        return []
    issued = pd.Timestamp(oldest, unit="s", tz="UTC").tz_convert(study.market.timezone)
    return [f"The newest load forecast is missing; the one published at {issued:%Y-%m-%d %H:%M} was used instead."]
