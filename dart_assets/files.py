"""Small file helpers that several layers share: decoding text, and writing without torn files."""

import io
import os
from pathlib import Path

from bs4.dammit import UnicodeDammit
from filelock import FileLock

from dart_assets.errors import DartError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_spreadsheet_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{cell}" if cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def decode_text(content: bytes) -> str:
    """Decode text as editors and spreadsheets save it, with line feeds as line ends."""
    text = UnicodeDammit(content, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup if content else ""
    # Old programs pad their text with NULs, and end it with Ctrl-Z.
    text = io.IncrementalNewlineDecoder(None, translate=True).decode(str(text).replace("\0", ""), final=True)
    return text.lstrip("\ufeff").rstrip("\x1a")


def lock_for(path: Path) -> FileLock:
    """Held from reading a file to writing it back, it keeps one process from undoing another's change."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return FileLock(path.with_name(f".{path.name}.lock"))


def write_atomically(path: Path, content: bytes) -> None:
    """Leave either the old file or the whole new one, whenever the process dies."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.draft")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as handle:
            handle.write(content)
            handle.flush()
            os.fsync(handle.fileno())
        draft.replace(path)
    except OSError as error:
        if draft.exists():
            draft.unlink()
        raise DartError(f"Cannot write {path}: {error.strerror}.") from error


def remove_dead_drafts(folder: Path) -> None:
    """Remove what `write_atomically` has left below a folder, in processes that were killed."""
    for draft in folder.rglob(".*.draft"):
        writer = draft.suffixes[-2][1:] if len(draft.suffixes) > 1 else ""
        if writer.isdecimal() and not _is_running(int(writer)):
            draft.unlink(missing_ok=True)


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)
    except PermissionError:
        return True
    except (ProcessLookupError, OverflowError):
        return False
    return True
