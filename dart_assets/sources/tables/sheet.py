"""A table of cells that remembers each row's file and line, and reads its numbers as people write them."""

import re
import string
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from dart_assets.errors import InputError
from dart_assets.sources.tables.containers import Origin
from dart_assets.sources.tables.naming import Naming

_PADDING = string.whitespace + '\0\u00a0"'
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "."}
_DECORATION = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("$ \t\u00a0\u202f\u2009'\u2019"))
_POINT = re.compile(r"[+-]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_COMMA = re.compile(r"[+-]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)([eE][+-]?\d+)?", re.ASCII)
# Digits lost beyond this many decimals change nothing that matters.
_DECIMALS_THAT_MATTER = 4


class UnrelatedError(Exception):
    """The file holds nothing that we can be sure to keep. It is listed as skipped, with this reason."""


class RowError(InputError):
    """A fault in single rows, which are given by their files and lines."""

    def __init__(self, message: str, files: np.ndarray, lines: np.ndarray) -> None:
        super().__init__(message)
        self.files = files
        self.lines = lines


class Assumption(NamedTuple):
    """A convention that a reading rests on. Such a reading may add figures to a warehouse, and never change any."""

    taken: str
    """What was taken for granted, as a clause."""
    remedy: str
    """How the user can state it, as a sentence."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows of one report, from one file or several alike. Column names are lower-case letters and digits."""

    table: pa.Table
    origins: Sequence[Origin]
    file: np.ndarray
    line: np.ndarray
    headers: Mapping[str, str]
    """Each column's name as it was written."""
    delimiter: str = ""
    """Empty for formats with typed cells."""
    title: str = ""
    """The rows above the header, or a workbook sheet's name."""
    has_known_header: bool = True
    """False where its header only looks like one, so that the file may be no table at all."""
    ragged: Mapping[int, Sequence[str]] = field(default_factory=dict)
    """By their numbers, the lines that have more or fewer cells than the header."""
    open_ended: tuple[str, int] | None = None
    """The column and line of a last cell that no line break follows."""
    envelope: Mapping[str, Any] = field(default_factory=dict)
    """What its file says beside the table, such as a web service's account of the request."""
    issued: np.datetime64 | None = None
    """When it was published, where its operator says so outside the table."""
    day_first: bool | None = None
    """The order of day and month, where a layout states it."""
    timezone: str | None = None
    """The time zone that the user has given for times that name none."""
    naming: Naming = field(default_factory=Naming)
    notes: list[str] = field(default_factory=list)
    assumptions: list[Assumption] = field(default_factory=list)
    passed_over: set[str] = field(default_factory=set)
    """The hubs and nodes that it lists and that were not wanted."""

    def __len__(self) -> int:
        return self.table.num_rows

    @property
    def origin(self) -> Origin:
        return self.origins[0]

    @property
    def labels(self) -> tuple[str, ...]:
        """What the sheet itself is called: its title, its name and, for a workbook's sheet, the workbook's name."""
        return tuple(label for label in (self.title, *self.origin.hints[: 2 if self.origin.is_sheet else 1]) if label)

    def find(self, *columns: str) -> str | None:
        """The first of these columns that the sheet has."""
        return next((column for column in columns if self.table.schema.get_field_index(column) >= 0), None)

    def where(self, keep: np.ndarray) -> "Sheet":
        if keep.all():
            return self
        return replace(self, table=self.table.filter(pa.array(keep)), file=self.file[keep], line=self.line[keep])

    def take(self, rows: np.ndarray) -> "Sheet":
        return replace(self, table=self.table.take(rows), file=self.file[rows], line=self.line[rows])

    def assume(self, taken: str, remedy: str, is_noted: bool = True) -> None:
        self.assumptions.append(Assumption(taken, remedy))
        if is_noted:
            self.notes.append(f"{self.origin}: {taken}.")

    def fail(self, row: int, cause: str, alike: np.ndarray | None = None) -> NoReturn:
        """Raise an error that names this row and the cause. `alike` lists all the rows that have this fault."""
        place = "line" if self.delimiter else "row"
        message = f"{self.origins[self.file[row]]}, {place} {self.line[row]}: {cause}"
        rows = np.atleast_1d(row if alike is None else alike)
        raise RowError(message, self.file[rows], self.line[rows])

    def require(self, good: np.ndarray, column: str, cause: str) -> None:
        """Fail at the first row that is not good, quoting its cell."""
        if not good.all():
            row = int(np.argmin(good))
            cell = str(self.table[column][row].as_py() or "").strip()[:60]
            self.fail(row, f"{cell!r} in column {column} {cause}", np.flatnonzero(~good))

    def distinct(self, column: str) -> tuple[np.ndarray, list[str]]:
        """Codes and the trimmed texts that they stand for, so that each text is interpreted once."""
        cells = self.table[column]
        try:
            encoded = cells.combine_chunks() if _is_encoded_text(cells) else None
            # Codes that no row uses would pass for values that are there.
            if encoded is None or len(pc.unique(encoded.indices)) < len(encoded.dictionary):
                encoded = pc.fill_null(cells.cast(pa.string()), "").combine_chunks().dictionary_encode()
        except pa.ArrowException:
            raise InputError(f"{self.origin}: column {column} holds neither text nor numbers.") from None
        # Excel marks text with an apostrophe. Quotation marks stay in a cell if a space comes before them.
        texts = [text.strip(_PADDING).lstrip("'") for text in encoded.dictionary.to_pylist()]
        return encoded.indices.to_numpy(), texts

    def texts(self, column: str) -> list[str]:
        return self.distinct(column)[1]

    def among(self, column: str, *words: str) -> np.ndarray:
        codes, texts = self.distinct(column)
        return np.array([text.upper() in words for text in texts], bool)[codes]

    def numbers(self, column: str) -> np.ndarray:
        """Floats; NaN where the cell is blank."""
        cells = self.table[column]
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            values = cells.cast(pa.float64(), safe=False).to_numpy()
        else:
            self._check_last_cell(column)
            values = self._plain_numbers(cells) if self.delimiter in ("", ",", "\t") else None
            if values is None:
                values = self._written_numbers(column)
        self.require(~np.isinf(values), column, "is not a finite number.")
        return values

    @staticmethod
    def _plain_numbers(cells: pa.ChunkedArray) -> np.ndarray | None:
        try:
            trimmed = pc.utf8_trim_whitespace(cells.cast(pa.string()))
            return pc.if_else(pc.equal(trimmed, ""), None, trimmed).cast(pa.float64()).to_numpy()
        except pa.ArrowException:
            return None

    def _written_numbers(self, column: str) -> np.ndarray:
        codes, texts = self.distinct(column)
        point, comma = _read_both_ways(texts)
        blank = np.array([text.lower() in _MISSING for text in texts], bool)
        self.require((blank | ~np.isnan(point) | ~np.isnan(comma))[codes], column, "is not a number.")
        values = np.empty(len(self))
        for file in np.unique(self.file):
            own = self.file == file
            unclear = own & ((point != comma) & ~np.isnan(point + comma))[codes]
            only_point = own & (np.isnan(comma) & ~blank)[codes]
            only_comma = own & (np.isnan(point) & ~blank)[codes]
            if only_point.any() and only_comma.any():
                rarer = only_point if only_point.sum() < only_comma.sum() else only_comma
                self.require(~rarer, column, "has another decimal mark than the rest of the column.")
            decimal_comma = only_comma.any()
            if unclear.any() and not (decimal_comma or only_point.any()) and self.delimiter not in ("", ","):
                marks = self._decimal_marks()
                if len(marks) != 1:
                    cause = "is ambiguous: its mark could be a decimal or a thousands separator. Save it without those."
                    self.require(~unclear, column, cause)
                decimal_comma = marks == {","}
            values[own] = (comma if decimal_comma else point)[codes[own]]
        return values

    def _decimal_marks(self) -> set[str]:
        """The decimal marks that any cell of the sheet shows beyond doubt."""
        marks = set()
        for column in self.table.column_names:
            point, comma = np.isnan(_read_both_ways(self.distinct(column)[1][:1000]))
            marks |= {mark for mark, proof in ((".", comma & ~point), (",", point & ~comma)) if proof.any()}
        return marks

    def _check_last_cell(self, column: str) -> None:
        """A file cut inside its last number still parses, so that number must be as long as its neighbours."""
        if not len(self) or self.open_ended != (column, self.line[-1]):
            return
        codes, texts = self.distinct(column)
        has_fraction = any(re.search(r"[.,]", text) for text in texts)
        tails = [re.search(r"(?<=[.,])\d*$" if has_fraction else r"\d*$", text) for text in texts]
        lengths = np.array([len(tail.group()) if tail else 0 for tail in tails])
        if lengths[codes[-1]] < (min(lengths.max(), _DECIMALS_THAT_MATTER) if has_fraction else lengths.max()):
            self.fail(
                len(self) - 1,
                f"the file ends at {texts[codes[-1]]!r} without a line break, and may be cut off. "
                "If it is whole, end it with a line break.",
            )


