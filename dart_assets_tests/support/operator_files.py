"""Tidy tables written out as each operator publishes them, one day to a file. Independent of the parsers."""

import io
import json
import zipfile
from datetime import timedelta

import pandas as pd

from dart_assets.markets import ERCOT, ISONE, NYISO

TIME = "interval_start_utc"
NYISO_NAMES = {"HUDVL": "HUD VL", "MHKVL": "MHK VL", "NYC": "N.Y.C."}
LBMP_HEADER = [
    "Time Stamp",
    "Name",
    "PTID",
    "LBMP ($/MWHr)",
    "Marginal Cost Losses ($/MWHr)",
    "Marginal Cost Congestion ($/MWHr)",
]


def zipped(members, when=(1980, 1, 1, 0, 0, 0)):
    """`members` maps names to content, or to (content, time)."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            content, time = content if isinstance(content, tuple) else (content, when)
            archive.writestr(zipfile.ZipInfo(name, time), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def lines(rows):
    return "".join(",".join(map(str, row)) + "\r\n" for row in rows).encode()


def quoted(cells):
    return [f'"{cell}"' for cell in cells]


def of_day(frame, market, day, days=1):
    """A day's rows in time order, with their local time."""
    rows = frame[frame[TIME].between(market.day_start(day), market.day_start(day + timedelta(days)), "left")]
    rows = rows.sort_values([TIME, "zone"] if "zone" in rows else TIME, kind="stable")
    return rows.assign(local=rows[TIME].dt.tz_convert(market.timezone))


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


def _every_five_minutes(frame, market, day, first_minute):
    """Twelve rows an hour, with a wobble that sums to nothing."""
    rows = of_day(frame, market, day)
    steps = [
        rows.assign(local=rows["local"] + pd.Timedelta(minutes=first_minute + 5 * n), wobble=n - 5.5) for n in range(12)
    ]
    return pd.concat(steps).sort_values(["local", "zone"]).itertuples()


def realtime(tables, day):
    rows = _every_five_minutes(tables["real_time_prices"], NYISO, day, 5)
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
    return _load_file("Load", _every_five_minutes(tables["actual_load"], NYISO, day, 0), lambda r: r.load_mw + r.wobble)


def issued_on(tables, market, day):
    """The forecast issued the day before `day`, hours x zones."""
    rows = of_day(tables["load_forecasts"], market, day, days=3)
    rows = rows[rows["published_at_utc"].between(market.day_start(day - timedelta(1)), market.day_start(day))]
    return rows.astype({"zone": str}).pivot(index="local", columns="zone", values="load_mw").astype(int)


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


def _blocks(tables, market, day, side):
    return of_day(tables["bid_stacks"].query("side == @side"), market, day)


def genbids_of(tables, days):
    blocks = pd.concat(_blocks(tables, NYISO, day, "supply") for day in days).itertuples()
    return genbids((n, getattr(b, TIME), "DAM", b.mw, 3, "", [(b.mw, b.price)]) for n, b in enumerate(blocks))


def loadbids_of(tables, days):
    blocks = pd.concat(_blocks(tables, NYISO, day, "demand") for day in days).itertuples()
    return loadbids((n, getattr(b, TIME), 0, 0, [(b.mw, b.price)]) for n, b in enumerate(blocks))


def _is_repeat(local):
    return (local - pd.Timedelta(hours=1)).hour == local.hour


def _isone_hour(local):
    return [f"{local:%m/%d/%Y}", f"{local.hour + 1:02}" + "X" * _is_repeat(local)]


def isone_report(title, header, rows):
    rows = [['"D"', *row] for row in rows]
    return lines(
        [
            quoted(["C", title]),
            quoted(["H", *header]),
            quoted(["H", *["String"] * len(header)]),
            *rows,
            quoted(["T", f"{len(rows)} lines"]),
        ]
    )


def isone_prices(tables, day, title="Day-Ahead Energy Market Hourly LMP Report"):
    frame = (
        tables["day_ahead_prices"]
        if "Day-Ahead" in title
        else tables["real_time_prices"].assign(loss=0.0, congestion=0.0)
    )
    header = [
        "Date",
        "Hour Ending",
        "Location ID",
        "Location Name",
        "Location Type",
        "Locational Marginal Price",
    ]
    rows = [
        [*quoted([*_isone_hour(r.local), 4000, name, "LOAD ZONE"]), r.lmp, r.congestion, r.loss]
        for r in of_day(frame, ISONE, day).itertuples()
        for name in (ISONE.zone_spellings[r.zone][0], f"UN.NODE{r.zone}")
    ]
    return isone_report(title, [*header, "Congestion Component", "Marginal Loss Component"], rows)


def isone_offers(tables, day):
    header = [
        "Day",
        "Trading Interval",
        "Masked Asset ID",
        "Economic Maximum",
        "Segment 1 Price",
        "Segment 1 MW",
        "Unit Status",
    ]
    blocks = enumerate(_blocks(tables, ISONE, day, "supply").itertuples())
    return isone_report(
        "Offers", header, ([*_isone_hour(b.local), n, b.mw, b.price, b.mw, "ECONOMIC"] for n, b in blocks)
    )


