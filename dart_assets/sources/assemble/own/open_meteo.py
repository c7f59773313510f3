"""What Open-Meteo says of a file in the small table above its header."""

import csv
import re

from dart_assets.sources.tables.sheet import Sheet, UnrelatedError


def _sites(sheet: Sheet) -> list[dict[str, str]]:
    if "utc_offset_seconds" not in sheet.title:
        return []
    lines = [line for line in sheet.title.splitlines() if line.strip(",;\t ")]
    start = next(at for at, line in enumerate(lines) if "utc_offset_seconds" in line)
    return list(csv.DictReader(lines[start:], delimiter=sheet.delimiter or " "))


def stated_offset(sheet: Sheet) -> str | None:
    """The fixed time zone of all its rows. It is that of the day of the download, whatever their season."""
    offsets = {site.get("utc_offset_seconds") or "" for site in _sites(sheet)}
    if not offsets:
        return None
    offset, *others = offsets
    if others or not re.fullmatch(r"-?\d{1,5}", offset) or int(offset) % 3600 or abs(int(offset)) > 12 * 3600:
        raise UnrelatedError("its utc_offset_seconds is not one offset of whole hours. Download it in GMT")
    return f"Etc/GMT{-int(offset) // 3600:+d}"


def site_name(sheet: Sheet) -> str:
    """The one site that it is of, as in 42.36N71.06W. Empty for any other file."""
    try:
        (site,) = _sites(sheet)
        latitude = float(site["latitude"])
        longitude = float(site["longitude"])
    except (ValueError, KeyError, TypeError):
        return ""
    return f"{abs(latitude):.2f}{'S' if latitude < 0 else 'N'}{abs(longitude):.2f}{'W' if longitude < 0 else 'E'}"
