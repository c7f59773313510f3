"""Wrong figures that are well formed, put into one day of tidy tables."""

from datetime import timedelta

import pandas as pd

from dart_assets.markets import NYISO
from dart_assets_tests.support.cases import TIME

DA = "day_ahead_prices"
RT = "real_time_prices"
LOAD = "actual_load"
FORECAST = "load_forecasts"


def on(frame, day, zone=None, hour=None):
    """The rows of a NYISO day, or of a zone or an hour in it."""
    first = NYISO.day_start(day)
    end = NYISO.day_start(day + timedelta(1))
    rows = frame[TIME].between(first, end, "left") if hour is None else frame[TIME] == first + timedelta(hours=hour)
    return rows if zone is None else rows & (frame["zone"] == zone)


def changed(tables, table, day, change, zone=None, hour=None):
    """`change` maps the figures of those rows to new ones. Their components are dropped, as they no longer add up."""
    frame = tables[table].copy()
    rows = on(frame, day, zone, hour)
    column = "lmp" if "lmp" in frame else "load_mw"
    frame.loc[rows, column] = change(frame.loc[rows, column])
    if table == DA:
        frame.loc[rows, ["loss", "congestion"]] = float("nan")
    return tables | {table: frame}


def copied(tables, table, day, source_table, source_day):
    source = tables[source_table]
    source = source[on(source, source_day)].assign(**{TIME: lambda rows: rows[TIME] + (day - source_day)})
    figures = source.set_index([TIME, "zone"])["lmp" if "lmp" in source else "load_mw"]
    keys = pd.MultiIndex.from_frame(tables[table].loc[on(tables[table], day), [TIME, "zone"]])
    return changed(tables, table, day, lambda _: figures.reindex(keys).to_numpy())


def swapped(tables, table, day, one, other):
    frame = tables[table].copy()
    first = on(frame, day, one)
    second = on(frame, day, other)
    frame.loc[first, "zone"] = other
    frame.loc[second, "zone"] = one
    return tables | {table: frame}


def without(tables, table, days, zone=None):
    frame = tables[table]
    for day in days:
        frame = frame[~on(frame, day, zone)]
    return tables | {table: frame}


def standing(figures, first_hour, hours, value):
    """One zone's day, in which a figure stands for some hours."""
    return figures.mask([first_hour <= hour < first_hour + hours for hour in range(len(figures))], value)


def suspicious_cases(day):
    """By name: the table, the words that must describe the fault at NYC, and a function that makes it."""

    def change(table, function, zone=None, hour=None):
        return lambda tables: changed(tables, table, day, function, zone, hour)

    def copy(table, source, days_back):
        return lambda tables: copied(tables, table, day, source, day - timedelta(days_back))

    return {
        "a day of zeros": (DA, "every hour is $0", change(DA, lambda _: 0.0)),
        "yesterday again": (DA, f"repeat those of {day - timedelta(1)}", copy(DA, DA, 1)),
        "an old day again": (RT, f"repeat those of {day - timedelta(40)}", copy(RT, RT, 40)),
        "a stuck load feed": (LOAD, f"repeat those of {day - timedelta(7)}", copy(LOAD, LOAD, 7)),
        "real time is day-ahead": (RT, "equal the day-ahead", copy(RT, DA, 0)),
        "cents": (DA, "prices are about $", change(DA, lambda lmp: lmp * 100, "NYC")),
        "dollars per kWh": (RT, "prices are about $0.0", change(RT, lambda lmp: lmp / 1000, "NYC")),
        "nine hours of zeros": (DA, "$0 at 16:00 E", change(DA, lambda lmp: standing(lmp, 8, 9, 0.0), "NYC")),
        "ten hours stuck": (RT, "not changed for 10 hours", change(RT, lambda lmp: standing(lmp, 8, 10, 31.5), "NYC")),
        "day-ahead times eight": (DA, "all day, against", change(DA, lambda lmp: lmp * 8)),
        "real time times eight": (RT, "all day, against", change(RT, lambda lmp: lmp * 8, "NYC")),
        "an eighth": (DA, "all day, against", change(DA, lambda lmp: lmp / 8)),
        "a placeholder": (RT, "-$999 at 17:00", change(RT, lambda _: -999.0, "NYC", 17)),
        "far past the cap": (RT, "$7,000 at 17:00", change(RT, lambda _: 7000.0, "NYC", 17)),
        "a lone day-ahead spike": (DA, "$950 at 03:00", change(DA, lambda _: 950.0, "NYC", 3)),
        "load in GW": (LOAD, "far below", change(LOAD, lambda mw: mw / 1000, "NYC")),
        "a forecast times four": (FORECAST, "far above", change(FORECAST, lambda mw: mw * 4, "NYC")),
        "a doubled hour": (LOAD, "far from the hours beside it", change(LOAD, lambda mw: mw * 2, "NYC", 1)),
        "swapped prices": (DA, "swapped with those of", lambda tables: swapped(tables, DA, day, "NYC", "CENTRL")),
        "swapped load": (LOAD, "swapped with those of", lambda tables: swapped(tables, LOAD, day, "NYC", "LONGIL")),
    }
