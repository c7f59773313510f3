"""Folders and archives opened down to single files, within stated limits."""

import gzip
import io
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path

from dart_assets.errors import InputError
from dart_assets.markets import any_market

MEGABYTE = 2**20
MAX_FILE_BYTES = 512 * MEGABYTE
MAX_UNPACKED_BYTES = 8192 * MEGABYTE
MAX_MEMBERS = 100_000
MAX_NESTING = 5

HIDDEN = "a hidden or system file"
NOT_A_TABLE = "not a table"

ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
PARQUET = b"PAR1"
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_OTHER_BINARY = (b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"\x7fELF", b"MZ", b"Rar!", b"7z\xbc\xaf")
_CONTROL_BYTE = re.compile(rb"[\x01-\x08]")
_ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    NotImplementedError,
    RuntimeError,
    ValueError,
)
_OUR_TABLES = "day_ahead_prices|real_time_prices|actual_load|load_forecasts|bid_stacks|awards"
_REPORT_STEM = any_market(lambda conventions: conventions.report_names).pattern + f"|{_OUR_TABLES}"
# A file with just such a name that cannot be read is an error; any other is merely skipped.
_REPORT_NAME = re.compile(rf"({_REPORT_STEM})( ?\(\d+\))?(\.(csv|tsv|json|parquet|xlsx?|zip|gz))*", re.IGNORECASE)
# A zip member's own header: signature, flags, checksum, packed and unpacked size, and the lengths of two fields.
_LOCAL_HEADER = struct.Struct("<4s2xH6xIIIHH")
_SIZES_FOLLOW_THE_DATA = 0x08
_SIZE_IS_ELSEWHERE = 0xFFFFFFFF


@dataclass(frozen=True)
class Origin:
    """Where a file came from. `names` runs from the path given to the innermost member."""

    names: tuple[str, ...]
    modified: datetime | None = None
    """A zip member's time (local, no zone), or the time that a server gave."""
    fetched: datetime | None = None
    is_sheet: bool = False
    """Whether it is a sheet of a workbook. `names` then ends with the workbook's name and its own."""

    def __str__(self) -> str:
        return " > ".join(self.names)

    @cached_property
    def name(self) -> str:
        return self.names[-1].replace("\\", "/").rpartition("/")[2]

    @cached_property
    def hints(self) -> list[str]:
        """The file's name, then each enclosing archive's, then its folder's."""
        paths = [["", *name.replace("\\", "/").split("/")] for name in reversed(self.names)]
        return [path[-1] for path in paths] + [path[-2] for path in paths]

    @property
    def named_as_report(self) -> bool:
        return bool(_REPORT_NAME.fullmatch(self.name))


@dataclass(frozen=True)
class SourceFile:
    """A file's bytes, and where they came from."""

    origin: Origin
    content: bytes


Skip = Callable[[Origin, str], None]


