"""What the upload formats share: the bids as an operator sees them, the rules that they must keep, and XML."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from dart_assets import advice
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.markets.price_range import price_range
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.issue import Issue

_LEAST_DIFFERENCE = 1e-6


class UploadError(DartError):
    """A day's bids cannot be written in the operator's format."""


@dataclass(frozen=True)
class UploadFile:
    """One file for the operator, and the number of bids in it."""

    ending: str
    """The end of its name, after the day and the market."""
    content: bytes
    bids: int
    """How many of the bid file's rows it holds."""


@dataclass(frozen=True)
class UploadFormat:
    """How one operator takes bids, and how they are cancelled there."""

    files: Callable[[Issue, UploadSettings], list[UploadFile]]
    caveat: str
    """How far the layout can be trusted."""
    is_set_up: Callable[[UploadSettings], bool] = lambda settings: True
    """Whether the morning writes the files unasked."""
    standing_ids: Callable[[Issue, Sequence[Issue], UploadSettings], list[str]] | None = None
    """Where the operator cancels by identifier: those of the replaced bids that the new files leave standing."""
    how_to_cancel: str = ""
    """The end of a sentence that those identifiers follow."""


def checked_bids(issue: Issue, mw_decimals: int) -> pd.DataFrame:
    """The bids with their hour as `start`, in local time. One bad hour can cost a whole bid, so none is written."""
    market = issue.market
    rules = market.bid_rules
    bids = issue.segments.astype({"zone": str, "side": str})
    bids = bids.assign(
        start=bids["interval_start_utc"].dt.tz_convert(market.timezone),
        price_limit=bids["price_limit"].round(2) + 0.0,
    ).sort_values(["zone", "side", "interval_start_utc", "segment"])
    mw = bids["mw"]
    ((floor,), (cap,)) = price_range(market, np.array([issue.day], "datetime64[D]"))
    rules_broken = {
        f"is not in steps of {10.0**-mw_decimals:g} MW": (mw - mw.round(mw_decimals)).abs() > _LEAST_DIFFERENCE,
        f"is under {rules.min_mw:g} MW": ~(mw >= rules.min_mw - _LEAST_DIFFERENCE),
        f"has a price outside ${floor:,g} to ${cap:,g}": ~bids["price_limit"].between(floor, cap),
        "is for another day": np.array([start.date() != issue.day for start in bids["start"]], bool),
        "has a location name that XML cannot hold": np.array([not zone.isprintable() for zone in bids["zone"]], bool),
    }
    for rule, broken in rules_broken.items():
        if broken.any():
            bid = bids[broken].iloc[0]
            raise UploadError(
                f"{market.name} would reject the {bid['side']} of {bid['mw']:g} MW at {bid['zone']!r} for "
                f"{bid['start']:%Y-%m-%d %H:%M}: it {rule}."
            )
    return bids


def price_blocks(bids: pd.DataFrame) -> pd.DataFrame:
    """Each zone, side and hour's MW by rising price. Segments that share a price are one block."""
    return bids.groupby(["zone", "side", "start", "price_limit"], as_index=False)["mw"].sum()


def by_location(market: Market, key: str, numbers: Mapping[str, int]) -> dict[str, int]:
    """A setting's numbers under our names for its locations."""
    named: dict[str, int] = {}
    for spelling, number in numbers.items():
        name = market.location_for(spelling)
        if name is None:
            raise UploadError(f"upload.{key}: unknown zone {spelling!r}; {market.name} has {', '.join(market.zones)}.")
        if named.setdefault(name, number) != number:
            raise UploadError(f"upload.{key} gives two numbers for {name}.")
    return named


def missing_settings(market: Market, keys: list[str]) -> UploadError:
    return UploadError(
        f"{market.name}'s upload file needs {', '.join(f'upload.{key}' for key in keys)}. {advice.UPLOAD_SETTINGS}"
    )


def child(parent: ElementTree.Element, tag: str, text: str | None = None, **attributes: str) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, attributes)
    element.text = text
    return element


def xml_document(root: ElementTree.Element, simulated: bool) -> bytes:
    ElementTree.indent(root)
    label = "<!-- Made from SIMULATED data. Do not submit. -->\n" if simulated else ""
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{label}{ElementTree.tostring(root, "unicode")}\n'.encode()
