"""A sheet read by a layout, into the same rows as a report's parser gives."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from dart_assets.clock import as_utc
from dart_assets.errors import InputError
from dart_assets.market_data import concat, row_ids
from dart_assets.markets import Market, plain
from dart_assets.sources.assemble.builders import dispatch_intervals, intervals, rows
from dart_assets.sources.assemble.locations import proves_market
from dart_assets.sources.assemble.own import tidy
from dart_assets.sources.assemble.own.axes import Axes, find_axes, with_date_joined, with_hours_down
from dart_assets.sources.assemble.own.columns import (
    COMPONENTS,
    ValueColumn,
    find_value_columns,
    is_average,
)
from dart_assets.sources.assemble.own.draft import Draft, quoted
from dart_assets.sources.assemble.own.drivers import (
    driver_names,
    driver_rows,
    has_issue_times,
    known_at,
    text_categorical,
)
from dart_assets.sources.assemble.own.kinds import as_kind
from dart_assets.sources.assemble.own.offers import DELAYS_OFFERED, offer_choices
from dart_assets.sources.assemble.own.places import locations_of, only_place
from dart_assets.sources.assemble.own.times import Times, infer_times
from dart_assets.sources.assemble.report import Parsed, combine
from dart_assets.sources.tables.formats import MAX_ROWS
from dart_assets.sources.tables.layout import TABLES, Layout
from dart_assets.sources.tables.local_time import MINUTE
from dart_assets.sources.tables.naming import DAY_AHEAD, REAL_TIME
from dart_assets.sources.tables.reshape import rows_with, with_kinds_across, with_stated_date, without_missing_marks
from dart_assets.sources.tables.sheet import RowError, Sheet, UnrelatedError
from dart_assets.sources.tables.words import ISO_WORDS, market_said, words

_NEED_ISSUE_TIMES = ("load_forecasts", "drivers")
_NO_PUBLICATION_TIME = (
    "a forecast or a driver that has no publication time cannot be used: nothing says what was known at the gate"
)
_MOST_KINDS = 20

Group = tuple[Sheet, list[ValueColumn]]


def names_our_zones(sheet: Sheet, market: Market) -> bool:
    """Whether a sheet with the columns of another ISO's report is about this market all the same."""
    column = sheet.find("name", "zonename", "location", "locationname", "settlementpoint", "pnodename", "zone")
    return column is not None and proves_market(sheet.texts(column), market)


def read_table(sheet: Sheet, market: Market, layout: Layout, is_users: bool) -> tuple[str, Parsed]:
    """How the sheet was read, in words, and its rows. Raises UnclearError where something would be a guess."""
    draft = Draft(layout, is_users)
    try:
        axes, groups, reasons = _survey(sheet, market, draft)
    except InputError as error:
        # Until it is known to hold market data, a table's faults are not ours to stop at.
        if is_users:
            raise
        raise UnrelatedError(str(error).removeprefix(str(sheet.origin)).strip(",:. ")) from None
    if is_users and not layout.files:
        _check_against_name(sheet, groups, layout)
    parts = [_read_group(group, axes, value_columns, market, draft) for group, value_columns in groups]
    if draft.doubts:
        _name_the_shape(groups, draft)
        raise draft.error(sheet)
    sheet.notes.extend(f"{sheet.origin}: a part was left out. Unclear: {why}." for why in reasons)
    return draft.summary(), combine(parts)


def _survey(sheet: Sheet, market: Market, draft: Draft) -> tuple[Axes, list[Group], list[str]]:
    """The table's axes, its rows and figures by kind, and why any part of it is not read."""
    layout = draft.layout
    day_first = None if layout.dates is None else layout.dates == "day first"
    dated = replace(with_stated_date(with_date_joined(sheet), layout), day_first=day_first)
    wanted = with_hours_down(_wanted_rows(dated, market, layout), draft)
    if not len(wanted):
        raise UnrelatedError("a table without figures")
    wanted = with_kinds_across(wanted, layout)
    axes = find_axes(wanted, market, draft)
    codes, kinds = wanted.distinct(axes.kind) if axes.kind else (np.zeros(len(wanted), int), [""])
    if len(kinds) > _MOST_KINDS:
        draft.doubt(
            f"which rows to read, as they are of more kinds than the limit of {_MOST_KINDS}",
            f"where.{quoted(wanted.headers[axes.kind or ''])}",
            *kinds[:3],
        )
        raise draft.error(sheet)

    groups = []
    reasons = []
    undated_roles: set[str] = set()
    for code, label in enumerate(kinds):
        group = wanted.where(codes == code)
        value_columns, not_read = find_value_columns(group, axes, label, market, draft)
        reasons += not_read
        if len(kinds) > 1:
            value_columns = [replace(value_column, label=label) for value_column in value_columns]
        undated = {value_column.role for value_column in value_columns if value_column.role in _NEED_ISSUE_TIMES}
        if undated and not has_issue_times(sheet, axes, layout):
            undated_roles |= undated
            value_columns = [
                value_column for value_column in value_columns if value_column.role not in _NEED_ISSUE_TIMES
            ]
            reasons.append(_NO_PUBLICATION_TIME)
        if any(value_column.role in TABLES for value_column in value_columns):
            groups.append((group, value_columns))
    reasons = list(dict.fromkeys(reasons))
    if groups and axes.time:
        return axes, groups, reasons

    are_drivers = "drivers" in undated_roles
    if undated_roles and layout.values and not draft.is_users and not are_drivers:
        raise UnrelatedError(_NO_PUBLICATION_TIME)
    if are_drivers:
        draft.doubt(
            f"{_NO_PUBLICATION_TIME}. Say how long after its time a value became known",
            "published_after",
            *DELAYS_OFFERED,
        )
    else:
        if not groups:
            offer_choices(wanted, axes, reasons, draft)
        if undated_roles:
            draft.doubt(_NO_PUBLICATION_TIME, "published", "the column of publication times")
    with suppress(InputError):
        _times(wanted, axes, market, draft, may_be_daily=are_drivers)
    raise draft.error(sheet)


