"""The rows of drivers and forecasts: what each driver is called, and when a value became known."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dart_assets import schemas
from dart_assets.clock import as_utc
from dart_assets.market_data import concat
from dart_assets.markets import plain
from dart_assets.sources.assemble.builders import rows
from dart_assets.sources.assemble.own.axes import Axes
from dart_assets.sources.assemble.own.columns import ValueColumn
from dart_assets.sources.assemble.own.open_meteo import site_name
from dart_assets.sources.assemble.own.times import Times
from dart_assets.sources.tables.containers import Origin
from dart_assets.sources.tables.layout import Layout
from dart_assets.sources.tables.reshape import VALUE_ACROSS
from dart_assets.sources.tables.sheet import Sheet, categorical
from dart_assets.sources.tables.time_columns import issue_times

_ANY_FIGURE = ("", "value", "values", "figure", "reading", "mw")


def driver_names(sheet: Sheet, axes: Axes, value_columns: list[ValueColumn], layout: Layout) -> list[pd.Categorical]:
    """For each figure, each row's driver: its location, its kind and its header, as far as the table has them."""
    renamed = {plain(written): meant for written, meant in layout.locations.items()}
    names = []
    for value_column in value_columns:
        codes = np.zeros(len(sheet), int)
        places = [value_column.place or layout.location or site_name(sheet)]
        if axes.location and not value_column.place:
            codes, places = sheet.distinct(axes.location)
        header = sheet.headers[value_column.column]
        is_nameless = plain(header) in _ANY_FIGURE or value_column.column == VALUE_ACROSS
        own = []
        for place in places:
            # What a layout calls a table's only figure is its whole name.
            is_named = len(value_columns) == 1 and (layout.location or plain(place) in renamed)
            is_whole = (
                value_column.place
                or is_named
                or (is_nameless and len(value_columns) == 1 and (place or value_column.label))
            )
            name = " ".join(
                filter(None, [renamed.get(plain(place), place), value_column.label, "" if is_whole else header])
            )
            own.append(renamed.get(plain(name), name) if place or not axes.location else None)
        names.append(text_categorical(codes, own))
    return names


def text_categorical(codes: np.ndarray, names: Sequence[str | None]) -> pd.Categorical:
    """A categorical whose categories are text even if there are none, so that it joins with others."""
    expanded = categorical(codes, names)
    return expanded.set_categories(expanded.categories.astype(object))


def has_issue_times(sheet: Sheet, axes: Axes, layout: Layout) -> bool:
    return bool(axes.published or layout.published_after or sheet.issued is not None)


def known_at(sheet: Sheet, axes: Axes, starts: np.ndarray, timezone: str, layout: Layout) -> np.ndarray:
    """When each value became known. Where both the table and the layout say, the later time holds."""
    stated = [] if layout.delay is None else [(starts + layout.delay).astype("datetime64[us]")]
    if column := axes.published:
        if not any(":" in text for text in sheet.texts(column)) and not stated:
            sheet.fail(0, f"column {column} has no time of day, so nothing says whether it came before the gate.")
        stated.append(issue_times(sheet, column, "UTC" if "utc" in column else timezone))
    elif sheet.issued is not None:
        stated.append(np.full(len(sheet), sheet.issued))
    if len(stated) > 1 and (stated[0] > stated[1]).any():
        sheet.notes.append(f"{sheet.origin}: published_after is later than its own publication times, and was used.")
    return np.maximum.reduce(stated)


def driver_rows(
    sheet: Sheet, axes: Axes, names: pd.Categorical, values: np.ndarray, times: Times, layout: Layout
) -> pd.DataFrame:
    """A reading that is taken within an hour stands for the next one. Of several, the last does."""
    stamps = times.starts + times.lead
    is_placed = ~np.isnat(stamps)
    are_readings = (stamps[is_placed] != stamps[is_placed].astype("datetime64[h]")).any()
    starts = stamps if are_readings else times.starts
    issued = as_utc(known_at(sheet, axes, starts, times.timezone, layout))
    frame = rows(sheet, names, starts, value=values, published_at_utc=issued)
    if not are_readings:
        return frame
    sheet.notes.append(f"{sheet.origin}: each reading was put at the next full hour, unless it was taken on one.")
    frame = frame.sort_values("interval_start_utc", kind="stable")
    frame = frame.assign(interval_start_utc=frame["interval_start_utc"].dt.ceil("h"))
    return frame.drop_duplicates(["file", "zone", "interval_start_utc", "published_at_utc"], keep="last")


def name_drivers_after_sheets(frames: list[pd.DataFrame], origins: Sequence[Origin]) -> list[str]:
    """Rename, in `frames`, the drivers of a workbook that has a sheet for each place, and say so.

    Such sheets give one name to the same hours. A sheet for each year does not, and stays one driver.
    """
    by_workbook = defaultdict(list)
    for at, frame in enumerate(frames):
        if len(frame) and (origin := origins[frame["file"].iloc[0]]).is_sheet:
            by_workbook[origin.names[:-1]].append(at)
    notes = []
    for names, sheets in by_workbook.items():
        rows = concat(frames[at] for at in sheets)
        if rows.duplicated(schemas.key_columns("drivers"), keep=False).mean() <= 0.5:
            continue
        for at in sheets:
            title = origins[frames[at]["file"].iloc[0]].names[-1]
            old = frames[at]["name"].cat.remove_unused_categories()
            new = [title] if len(old.cat.categories) == 1 else [f"{title} {name}" for name in old.cat.categories]
            frames[at] = frames[at].assign(name=old.cat.rename_categories(new))
        notes.append(
            f"{Origin(names)}: its sheets have the same headers and times, so their drivers were named after them."
        )
    return notes
