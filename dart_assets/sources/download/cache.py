"""Downloads kept exactly as they came, each beside a note of when. A replaced version is kept too."""

import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from dart_assets.files import write_atomically
from dart_assets.sources.tables.containers import Origin, SourceFile

_NOTE_SUFFIX = ".fetched"


@dataclass(frozen=True)
class RawCache:
    root: Path

    def _note(self, name: str) -> Path:
        path = self.root / name
        return path.with_name(f".{path.name}{_NOTE_SUFFIX}")

    def read(self, name: str) -> SourceFile | None:
        try:
            note = json.loads(self._note(name).read_bytes())
            content = (self.root / name).read_bytes()
        except (OSError, ValueError):
            return None
        if len(content) != note["bytes"]:
            return None
        modified = note["modified"] and datetime.fromisoformat(note["modified"])
        fetched = note["fetched"] and datetime.fromisoformat(note["fetched"])
        return SourceFile(Origin((str(self.root / name),), modified, fetched), content)

    def download_times(self, name: str) -> list[datetime]:
        """When the operator has sent this file, as far as that was counted."""
        try:
            return [datetime.fromisoformat(text) for text in json.loads(self._count(name).read_bytes())]
        except (OSError, ValueError):
            return []

    def count_download(self, name: str, now: datetime) -> None:
        times = [*self.download_times(name), now]
        write_atomically(self._count(name), json.dumps(times, default=datetime.isoformat).encode())

    def _count(self, name: str) -> Path:
        return self._note(name).with_suffix(".downloads")

    def write(self, name: str, file: SourceFile, keep_replaced: bool) -> None:
        held = self.read(name)
        origin = file.origin
        if held is None or held.content != file.content:
            if held and keep_replaced:
                write_atomically(self.root / "replaced" / f"{name}.{held.origin.fetched:%Y%m%dT%H%M%SZ}", held.content)
            write_atomically(self.root / name, file.content)
        note = {"bytes": len(file.content), "fetched": origin.fetched, "modified": origin.modified}
        write_atomically(self._note(name), json.dumps(note, default=datetime.isoformat).encode())