def _name_the_shape(groups: list[Group], draft: Draft) -> None:
    value_columns = [value_column for _, found in groups for value_column in found if value_column.role in TABLES]
    tables = {value_column.role for value_column in value_columns}
    if all(value_column.place for value_column in value_columns):
        first = next(iter(draft.doubts))
        shape = f"in this wide table of {' and '.join(sorted(tables))}, with a column per location, {first}"
        draft.doubts = {shape if reason == first else reason: lines for reason, lines in draft.doubts.items()}


def _check_against_name(sheet: Sheet, groups: list[Group], layout: Layout) -> None:
    """A layout for day-ahead files also fits the real-time files beside them."""
    stated = {layout.table, *layout.values.values()} & {DAY_AHEAD, REAL_TIME}
    found = {value_column.role for _, value_columns in groups for value_column in value_columns} & {
        DAY_AHEAD,
        REAL_TIME,
    }
    named = market_said(*sheet.labels)
    if named and found and found == stated and named not in found:
        raise InputError(
            f"{sheet.origin}: its name or title says {named}, but {layout.name} says {min(found)}. "
            "Name the files that the layout is meant for in `files`."
        )


def _wanted_rows(sheet: Sheet, market: Market, layout: Layout) -> Sheet:
    for header, entry in layout.where.items():
        chosen = rows_with(sheet, header, entry)
        if not chosen.any():
            raise InputError(
                f"{sheet.origin}: no row has {quoted(entry)} in column {quoted(header)}, as the layout asks."
            )
        sheet = sheet.where(chosen)
    if iso_column := sheet.find("iso", "rto", "isoname"):
        codes, texts = sheet.distinct(iso_column)
        is_other = [market.key not in (plain(text), *words(text)) and bool(words(text) & ISO_WORDS) for text in texts]
        sheet = sheet.where(~np.array(is_other, bool)[codes])
        if not len(sheet):
            raise UnrelatedError(f"no rows of {market.name}")
    return sheet


def _times(sheet: Sheet, axes: Axes, market: Market, draft: Draft, may_be_daily: bool) -> Times | None:
    keys = {name: sheet.distinct(name)[0] for name in (axes.location, axes.interval, axes.published) if name}
    series = row_ids(pd.DataFrame({"file_": sheet.file, **keys}), ["file_", *keys])
    return infer_times(sheet, axes, series, market, draft, may_be_daily)


def _read_group(sheet: Sheet, axes: Axes, value_columns: list[ValueColumn], market: Market, draft: Draft) -> Parsed:
    """The rows of one kind. Nothing, if the draft has a doubt."""
    main = [value_column for value_column in value_columns if value_column.role in TABLES]
    if len(sheet) * len(main) > MAX_ROWS:
        raise InputError(f"{sheet.origin}: too large. The limit for one file is {MAX_ROWS:,} figures.")
    by_table = {
        table: [each for each in main if each.role == table] for table in dict.fromkeys(each.role for each in main)
    }
    sheet = without_missing_marks(sheet, (value_column.column for value_column in value_columns), draft.layout)
    places = {table: _places(sheet, axes, own, market, draft) for table, own in by_table.items()}
    values = {
        value_column.column: _figures(sheet, value_column.column)
        for value_column in value_columns
        if value_column.role in (*TABLES, *COMPONENTS)
    }
    filled = np.logical_or.reduce([~np.isnan(values[value_column.column]) for value_column in main])
    if not filled.any():
        raise UnrelatedError("a table without figures")
    sheet = sheet.where(filled)
    values = {column: numbers[filled] for column, numbers in values.items()}
    times = _times(sheet, axes, market, draft, may_be_daily=set(by_table) == {"drivers"})
    if times is None or draft.doubts:
        return {}

    parsed: Parsed = {}
    for table, own in by_table.items():
        frames = []
        for value_column, zones in zip(own, places[table], strict=True):
            parts = {part.role: values[part.column] for part in value_columns if _is_component(part, value_column)}
            frames.append(
                _rows(
                    sheet, axes, value_column, zones[filled], values[value_column.column], parts, times, market, draft
                )
            )
        frame = concat(frames)
        frame = frame[frame["zone"].notna() & frame["interval_start_utc"].notna()]
        _check_one_row_each(sheet, frame, axes, draft)
        parsed |= as_kind(sheet, table, frame, times.minutes, market, draft)
    return parsed


