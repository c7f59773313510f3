"""What the writers of all operators' files share."""

import io
import zipfile
from datetime import timedelta

import openpyxl
import pandas as pd

TIME = "interval_start_utc"


def zipped(members, when=(1980, 1, 1, 0, 0, 0)):
    """`members` maps names to content, or to (content, time)."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            content, time = content if isinstance(content, tuple) else (content, when)
            archive.writestr(zipfile.ZipInfo(name, time), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def workbook(sheets):
    book = openpyxl.Workbook(write_only=True)
    buffer = io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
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


def every_five_minutes(frame, market, day, first_minute):
    """Twelve rows an hour, with a wobble that sums to nothing."""
    rows = of_day(frame, market, day)
    steps = [
        rows.assign(local=rows["local"] + pd.Timedelta(minutes=first_minute + 5 * n), wobble=n - 5.5) for n in range(12)
    ]
    return pd.concat(steps).sort_values(["local", "zone"]).itertuples()


def issued_on(tables, market, day):
    """The forecast issued the day before `day`, hours x zones."""
    rows = of_day(tables["load_forecasts"], market, day, days=3)
    rows = rows[rows["published_at_utc"].between(market.day_start(day - timedelta(1)), market.day_start(day))]
    # Real data has days with two issues.
    rows = rows[rows["published_at_utc"] == rows["published_at_utc"].min()]
    return rows.astype({"zone": str}).pivot(index="local", columns="zone", values="load_mw").astype(int)


def blocks_of(tables, market, day, side):
    return of_day(tables["bid_stacks"].query("side == @side"), market, day)


def is_repeat(local):
    return (local - pd.Timedelta(hours=1)).hour == local.hour
