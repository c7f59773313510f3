"""The folder of a market's bid files and records, and the order in which they are changed.

The record is the truth, and the bid file is written from it. Every change is ordered so that `DAY.json` and `DAY.csv`
never hold different bids, wherever the process dies:

    1. the new record is written as `DAY.draft`;
    2. the bids that it replaces, if any, go to `replaced/DAY.N/`, all but the bid file itself, which is copied;
    3. the new bid file takes the old one's place, and from this moment the new bids count;
    4. the draft is renamed `DAY.json`.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path

from dart_assets.errors import DartError
from dart_assets.files import write_atomically
from dart_assets.markets import Market
from dart_assets.trading.bid_record import DamagedRecordError, read_record, record_bytes
from dart_assets.trading.issue import Issue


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

    def period_path(self, first: date, last: date) -> Path:
        return self.path / f"book-{first}-to-{last}.html"

    def is_issued(self, day: date) -> bool:
        return self._record_in_force(day) is not None

    def days(self) -> list[date]:
        return [day for day in _days_named(self.path) if self.is_issued(day)]

    def read(self, day: date) -> Issue:
        if not (path := self._record_in_force(day)):
            raise DartError(f"No {self.market.name} bids were issued for {day}: there is no {self.record_path(day)}.")
        return read_record(path, self.market, day)

    def replaced_folders(self, day: date) -> list[Path]:
        """The folders that keep the day's replaced bids, oldest first."""
        numbered = {path.parent for path in self._replaced.glob(f"{day}.*/*") if path.parent.suffix[1:].isdigit()}
        return sorted(numbered, key=lambda path: int(path.suffix[1:]))

    def replaced(self, day: date) -> list[Issue]:
        """The day's replaced bids whose records can be read, oldest first."""
        issues = []
        for folder in self.replaced_folders(day):
            with suppress(DamagedRecordError):
                issues.append(read_record(folder / self.record_path(day).name, self.market, day))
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
        self._clear_draft(day)
        write_atomically(draft, record_bytes(issue))
        try:
            # From the record as it is read back, so that the file can always be written again to the letter.
            content = read_record(draft, self.market, day).csv()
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
        write_atomically(path, record_bytes(issue))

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

    def clear_drafts(self) -> None:
        """Complete or undo each interrupted write. A draft whose bids never counted goes to `replaced`."""
        for day in _dates(path.stem for path in sorted(self.path.glob("*.draft"))):
            self._clear_draft(day)

    def _clear_draft(self, day: date) -> None:
        self._finish(day)
        if (draft := self._draft_path(day)).exists():
            self._keep_copy(draft, "unfinished")
            draft.unlink()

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
        """The file that holds the record of the day's bids, if there are any.

        A finished record counts even if its bid file was moved away. Halfway through a write, the file decides.
        """
        record = self.record_path(day)
        draft = self._draft_path(day)
        if record.exists():
            return record
        if draft.exists():
            for path in (draft, *(folder / record.name for folder in self.replaced_folders(day)[-1:])):
                with suppress(DamagedRecordError):
                    if read_record(path, self.market, day).is_in(self.csv_path(day)):
                        return path
        return None

    def _set_aside(self, day: date) -> None:
        """Move the day's files to `replaced`.

        The record goes first, and with it the sheet and the upload files, so that none outlives its bids.
        """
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


def _days_named(folder: Path) -> list[date]:
    return sorted(set(_dates(path.name[:10] for path in folder.glob("20??-??-??.*"))))


def _dates(names: Iterable[str]) -> Iterable[date]:
    for name in names:
        with suppress(ValueError):
            yield date.fromisoformat(name)
