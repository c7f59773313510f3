"""The pieces that the page is laid out from, and how figures are written in them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from dart_assets.clock import BUCKETS
from dart_assets.report.figures import Figure

Format = Callable[[Any], str]
Columns = dict[Any, tuple[str, Format]]
"""Each column to show, with its heading and format."""
UNKNOWN = "\u2013"
MINUS = "\u2212"


def number(decimals: int, prefix: str = "", suffix: str = "", scale: float = 1.0) -> Format:
    def write(value: Any) -> str:
        if pd.isna(value):
            return UNKNOWN
        rounded = round(value * scale, decimals)
        return f"{MINUS * bool(rounded < 0)}{prefix}{abs(rounded):,.{decimals}f}{suffix}"

    return write


dollars, count, two, three = number(0, "$"), number(0), number(2), number(3)
percent = number(1, suffix="%", scale=100)


def text(value: Any) -> str:
    return UNKNOWN if pd.isna(value) else str(value).replace("off_peak", "off-peak")


def yes_no(value: Any) -> str:
    return "yes" if value else "no"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]
    is_text: list[bool]


@dataclass(frozen=True)
class Block:
    """A titled table or figure. `width` is in sixths of the page."""

    title: str
    caption: str = ""
    table: Table | None = None
    figure: Figure | None = None
    width: int = 3


@dataclass(frozen=True)
class Section:
    key: str
    title: str
    blocks: Sequence[Block]
    introduction: str = ""
    tabs: Mapping[str, Sequence[Block]] = field(default_factory=dict)


def table(frame: pd.DataFrame, columns: Mapping[Any, tuple[str, Format]]) -> Table:
    cells = [[write(value) for value in frame[name]] for name, (_, write) in columns.items()]
    return Table(
        [heading for heading, _ in columns.values()],
        [list(row) for row in zip(*cells, strict=True)],
        [write in (text, yes_no) for _, write in columns.values()],
    )


def grid(frame: pd.DataFrame, write: Format) -> Table:
    """A frame whose index labels its rows, and whose cells are all of one kind."""
    labels = {name: (str(name).capitalize(), text) for name in frame.index.names}
    return table(frame.reset_index(), labels | {name: (text(name), write) for name in frame.columns})


def by_bucket(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """Zones down, season and band across."""
    cells = frame.astype(dict.fromkeys(("zone", "season", "band"), str)).set_index(["zone", "season", "band"])[column]
    return pd.DataFrame({f"{season} {band}": cells.xs((season, band), level=[1, 2]) for season, band in BUCKETS})
