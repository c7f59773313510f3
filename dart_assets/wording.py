"""Phrases that the messages of every layer share."""

from collections.abc import Iterable, Sequence
from datetime import date


def some_of(names: Sequence[str], most: int) -> str:
    """The first names and a count of the rest, such as "WEST, NYC and 3 more"."""
    shown, rest = ", ".join(names[:most]), len(names) - most
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def spans(days: Iterable[date]) -> list[tuple[date, date]]:
    """Runs of consecutive days."""
    runs: list[tuple[date, date]] = []
    for day in sorted(days):
        if runs and (day - runs[-1][1]).days == 1:
            runs[-1] = runs[-1][0], day
        else:
            runs.append((day, day))
    return runs


def describe_days(days: Iterable[date], most: int = 3) -> str:
    runs = [f"{first}" if first == last else f"{first} to {last}" for first, last in spans(days)]
    return some_of(runs, most)
