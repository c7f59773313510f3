"""ERCOT's reports and workbooks, after real files and the headers that public clients quote."""

import csv
import json
from datetime import timedelta
from itertools import groupby

import pandas as pd

from dart_assets.markets import ERCOT
from dart_assets_tests.support.operator_files.common import (
    TIME,
    blocks_of,
    is_repeat,
    issued_on,
    lines,
    of_day,
    workbook,
)

AREAS = ("North", "South", "West", "Houston")
WEATHER_ZONES = ("COAST", "EAST", "FWEST", "NORTH", "NCENT", "SOUTH", "SCENT", "WEST")
_INTERVAL = ["DeliveryDate", "DeliveryHour", "DeliveryInterval", "SettlementPointName", "SettlementPointType"]


def _hour(local):
    return [f"{local:%m/%d/%Y}", f"{local.hour + 1:02}:00"]


def _flag(local):
    return "Y" if is_repeat(local) else "N"


def ercot_day_ahead(tables, day):
    rows = of_day(tables["day_ahead_prices"], ERCOT, day).itertuples()
    header = ["DeliveryDate", "HourEnding", "SettlementPoint", "SettlementPointPrice", "DSTFlag"]
    return lines([header, *([*_hour(r.local), r.zone, r.lmp, _flag(r.local)] for r in rows)])


def _quarters(tables, day):
    """Rows of start, quarter, point, type and price. The quarters average to the hour's price, and LZEW is $7 off."""
    kinds = {"LZ": (("LZ", 0), ("LZEW", 7)), "HB": (("HU", 0),)}
    return [
        (r.local, quarter, r.zone, kind, f"{r.lmp + quarter - 2.5 + extra:.2f}")
        for r in of_day(tables["real_time_prices"], ERCOT, day).itertuples()
        for quarter in (1, 2, 3, 4)
        for kind, extra in kinds.get(r.zone[:2], (("RN", 0),))
    ]


def ercot_real_time(tables, day):
    """A day as the yearly workbook has it."""
    header = ["Delivery Date", "Delivery Hour", "Delivery Interval", "Repeated Hour Flag"]
    header += ["Settlement Point Name", "Settlement Point Type", "Settlement Point Price"]
    rows = ([f"{at:%m/%d/%Y}", at.hour + 1, quarter, _flag(at), *rest] for at, quarter, *rest in _quarters(tables, day))
    return lines([header, *rows])


def ercot_intervals(tables, day):
    """The document of each quarter hour, by its end."""
    found = {}
    for at, quarter, *rest in _quarters(tables, day):
        found.setdefault((at.value, quarter), (at, []))[1].append(rest)
    documents = {}
    for (_, quarter), (at, rows) in found.items():
        first = [f"{at:%m/%d/%Y}", at.hour + 1, quarter]
        flag = _flag(at)
        content = lines([[*_INTERVAL, "SettlementPointPrice", "DSTFlag"], *([*first, *row, flag] for row in rows)])
        documents[at.tz_convert("UTC") + pd.Timedelta(minutes=15 * quarter)] = content
    return documents


def ercot_correction(day, hour_ending, point, original, corrected, posted, quarter=None):
    """One corrected price: a day-ahead one, or with a quarter a real-time one."""
    header = [*_INTERVAL[:2], "SettlementPoint"]
    row = [f"{day:%m/%d/%Y}", hour_ending, point]
    if quarter:
        header = _INTERVAL
        row = [*row[:2], quarter, point, "LZ" if point.startswith("LZ") else "HU"]
    return lines(
        [
            [*header, "SPPOriginal", "SPPCorrected", "PriceCorrectionTime", "DSTFlag"],
            [*row, f"{original:.2f}", f"{corrected:.2f}", f"{posted:%m/%d/%Y %H:%M:%S}", "N"],
        ]
    )


def _cells(content):
    """A CSV file's rows, with numbers as numbers."""

    def cell(text):
        try:
            return json.loads(text.replace(",", ""))
        except ValueError:
            return text

    return [list(map(cell, row)) for row in csv.reader(content.decode().splitlines())]


def ercot_price_workbook(tables, table, days):
    """A sheet for each month, with hubs and load zones only."""
    tables = {table: tables[table][tables[table]["zone"].str.startswith(("HB_", "LZ_"))]}

    def rows_of(day):
        if table == "real_time_prices":
            return _cells(ercot_real_time(tables, day))
        header = ["Delivery Date", "Hour Ending", "Repeated Hour Flag", "Settlement Point", "Settlement Point Price"]
        rows = of_day(tables[table], ERCOT, day).itertuples()
        return [header, *([*_hour(r.local), _flag(r.local), r.zone, r.lmp] for r in rows)]

    months = {name: list(map(rows_of, group)) for name, group in groupby(days, lambda day: f"{day:%b}")}
    return workbook(
        {name: [parts[0][0], *(row for part in parts for row in part[1:])] for name, parts in months.items()}
    )


