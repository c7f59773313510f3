"""A delivery day's bid file, and the record of the model and inputs behind it.

The record is the truth, and the bid file is written from it. Every change is ordered so that `DAY.json` and `DAY.csv`
never hold different bids, wherever the process dies:

1. the new record is written as `DAY.draft`;
2. the bids that it replaces, if any, go to `replaced/DAY.N/`, all but the bid file itself, which is copied;
3. the new bid file takes the old one's place, and from this moment the new bids count;
4. the draft is renamed `DAY.json`.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from dart_assets import schemas
from dart_assets.errors import DartError
from dart_assets.files import as_spreadsheet_text, decode_text, write_atomically
from dart_assets.markets import Market

PRODUCTS = {"INC": "virtual supply", "DEC": "virtual demand"}
_RECORD_FORMAT = 1
_RECORDED = ("strategy", "study_id", "simulated", "warnings", "basis")


class DamagedRecordError(DartError):
    """A day's record cannot be read."""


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

    @property
    def impact_origins(self) -> list[str]:
        """Where the impact coefficients came from; empty if the bids were made without any."""
        model = self.basis.get("model", {})
        origins = {
            coefficient: sorted({row["origin"] for row in model.get(table, ())})
            for coefficient, table in (("k_E", "energy_impact"), ("k_z", "zonal_impact"))
        }
        if any("none" in own for own in origins.values()):
            return []
        return [f"{coefficient} {', '.join(own)}" for coefficient, own in origins.items() if own]

    def table(self) -> pd.DataFrame:
        """The bid file's rows."""
        bids = self.segments.astype({"zone": str, "side": str}).sort_values(["interval_start_utc", "zone", "segment"])
        times = bids["interval_start_utc"]
        in_whole_mw = self.market.bid_rules.step_mw % 1 == 0 and (bids["mw"] % 1 == 0).all()
        return pd.DataFrame(
            {
                "delivery_date": self.day.isoformat(),
                "zone": bids["zone"],
                "interval_start_local": [time.isoformat() for time in times.dt.tz_convert(self.market.timezone)],
                "interval_start_utc": [time.isoformat() for time in times],
                "side": bids["side"],
                "product": bids["side"].map(PRODUCTS),
                "segment": bids["segment"],
                "mw": bids["mw"].astype(int if in_whole_mw else float),
                "price_limit": bids["price_limit"].round(2),
                "score": bids["score"].round(4),
                "expected_pnl_usd": bids["expected_pnl_usd"].round(2),
                "strategy": self.strategy,
                "late": self.late,
                "simulated": self.simulated,
            }
        )

    def csv(self) -> bytes:
        table = self.table()
        return (
            table.assign(zone=table["zone"].map(as_spreadsheet_text)).to_csv(index=False, lineterminator="\n").encode()
        )

    def is_in(self, bid_file: Path) -> bool:
        """Whether that file holds just these bids. Line ends and encoding do not matter."""
        return bid_file.is_file() and decode_text(bid_file.read_bytes()) == decode_text(self.csv())


def plain_records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(frame.to_json(orient="records", date_format="iso", double_precision=15))


