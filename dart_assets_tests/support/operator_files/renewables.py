"""The operators' forecasts of wind and sun. Each value tells its issue and its hour."""

from datetime import timedelta

import pandas as pd

from dart_assets.markets import ERCOT, ISONE, NYISO
from dart_assets_tests.support.operator_files.common import is_repeat, lines, quoted

_WIND_AREAS = ("LZ_SOUTH_HOUSTON", "LZ_WEST", "LZ_NORTH")
_ERCOT_COLUMNS = {
    "wind": [
        "SYSTEM_WIDE_GEN",
        *(f"{kind}_SYSTEM_WIDE" for kind in ("COP_HSL", "STWPF", "WGRPP")),
        *(f"{kind}_{area}" for area in _WIND_AREAS for kind in ("GEN", "COP_HSL", "STWPF", "WGRPP")),
        "SYSTEM_WIDE_HSL",
    ],
    "solar": ["SYSTEM_WIDE_GEN", "COP_HSL_SYSTEM_WIDE", "STPPF_SYSTEM_WIDE", "PVGRPP_SYSTEM_WIDE", "SYSTEM_WIDE_HSL"],
}


def forecast_mw(issued, start):
    """It swings from day to day as the weather does, and differs a little from one issue to the next."""
    hours, issue = (int(pd.Timestamp(moment).timestamp()) // 3600 for moment in (start, issued))
    return 8000 + 1000 * (hours // 24 * 7 % 11) + 10 * (hours % 24) + issue % 100 / 100


def hours_from(market, day, days):
    span = market.day_start(day), market.day_start(day + timedelta(days))
    return pd.date_range(*span, freq="h", inclusive="left").tz_convert(market.timezone)


def ercot_renewables(kind, issued):
    """NP4-732-CD or NP4-737-CD, cut to the days around the issue."""
    columns = _ERCOT_COLUMNS[kind]
    body = (
        [
            f"{local:%m/%d/%Y}",
            local.hour + 1,
            *(
                forecast_mw(issued, local) if name in ("STWPF_SYSTEM_WIDE", "STPPF_SYSTEM_WIDE") else 1
                for name in columns
            ),
            "Y" if is_repeat(local) else "N",
        ]
        for local in hours_from(ERCOT, ERCOT.day_of(issued) - timedelta(1), 5)
    )
    return lines([["DELIVERY_DATE", "HOUR_ENDING", *columns, "DSTFlag"], *body])


def isone_renewables(day):
    """The seven-day report, laid out as gridstatus reads it, with a column for each day. No real one was at hand."""
    days = [day + timedelta(ahead) for ahead in range(7)]
    cells = {
        (f"{local.hour + 1:02}{'X' if is_repeat(local) else ''}", local.date()): forecast_mw(
            ISONE.day_start(day), local
        )
        for local in hours_from(ISONE, day, 7)
    }
    labels = sorted({label for label, _ in cells})
    rows = [
        *(
            ["C", remark]
            for remark in ("Seven Day Forecast Report", "Filename", f"Report for {day:%m/%d/%Y}", "Report generated")
        ),
        ["H", "Forecast Date", "Hour Ending", *(f"Day {number}" for number in range(1, 8))],
        ["H", "Date", "String", *["MW"] * 7],
        ["D", "Date", "Hour Ending", *(f"{each:%m/%d/%Y}" for each in days)],
        *(["D", f"{day:%m/%d/%Y}", label, *(cells.get((label, each), "") for each in days)] for label in labels),
        ["T", f"{len(labels)} lines"],
    ]
    return lines(map(quoted, rows))


def nyiso_solar(day):
    body = (
        [*quoted([f"{local:%m/%d/%Y %H:%M}", local.tzname(), zone]), forecast_mw(NYISO.day_start(day), local) / share]
        for local in hours_from(NYISO, day, 1)
        for zone, share in (("CAPITL", 10), ("SYSTEM", 1))
    )
    return lines([quoted(["Time Stamp", "Time Zone", "Zone Name", "MW Value"]), *body])
