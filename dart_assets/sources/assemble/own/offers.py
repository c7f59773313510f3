"""The lines of a layout that are offered for a table in which no column could be read."""

from collections.abc import Iterator

import numpy as np

from dart_assets.markets import plain
from dart_assets.sources.assemble.own.axes import Axes
from dart_assets.sources.assemble.own.draft import Draft, quoted
from dart_assets.sources.assemble.own.tidy_awards import NEEDED, SIDE_SPELLINGS
from dart_assets.sources.tables.layout import TABLES
from dart_assets.sources.tables.naming import DAY_AHEAD, REAL_TIME
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError
from dart_assets.sources.tables.words import look_alike, market_said, said, word_set, words

DELAYS_OFFERED = ("1h", "18h", "2d")
_NOT_FIGURES = word_set("id ptid version nbr")
_NOT_PRICES = word_set("mw load loss congestion spread dart")
_COLUMNS_OFFERED = 6
_SAMPLE_ROWS = 200


def offer_choices(sheet: Sheet, axes: Axes, reasons: list[str], draft: Draft) -> None:
    """Record why no column could be read. Awards are offered as nothing, and look-alikes never as prices or load."""
    headers = [header for column in axes.value_columns if not words(header := sheet.headers[column]) & _NOT_FIGURES]
    if _holds_trades(sheet):
        raise UnrelatedError(f"it seems to hold bids, awards or trades, and no layout reads those. {NEEDED}")
    tables = {header: list(_tables_for(sheet, header)) for header in headers or ["the column of figures"]}
    if not headers or (axes.location and len(axes.value_columns) > 1):
        possible = [(header, own[0]) for header, own in tables.items() if own][:_COLUMNS_OFFERED]
        lines = [f"values.{quoted(header)} = {quoted(table)}" for header, table in possible]
    else:
        lines = [f"table = {quoted(table)}" for table in TABLES if any(table in own for own in tables.values())]
    lines.append('table = "drivers"')
    if not axes.published:
        lines.append(f"published_after = {quoted(DELAYS_OFFERED[1])}  # for drivers: when a value became known")
    if marks := _marks_of_missing(sheet, axes):
        lines.append(f"missing = {quoted(marks)}  # cells that count as blank")
    draft.doubts |= dict.fromkeys(reasons or ["no column holds prices or load"], lines)


def _holds_trades(sheet: Sheet) -> bool:
    sample = sheet.take(np.arange(min(len(sheet), _SAMPLE_ROWS))).table.to_pydict().values()
    has_sides = any(all(plain(str(cell)) in SIDE_SPELLINGS for cell in cells) for cells in sample)
    is_named = any(word.startswith("award") for label in sheet.labels for word in words(label))
    return has_sides or is_named


def _tables_for(sheet: Sheet, header: str) -> Iterator[str]:
    """The tables of prices and load that nothing speaks against."""
    own = words(header)
    found = own | said(sheet)
    for table in TABLES[:3]:
        is_price = table in (DAY_AHEAD, REAL_TIME)
        is_other_figure = is_price and (own & _NOT_PRICES or market_said(header) not in (None, table))
        # What is named as another kind of price, such as that of gas, is no load either.
        judged_as = table if is_price or "load" in found else "prices"
        if not (is_other_figure or look_alike(found, table) or look_alike(found, judged_as)):
            yield table


def _marks_of_missing(sheet: Sheet, axes: Axes) -> list[str]:
    """The few short words, such as M, that stand among the figures."""
    marks = {text for column in axes.value_columns for text in sheet.texts(column) if text.isalpha() and len(text) < 8}
    return sorted(marks)[:_COLUMNS_OFFERED]
