"""What each column of numbers holds: by the layout, else by its header, the file's name and the size of its values."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from dart_assets.markets import SYSTEM, Market, plain
from dart_assets.sources.assemble.locations import is_external, known_place, listed
from dart_assets.sources.assemble.own.axes import Axes
from dart_assets.sources.assemble.own.draft import Draft, quoted
from dart_assets.sources.assemble.own.foreign import is_foreign
from dart_assets.sources.assemble.usual_sizes import like_load, like_prices
from dart_assets.sources.tables.layout import TABLES, matching_columns
from dart_assets.sources.tables.naming import DAY_AHEAD, LOAD_TABLES, PRICE_TABLES, REAL_TIME, WORD
from dart_assets.sources.tables.sheet import Sheet
from dart_assets.sources.tables.words import (
    ISO_WORDS,
    LOOK_ALIKE_WORDS,
    PRICE_WORDS,
    TABLE_WORDS,
    look_alike,
    price_table,
    said,
    word_set,
    words,
)

COMPONENTS = ("loss", "congestion", "energy")
_REAL_TIME_COMPONENT = "real-time component"
_FILLER = ISO_WORDS | word_set(
    "usd dollars per mwh mwhr mw hourly hour hours hr h he hb ending beginning min average avg mean twi zone hub "
    "settlement point market value values marginal cost component total system systemtotal final native electricity "
    "power clearing of in by the"
)
_VOCABULARY = _FILLER | TABLE_WORDS | {"actual", "forecast", *COMPONENTS}
_FILE_WORDS = _VOCABULARY | word_set(
    "csv tsv txt xlsx xls parquet json html gz sheet data export wide pivot table copy all history historical q "
    "jan feb mar apr may jun jul aug sep oct nov dec to"
)
_DERIVED_WORDS = word_set("spread spreads dart basis diff error errors loss congestion volume volumes std volatility")
_TRADE_COLUMNS = ("side", "strategy", "direction", "quantity", "astype", "ancillarytype")
_NODE = re.compile(r"[A-Z0-9]+(_[A-Z0-9]+)+|(UN|LD|AR|DR|\.[HIZ])\.[A-Z0-9_. ]+")
_PRICE_SUFFIX = re.compile(r"([ _]\(?(DAM?|RTM?|LMP|SPP|DALMP|RTLMP|PRICE)\)?)+$", re.IGNORECASE)
_NOT_IN_A_NODE = LOOK_ALIKE_WORDS | _DERIVED_WORDS | TABLE_WORDS | word_set("henry mw id flag")
_ADVISORY_WORDS = word_set("forecast sced rtc ham")
_LONGEST_NAME = 12


@dataclass(frozen=True)
class ValueColumn:
    """A column of values, and what it holds."""

    column: str
    role: str
    """A table, or a component of the day-ahead price."""
    place: str | None
    """The location that its header names, as it is spelled there."""
    label: str = ""
    """Its rows' entry in the column of kinds, where there are several. It is part of a driver's name."""


class _NotReadError(Exception):
    """Why a column is not read."""


def _understood(text: str, vocabulary: frozenset[str], market: Market) -> frozenset[str] | None:
    found = frozenset(word for word in words(text) if not word.isdigit() and word != market.key)
    return found if found <= vocabulary else None


def _is_place(text: str, market: Market) -> bool:
    known = known_place(text, market)
    return known != SYSTEM and bool(known or is_external(text, market) or is_foreign(text, market))


def split_name(text: str, market: Market, vocabulary: frozenset[str] | None = _VOCABULARY) -> tuple[str, str] | None:
    """The longest run of words that names a place, and the rest, which must all be in the vocabulary."""
    spans = [found.span() for found in WORD.finditer(text)][:_LONGEST_NAME]
    for length in range(len(spans), 0, -1):
        for first in range(len(spans) - length + 1):
            start = spans[first][0]
            end = spans[first + length - 1][1]
            place = text[start:end]
            rest = f"{text[:start]} {text[end:]}"
            if vocabulary is None and (len(place) < 2 or place.isdigit()):
                continue
            if _is_place(place, market) and (vocabulary is None or words(rest) <= vocabulary):
                return place, rest
    return None


def _read_header(
    header: str, market: Market, layout_places: set[str], is_wide: bool
) -> tuple[str | None, frozenset[str]]:
    """The place that a header names, and its other words."""
    if is_wide and plain(header) in layout_places:
        return header, frozenset()
    found = _understood(header, _VOCABULARY, market)
    # Hub and H are common words, and also places.
    may_name_place = found is None or "hub" in found or not found & {*TABLE_WORDS, *COMPONENTS}
    if is_wide and may_name_place and (split := split_name(header, market)):
        return split[0], words(split[1])
    if found is not None:
        return None, found
    node = _PRICE_SUFFIX.sub("", header[:200])
    if is_wide and market.has_nodes and _NODE.fullmatch(node) and not words(node) & _NOT_IN_A_NODE:
        return node, words(header.removeprefix(node))
    raise _NotReadError


def find_value_columns(
    sheet: Sheet, axes: Axes, label: str, market: Market, draft: Draft
) -> tuple[list[ValueColumn], list[str]]:
    """The columns to read, and why others are not. `label` is these rows' entry in the column of kinds."""
    if draft.layout.values:
        return _stated_figures(sheet, axes, label, market, draft)
    if draft.layout.table == "drivers":
        return [ValueColumn(column, "drivers", None) for column in axes.value_columns], []
    label_words = _understood(label, _VOCABULARY, market)
    if label_words is None:
        return [], [f"what the rows marked {quoted(label)} are"]
    if not draft.is_users and (column := sheet.find(*_TRADE_COLUMNS)):
        return [], [f"it has a column {quoted(sheet.headers[column])}, as bids and trades do"]
    is_wide = not (axes.location or draft.layout.location)
    places = set(map(plain, draft.layout.locations))
    value_columns = []
    reasons = []
    unknown = []
    for column in axes.value_columns:
        header = sheet.headers[column]
        try:
            place, found = _read_header(header, market, places, is_wide)
        except _NotReadError:
            unknown.append(column)
            continue
        if not header and not column.endswith("across"):
            continue
        found |= label_words | ({"price"} if "$" in header or "usd" in found else set())
        try:
            value_columns.append(ValueColumn(column, _role(sheet, axes, column, found, market, draft), place))
        except _NotReadError as reason:
            reasons.append(str(reason))
    if not value_columns and not reasons and draft.is_users and draft.layout.table and len(unknown) == 1:
        return [ValueColumn(unknown[0], draft.layout.table, None)], []
    strangers = [sheet.headers[name] for name in unknown if not words(sheet.headers[name]) & _DERIVED_WORDS]
    if strangers and (not value_columns or any(value_column.place for value_column in value_columns)):
        reasons.append(f"what {listed(map(quoted, strangers))} may hold")
    return _without_rivals(sheet, value_columns, draft), reasons


