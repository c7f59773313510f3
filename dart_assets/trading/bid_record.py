"""The JSON record of a day's bids. It keeps their provenance under the key "basis"."""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets import schemas
from dart_assets.errors import DartError
from dart_assets.markets import Market
from dart_assets.study import Study
from dart_assets.study.identity import with_baseline
from dart_assets.trading.issue import Issue, plain_records

_RECORD_FORMAT = 2
_RECORDED = ("strategy", "study_id", "simulated", "warnings")


class DamagedRecordError(DartError):
    """A day's record cannot be read."""


def read_record(path: Path, market: Market, day: date, is_shadow: bool = False) -> Issue:
    """The bids in a record, which must be that of this market and day. A shadow's never passes for a live one."""
    try:
        record = json.loads(path.read_bytes())
        if record["format"] > _RECORD_FORMAT:
            raise DartError(f"{path} was written by a later release. Upgrade dart-assets to read it.")
        if (record["iso"], record["delivery_date"]) != (market.key, day.isoformat()):
            raise ValueError(f"it is the record of {record['iso']} for {record['delivery_date']}")
        if ("shadow" in record["basis"]) != is_shadow:
            raise ValueError("it holds live bids" if is_shadow else "it holds a shadow's bids, which are on paper only")
        if record["format"] == 1:
            record = _from_format_1(record)
        segments = pd.DataFrame(record["segments"], columns=list(schemas.column_types("issued_bids")))
        for name in ("interval_start_utc", "issued_at_utc"):
            segments[name] = pd.to_datetime(segments[name], utc=True)
        details = {name: record[name] for name in _RECORDED}
        issued_at = datetime.fromisoformat(record["issued_at_utc"])
        return Issue(
            market,
            day,
            issued_at,
            segments=schemas.conform("issued_bids", segments),
            provenance=record["basis"],
            **details,
        )
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise DamagedRecordError(
            f"{path} is damaged ({error!r}). Restore it from a backup, or move it away and run "
            f"`dart-assets bids STUDY --day {day}`, which rebuilds it if the warehouse holds these bids."
        ) from None


def _from_format_1(record: dict[str, Any]) -> dict[str, Any]:
    """Format 1 kept only the study keys that differed from the defaults. The file itself is never rewritten."""
    if "study" not in record["basis"]:
        return record
    study = Study(**with_baseline(record["basis"]["study"]))
    named = {"study_id": study.id}
    segments = [segment | named for segment in record["segments"]]
    return record | named | {"basis": record["basis"] | {"study": study.settings()}, "segments": segments}


def record_bytes(issue: Issue) -> bytes:
    """The content of the bids' record."""
    record = {
        "format": _RECORD_FORMAT,
        "iso": issue.market.key,
        "delivery_date": issue.day.isoformat(),
        "issued_at_utc": issue.issued_at.isoformat(),
        "late": issue.late,
        **{name: getattr(issue, name) for name in _RECORDED},
        "basis": issue.provenance,
        "segments": plain_records(issue.segments),
    }
    return json.dumps(record).encode()
