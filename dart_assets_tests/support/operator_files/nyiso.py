"""NYISO's reports. All but the load bids follow real files."""

import pandas as pd

from dart_assets.markets import NYISO
from dart_assets_tests.support.operator_files.common import (
    TIME,
    blocks_of,
    every_five_minutes,
    issued_on,
    lines,
    of_day,
    quoted,
)

NYISO_NAMES = {"HUDVL": "HUD VL", "MHKVL": "MHK VL", "NYC": "N.Y.C."}
LBMP_HEADER = [
    "Time Stamp",
    "Name",
    "PTID",
    "LBMP ($/MWHr)",
    "Marginal Cost Losses ($/MWHr)",
    "Marginal Cost Congestion ($/MWHr)",
]


def _nyiso_place(zone):
    return NYISO_NAMES.get(zone, zone), NYISO.zone_spellings[zone][2]


def damlbmp(tables, day):
    rows = of_day(tables["day_ahead_prices"], NYISO, day).itertuples()
    body = (
        [
            f"{r.local:%m/%d/%Y %H:%M}",
            *_nyiso_place(r.zone),
            f"{r.lmp:.2f}",
            f"{r.loss:.2f}",
            f"{0 - r.congestion:.2f}",
        ]
        for r in rows
    )
    return lines([LBMP_HEADER, *body])


def _real_time_row(stamp, zone, lmp):
    name, ptid = _nyiso_place(zone)
    return [*quoted([stamp, name]), ptid, f"{lmp:.2f}", "0.00", "0.00"]


def rtlbmp(tables, day):
    rows = of_day(tables["real_time_prices"], NYISO, day).itertuples()
    return lines([quoted(LBMP_HEADER), *(_real_time_row(f"{r.local:%m/%d/%Y %H:%M}", r.zone, r.lmp) for r in rows)])


def realtime(tables, day):
    rows = every_five_minutes(tables["real_time_prices"], NYISO, day, 5)
    return lines(
        [
            quoted(LBMP_HEADER),
            *(_real_time_row(f"{r.local:%m/%d/%Y %H:%M:%S}", r.zone, r.lmp + r.wobble) for r in rows),
        ]
    )


def _load_file(column, rows, value):
    body = (
        [
            *quoted([f"{r.local:%m/%d/%Y %H:%M:%S}", r.local.tzname(), _nyiso_place(r.zone)[0]]),
            _nyiso_place(r.zone)[1],
            f"{value(r):.1f}",
        ]
        for r in rows
    )
    return lines([quoted(["Time Stamp", "Time Zone", "Name", "PTID", column]), *body])


def pal_integrated(tables, day):
    return _load_file("Integrated Load", of_day(tables["actual_load"], NYISO, day).itertuples(), lambda r: r.load_mw)


def pal(tables, day):
    return _load_file("Load", every_five_minutes(tables["actual_load"], NYISO, day, 0), lambda r: r.load_mw + r.wobble)


def isolf(tables, day):
    wide = issued_on(tables, NYISO, day)
    header = quoted(["Time Stamp", *(NYISO_NAMES.get(zone, zone).title() for zone in wide), "NYISO"])
    return lines([header, *([f'"{local:%m/%d/%Y %H:%M}"', *row, sum(row)] for local, *row in wide.itertuples())])


NYISO_REPORTS = {
    "damlbmp_zone": damlbmp,
    "rtlbmp_zone": rtlbmp,
    "realtime_zone": realtime,
    "palIntegrated": pal_integrated,
    "pal": pal,
    "isolf": isolf,
}


def genbids(units):
    """Each unit is (id, UTC time, market, upper limit, schedule type, self-committed MW, [(cumulative MW, price)])."""
    header = [
        "Masked Gen ID",
        "Date Time",
        "Market",
        "Upper Oper Limit",
        "Spare",
        "Spare",
        "Bid SCHD Type Id",
        "Fixed Min Gen MW",
    ]
    header += [f"Dispatch {unit}MW{n}" for unit in ("", "$/") for n in range(1, 13)] + [
        f"Self Commit MW{n}" for n in range(1, 5)
    ]
    rows = [[*header, "Masked Bidder ID"]]
    for unit, time, market, limit, kind, committed, points in units:
        padded = [*points, *[("", "")] * (12 - len(points))]
        cells = [unit, f"{time:%d%b%Y:%H:%M:%S}".upper(), market, limit, "", "", kind, 1]
        rows.append(
            [
                f" {cell}"
                for cell in (
                    *cells,
                    *(mw for mw, _ in padded),
                    *(price for _, price in padded),
                    *[committed] * 4,
                    7,
                )
            ]
        )
    return lines(rows)


def loadbids(sinks):
    """Each sink is (id, UTC time, forecast MW, fixed MW, [(MW, price)])."""
    caps = [f"Price cap {n} {unit}" for n in (1, 2, 3) for unit in ("MW", "dollar")]
    rows = [["Masked Sink ID", "Date Time", "Forecast MW", "Fixed MW", *caps]]
    for sink, time, forecast, fixed, points in sinks:
        cells = [cell for point in [*points, *[("", "")] * (3 - len(points))] for cell in point]
        rows.append([sink, f"{time:%d%b%Y:%H:%M:%S}".upper(), forecast, fixed, *cells])
    return lines(rows)


def genbids_of(tables, days):
    blocks = pd.concat(blocks_of(tables, NYISO, day, "supply") for day in days).itertuples()
    return genbids((n, getattr(b, TIME), "DAM", b.mw, 3, "", [(b.mw, b.price)]) for n, b in enumerate(blocks))


def loadbids_of(tables, days):
    blocks = pd.concat(blocks_of(tables, NYISO, day, "demand") for day in days).itertuples()
    return loadbids((n, getattr(b, TIME), 0, 0, [(b.mw, b.price)]) for n, b in enumerate(blocks))
