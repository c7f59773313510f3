"""A delivery day's bid file, and the record of the model and inputs behind it. Once issued, neither is changed."""

import json
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets import schemas
from dart_assets.errors import DartError
from dart_assets.files import write_atomically
from dart_assets.markets import Market

PRODUCTS = {"INC": "virtual supply", "DEC": "virtual demand"}
_RECORD_FORMAT = 1
_RECORDED = ("strategy", "study_id", "simulated", "warnings", "basis")


@dataclass(frozen=True, eq=False)
class Issue:
    """`segments` holds the rows of `issued_bids`; `basis` the study, model and inputs, as plain values."""

    market: Market
    day: date
    issued_at: datetime
    strategy: str
    study_id: str
    simulated: bool
    warnings: list[str]
    segments: pd.DataFrame
    basis: dict[str, Any]

    @property
    def late(self) -> bool:
        return self.issued_at >= self.market.gate_for(self.day)

    def table(self) -> pd.DataFrame:
        """The bid file's rows."""
        bids = self.segments.sort_values(["interval_start_utc", "zone", "segment"])
        times = bids["interval_start_utc"]
        return pd.DataFrame(
            {
                "delivery_date": self.day.isoformat(),
                "zone": bids["zone"].astype(str),
                "interval_start_local": [time.isoformat() for time in times.dt.tz_convert(self.market.timezone)],
                "interval_start_utc": [time.isoformat() for time in times],
                "side": bids["side"].astype(str),
                "product": bids["side"].astype(str).map(PRODUCTS),
                "segment": bids["segment"],
                "mw": bids["mw"].astype(int if self.market.bid_rules.step_mw % 1 == 0 else float),
                "price_limit": bids["price_limit"].round(2),
                "score": bids["score"].round(4),
                "expected_pnl_usd": bids["expected_pnl_usd"].round(2),
                "strategy": self.strategy,
                "late": self.late,
                "simulated": self.simulated,
            }
        )


def plain_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(frame.to_json(orient="records", date_format="iso", double_precision=15))


@dataclass(frozen=True)
class BidFolder:
    root: Path
    market: Market

    def csv_path(self, day: date) -> Path:
        return self.root / self.market.key / f"{day}.csv"

    def sheet_path(self, day: date) -> Path:
        return self.csv_path(day).with_suffix(".html")

    def _record_path(self, day: date) -> Path:
        """A record is written as a draft, then the bid file, then the draft is renamed.

        So a draft counts only once its bid file is there, and a finished record even if its bid file was moved away.
        """
        csv = self.csv_path(day)
        draft = csv.with_suffix(".draft")
        return draft if draft.exists() and csv.exists() else csv.with_suffix(".json")

    def is_issued(self, day: date) -> bool:
        return self._record_path(day).exists()

    def days(self) -> list[date]:
        named = {
            date.fromisoformat(path.name[:10]) for path in (self.root / self.market.key).glob("20??-[01]?-[0-3]?.*")
        }
        return sorted(day for day in named if self.is_issued(day))

    def write(self, issue: Issue) -> None:
        record = {
            "format": _RECORD_FORMAT,
            "iso": self.market.key,
            "delivery_date": issue.day.isoformat(),
            "issued_at_utc": issue.issued_at.isoformat(),
            "late": issue.late,
            **{name: getattr(issue, name) for name in _RECORDED},
            "segments": plain_records(issue.segments),
        }
        csv = self.csv_path(issue.day)
        write_atomically(csv.with_suffix(".draft"), json.dumps(record).encode())
        self.restore(issue)

    def restore(self, issue: Issue) -> None:
        """Write the bid file if it is not there, and finish its record."""
        csv = self.csv_path(issue.day)
        if not csv.exists():
            write_atomically(csv, issue.table().to_csv(index=False, lineterminator="\n").encode())
        self._record_path(issue.day).replace(csv.with_suffix(".json"))

    def read(self, day: date) -> Issue:
        path = self._record_path(day)
        try:
            record = json.loads(path.read_bytes())
            if record["format"] > _RECORD_FORMAT:
                raise DartError(f"{path} was written by a later release. Upgrade dart-assets to read it.")
            segments = pd.DataFrame(record["segments"], columns=list(schemas.column_types("issued_bids")))
            for name in ("interval_start_utc", "issued_at_utc"):
                segments[name] = pd.to_datetime(segments[name], utc=True)
            details = {name: record[name] for name in _RECORDED}
            issued_at = datetime.fromisoformat(record["issued_at_utc"])
            return Issue(self.market, day, issued_at, segments=schemas.conform("issued_bids", segments), **details)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DartError(f"{path} is damaged ({error!r}). Restore it from a backup.") from None
