"""A kind of file that we know by its columns, and how it is parsed.

A parser returns frames by kind. A kind is a table, or something that is complete only once all files are read:
`price_intervals` and `load_readings`, which are shorter than an hour, and an operator's own kinds.
"""

from collections.abc import Callable, Iterable, Set
from dataclasses import dataclass

import pandas as pd

from dart_assets.errors import InputError
from dart_assets.market_data import concat
from dart_assets.markets import Market
from dart_assets.sources.tables.sheet import Sheet, UnrelatedError

Parsed = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Report:
    """One of an operator's reports: how it is recognised, and how it is parsed."""

    name: str
    iso: str | None
    columns: str
    """Required columns, between spaces; `a|b` takes either."""
    parse: Callable[[Sheet, Market], Parsed]
    evidence: Callable[[Sheet], bool] = lambda sheet: True
    """Whether a sheet with those columns really is this report. If not, it may be a table of the user's own making."""
    has_both_markets: bool = False

    def matches(self, present: Set[str]) -> bool:
        return all(not present.isdisjoint(options.split("|")) for options in self.columns.split())


def unwanted(iso: str, columns: str, reason: str) -> Report:
    """A report that is easily taken for one of ours, and is always skipped."""

    def refuse(sheet: Sheet, market: Market) -> Parsed:
        raise UnrelatedError(reason)

    return Report(reason, iso, columns, refuse)


def combine(parts: Iterable[Parsed]) -> Parsed:
    parts = list(parts)
    kinds = dict.fromkeys(kind for part in parts for kind in part)
    return {kind: concat(part[kind] for part in parts if kind in part) for kind in kinds}


def refuse_look_alike(sheet: Sheet, table: str) -> None:
    if other := sheet.naming.look_alike(table):
        raise UnrelatedError(f"by its name or title it holds {other}. If it holds {table}, rename it")


def lacks_market_column(sheet: Sheet) -> bool:
    """People add such a column when they put both markets in one table."""
    return not (sheet.find("market") and sheet.naming.market_in(*sheet.texts("market")))


def unknown_market(sheet: Sheet) -> InputError:
    return InputError(
        f"{sheet.origin}: ambiguous, as day-ahead and real-time prices have the same columns and nothing says which "
        "these are. Put day_ahead or real_time in the name of the file or its folder."
    )