def _without_rivals(sheet: Sheet, value_columns: list[ValueColumn], draft: Draft) -> list[ValueColumn]:
    """Beside a price, an energy price is its component. Any other two columns for one figure are a doubt."""
    counts = Counter((value_column.role, plain(value_column.place or "")) for value_column in value_columns)
    value_columns = [
        replace(value_column, role="energy")
        if counts[value_column.role, plain(value_column.place or "")] > 1
        and "energy" in words(sheet.headers[value_column.column])
        else value_column
        for value_column in value_columns
    ]
    has_places = {value_column.role for value_column in value_columns if value_column.place}
    # Beside the zones, a column without a place is their average or, for load, their total.
    value_columns = [
        each for each in value_columns if each.place or each.role not in has_places or each.role in LOAD_TABLES
    ]
    counts = Counter(
        (value_column.role, plain(value_column.place or ""))
        for value_column in value_columns
        if value_column.role in TABLES
    )
    if rivals := [
        value_column for value_column in value_columns if counts[value_column.role, plain(value_column.place or "")] > 1
    ]:
        names = [quoted(sheet.headers[value_column.column]) for value_column in rivals]
        draft.doubts[f"which of {listed(names)} holds {rivals[0].role}"] = [
            f"values.{name} = {quoted(value_column.role)}"
            for name, value_column in zip(names[:6], rivals, strict=False)
        ]
    return value_columns


