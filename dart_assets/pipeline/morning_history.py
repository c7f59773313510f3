"""The faults in the history that a morning's forecast reads: gaps, and figures that are impossible or suspicious."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from dart_assets.forecast.spreads.registry import forecaster_behind
from dart_assets.market_data import MarketData
from dart_assets.markets import Market
from dart_assets.panel import Panel
from dart_assets.plausibility.findings import Finding, describe_findings, how_to_accept
from dart_assets.plausibility.records import gap
from dart_assets.study import SPIKE_STRATEGIES, Study
from dart_assets.tables import FEATURE_LOOKBACK_DAYS, RECENT_HISTORY_DAYS, SERIES_TABLES, split_series
from dart_assets.wording import describe_days, some_of

_ZONES_NAMED = 4
_RUNS_OF_DAYS_NAMED = 12


@dataclass(frozen=True)
class HistoryFaults:
    """The faults in a morning's history.

    Faults in recent days move the bids, so they are warnings. Older days only teach the models, and get notes.
    """

    market: Market
    findings: list[str]
    """Sentences about the recent figures that were left out or are suspicious."""
    recent_gaps: list[str]
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        warnings = [*self.findings, *(f"The forecast lacks {lacking}." for lacking in self.recent_gaps)]
        if warnings:
            warnings[-1] += f" {how_to_accept(self.market)}"
        return warnings


def history_faults(data: MarketData, study: Study, day: date, strategy: str) -> HistoryFaults:
    forecaster = forecaster_behind(strategy)

    def is_recent(finding: Finding) -> bool:
        reads_months = strategy not in SPIKE_STRATEGIES and finding.table not in ("load_forecasts", "own_forecasts")
        return (day - finding.day).days <= (RECENT_HISTORY_DAYS if reads_months else FEATURE_LOOKBACK_DAYS)

    def is_read(finding: Finding) -> bool:
        last = day if finding.table in ("load_forecasts", *SERIES_TABLES) else day - timedelta(1)
        if finding.table == "drivers" and not (forecaster and forecaster.reads_drivers):
            return False
        if finding.table == "own_forecasts" and split_series(finding.zone)[0] != strategy:
            return False
        return study.first_day_read <= finding.day <= last and study.reads(finding.table, finding.zone)

    findings = list(filter(is_read, data.findings))
    gaps = history_gaps(data, study, day)
    recent_gaps = describe_gaps(filter(is_recent, gaps), study)
    recent = describe_findings(filter(is_recent, findings))
    notes = describe_findings((finding for finding in findings if not is_recent(finding)), most=3)
    if older_gaps := describe_gaps((each for each in gaps if not is_recent(each)), study, most_runs=3):
        notes.append(f"The models learned without {some_of(older_gaps, 3)}.")
    return HistoryFaults(study.market, recent, recent_gaps, [f"In older history: {note}" for note in notes])


def history_gaps(data: MarketData, study: Study, day: date) -> list[Finding]:
    """Each zone's days that lack hours and are not accepted. The last three days are checked hour by hour elsewhere."""
    last = day - timedelta(FEATURE_LOOKBACK_DAYS + 1)
    if last < study.train[0]:
        return []
    panel = Panel.covering(data, study, study.train[0], last)
    grids = {
        "day_ahead_prices": (panel.day_ahead, study.zones),
        "real_time_prices": (panel.real_time, study.zones),
        "actual_load": (panel.load(study.load_zones), study.load_zones),
    }
    if study.load_forecast:
        grids["load_forecasts"] = panel.forecast(study.load_zones, "gate"), study.load_zones
    in_study = panel.hours.within(study.train[0], last)
    gaps = [
        gap(table, zone, lacking)
        for table, (grid, zones) in grids.items()
        for column, zone in enumerate(zones)
        for lacking in np.unique(panel.hours.day[in_study & np.isnan(grid[:, column])]).tolist()
    ]
    return data.records.unaccepted(gaps)


def describe_gaps(gaps: Iterable[Finding], study: Study, most_runs: int = _RUNS_OF_DAYS_NAMED) -> list[str]:
    """Phrases such as "real_time_prices at NYC for 2024-06-06 to 2024-06-08". Zones with the same days share one."""
    days = defaultdict(list)
    for each in gaps:
        days[each.table, each.zone].append(each.day)
    zones = defaultdict(list)
    for (table, zone), own in days.items():
        zones[table, tuple(own)].append(zone)

    def where(names: list[str]) -> str:
        return f"all {len(names)} zones" if len(names) == len(study.zones) > _ZONES_NAMED else ", ".join(names)

    return [f"{table} at {where(names)} for {describe_days(own, most_runs)}" for (table, own), names in zones.items()]