@dataclass(frozen=True)
class BidFolder:
    """One market's bid files. Whoever changes them holds the warehouse's lock `lock_name`."""

    root: Path
    market: Market

    @property
    def path(self) -> Path:
        return self.root / self.market.key

    @property
    def lock_name(self) -> str:
        return f"bids-{self.market.key}"

    def csv_path(self, day: date) -> Path:
        return self.path / f"{day}.csv"

    def record_path(self, day: date) -> Path:
        return self.path / f"{day}.json"

    def sheet_path(self, day: date) -> Path:
        return self.path / f"{day}.html"

    @property
    def book_path(self) -> Path:
        return self.path / "book.html"

    def is_issued(self, day: date) -> bool:
        return self._record_in_force(day) is not None

    def days(self) -> list[date]:
        return [day for day in _days_named(self.path) if self.is_issued(day)]

    def read(self, day: date) -> Issue:
        if not (path := self._record_in_force(day)):
            raise DartError(f"No {self.market.name} bids were issued for {day}: there is no {self.record_path(day)}.")
        return self._load(path, day)

    def replaced_folders(self, day: date) -> list[Path]:
        """The folders that keep the day's replaced bids, oldest first."""
        numbered = {path.parent for path in self._replaced.glob(f"{day}.*/*") if path.parent.suffix[1:].isdigit()}
        return sorted(numbered, key=lambda path: int(path.suffix[1:]))

    def replaced(self, day: date) -> list[Issue]:
        """The day's replaced bids whose records can be read, oldest first."""
        issues = []
        for folder in self.replaced_folders(day):
            with suppress(DamagedRecordError):
                issues.append(self._load(folder / self.record_path(day).name, day))
        return issues

    def days_with_replacements(self) -> list[date]:
        return _days_named(self._replaced)

    def problems(self, since: date = date.min) -> list[str]:
        """Bid files that differ from their record or have none, and damaged records. Nothing is changed."""
        found = []
        for day in (day for day in _days_named(self.path) if day >= since and self.csv_path(day).exists()):
            csv = self.csv_path(day)
            mend = f"Run `dart-assets bids STUDY --day {day}`."
            try:
                if not self.is_issued(day):
                    found.append(f"{csv} has lost its record. {mend}")
                elif not self.read(day).is_in(csv):
                    found.append(f"{csv} was changed after it was issued; the issued bids are what settles. {mend}")
            except DartError as error:
                found.append(str(error))
        return found

    def write(self, issue: Issue) -> None:
        """Make these the day's bids, and keep any that they replace. If this fails, the day is as it was."""
        day = issue.day
        draft = self._draft_path(issue.day)
        self._finish(day)
        if draft.exists():
            self._keep_copy(draft, "unfinished")
        write_atomically(draft, _record(issue))
        try:
            # From the record as it is read back, so that the file can always be written again to the letter.
            content = self._load(draft, day).csv()
            self._set_aside(day)
            write_atomically(self.csv_path(day), content)
        except OSError as error:
            raise DartError(f"Cannot write in {self.path}: {error.strerror}.") from error
        finally:
            # The right record counts even if this fails, and the next run tidies up.
            with suppress(OSError):
                self._finish(day)

    def write_record(self, issue: Issue) -> None:
        """Put back the record of bids that were issued before. Any other in its place is kept."""
        if (path := self.record_path(issue.day)).exists():
            self._keep_copy(path, "stray")
        write_atomically(path, _record(issue))

    def repair(self, day: date) -> list[str]:
        """Bring an issued day's files in line with its record. Returns what the user must be told."""
        self._finish(day)
        issue = self.read(day)
        csv = self.csv_path(day)
        if issue.is_in(csv):
            return []
        notes = []
        if csv.exists():
            kept = self._keep_copy(csv, "edited")
            notes.append(
                f"{csv} was changed after it was issued. It now holds the issued bids again, which are what is "
                f"exported and settled. The changed file is kept as {kept}."
            )
        write_atomically(csv, issue.csv())
        return notes

    @property
    def _replaced(self) -> Path:
        return self.path / "replaced"

    def _draft_path(self, day: date) -> Path:
        return self.path / f"{day}.draft"

    def _keep_copy(self, file: Path, label: str) -> Path:
        places = (self._replaced / f"{file.stem}.{label}-{number}{file.suffix}" for number in count(1))
        kept = next(place for place in places if not place.exists())
        write_atomically(kept, file.read_bytes())
        return kept

    def _record_in_force(self, day: date) -> Path | None:
        """A finished record counts even if its bid file was moved away. Halfway through a write, the file decides."""
        record = self.record_path(day)
        draft = self._draft_path(day)
        if record.exists():
            return record
        if draft.exists():
            for path in (draft, *(folder / record.name for folder in self.replaced_folders(day)[-1:])):
                with suppress(DamagedRecordError):
                    if self._load(path, day).is_in(self.csv_path(day)):
                        return path
        return None

    def _set_aside(self, day: date) -> None:
        """The record goes first, and with it the sheet and the upload files, so that none outlives its bids."""
        record = self.record_path(day)
        csv = self.csv_path(day)
        others = sorted(set(self.path.glob(f"{day}[.-]*")) - {record, csv, self._draft_path(day)})
        if not (record.exists() or csv.exists() or others):
            return
        last = max((int(path.suffix[1:]) for path in self.replaced_folders(day)), default=0)
        kept = self._replaced / f"{day}.{last + 1}"
        kept.mkdir(parents=True, exist_ok=True)
        for path in filter(Path.exists, (record, *others)):
            path.replace(kept / path.name)
        if csv.exists():
            write_atomically(kept / csv.name, csv.read_bytes())

    def _finish(self, day: date) -> None:
        """Complete a write that got as far as its bid file, and undo one that did not."""
        record = self.record_path(day)
        draft = self._draft_path(day)
        in_force = self._record_in_force(day)
        if in_force == draft:
            draft.replace(record)
        elif in_force == record:
            draft.unlink(missing_ok=True)
        elif in_force:
            kept = in_force.parent
            (kept / self.csv_path(day).name).unlink(missing_ok=True)
            # The record comes back last, since its return marks the undoing as complete.
            for path in (*(set(kept.iterdir()) - {in_force}), in_force):
                path.replace(self.path / path.name)
            draft.unlink()
            kept.rmdir()

    def _load(self, path: Path, day: date) -> Issue:
        try:
            record = json.loads(path.read_bytes())
            if record["format"] > _RECORD_FORMAT:
                raise DartError(f"{path} was written by a later release. Upgrade dart-assets to read it.")
            if (record["iso"], record["delivery_date"]) != (self.market.key, day.isoformat()):
                raise ValueError(f"it is the record of {record['iso']} for {record['delivery_date']}")
            segments = pd.DataFrame(record["segments"], columns=list(schemas.column_types("issued_bids")))
            for name in ("interval_start_utc", "issued_at_utc"):
                segments[name] = pd.to_datetime(segments[name], utc=True)
            details = {name: record[name] for name in _RECORDED}
            issued_at = datetime.fromisoformat(record["issued_at_utc"])
            return Issue(self.market, day, issued_at, segments=schemas.conform("issued_bids", segments), **details)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise DamagedRecordError(
                f"{path} is damaged ({error!r}). Restore it from a backup, or move it away and run "
                f"`dart-assets bids STUDY --day {day}`, which rebuilds it if the warehouse holds these bids."
            ) from None


def _record(issue: Issue) -> bytes:
    record = {
        "format": _RECORD_FORMAT,
        "iso": issue.market.key,
        "delivery_date": issue.day.isoformat(),
        "issued_at_utc": issue.issued_at.isoformat(),
        "late": issue.late,
        **{name: getattr(issue, name) for name in _RECORDED},
        "segments": plain_records(issue.segments),
    }
    return json.dumps(record).encode()


def _days_named(folder: Path) -> list[date]:
    return sorted(set(_dates(path.name[:10] for path in folder.glob("20??-??-??.*"))))


def _dates(names: Iterable[str]) -> Iterable[date]:
    for name in names:
        with suppress(ValueError):
            yield date.fromisoformat(name)
