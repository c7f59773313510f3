"""Copies a database and its log as they were at one moment. It runs as a script: snapshot.py DATABASE FOLDER."""

import filecmp
import shutil
import sys
import time
from pathlib import Path

_PATIENCE_SECONDS = 15
_PAUSE_SECONDS = 0.05


def copy_if_unchanged(database: Path, folder: Path) -> bool:
    """Copy both files, and say whether neither changed meanwhile.

    A file's time is too coarse to show every write, so the bytes are read a second time as well.
    """
    files = database, database.with_name(f"{database.name}.wal")

    def state() -> dict[Path, tuple[int, int]]:
        return {file: (file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()}

    for file in files:
        (folder / file.name).unlink(missing_ok=True)
    filecmp.clear_cache()
    try:
        before = state()
        for file in before:
            shutil.copyfile(file, folder / file.name)
        return all(filecmp.cmp(file, folder / file.name, shallow=False) for file in before) and state() == before
    except FileNotFoundError:
        # A checkpoint has removed the log.
        return False


def main(database: Path, folder: Path) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    try:
        while not copy_if_unchanged(database, folder):
            if time.monotonic() > deadline:
                sys.exit("it is being written without pause. Try again shortly.")
            time.sleep(_PAUSE_SECONDS)
    except OSError as error:
        sys.exit(f"{error.strerror}.")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
