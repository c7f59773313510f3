"""The records of one market's shadow studies. They lie apart from the bid files, and are never exported."""

from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from dart_assets.files import write_atomically
from dart_assets.markets import Market
from dart_assets.trading.bid_record import read_record, record_bytes
from dart_assets.trading.issue import Issue

_SUFFIX = ".paper.json"
_KEPT_OF_PROVENANCE = ("release", "study", "source_hash", "notes")


@dataclass(frozen=True)
class ShadowFolder:
    """It has a folder for each shadow's name, with a record for each day."""

    root: Path
    market: Market

    def record_path(self, name: str, day: date) -> Path:
        return self.root / self.market.key / name / f"{day}{_SUFFIX}"

    def records(self) -> dict[tuple[str, date], Path]:
        """By name and day."""
        paths = (self.root / self.market.key).glob(f"*/20[0-9][0-9]-[01][0-9]-[0-3][0-9]{_SUFFIX}")
        return {(path.parent.name, date.fromisoformat(path.name[:10])): path for path in sorted(paths)}

    def read(self, name: str, day: date) -> Issue:
        return read_record(self.record_path(name, day), self.market, day, is_shadow=True)

    def write(self, name: str, issue: Issue) -> None:
        kept = {key: value for key, value in issue.provenance.items() if key in _KEPT_OF_PROVENANCE}
        write_atomically(
            self.record_path(name, issue.day), record_bytes(replace(issue, provenance=kept | {"shadow": name}))
        )
