"""Phrases that the messages of every layer share."""

import math
from collections.abc import Iterable, Sequence
from datetime import date

from dart_assets.days import spans


def some_of(names: Sequence[str], most: int, separator: str = ", ") -> str:
    """The first names and a count of the rest, such as "WEST, NYC and 3 more"."""
    shown = separator.join(names[:most])
    rest = len(names) - most
    return f"{shown} and {rest:,} more" if rest > 0 else shown


def one_line(text: str) -> str:
    """What a user typed, without line ends and without the control characters that a terminal would obey."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_days(days: Iterable[date], most: int = 3) -> str:
    runs = [f"{first}" if first == last else f"{first} to {last}" for first, last in spans(days)]
    return some_of(runs, most)


def on_days(days: Iterable[date]) -> str:
    """Days in words, to follow a verb: "on A", "from A to B", or "on 3 days between A and B"."""
    first, *others = sorted(set(days))
    if not others:
        return f"on {first}"
    if (others[-1] - first).days == len(others):
        return f"from {first} to {others[-1]}"
    return f"on {len(others) + 1:,} days between {first} and {others[-1]}"


def number(value: float, decimals: int = 0, prefix: str = "") -> str:
    """Such as "-$1,234.50". What rounds to zero has no sign."""
    return f"{'-' if round(value, decimals) < 0 else ''}{prefix}{abs(value):,.{decimals}f}"


def dollars(amount: float | None, decimals: int = 0) -> str:
    return "unknown" if amount is None or math.isnan(amount) else number(amount, decimals, "$")
