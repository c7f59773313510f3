"""ISO-NE's reports and web-service answers. The demand bids follow a description, and all others real files."""

import json

from dart_assets.markets import ISONE
from dart_assets_tests.support.operator_files.common import (
    blocks_of,
    every_five_minutes,
    is_repeat,
    lines,
    of_day,
    quoted,
)

DAY_AHEAD = "Day-Ahead Energy Market Hourly LMP Report"
FINAL = "Real-Time Energy Market Final Hourly LMP Report"
PUMPING_MW = 300
LOCATIONS = {
    "SYSTEM": ("32", "NEPOOL AREA"),
    "ME": ("4001", ".Z.MAINE"),
    "NH": ("4002", ".Z.NEWHAMPSHIRE"),
    "VT": ("4003", ".Z.VERMONT"),
    "CT": ("4004", ".Z.CONNECTICUT"),
    "RI": ("4005", ".Z.RHODEISLAND"),
    "SEMASS": ("4006", ".Z.SEMASS"),
    "WCMASS": ("4007", ".Z.WCMASS"),
    "NEMASS": ("4008", ".Z.NEMASSBOST"),
}


def _hour(local):
    return [f"{local:%m/%d/%Y}", f"{local.hour + 1:02}" + ("X" if is_repeat(local) else "")]


def _stamp(moment):
    return moment.tz_convert(ISONE.timezone).isoformat(timespec="milliseconds")


def isone_report(title, header, rows, comments=(), units=None):
    head = [quoted(["C", text]) for text in (title, *comments)]
    head += [quoted(["H", *header]), quoted(["H", *(units or ["String"] * len(header))])]
    rows = [['"D"', *row] for row in rows]
    return lines([*head, *rows, quoted(["T", f"{len(rows)} lines"])])


def _about(name, day):
    dated = f"{day:%m/%d/%Y}"
    return [
        f"Filename: {name}_{day:%Y%m%d}.csv",
        f"Report for: {dated} - {dated}",
        f"Report generated: {dated} 13:00:00 EDT",
    ]


def _priced_places(frame, day):
    """Each row as its time, its place (number, name, type) and its price in parts. Each zone has a node beside it."""
    for row in of_day(frame, ISONE, day).itertuples():
        loss = getattr(row, "loss", 0.0)
        congestion = getattr(row, "congestion", 0.0)
        parts = [row.lmp, round(row.lmp - loss - congestion, 2), congestion, loss]
        if row.zone in ISONE.zones:
            number, name = LOCATIONS[row.zone]
            yield row.local, [number, name, "LOAD ZONE"], parts
            yield row.local, [f"1{number}", f"UN.NODE{row.zone}", "NETWORK NODE"], parts
        else:
            yield row.local, ["4000", row.zone, "HUB"], parts


def isone_prices(tables, day, title=DAY_AHEAD):
    """The day-ahead report, or under another title the final real-time one."""
    table, name = ("day_ahead_prices", "WW_DALMP_ISO") if title == DAY_AHEAD else ("real_time_prices", "lmp_rt_final")
    header = ["Date", "Hour Ending", "Location ID", "Location Name", "Location Type", "Locational Marginal Price"]
    header += ["Energy Component", "Congestion Component", "Marginal Loss Component"]
    rows = [[*quoted([*_hour(local), *place]), *parts] for local, place, parts in _priced_places(tables[table], day)]
    return isone_report(title, header, rows, _about(name, day), ["Date", "HE", *["String"] * 3, *["Number"] * 4])


def isone_preliminary_prices(tables, day):
    """Its title does not say that it is preliminary, and most of its header is not quoted."""
    header = ["Date", "Hour Ending", "Location", "LMP", "Energy", "Congestion", "Loss"]
    places = _priced_places(tables["real_time_prices"], day)
    rows = [[*quoted([*_hour(local), place[1]]), *parts] for local, place, parts in places]
    units = ["Date", "HE", "String", *["Number"] * 4]
    report = isone_report(
        "Real-Time Energy Market Hourly LMP Report", header, rows, _about("lmp_rt_prelim", day), units
    )
    return report.replace(",".join(quoted(header[1:])).encode(), ",".join(header[1:]).encode())


