"""All that we know of how one operator publishes its data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

from dart_assets.sources.assemble.awards.statement import AwardLayout
from dart_assets.sources.assemble.collector import Quirks
from dart_assets.sources.assemble.gridstatus_frames import Frames
from dart_assets.sources.assemble.report import Report
from dart_assets.sources.download.accounts import Account
from dart_assets.sources.download.fetcher import Fetcher, Route
from dart_assets.sources.download.renewable_routes import Renewables


@dataclass(frozen=True)
class Operator:
    reports: Sequence[Report]
    """Those that a user's file may be."""
    routes: Mapping[str, Sequence[Route]] = field(default_factory=dict)
    """For each table, the direct routes to try in turn: large archives first, then ever smaller pieces."""
    gridstatus_routes: Mapping[str, Sequence[Route]] = field(default_factory=dict)
    """These are by table too, or by the name of a driver that the operator publishes."""
    renewables: Renewables = field(default_factory=Renewables)
    frames: Frames = field(default_factory=Frames)
    mb_per_day: Mapping[str, float] = field(default_factory=dict)
    """Roughly the size of each table's downloads."""
    accounts: Sequence[Account] = ()
    awards: AwardLayout | None = None
    names_forecasts_by_vintage: bool = False
    """Whether a forecast's file is named after its first day, so that a day's rows come from several files."""
    quirks: Quirks = field(default_factory=Quirks)
    keep_corrections: Callable[[Fetcher, str, Sequence[date]], None] = lambda fetcher, table, days: None
    """Where corrections are reports of their own: fetch those of a table's days, before the prices are read."""
    corrected_days: Callable[[Fetcher, str], set[date]] = lambda fetcher, table: set()
    """The days that may have been corrected lately, and so are worth downloading again however old."""