def _by_area(wide):
    """The four forecast zones, where the table has them, and then the total."""
    columns = [name for name in (*(f"LZ_{area.upper()}" for area in AREAS), "SYSTEM") if name in wide]
    rows = [[*_hour(local), *figures, _flag(local)] for local, *figures in wide[columns].itertuples()]
    return [name[3:] for name in columns[:-1]], rows


def ercot_daily_load(tables, day, areas=False):
    rows = of_day(tables["actual_load"], ERCOT, day).astype({"zone": str})
    wide = rows.pivot(index="local", columns="zone", values="load_mw")
    names, body = _by_area(wide if areas else wide[["SYSTEM"]])
    return lines([["OperDay", "HourEnding", *names, "TOTAL", "DSTFlag"], *body])


def ercot_load_page(tables, day):
    """The web page of a day's load, as gridstatus reads it."""
    rows = of_day(tables["actual_load"].query("zone == 'SYSTEM'"), ERCOT, day).itertuples()
    body = [
        [
            f"{r.local:%m/%d/%Y}",
            f"{r.local.hour + 1:02}00" + (" *" if is_repeat(r.local) else ""),
            *([round(r.load_mw / 4, 2)] * 4),
            r.load_mw,
        ]
        for r in rows
    ]
    header = ["Oper Day", "Hour Ending", *map(str.upper, AREAS), "TOTAL"]
    return pd.DataFrame(body, columns=header).to_html(index=False).encode()


def ercot_yearly_load(tables, day, days=1):
    body = (
        [
            " ".join(_hour(r.local)) + (" DST" if is_repeat(r.local) else ""),
            *[round(r.load_mw / 8, 3)] * 8,
            f'"{r.load_mw:,}"',
        ]
        for r in of_day(tables["actual_load"].query("zone == 'SYSTEM'"), ERCOT, day, days).itertuples()
    )
    return lines([["Hour Ending", *WEATHER_ZONES, "ERCOT"], *body])


def ercot_load_workbook(tables, days):
    return workbook({"Sheet1": _cells(ercot_yearly_load(tables, days[0], len(days)))})


def ercot_forecast(tables, day, areas=False):
    wide = issued_on(tables, ERCOT, day)
    names, body = _by_area(wide if areas else wide[["SYSTEM"]])
    return lines([["DeliveryDate", "HourEnding", *map(str.title, names), "SystemTotal", "DSTFlag"], *body])


def ercot_forecast_by_model(tables, day):
    """By weather zone, for the model in use and for another."""
    zones = ["Coast", "East", "FarWest", "North", "NorthCentral", "SouthCentral", "Southern", "West"]
    body = (
        [*_hour(local), *[mw / 8] * 8, mw + extra, model, in_use, _flag(local)]
        for local, mw in issued_on(tables, ERCOT, day)["SYSTEM"].items()
        for model, in_use, extra in (("A3", "N", 900), ("E", "Y", 0))
    )
    return lines([["DeliveryDate", "HourEnding", *zones, "SystemTotal", "Model", "InUseFlag", "DSTFlag"], *body])


def ercot_curve(tables, day, side):
    blocks = blocks_of(tables, ERCOT, day, side).sort_values([TIME, "price"], ascending=[True, side == "supply"])
    blocks = blocks.assign(total=blocks.groupby(TIME)["mw"].cumsum()).sort_values([TIME, "price"])
    rows = ([f"{b.local:%m/%d/%Y}", b.local.hour + 1, b.price, b.total] for b in blocks.itertuples())
    return lines([["Delivery Date", "Hour Ending", "Price", "MW"], *rows])


def ercot_curves(tables, day, with_real_time):
    """The members of a day's zip. Until December 2025 the dispatch's real-time curves were in it too."""
    supply = ercot_curve(tables, day, "supply")
    demand = ercot_curve(tables, day, "demand")
    members = {"Energy_Supply_Curves": supply, "Energy_Demand_Curves": demand}
    members |= {"Energy_Supply_Curves_West": supply, "Energy_Demand_Curves_Houston": demand}
    if with_real_time:
        dispatch = lines(
            [["SCED Time Stamp", "Repeated Hour Flag", "MW", "Price"], [f"{day:%m/%d/%Y} 00:00:15", "N", 900, -20]]
        )
        members |= {"Supply_Curves_Wind": dispatch, "Energy_Demand_Curves_CLR": dispatch}
    return {
        f"2d_Agg_{name}-{f'{day + timedelta(2):%d-%b-%y}'.upper()}.csv": content for name, content in members.items()
    }