def _figures(sheet: Sheet, column: str) -> np.ndarray:
    try:
        return sheet.numbers(column)
    except RowError as error:
        if not str(error).endswith("is not a number."):
            raise
        raise InputError(f'{error} If it marks a missing figure, list it in a layout, as in missing = ["M"].') from None


def _is_component(part: ValueColumn, price: ValueColumn) -> bool:
    return part.role in COMPONENTS and price.role == DAY_AHEAD and plain(part.place or "") == plain(price.place or "")


def _places(
    sheet: Sheet, axes: Axes, value_columns: list[ValueColumn], market: Market, draft: Draft
) -> list[pd.Categorical]:
    """For each figure of one table, the location of each row."""
    table = value_columns[0].role
    if table == "drivers":
        return driver_names(sheet, axes, value_columns, draft.layout)
    if axes.location and not any(value_column.place for value_column in value_columns):
        codes, texts = sheet.distinct(axes.location)
        return [text_categorical(codes, locations_of(sheet, texts, table, market, draft))] * len(value_columns)
    spellings = [
        value_column.place or only_place(sheet, value_column.column, table, market, draft) or ""
        for value_column in value_columns
    ]
    found: list[str | None] = [None] * len(value_columns)
    if all(spellings):
        found = locations_of(sheet, spellings, table, market, draft)
    return [text_categorical(np.full(len(sheet), at), found) for at in range(len(value_columns))]


def _rows(
    sheet: Sheet,
    axes: Axes,
    value_column: ValueColumn,
    zones: pd.Categorical,
    values: np.ndarray,
    parts: dict[str, np.ndarray],
    times: Times,
    market: Market,
    draft: Draft,
) -> pd.DataFrame:
    if value_column.role == DAY_AHEAD:
        return rows(sheet, zones, times.starts, lmp=values, **(dict.fromkeys(COMPONENTS, np.nan) | parts))
    if value_column.role == REAL_TIME and times.minutes < 60:
        ends = times.starts + times.minutes * MINUTE
        # Only a stamp at the end says how far back an irregular interval reaches.
        if times.minutes == 5 and draft.inferred["stamps"] == "ending" and not np.isnan(values).any():
            return dispatch_intervals(sheet, zones, ends, values, times.minutes, market)
        return intervals(sheet, zones, ends, values, times.minutes)
    if value_column.role == "drivers":
        return driver_rows(sheet, axes, zones, values, times, draft.layout)
    if value_column.role == "load_forecasts":
        issued = known_at(sheet, axes, times.starts, times.timezone, draft.layout)
        return rows(sheet, zones, times.starts, load_mw=values, published_at_utc=as_utc(issued))
    name = "lmp" if value_column.role == REAL_TIME else "load_mw"
    status = draft.layout.status or ("derived" if is_average(sheet, value_column) else tidy.status_of(sheet))
    return rows(sheet, zones, times.starts, **{name: values}, status=status)


def _check_one_row_each(sheet: Sheet, frame: pd.DataFrame, axes: Axes, draft: Draft) -> None:
    """Doubt a table with many rows for one hour and location, as some column must tell them apart.

    A few clashes are faults, and are reported as such later.
    """
    key = [name for name in ("file", "zone", "interval_start_utc", "published_at_utc") if name in frame]
    value_column = next(name for name in ("lmp", "load_mw", "value") if name in frame)
    clashes = frame.drop_duplicates([*key, value_column]).duplicated(key).sum()
    if clashes > len(frame) / 4:
        used = {axes.time, axes.hour, axes.location, axes.published, *axes.value_columns}
        others = {name: sheet.texts(name) for name in sheet.table.column_names if name not in used}
        draft.doubts["which rows to read, as a location has several for one time"] = [
            f"where.{quoted(sheet.headers[name])} = {quoted(text)}"
            for name, texts in others.items()
            if 1 < len(texts) <= 6
            for text in texts
        ]