def _role(sheet: Sheet, axes: Axes, column: str, own: frozenset[str], market: Market, draft: Draft) -> str:
    """What a column holds. `own` are the words of the header and of the rows' label.

    They count for more than the file's name.
    """
    stated = draft.layout.table
    around = said(sheet)
    part = next((name for name in COMPONENTS if name in own), None)
    is_energy_price = part == "energy" and own & PRICE_WORDS and "component" not in own
    if part and not is_energy_price:
        return _REAL_TIME_COMPONENT if "rt" in own else part
    names_a_table = own & {"da", "rt", "load", "forecast"}
    contradicts_layout = own & PRICE_WORDS and stated not in PRICE_TABLES
    if stated and not (names_a_table or contradicts_layout):
        return stated if draft.is_users else _unless_look_alike(stated, around)
    if own & PRICE_WORDS:
        return _price_role(sheet, own, around, draft)
    if "load" in own:
        return _load_role(axes, own, around, draft)

    values = sheet.numbers(column)
    if around & _DERIVED_WORDS and not own & {"da", "rt"}:
        raise _NotReadError(f"what the figures are: its name says {min(around & _DERIVED_WORDS)}")
    says_price = bool(around & PRICE_WORDS) and "mw" not in own
    says_load = "load" in around
    if says_load and not says_price:
        if not like_load(values):
            raise _NotReadError("what the figures are: its name says load, but they are too small for that")
        return _load_role(axes, own, around, draft)
    if says_price and not says_load:
        return _price_role(sheet, own, around, draft)
    is_plainly_named = own & {"da", "rt"} or (around & {"da", "rt"} and _has_plain_name(sheet, market))
    if is_plainly_named and not says_load and "mw" not in own and like_prices(values):
        if not own & {"da", "rt"}:
            sheet.assume("its figures were read as prices, by their size", "Name the column Price.", is_noted=False)
        return _price_role(sheet, own, around, draft)
    raise _NotReadError("whether the figures are day-ahead prices, real-time prices or load")


def _has_plain_name(sheet: Sheet, market: Market) -> bool:
    """Whether the name says no more than a market, a place and a period, so that `rt` can only mean its prices."""
    name = next(label for label in sheet.labels if words(label) & {"da", "rt"})
    rest = split[1] if (split := split_name(name, market, None)) else name
    return _understood(rest, _FILE_WORDS, market) is not None


def _unless_look_alike(table: str, found: frozenset[str]) -> str:
    if other := look_alike(found, table):
        raise _NotReadError(f"it seems to hold {other}")
    return table


def _price_role(sheet: Sheet, own: frozenset[str], around: frozenset[str], draft: Draft) -> str:
    markets = [table for table, word in ((DAY_AHEAD, "da"), (REAL_TIME, "rt")) if word in own]
    if len(markets) > 1:
        raise _NotReadError("a column speaks of both markets, as a spread does")
    stated = draft.layout.table if draft.layout.table in PRICE_TABLES else None
    table = markets[0] if markets else stated or price_table(sheet)
    if markets:
        # A header that names its market stands in files about many things, but forecasts have such headers too.
        around = frozenset() if "load" in around else around & _ADVISORY_WORDS
    _unless_look_alike(table or "prices", own if draft.is_users and stated else own | around)
    if table is None:
        raise _NotReadError("whether the prices are day-ahead or real-time")
    return table


def _load_role(axes: Axes, own: frozenset[str], around: frozenset[str], draft: Draft) -> str:
    stated = draft.layout.table if draft.is_users else None
    if stated and stated in LOAD_TABLES and not own & {"forecast", "actual", "da"}:
        return stated
    found = own if own & {"actual", "forecast", "rt"} else own | (around - PRICE_WORDS)
    if "forecast" in found and ("actual" not in found or "forecast" in own):
        return _unless_look_alike("load_forecasts", found)
    if axes.published and "actual" not in found:
        raise _NotReadError("whether the load, which has a time of publication, is actual or forecast")
    return _unless_look_alike("actual_load", found)


def _stated_figures(
    sheet: Sheet, axes: Axes, label: str, market: Market, draft: Draft
) -> tuple[list[ValueColumn], list[str]]:
    value_columns: dict[str, ValueColumn] = {}
    reasons = []
    taken = {axes.time, axes.hour, axes.interval, axes.published, axes.location}
    for pattern, stated in draft.layout.values.items():
        for column, place in matching_columns(sheet, pattern).items():
            if (
                column in value_columns
                or column in taken
                or (pattern in ("{location}", "*") and column not in axes.value_columns)
            ):
                continue
            if stated == "drivers":
                value_columns[column] = ValueColumn(column, stated, place)
                continue
            if place is None and not (axes.location or draft.layout.location):
                place = (split_name(sheet.headers[column], market, None) or (None,))[0]
            try:
                role = (
                    _price_role(sheet, words(label), said(sheet) & _ADVISORY_WORDS, draft)
                    if stated == "prices"
                    else stated
                )
            except _NotReadError as reason:
                reasons.append(str(reason))
            else:
                value_columns[column] = ValueColumn(column, role, place)
    return list(value_columns.values()), reasons


def is_average(sheet: Sheet, value_column: ValueColumn) -> bool:
    """Whether the user averaged these hours, so that the operator's own figure should outrank them."""
    header = sheet.headers[value_column.column].replace(value_column.place or "", "")
    return bool((words(header) | said(sheet)) & {"average", "avg", "mean"})
