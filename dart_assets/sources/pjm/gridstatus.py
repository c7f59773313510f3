"""What gridstatus is asked for PJM. Few requests a minute are allowed, so final figures come a month at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

from dart_assets.days import days_between
from dart_assets.markets import Market
from dart_assets.settings import settings
from dart_assets.sources.assemble.gridstatus_frames import INTERVAL_COLUMNS, Frames, is_frame
from dart_assets.sources.assemble.report import Parsed, Report
from dart_assets.sources.download.accounts import Account
from dart_assets.sources.download.fetcher import (
    CORRECTION_DAYS,
    Fetcher,
    Request,
    Requests,
    Route,
    routes_to,
    while_kept,
)
from dart_assets.sources.download.gridstatus_process import Call, Library
from dart_assets.sources.download.gridstatus_routes import library_request, load_calls, may_ask, monthly_calls
from dart_assets.sources.download.renewable_routes import Renewables, issues_before_decision, renewable_report
from dart_assets.sources.pjm.reports import LOAD_REVISION_DAYS, METERED_LOAD
from dart_assets.sources.tables.naming import DAY_AHEAD, REAL_TIME
from dart_assets.sources.tables.sheet import Sheet

ACCOUNT = Account("PJM", ("PJM_API_KEY",), "PJM's prices and load", is_required=True)
# For those who are no members of PJM, at second hand.
_REQUESTS_PER_MINUTE = 6
_LIBRARY = Library(
    "PJM",
    account=ACCOUNT,
    adapter=Path(__file__).with_name("gridstatus_adapter.py"),
    requests_per_minute=lambda: settings().requests_per_minute("pjm", _REQUESTS_PER_MINUTE),
)
# Unverified prices, five-minute load and the forecasts of wind and sun are kept for about this long.
_RECENT_DAYS = 30
_FRAMES = Frames()


def _kinds_of_place(fetcher: Fetcher) -> list[str]:
    """The types of node to ask for. Older prices cannot be asked for by node, but can by its type."""
    market = fetcher.market
    is_wanted = {
        "HUB": True,
        "RESIDUAL_METERED_EDC": any(node.endswith("_RESID_AGG") for node in market.nodes),
        # Only research can name a transmission zone, or a study whose earlier bids are still to be settled.
        "ZONE": not all(map(market.takes_virtuals_at, market.nodes)),
    }
    return [kind for kind, wanted in is_wanted.items() if wanted]


def _monthly_prices(table: str, market: str) -> Requests:
    """Requests for a month's prices. get_lmp is deprecated, but its successors download every node's prices."""

    def requests(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
        kinds = _kinds_of_place(fetcher)
        for kind in kinds:
            calls = monthly_calls(table, _LIBRARY, "get_lmp", kind, 1 / len(kinds), market=market, location_type=kind)
            yield from calls(fetcher, days)

    return requests


def _metered_load(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
    for request in monthly_calls("actual_load", _LIBRARY, "get_load_metered_hourly")(fetcher, days):
        yield replace(request, correction_days=LOAD_REVISION_DAYS)


def revised_days(fetcher: Fetcher, table: str) -> set[date]:
    """The days whose load may have changed. They reach a week further back, so that each is seen in its last state."""
    first = fetcher.today - timedelta(LOAD_REVISION_DAYS + CORRECTION_DAYS)
    return set(days_between(first, fetcher.today)) if table == "actual_load" else set()


def _unverified_prices(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
    kinds = _kinds_of_place(fetcher)
    if may_ask(fetcher, _LIBRARY):
        for day in days:
            for kind in kinds:
                call = Call(_LIBRARY, "get_lmp_real_time_unverified_hourly", {"date": str(day), "location_type": kind})
                yield library_request(fetcher, REAL_TIME, call, f"{kind}_{day:%Y%m%d}", day, 1 / len(kinds))


def _forecasts(fetcher: Fetcher, days: Sequence[date]) -> Iterator[Request]:
    """Requests for the history of forecasts and for the newest vintage, which the history may lack.

    The newest is replaced again and again, so each fetch has its own file.
    """
    yield from monthly_calls("load_forecasts", _LIBRARY, "get_load_forecast_historical")(fetcher, days)
    if days[-1] > fetcher.today and may_ask(fetcher, _LIBRARY):
        call = Call(_LIBRARY, "get_load_forecast", {"date": "today"})
        yield library_request(fetcher, "load_forecasts", call, f"{fetcher.now:%Y%m%dT%H%M}", fetcher.today, 0)


def _prices(sheet: Sheet, market: Market) -> Parsed:
    names = ["location" if name == "locationname" else name for name in sheet.table.column_names]
    return _FRAMES.prices(replace(sheet, table=sheet.table.rename_columns(names)), market)


def _renewable(name: str, method: str, column: str) -> list[Route]:
    """If the newest issue is missing, that of the day before may still reach into the day."""
    spans = (issues_before_decision(_LIBRARY, method, hours=2, days_earlier=days) for days in (0, 1))
    return routes_to([renewable_report(name, column)], *(while_kept(_RECENT_DAYS - 2, span) for span in spans))


RENEWABLES = Renewables(longest_pause=timedelta(hours=2), history="It keeps only the last 30 days.")
PRICES = Report("gridstatus prices", "pjm", f"{INTERVAL_COLUMNS} locationname locationid lmp", _prices, is_frame)
ROUTES = {
    DAY_AHEAD: routes_to([PRICES], _monthly_prices(DAY_AHEAD, "DAY_AHEAD_HOURLY")),
    REAL_TIME: [
        Route(_monthly_prices(REAL_TIME, "REAL_TIME_HOURLY"), [PRICES]),
        Route(while_kept(_RECENT_DAYS, _unverified_prices), _FRAMES.reports, is_preliminary=True),
    ],
    "actual_load": [
        Route(_metered_load, [METERED_LOAD]),
        Route(while_kept(_RECENT_DAYS, load_calls(_LIBRARY, "get_load")), _FRAMES.reports),
    ],
    "load_forecasts": routes_to(_FRAMES.reports, _forecasts),
    "wind_forecast": _renewable("wind_forecast", "get_wind_forecast_hourly", "windforecast"),
    "solar_forecast": _renewable("solar_forecast", "get_solar_forecast_hourly", "solarforecast"),
}
# Guesses, for the frames that are kept.
MB_PER_DAY = {DAY_AHEAD: 0.01, REAL_TIME: 0.01, "actual_load": 0.01, "load_forecasts": 0.02}
