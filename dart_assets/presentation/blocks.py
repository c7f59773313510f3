"""The pieces that a page is laid out from, and how numbers are written in them."""

import calendar
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dart_assets import wording
from dart_assets.clock import BUCKETS

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Format = Callable[[Any], str]
Columns = dict[Any, tuple[str, Format]]
"""Each column to show, with its heading and format."""
UNKNOWN = "\u2013"
MINUS = "\u2212"
# Beyond this many zones, a chart shows a selection, and a table lists them downward.
MOST_ZONES_ACROSS = 11
_LONGEST_LABEL = 60


def number(decimals: int, prefix: str = "", suffix: str = "", scale: float = 1.0) -> Format:
    """A format for numbers, which are multiplied by `scale`. An unknown one is shown as a dash."""

    def write(value: Any) -> str:
        if pd.isna(value):
            return UNKNOWN
        return wording.number(value * scale, decimals, prefix).replace("-", MINUS) + suffix

    return write


dollars = number(0, "$")
cents = number(2, "$")
count = number(0)
two = number(2)
three = number(3)
percent = number(1, suffix="%", scale=100)


def text(value: Any) -> str:
    return UNKNOWN if pd.isna(value) else str(value)


def band(value: Any) -> str:
    return str(value).replace("_", "-")


def yes_no(value: Any) -> str:
    return "yes" if value else "no"


def starred(cell: str, star: bool) -> str:
    return f"{cell} *" if star else cell


def strategy_labels(names: pd.Series, summary: Mapping[str, Any]) -> list[str]:
    """The strategies' names for a table. Results that no bids could have made are marked as fractional."""
    fractional = [name for name, found in summary["strategies"].items() if found["fractional"]]
    return [f"{name} (fractional)" if name in fractional else name for name in names]


def year_labels(days: pd.Index | np.ndarray) -> dict[int, str]:
    """A label for each year of these days. That of a year which they do not fill says how many they are."""
    counts = pd.DatetimeIndex(days).unique().year.value_counts()
    return {
        year: f"{year}" if held == 365 + calendar.isleap(year) else f"{year} ({wording.counted(held, 'day')})"
        for year, held in counts.items()
    }


def ranges(lows: pd.Series, highs: pd.Series, write: Format) -> list[str]:
    return [
        UNKNOWN if pd.isna(low) else f"{write(low)} to {write(high)}" for low, high in zip(lows, highs, strict=True)
    ]


@dataclass(frozen=True)
class TextTable:
    """A table whose cells have been formatted. `is_text` marks the columns that are aligned to the left."""

    header: list[str]
    rows: list[list[str]]
    is_text: list[bool]
    name_columns: int = 1
    """How many of the first columns together name a row."""

    def classes(self, column: int, cell: str) -> str | None:
        """A cell's classes in a page. A small screen shows a row's name first, and then its money."""
        applies = {
            "text": self.is_text[column],
            "prose": self.is_text[column] and len(cell) > _LONGEST_LABEL,
            "negative": not self.is_text[column] and cell.startswith(MINUS) and " to " not in cell,
            "name": column < self.name_columns,
            "money": column >= self.name_columns and not self.is_text[column] and "$" in self.header[column] + cell,
        }
        return " ".join(name for name, does in applies.items() if does) or None


@dataclass(frozen=True)
class Block:
    """A titled table or figure. `width` is in sixths of the page, and `name` is a figure's key in `Result.figures`."""

    title: str
    caption: str = ""
    table: TextTable | None = None
    figure: "Figure | None" = None
    name: str = ""
    width: int = 3


@dataclass(frozen=True)
class Section:
    """A part of a page. `key` is its anchor, and its link's text in the page's header."""

    key: str
    title: str
    blocks: Sequence[Block]
    introduction: str = ""
    tabs: Mapping[str, Sequence[Block]] = field(default_factory=dict)

    def every_block(self) -> Iterator[Block]:
        for blocks in (*self.tabs.values(), self.blocks):
            yield from blocks


def table(frame: pd.DataFrame, columns: Mapping[Any, tuple[str, Format]], name_columns: int = 1) -> TextTable:
    cells = [[write(value) for value in frame[name]] for name, (_, write) in columns.items()]
    return TextTable(
        [heading for heading, _ in columns.values()],
        [list(row) for row in zip(*cells, strict=True)],
        [write in (text, band, yes_no) for _, write in columns.values()],
        name_columns,
    )


def grid(frame: pd.DataFrame, write: Format) -> TextTable:
    """A frame whose index labels its rows, and whose cells are all of one kind."""
    header = [str(frame.index.name).capitalize(), *map(text, frame.columns)]
    rows = [[text(name), *map(write, cells)] for name, cells in zip(frame.index, frame.to_numpy(), strict=True)]
    return TextTable(header, rows, [True] + [False] * len(frame.columns))


def by_bucket(frame: pd.DataFrame, column: str) -> pd.DataFrame:
    """One column of a frame, with zones down and season and band across."""
    cells = frame.astype(dict.fromkeys(("zone", "season", "band"), str)).set_index(["zone", "season", "band"])[column]
    by_name = {f"{bucket[0]} {band(bucket[1])}": cells.xs(bucket, level=[1, 2]) for bucket in BUCKETS}
    return pd.DataFrame(by_name).sort_index()