def isone_five_minute_load(tables, day, until=None):
    """Its row of units is narrower than its header."""
    header = ["Date/Time", "Total Load", "Native Load", "Asset Related Load"]
    header += ["Total Load With Estimated Solar", "Native Load With Estimated Solar"]
    rows = []
    for row in every_five_minutes(tables["actual_load"].query("zone == 'SYSTEM'"), ISONE, day, 0):
        if until and row.local > until:
            break
        total = round(row.load_mw + row.wobble + PUMPING_MW, 3)
        native = round(row.load_mw + row.wobble + 0, 3)
        rows.append([f'"{row.local:%m/%d/%Y %H:%M:%S}"', total, native, PUMPING_MW, total + 50, native + 50])
    title = "Real-Time Five-Minute System Load Report"
    units = ["Date/Time", "MW", "MW", "MW"]
    return isone_report(title, header, rows, _about("rt_fiveminsysload", day), units)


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
    blocks = enumerate(blocks_of(tables, ISONE, day, "supply").itertuples())
    rows = ([*_hour(b.local), n, b.mw, b.price, b.mw, "ECONOMIC"] for n, b in blocks)
    return isone_report(
        "Day-Ahead Energy Market Historical Offer Report", header, rows, _about("hbdayaheadenergyoffer", day)
    )


def isone_demand_bids(tables, day):
    header = ["Day", "Hour", "Bid Type", "Segment 1 Price", "Segment 1 MW"]
    rows = ([*_hour(b.local), "PRICE", b.price, b.mw] for b in blocks_of(tables, ISONE, day, "demand").itertuples())
    return isone_report(
        "Day-Ahead Energy Market Historical Demand Bid Report", header, rows, _about("hbdayaheaddemandbid", day)
    )


def _answer(kind, records):
    return json.dumps({f"{kind}s": {kind: records} if records else ""}).encode()


def isone_web_prices(tables, day):
    names = ("LmpTotal", "EnergyComponent", "CongestionComponent", "LossComponent")
    records = [
        {"BeginDate": _stamp(local), "Location": {"@LocId": number, "@LocType": kind, "$": name}}
        | dict(zip(names, parts, strict=True))
        for local, (number, name, kind), parts in _priced_places(tables["real_time_prices"], day)
    ]
    return _answer("HourlyLmp", records)


def isone_web_load(tables, day, zone="SYSTEM"):
    rows = of_day(tables["actual_load"].query("zone == @zone"), ISONE, day).itertuples()
    number, name = LOCATIONS[zone]
    if zone != "SYSTEM":
        place = {"@LocId": number, "$": name}
        return _answer(
            "HourlyRtDemand", [{"BeginDate": _stamp(r.local), "Location": place, "Load": r.load_mw} for r in rows]
        )
    records = [
        {"BeginDate": _stamp(r.local), "Location": {"@LocId": number, "$": name}}
        | {"Load": r.load_mw + PUMPING_MW, "NativeLoad": r.load_mw, "ArdDemand": PUMPING_MW}
        for r in rows
    ]
    return _answer("HourlySystemLoad", records)


def _issues(tables, day, which):
    for row in of_day(tables["load_forecasts"].query(which), ISONE, day).itertuples():
        yield row, {"BeginDate": _stamp(row.local), "CreationDate": _stamp(row.published_at_utc)}


def isone_web_forecast(tables, day):
    issues = _issues(tables, day, "zone == 'SYSTEM'")
    return _answer(
        "HourlyLoadForecast", [times | {"LoadMw": r.load_mw, "NetLoadMw": r.load_mw - 50} for r, times in issues]
    )


def isone_web_zonal_forecast(tables, day):
    records = [
        times
        | {
            "ReliabilityRegion": LOCATIONS[r.zone][1],
            "LoadMw": r.load_mw,
            "ReliabilityRegionLoadPercentage": 12.5,
        }
        for r, times in _issues(tables, day, "zone != 'SYSTEM'")
    ]
    return _answer("ReliabilityRegionLoadForecast", records)


def isone_chart_forecast(tables, day):
    """What the site's load chart is fed: for each hour the newest issue alone. It follows gridstatus's reading."""
    issues = sorted(_issues(tables, day, "zone == 'SYSTEM'"), key=lambda issue: issue[0].published_at_utc)
    newest = {times["BeginDate"]: times | {"Mw": row.load_mw} for row, times in issues}
    return json.dumps([{"data": {"forecast": list(newest.values())}}]).encode()
