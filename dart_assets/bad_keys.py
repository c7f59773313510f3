"""Pydantic's objections to a file of settings, in words."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any


def unknown_key(key: str, known: Iterable[str], otherwise: str = "") -> str:
    """Names the key and the known one that is nearest to it or, if none is near, gives the advice `otherwise`."""
    close = get_close_matches(key.lower(), list(known), n=1)
    advice = f"did you mean {close[0]!r}?" if close else otherwise
    return f"unknown key {key!r} ({advice})" if advice else f"unknown key {key!r}"


def cause_of(problem: Mapping[str, Any]) -> str:
    """What is wrong with one value, without the prefix that Pydantic gives to our own validators' errors."""
    return str(problem["msg"]).removeprefix("Value error, ")