def _is_encoded_text(cells: pa.ChunkedArray) -> bool:
    return pa.types.is_dictionary(cells.type) and cells.type.value_type == pa.string() and not cells.null_count


def _read_both_ways(texts: Sequence[str]) -> np.ndarray:
    """Each text's value with a decimal point, and with a decimal comma; NaN where that reading is impossible."""
    values = np.full((2, len(texts)), np.nan)
    for index, text in enumerate(texts):
        text = unicodedata.normalize("NFKC", text).translate(_DECORATION).removeprefix("USD").removesuffix("USD")
        if text.startswith("(") and text.endswith(")"):
            text = f"-{text[1:-1]}"
        elif text.endswith("-"):
            text = f"-{text[:-1]}"
        if _POINT.fullmatch(text):
            values[0, index] = float(text.replace(",", ""))
        if _COMMA.fullmatch(text):
            values[1, index] = float(text.replace(".", "").replace(",", "."))
    return values


def make_sheet(table: pa.Table, origin: Origin, line: np.ndarray, headers: dict[str, str], **details: Any) -> Sheet:
    return Sheet(table, [origin], np.zeros(len(line), np.int32), line.astype(np.int32), headers, **details)


def join(sheets: Sequence[Sheet]) -> Sheet:
    """Single-file sheets with the same columns as one, so that a month of daily files is parsed in one pass."""
    return replace(
        sheets[0],
        table=pa.concat_tables([sheet.table for sheet in sheets]),
        origins=[sheet.origin for sheet in sheets],
        file=np.repeat(np.arange(len(sheets), dtype=np.int32), [len(sheet) for sheet in sheets]),
        line=np.concatenate([sheet.line for sheet in sheets]),
    )


def categorical(codes: np.ndarray, names: Sequence[str | None]) -> pd.Categorical:
    """Expand per-text names to rows."""
    per_text = pd.Categorical(names)
    return pd.Categorical.from_codes(per_text.codes[codes], per_text.categories)