def list_files(paths: Iterable[Path]) -> list[Path]:
    """Each file once, in a stable order."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file or folder.")
        inside = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
        for file in sorted(inside) if path.is_dir() else [path]:
            if file.is_file():
                found.setdefault(file.resolve(), file)
    return list(found.values())


def open_path(path: Path, skip: Skip) -> Iterator[SourceFile]:
    origin = Origin((str(path),))
    try:
        with path.open("rb") as handle:
            if reason := _reason_to_skip(origin, handle.read(512)):
                skip(origin, reason)
                return
        _check_size(origin, path.stat().st_size)
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    yield from unpack(SourceFile(origin, content), skip)


def unpack(file: SourceFile, skip: Skip) -> Iterator[SourceFile]:
    return _Unpacker(skip).unpack(file)


def _check_size(origin: Origin, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{origin}: too large. The limit for one file, unpacked, is {MAX_FILE_BYTES // MEGABYTE} MB.")


def _reason_to_skip(origin: Origin, head: bytes) -> str | None:
    if origin.name.startswith((".", "~$")) or "__MACOSX" in origin.names[-1]:
        return HIDDEN
    if head.startswith((ZIP, GZIP, PARQUET, OLD_EXCEL)) or origin.named_as_report:
        return None
    if head.startswith(_OTHER_BINARY) or b"\0\0\0\0" in head or len(_CONTROL_BYTE.findall(head)) > 8:
        return NOT_A_TABLE
    return None


@dataclass
class _Unpacker:
    """Counts what one outermost file has unpacked to."""

    skip: Skip
    unpacked: int = 0
    members: int = 0

    def unpack(self, file: SourceFile) -> Iterator[SourceFile]:
        origin = file.origin
        if not file.content.startswith((ZIP, GZIP)):
            yield file
            return
        if len(origin.names) > MAX_NESTING:
            raise InputError(f"{origin}: archives are nested deeper than the limit of {MAX_NESTING}.")
        try:
            yield from self._gzip(file) if file.content.startswith(GZIP) else self._zip(file)
        except _ZIP_ERRORS as error:
            if origin.named_as_report or re.search(_REPORT_STEM, file.content[:200].decode("latin-1"), re.IGNORECASE):
                raise InputError(f"{origin}: the archive is cut off or damaged ({error}). Fetch it again.") from None
            self.skip(origin, f"an archive that cannot be opened ({error})")

    def _gzip(self, file: SourceFile) -> Iterator[SourceFile]:
        content = gzip.GzipFile(fileobj=io.BytesIO(file.content)).read(MAX_FILE_BYTES + 1)
        origin = replace(file.origin, names=(*file.origin.names, file.origin.name.removesuffix(".gz")))
        self._count(origin, [len(content)])
        _check_size(origin, len(content))
        yield from self.unpack(SourceFile(origin, content))

    def _zip(self, file: SourceFile) -> Iterator[SourceFile]:
        archive = zipfile.ZipFile(io.BytesIO(file.content))
        members = [_mended(member, file.content) for member in archive.infolist() if not member.is_dir()]
        # Declared sizes can be trusted: zipfile stops reading at them.
        self._count(file.origin, [member.file_size for member in members])
        names = {member.filename for member in members}
        if names & {"xl/workbook.xml", "xl/workbook.bin"}:
            _check_size(file.origin, sum(member.file_size for member in members))
            yield file
            return
        if "[Content_Types].xml" in names:
            self.skip(file.origin, NOT_A_TABLE)
            return
        origins = [
            replace(file.origin, names=(*file.origin.names, member.filename), modified=_member_time(member))
            for member in members
        ]
        for member, origin in zip(members, origins, strict=True):
            _check_size(origin, member.file_size)
        for member, origin in zip(members, origins, strict=True):
            with archive.open(member) as handle:
                head = handle.read(512)
                if reason := _reason_to_skip(origin, head):
                    self.skip(origin, reason)
                    continue
                content = head + handle.read()
            yield from self.unpack(SourceFile(origin, content))

    def _count(self, origin: Origin, sizes: list[int]) -> None:
        self.unpacked += sum(sizes)
        self.members += len(sizes)
        if self.unpacked > MAX_UNPACKED_BYTES or self.members > MAX_MEMBERS:
            raise InputError(
                f"{origin}: too large. The limit for one archive is {MAX_UNPACKED_BYTES // MEGABYTE // 1024} GB "
                f"unpacked, in {MAX_MEMBERS:,} files."
            )


def _mended(member: zipfile.ZipInfo, archive: bytes) -> zipfile.ZipInfo:
    """An archive's member as its own header describes it. ERCOT has posted archives whose directory is wrong."""
    start = member.header_offset
    if not 0 <= start <= len(archive) - _LOCAL_HEADER.size:
        return member
    signature, flags, checksum, packed, unpacked, *fields = _LOCAL_HEADER.unpack_from(archive, start)
    states_sizes = signature == ZIP and not flags & _SIZES_FOLLOW_THE_DATA and unpacked != _SIZE_IS_ELSEWHERE
    if states_sizes and archive.startswith(b"PK", start + _LOCAL_HEADER.size + sum(fields) + packed):
        member.CRC = checksum
        member.compress_size = packed
        member.file_size = unpacked
    return member


def _member_time(member: zipfile.ZipInfo) -> datetime | None:
    try:
        return datetime(*member.date_time)
    except ValueError:
        return None
