"""A day's issued bids in the operator's own format. Nothing is submitted, and no password is written."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dart_assets.desk.upload import ercot, isone, nyiso
from dart_assets.desk.upload.base import UploadError
from dart_assets.errors import StudyError
from dart_assets.files import write_atomically
from dart_assets.markets import Market
from dart_assets.study import parse_override
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.bid_files import Issue

_FORMATS = {"ercot": ercot.files, "isone": isone.files, "nyiso": nyiso.files}

# How far each layout can be trusted.
CAVEATS = {
    "ercot": "The layout follows ERCOT's published schema, but no such file has been sent to ERCOT.",
    "isone": "The layout is second-hand, and no such file has been sent to ISO-NE. Check it before you rely on it.",
    "nyiso": (
        "The layout is second-hand, and no such file has been sent to NYISO. Check it against today's template, "
        "above all upload.block_mw and upload.dec_price_order. The password is left for you to fill in."
    ),
}


def is_wanted(market: Market, settings: UploadSettings) -> bool:
    """Whether the morning writes upload files unasked. Only NYISO's format cannot do without settings."""
    return nyiso.is_set_up(settings) if market.key == "nyiso" else market.key in _FORMATS


def write_upload_files(issue: Issue, settings: UploadSettings, folder: Path) -> dict[Path, int]:
    """The files written, each with its count of bids. A file without bids is written too, to replace an older one."""
    market = issue.market
    if market.key not in _FORMATS:
        raise UploadError(
            f"There is no upload format for {market.name}, which is a market of your own. Use the bid file, "
            f"bids/{market.key}/{issue.day}.csv in the warehouse."
        )
    stem = f"{issue.day}-{market.key}{'-SIMULATED' if issue.simulated else ''}"
    files = {folder / f"{stem}{file.ending}": file for file in _FORMATS[market.key](issue, settings)}
    for path, file in files.items():
        write_atomically(path, file.content)
    # An earlier, larger set of bids may have needed more parts.
    for leftover in set(folder.glob(f"{stem}-[id][ne]c-[0-9]*.xml")) - files.keys():
        leftover.unlink()
    return {path: file.bids for path, file in files.items()}


def with_overrides(settings: UploadSettings, overrides: Iterable[str]) -> UploadSettings:
    """The settings after `--set` texts such as `upload.inc_buses.NYC=900001`. The word `upload.` may be left out."""
    values = settings.model_dump()
    for key, value in map(parse_override, overrides):
        name, _, location = key.removeprefix("upload.").partition(".")
        if key == "upload" and isinstance(value, dict):
            values |= value
        elif location and isinstance(values.get(name), dict):
            values[name] = values[name] | {location.strip('"'): value}
        else:
            values[key.removeprefix("upload.")] = value
    try:
        return UploadSettings(**values)
    except ValidationError as error:
        raise StudyError(f"--set: {'; '.join(map(_describe, error.errors()))}.") from None


def _describe(problem: Any) -> str:
    """The value is left out, as it might be a password."""
    key = ".".join(["upload", *map(str, problem["loc"])])
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key!r}; [upload] takes {', '.join(UploadSettings.model_fields)}"
    return f"{key}: {problem['msg'].removeprefix('Value error, ')}"