def isone_demand_bids(tables, day):
    header = ["Day", "Hour", "Bid Type", "Segment 1 Price", "Segment 1 MW"]
    blocks = _blocks(tables, ISONE, day, "demand").itertuples()
    return isone_report("Demand bids", header, ([*_isone_hour(b.local), "PRICE", b.price, b.mw] for b in blocks))


def isone_web_load(tables, day, zone="SYSTEM"):
    rows = of_day(tables["actual_load"].query("zone == @zone"), ISONE, day).itertuples()
    place = {"@LocId": "32", "$": ISONE.zone_spellings[zone][0]}
    records = [{"BeginDate": r.local.isoformat(), "Location": place, "Load": r.load_mw} for r in rows]
    return json.dumps({"HourlySystemLoads": {"HourlySystemLoad": records} if records else ""}).encode()


def isone_five_minute_load(tables, day):
    rows = _every_five_minutes(tables["actual_load"].query("zone == 'SYSTEM'"), ISONE, day, 0)
    body = ([f'"{r.local:%m/%d/%Y %H:%M:%S}"', round(r.load_mw + r.wobble, 1)] for r in rows)
    return isone_report("Five-Minute System Load", ["Date/Time", "Native Load"], body)


def isone_web_forecast(tables, day):
    rows = of_day(tables["load_forecasts"].query("zone == 'SYSTEM'"), ISONE, day).itertuples()
    records = [
        {
            "BeginDate": r.local.isoformat(),
            "CreationDate": r.published_at_utc.isoformat(),
            "LoadMw": r.load_mw,
        }
        for r in rows
    ]
    return json.dumps({"HourlyLoadForecasts": {"HourlyLoadForecast": records}}).encode()


def _ercot_hour(local):
    return [f"{local:%m/%d/%Y}", f"{local.hour + 1:02}:00"]


def _flag(local):
    return "Y" if _is_repeat(local) else "N"


def ercot_day_ahead(tables, day):
    rows = of_day(tables["day_ahead_prices"], ERCOT, day).itertuples()
    header = ["DeliveryDate", "HourEnding", "SettlementPoint", "SettlementPointPrice", "DSTFlag"]
    return lines([header, *([*_ercot_hour(r.local), r.zone, r.lmp, _flag(r.local)] for r in rows)])


def ercot_real_time(tables, day):
    header = [
        "Delivery Date",
        "Delivery Hour",
        "Delivery Interval",
        "Repeated Hour Flag",
        "Settlement Point Name",
        "Settlement Point Type",
        "Settlement Point Price",
    ]
    rows = [
        [
            f"{r.local:%m/%d/%Y}",
            r.local.hour + 1,
            quarter,
            _flag(r.local),
            r.zone,
            kind,
            f"{r.lmp + quarter - 2.5 + extra:.2f}",
        ]
        for r in of_day(tables["real_time_prices"], ERCOT, day).itertuples()
        for quarter in (1, 2, 3, 4)
        for kind, extra in ((("LZ", 0), ("LZEW", 7)) if r.zone.startswith("LZ") else (("HU", 0),))
    ]
    return lines([header, *rows])


def ercot_daily_load(tables, day):
    rows = of_day(tables["actual_load"].query("zone == 'SYSTEM'"), ERCOT, day).itertuples()
    return lines(
        [
            ["OperDay", "HourEnding", "TOTAL", "DSTFlag"],
            *([*_ercot_hour(r.local), r.load_mw, _flag(r.local)] for r in rows),
        ]
    )


def ercot_yearly_load(tables, day, days=1):
    rows = of_day(tables["actual_load"].query("zone == 'SYSTEM'"), ERCOT, day, days).itertuples()
    return lines(
        [
            ["Hour Ending", "ERCOT"],
            *([" ".join(_ercot_hour(r.local)) + " DST" * _is_repeat(r.local), f'"{r.load_mw:,}"'] for r in rows),
        ]
    )


def ercot_forecast(tables, day):
    issue = issued_on(tables, ERCOT, day)["SYSTEM"]
    header = ["DeliveryDate", "HourEnding", "SystemTotal", "DSTFlag"]
    return lines([header, *([*_ercot_hour(local), mw, _flag(local)] for local, mw in issue.items())])


def ercot_curve(tables, day, side):
    blocks = _blocks(tables, ERCOT, day, side).sort_values([TIME, "price"], ascending=[True, side == "supply"])
    blocks = blocks.assign(total=blocks.groupby(TIME)["mw"].cumsum()).sort_values([TIME, "price"])
    rows = ([f"{b.local:%m/%d/%Y}", b.local.hour + 1, b.price, b.total] for b in blocks.itertuples())
    return lines([["Delivery Date", "Hour Ending", "Price", "MW"], *rows])
