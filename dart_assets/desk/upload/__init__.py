"""A day's issued bids in the operator's own format. Nothing is submitted, and no password is written."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dart_assets.bad_keys import cause_of, unknown_key
from dart_assets.desk.upload import ercot, isone, nyiso
from dart_assets.desk.upload.base import UploadError, UploadFormat
from dart_assets.errors import StudyError
from dart_assets.files import write_atomically
from dart_assets.markets import Market
from dart_assets.study import parse_override
from dart_assets.study.upload import UploadSettings
from dart_assets.trading.issue import Issue

_FORMATS = {"ercot": ercot.FORMAT, "isone": isone.FORMAT, "nyiso": nyiso.FORMAT}


def format_of(market: Market) -> UploadFormat | None:
    return _FORMATS.get(market.key) if market.is_built_in else None


def caveat(market: Market) -> str:
    """How far the layout of the market's upload files can be trusted."""
    return upload_format.caveat if (upload_format := format_of(market)) else ""


def is_wanted(market: Market, settings: UploadSettings) -> bool:
    """Whether the morning writes upload files unasked."""
    upload_format = format_of(market)
    return upload_format is not None and upload_format.is_set_up(settings)


def write_upload_files(issue: Issue, settings: UploadSettings, folder: Path) -> dict[Path, int]:
    """The files written, each with its count of bids. A file without bids is written too, to replace an older one."""
    market = issue.market
    if not (upload_format := format_of(market)):
        whose = "" if market.is_built_in else ", which is a market of your own"
        raise UploadError(
            f"There is no upload format for {market.name}{whose}. Use the bid file, "
            f"bids/{market.key}/{issue.day}.csv in the warehouse."
        )
    stem = f"{issue.day}-{market.key}{'-SIMULATED' if issue.simulated else ''}"
    files = {folder / f"{stem}{file.ending}": file for file in upload_format.files(issue, settings)}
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
    """One fault of the settings in words. The value is left out, as it might be a password."""
    key = ".".join(["upload", *map(str, problem["loc"])])
    if problem["type"] == "extra_forbidden":
        return f"{unknown_key(key, ())}; [upload] takes {', '.join(UploadSettings.model_fields)}"
    return f"{key}: {cause_of(problem)}"
