"""A script that the process of gridstatus runs. It imports nothing of this package."""

from typing import Any


def adapt(client: Any) -> None:
    """The library marks energy-weighted load zones, but misses the yearly workbook's spelling of the column."""
    parse = client.parse_doc
    spelling = {"Settlement Point Type": "SettlementPointType"}
    client.parse_doc = lambda frame, **options: parse(frame.rename(columns=spelling), **options)
