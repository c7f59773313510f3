"""Phrases that the messages of every layer share."""

from collections.abc import Iterable, Sequence
from datetime import date

from dart_assets.days import spans


def some_of(names: Sequence[str], most: int) -> str:
    """The first names and a count of the rest, such as "WEST, NYC and 3 more"."""
    shown = ", ".join(names[:most])
    rest = len(names) - most
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_days(days: Iterable[date], most: int = 3) -> str:
    runs = [f"{first}" if first == last else f"{first} to {last}" for first, last in spans(days)]
    return some_of(runs, most)
