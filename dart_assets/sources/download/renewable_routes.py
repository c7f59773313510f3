"""Routes to an operator's forecasts of wind and sun, all of which go through gridstatus."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from dart_assets.clock import as_utc
from dart_assets.markets import Market
from dart_assets.sources.assemble.builders import rows
from dart_assets.sources.assemble.gridstatus_frames import INTERVAL_COLUMNS, START, frame_times
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.download.fetcher import Fetcher, Request, Requests
from dart_assets.sources.download.gridstatus_process import Call, Library
from dart_assets.sources.download.gridstatus_routes import library_request, may_ask
from dart_assets.sources.tables.sheet import Sheet


@dataclass(frozen=True)
class Renewables:
    """When an operator issues its forecasts of wind and sun."""

    longest_pause: timedelta = timedelta(hours=1)
    """From one issue to the next."""
    come_after_the_gate: bool = False
    """Whether a day's only issue is too late for that day's bids. It is then kept all the same, for research."""
    history: str = ""
    """A sentence on how far back they can be had."""


def renewable_report(name: str, column: str, issue_times: Callable[[np.ndarray], np.ndarray] | None = None) -> Report:
    """A frame whose `column` is this driver. `issue_times` corrects those that gridstatus only derives."""

    def parse(sheet: Sheet, market: Market) -> Parsed:
        stated = frame_times(sheet, ("publishtime",), exact=True)
        published = as_utc(issue_times(stated) if issue_times else stated)
        figures = {"value": sheet.numbers(column), "published_at_utc": published, "downloaded": True}
        return {"drivers": rows(sheet, name, frame_times(sheet, START), **figures).rename(columns={"zone": "name"})}

    return Report(f"gridstatus {name}", None, f"{INTERVAL_COLUMNS} publishtime {column}", parse)


def issues_before_decision(library: Library, method: str, hours: int, days_earlier: int = 0) -> Requests:
    """Requests for the issues of the last hours before each day's decision, or before that of an earlier day."""

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        if days and may_ask(fetcher, library):
            for day in days:
                end = min(fetcher.market.decision_for(day - timedelta(days_earlier)), fetcher.now)
                # gridstatus compares these with local times that it reads from the operator.
                span = {"date": end - timedelta(hours=hours), "end": end}
                zone = ZoneInfo(fetcher.market.timezone)
                call = Call(library, method, {key: at.astimezone(zone).isoformat() for key, at in span.items()})
                yield library_request(fetcher, "drivers", call, f"{hours}h_to_{end:%Y%m%dT%H%M}", None)

    return requests
